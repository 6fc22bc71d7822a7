"""
A group study with patchy coverage
==================================

No patient has electrodes everywhere. :func:`~sklearn_mvar.stats.group_test` pools the
channel pairs that each one does have, and tests which pairs of regions become more
connected after the stimulus.
"""

# %%
# Eight subjects each cover three of four regions. From 0.1 to 0.5 s, A drives B.
from sklearn_mvar import datasets, stats, viz

epochs, regions = datasets.make_cohort(8, links=[("A", "B")], random_state=0)

result = stats.group_test(
    epochs,
    regions,
    method="dtf",
    bands={"theta": (4, 8), "alpha": (8, 14), "beta": (14, 30), "gamma": (30, 70)},
    baseline=(-0.25, 0),
    random_state=0,
    verbose=False,
)
result.to_frame().head()

# %%
# Nobody has electrodes in both A and D, so that pair is blank in every figure. It was
# not tested, which is not the same as not significant.
fig = viz.plot_coverage(result)

# %%
# A heatmap shows the share of channel pairs that rose above their surrogates. By
# chance it is 5 %.
fig = viz.plot_group_heatmaps(result)

# %%
# The test asks whether that share is higher after the stimulus than before it, and
# corrects for the number of pairs.
fig = viz.plot_group_network(result)
