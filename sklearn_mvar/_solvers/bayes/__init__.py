"""Empirical Bayes for all targets at once, by expectation propagation.

The coordinates are those of ``Problem``. An edge's coefficients have the prior

    sum_c weight[c] * N(0, scale[c] * diag(shape)),   scale = 0, s, 3 s, 9 s, ...

and a target's own past has a flat one. ``gaussian`` knows the data, ``denoise`` the
prior, and ``propagate`` passes messages between them while ``prior`` is learnt.
Arrays are indexed [target, direction or component, source].
"""
