r"""Empirical Bayes for all targets at once, by expectation propagation.

The coordinates are those of ``Problem``. An edge's coefficients have the prior

    sum_c weight[c] * N(0, scale[c] * diag(shape)),   scale = 0, s, 3 s, 9 s, ...

and a target's own past has a flat one. ``gaussian`` knows the data, ``denoise`` the
prior, and ``propagate`` passes messages between them while ``prior`` is learnt.
Arrays are indexed [target, direction or component, source].

Each source's lags are rotated and scaled to unit covariance, as for the lasso. A
channel's own past has a flat prior. The coefficients of any other connection have the
prior

.. math:: a_{jm} \sim \sum_c \pi_{jm,c}\, N(0, s_c \Lambda), \qquad
   \pi_{jm,c} \propto \exp(\alpha_c + c\, \beta^\top x_{jm}).

The scales :math:`s_c` are 0 and then :math:`0.3/n` times the powers of 3, for :math:`n`
samples. The covariates :math:`x` are the ranks of the correlation between what the two
channels' own pasts leave, and those of any ``prior``. The fit climbs the evidence in
:math:`\alpha`, :math:`\beta` and the diagonal :math:`\Lambda`.

The posterior is approximated by expectation propagation, which alternates between ridge
regressions and the prior of each connection. Targets with similar precisions share one
inverse; up to about 35 channels at order 8, each has its own. On a problem small enough
to enumerate, the tests find its means within 0.15 standard deviations of the exact
ones, and its standard deviations within 15 %. The draws keep the correlation between
targets, but not that between sources.

Two corrections keep it from overfitting real data:

- Filtered or changing data holds less information than its length says. The fit
  measures by how much more four blocks of time disagree than white noise would make
  them, and discounts the samples by that factor (``n_effective_``). Without this,
  band-passed data was predicted up to eight times worse than by the lasso.
- In short data, slow signals correlate by chance. The prior of the slow directions is
  lowered by the share of their variance that lies between the blocks.
"""
