"""
Significant edges on a brain
============================

:func:`~sklearn_mvar.viz.plot_brain` draws directed edges between contacts whose
positions are in MNI space. It needs the ``brain`` extra.
"""

# %%
# The simulation's contacts lie along shafts. Leakage between them gives edges that are
# not there, so only those that pass the robust test are drawn.
from sklearn_mvar import GroupLassoVAR, datasets, stats, viz

raw, truth, regions = datasets.make_ieeg(32, 24.0, return_regions=True, random_state=0)
raw = datasets.distort(raw, leak=0.25, random_state=0)
var = GroupLassoVAR().fit(raw)
edges = stats.edge_test(var, raw, robust=True)
fig = viz.plot_brain(var.connectivity("gpdc"), raw, mask=edges, regions=regions)

# %%
# Between regions, each node lies at the mean of its contacts.
con = var.connectivity("bpdc", regions=regions)
edges = stats.edge_test(var, raw, regions=regions, robust=True)
fig = viz.plot_brain(con, raw, mask=edges, regions=regions, view="axial")
