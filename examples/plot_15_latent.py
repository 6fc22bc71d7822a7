"""
One source for each channel
===========================

If each channel records one source, :class:`~sklearn_mvar.LatentVAR` fits leakage, the
reference and noise together with the network. An intracranial contact sums many
sources, so for real implants see :doc:`/intracranial`.
"""

# %%
# Sixteen sites, most of whose connections have a way back, as two shafts record them.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_mvar import GroupLassoVAR, LatentVAR, datasets, stats, viz

sources, truth = datasets.make_ieeg(16, 30.0, n_sources=2, two_way=0.8, random_state=0)
raw = datasets.distort(sources, leak=0.25, common=0.5, noise=0.22, random_state=1)
var = LatentVAR(verbose=False).fit(raw)

# %%
# The fit has found the leak of 0.25 between neighbours, and each channel's noise.
viz.plot_distortion(var)

# %%
# The plain test of the channels finds false edges. The robust test avoids them, but
# keeps at most one direction of a pair.
real = truth.coef.any(axis=0).T & ~np.eye(16, dtype=bool)
robust = stats.edge_test(GroupLassoVAR(), raw, robust=True)
tests = {"Plain": robust.plain, "Robust": robust, "Latent": stats.edge_test(var, raw)}
for name, test in tests.items():
    n_true, n_false = (test.significant & real).sum(), (test.significant & ~real).sum()
    print(f"{name}: {n_true} of {real.sum()} true edges, and {n_false} false")

# %%
# The strengths are those of the sources.
fig, axes = plt.subplots(1, 2, figsize=(9.5, 4.2), layout="constrained")
shared = {"vlim": (0, 0.08)}
viz.plot_matrix(truth.connectivity(), mask=real, title="True", ax=axes[0], **shared)
viz.plot_matrix(
    var.connectivity(), mask=tests["Latent"], title="LatentVAR", ax=axes[1], **shared
)
