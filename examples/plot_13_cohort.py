"""
A resting cohort
================

Each patient gives one network between regions, and
:func:`~sklearn_mvar.stats.cohort_test` compares them with the patient as the unit.
"""

# %%
# Eighteen patients each have electrodes in three of four regions. Awake, A drives B
# throughout; asleep, it does not.
from sklearn_mvar import RidgeVAR, datasets, graph, stats, var_connectivity, viz


def networks(links, seed):
    epochs, regions = datasets.make_cohort(
        18,
        n_trials=20,
        links=links,
        background=0.0,
        response=(-1, 1),
        random_state=seed,
    )
    return [
        var_connectivity(data, estimator=RidgeVAR(), regions=own, verbose=False)
        for data, own in zip(epochs, regions, strict=True)
    ]


wake, sleep = networks([("A", "B")], 0), networks([], 1)
fig = viz.plot_coverage(wake)

# %%
# Alone, one condition is summarised: the mean of each pair, and each region's flows.
summary = stats.cohort_test(wake)
fig = viz.plot_node_flow(summary.mean)
graph.node_flow(summary.mean)

# %%
# With both, each pair is tested among the patients who cover it.
result = stats.cohort_test(wake, sleep, random_state=0, verbose=False)
fig = viz.plot_difference(result)
fig = viz.plot_seed(result, "B", labels=("Wake", "Sleep"))
result.to_frame().head()
