"""
The block model and the onset zone
==================================

:class:`~sklearn_mvar.StochasticBlockVAR` gives each edge a probability and finds
clusters. :func:`~sklearn_mvar.stats.onset_zone` uses it to ask whose outflow rises when
a seizure begins. It is a research aid, not a clinical device.
"""

# %%
# One second of three clusters
# ----------------------------
import matplotlib.pyplot as plt

from sklearn_mvar import StochasticBlockVAR, datasets, stats, viz

raw, edges, labels = datasets.make_block_network((6, 6, 8), random_state=0)
var = StochasticBlockVAR(n_draws=3000, random_state=0, verbose=False).fit(raw)
print(f"Clusters {var.labels_}, largest R-hat {var.rhat_.max():.2f}")

fig, axes = plt.subplots(1, 2, figsize=(10, 4.6), layout="compressed")
for ax, method in zip(axes, ["edge_probability", "cocluster_probability"], strict=True):
    viz.plot_matrix(var.connectivity(method), vlim=(0, 1), ax=ax)

# %%
# A seizure with a known driver
# -----------------------------
# From 10 s on, one channel drives half of those outside its cluster. The periods are
# 5 s long, and each second gets a model of its own.
raw, driver = datasets.make_seizure(16, 20.0, onset=10.0, random_state=0)
result = stats.onset_zone(raw, 10.0, period=5.0, random_state=0, verbose=False)
print(f"The driver is {driver}; the candidates are {result.candidates}.")
result.table.head()

# %%
# A candidate's rise exceeds every change between the two periods before the onset. That
# is no significance test: see :doc:`/onset_zone` for how often it happens by chance.
fig = viz.plot_outflow_change(result)

# %%
# The networks show the edges above a threshold from null data, grouped by cluster.
fig = viz.plot_onset_networks(result)
plt.show()
