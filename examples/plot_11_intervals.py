"""
Strengths with intervals
========================

The lasso finds the pattern of a network but shrinks its strengths.
:class:`~sklearn_mvar.EmpiricalBayesVAR` gets their size right, and says how sure it is.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from sklearn_mvar import EmpiricalBayesVAR, GroupLassoVAR, anatomy, datasets, viz

raw, truth = datasets.make_ieeg(32, 10.0, random_state=0)
var = EmpiricalBayesVAR().fit(raw)

fig, axes = plt.subplots(1, 2, figsize=(10, 5), sharex=True, layout="constrained")
for ax, fit in zip(axes, (GroupLassoVAR().fit(raw), var), strict=True):
    viz.plot_strongest_edges(
        fit.connectivity(),
        interval=var.connectivity_interval() if fit is var else None,
        truth=truth.connectivity(),
        title=type(fit).__name__,
        ax=ax,
    )

# %%
# By frequency, the interval is a band round each spectrum.
options = {"freqs": np.arange(1, 61)}
fig = viz.plot_spectra(
    var.connectivity(**options),
    interval=var.connectivity_interval(**options),
    truth=truth.connectivity(**options),
    picks=raw.ch_names[:4],
)

# %%
# Given a prior, the fit learns what it is worth. Here near contacts are more often
# connected, so the expected strength rises with a prior made from distance.
fig = viz.plot_prior(EmpiricalBayesVAR(prior=anatomy.prior_from_distance(raw)).fit(raw))
plt.show()
