"""The network and the recording in one likelihood, with the details of its fit.

    x(t) = sum_k A_k x(t - k) + u(t),             cov(u) = Q    the sources
    y(t) = L x(t) + 1 r(t) + hidden drivers + e(t),  cov(e) = D    the channels

Start at fit.py. Spectra are indexed [frequency, row, column]. Channels are scaled to
unit innovations, and stand in the order of ``Spectrum.ranking``.

The likelihood
--------------

With ``T(f) = I - A(f)``, the sources, the leakage ``L`` and the sensor noise ``D`` give
the channels the spectrum::

   S(f) = L T(f)^-1 Q T(f)^-H L' + D

The data enters as the spectrum of a least-squares VAR of 4 to ``order + 4`` more lags,
at 48 frequencies for order 8. So the iterations cost the same for any duration. The
reference is projected out of both spectra first, as is any other mixture of the
channels that is zero. The start, the scales and the order of the channels come from
what is left, which is why no reference can change the result.

If ``mu`` are the eigenvalues of the model's spectrum relative to the data's, Whittle's
likelihood (Whittle 1953) is ``-n / 2 * mean over f of sum(ln mu + 1 / mu - 1)``. A pole
outside the unit circle costs ``n ln |pole|`` more, as in the likelihood of each sample
given its past.

Each source has ``order + 4`` more lags of its own past, because real signals have more
colour than the edges' order. ``coef_`` has the Yule-Walker fit of that order to them.

The priors
----------

The lags of each edge are whitened by the source's past, and have a mixture of Gaussians
of different widths as their prior. So have each pair's leak and shared innovation, the
further own lags, and the sensor noise. The weights of each mixture, and the relative
widths within a group, maximise the marginal likelihood.

Four things are assumed and not learnt, since the data cannot settle them:

- **Leakage is symmetric in volts**, within 5 %. A leak in one direction is the same as
  an edge whose filter is the difference of the two sources' own. When that share was
  learnt, it took the place of real recordings' edges, and fewer of them repeated
  between halves.
- **Sensor noise is not far below zero.** A hard bound would make the tests irregular.
- **A source has more than about a tenth of its channel's innovations**, unless the data
  insists.
- **A source's own past** predicts within about one innovation of what its channel's
  does.

Without the last two, a source that is buried in noise can end with no innovations, and
every gPDC into it is then near 1.

Hidden drivers
--------------

A driver with any spectrum and any delays adds one direction of power at each frequency.
The best ``r`` drivers make up for the ``r`` smallest ``mu``, so those are left out of
the likelihood. Drivers thus need no parameters, and cost each test about ``2 r /
n_channels`` of the data.

A recorded hub is such a direction too, until its edges are fitted. So during the search
a direction counts only if it reaches seven sources, by the inverse of the sum of its
squared leverages. Drivers are kept while they gain more than the top eigenvalue of
noise would, as in parallel analysis, and the first must gain twice as much. If any is
found, one more is fitted than is shown, where the number of channels allows: a spare
costs a little power, and a missed one gives false edges.

The search
----------

The likelihood has many modes. Fisher scoring starts with the recording alone, and with
the data counted as 600 samples, so that only strong edges enter. That number then grows
to the true one. The fit ends when the z-scores of the edges that are in doubt change by
less than 0.1 a step.

The information matrix is never formed. Its product with a vector takes six matrix
products a frequency, and each step is solved by conjugate gradients.

The test
--------

An edge's cavity is its posterior with its own prior divided out: what the data says of
it, net of all other parameters. Its mean ``m`` and covariance ``V`` give Wald's
statistic ``m' V^-1 m``, which is chi-squared on ``order`` degrees of freedom. A band
takes a contrast of the lags, as in the plain test.

``V`` is exact for what belongs to the pair: the reverse edge, the leak and the shared
innovation. The share of the information that all other parameters take is estimated
from 16 draws from the posterior, with a fixed seed. Since the other edges stay under
their priors, the test is calibrated on average over networks like the fitted one, and
not for every network.

Bursts of power that two channels share raise the variance of an edge's score. The
sandwich estimate of that factor is the mean product of the two powers, in windows of 32
samples. Its median over the pairs lowers the weight of each frequency in the fit, and
what is left divides each edge's statistic.

Bipolar channels that share contacts hold more sources than there are channels. Their
contacts are known up to a common reference, so each chain of such channels is fitted
again as contacts. An edge within a chain takes the larger of its own p-value and Simes'
of its contacts' edges.

Contrasts
---------

``stats.contrast_test`` fits both conditions together. Each block of data moves all
parameters by one step of Fisher scoring, and each edge is then freed of its own prior.
The blocks' effects on the measure are permuted as for any estimator.
"""
