"""
A first network
===============

From a recording to a directed network in two lines, and how to read the result. The
recording is simulated, so the estimate can be held against the truth.
"""

# %%
# Take ten seconds from four depth electrodes of eight contacts each. With data of your
# own, ``raw`` is whatever :func:`mne.io.read_raw` returns.

import matplotlib.pyplot as plt

from sklearn_mvar import GroupLassoVAR, datasets, stats, viz

raw, model, regions = datasets.make_ieeg(32, 10.0, return_regions=True, random_state=0)

# %%
# Fit a model
# -----------
# A vector autoregressive (VAR) model predicts each channel from the recent past of all
# channels. The group lasso drops the connections that do not help, and
# cross-validation decides how many that is. Generalised partial directed coherence
# (gPDC) turns the fit into a strength from 0 to 1 for each direction of each pair.

var = GroupLassoVAR(order=8).fit(raw)
con = var.connectivity("gpdc")

# %%
# Read the matrix
# ---------------
# ``con`` is an mne-connectivity object. Like every network in this package it is
# indexed ``[source, target]``: a row shows where a channel sends, and a column what it
# receives. The penalty makes the estimates somewhat smaller than the truth.

fig, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="compressed")
style = {"regions": regions, "vlim": (0, 0.12)}
viz.plot_matrix(model.connectivity("gpdc"), title="Truth", ax=left, **style)
viz.plot_matrix(con, title="Estimate", ax=right, **style)

# %%
# Keep the edges that pass a test
# -------------------------------
# The fit keeps many tiny connections by chance: a connection can help prediction a
# little without being real. :func:`~sklearn_mvar.stats.edge_test` controls the false
# discovery rate, and its result masks any figure. Arrows run from source to target.
# On a real recording, use ``LatentVAR``: see :doc:`/latent`.

significant = stats.edge_test(var, raw).significant
viz.plot_circle(con, regions=regions, mask=significant)

real = model.coef.any(axis=0).T  # coefficients alone are [lag, target, source]
print(f"{significant.sum()} edges pass, and {(significant & real).sum()} are real.")

# %%
# Look at frequencies
# -------------------
# The same fit gives spectra, or bands with ``bands={"alpha": (8, 14)}``.

freqs = range(1, 101)
viz.plot_spectra(
    var.connectivity("gpdc", freqs=freqs),
    picks=["A1", "A6", "B2", "D8"],
    truth=model.connectivity("gpdc", freqs=freqs),
)
plt.show()

# %%
# For a page with the figures, the strongest edges and checks of the model, write a
# report::
#
#     report = viz.make_report(con, estimator=var, inst=raw, regions=regions)
#     report.save("report.html")
