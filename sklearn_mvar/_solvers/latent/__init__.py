"""The network and the recording in one likelihood; doc/latent_method.rst explains it.

    x(t) = sum_k A_k x(t - k) + u(t),             cov(u) = Q    the sources
    y(t) = L x(t) + 1 r(t) + hidden drivers + e(t),  cov(e) = D    the channels

Start at fit.py. Spectra are indexed [frequency, row, column]. Channels are scaled to
unit innovations, and stand in the order of ``Spectrum.ranking``.
"""
