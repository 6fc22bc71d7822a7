"""
Which edges can be trusted?
===========================

The lasso keeps a connection if it helps prediction, and so keeps many that are not
there. :func:`~sklearn_mvar.stats.edge_test` gives each one a p-value, and controls the
share of false discoveries. This simulation has no leakage, reference or sensor noise;
for a real recording, see :doc:`/latent`.
"""

# %%
# Ten seconds of 24 channels, each of which is driven by two others.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_mvar import GroupLassoVAR, datasets, stats, viz

raw, truth = datasets.make_ieeg(24, n_sources=2, random_state=0)
var = GroupLassoVAR(verbose=False).fit(raw)
result = stats.edge_test(var, raw, level=0.05, correction="fdr")
result.to_frame().head()

# %%
# Count the true and the false edges, before and after the test.
between = ~np.eye(24, dtype=bool)
real = truth.coef.any(axis=0).T & between
masks = {"Lasso": var.support_ & between, "Significant": result.significant}
for name, mask in masks.items():
    n_true, n_false = (mask & real).sum(), (mask & ~real).sum()
    print(f"{name}: {n_true} of {real.sum()} true edges, and {n_false} false")

# %%
# ``mask`` hides the edges that fail the test.
con = var.connectivity("gpdc")
fig, axes = plt.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
for ax, (name, mask) in zip(axes, {**masks, "True": real}.items(), strict=True):
    viz.plot_matrix(con, mask=mask, title=name, colorbar=name == "True", ax=ax)
