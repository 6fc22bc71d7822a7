"""Locating the sources that interact, from the imaginary part of the cross-spectrum.

Channels y = G s that mix independent sources have a real cross-spectrum, whatever G.
Two sources with patterns g and h that interact add (g h' - h g') Im c(f) to its
imaginary part (Nolte et al. 2006). ``search`` finds such terms among candidate
patterns. ``bursts`` and ``ghosts`` lower the evidence for each pair, and ``direction``
tests which way it is joined. doc/methods.rst has the derivation.
"""
