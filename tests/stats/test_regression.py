"""Edges against a variable of the subjects or of the trials."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import LeastSquaresVAR, VARModel, graph, stats, viz
from sklearn_mvar._model.containers import make_container
from sklearn_mvar.exceptions import LeftOutWarning, UnequalDataWarning
from sklearn_mvar.stats._regression.slopes import Slopes

NODES = np.array(list("abcde"))
QUICK = {"n_resamples": 200, "random_state": 0}


def cohort(seed, slope=0.0, n_subjects=40, samples=None):
    """Each subject lacks one node. All edges follow age, and a -> b the score too."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"age": rng.normal(40, 10, n_subjects)})
    table["score"] = table["age"] / 10 + rng.standard_normal(n_subjects)
    table["site"] = rng.choice(["x", "y", "z"], n_subjects)
    table["group"] = rng.choice(["patient", "control"], n_subjects)
    table.index = [f"sub-{k:02}" for k in range(n_subjects)]
    networks = {}
    for k, row in enumerate(table.itertuples()):
        values = row.age / 5 + rng.exponential(size=(5, 5))
        values[0, 1] += slope * row.score
        kept = np.delete(range(5), rng.integers(5))
        attrs = {} if samples is None else {"n_samples": samples[k]}
        values = values[np.ix_(kept, kept)] / (1 if samples is None else samples[k])
        networks[row.Index] = make_container(
            values, NODES[kept].tolist(), "gpdc", **attrs
        )
    return networks, table


@pytest.mark.parametrize(
    ("variable", "term"), [("score", "score"), ("group", "group[T.patient]")]
)
def test_slopes_errors_and_intervals_are_those_of_statsmodels(variable, term):
    networks, table = cohort(0, 1.0)
    result = stats.cohort_regression(
        networks, table, variable, covariates=["age", "site"], **QUICK
    )
    long = graph.to_frame(networks).join(table, on="subject").dropna()
    found = result.to_frame().set_index(["source", "target"])
    assert len(found) == 20
    for edge, own in long.groupby(["source", "target"]):
        fit = smf.ols(f"value ~ {variable} + age + site", own).fit(
            cov_type="HC3", use_t=True
        )
        expected = (
            fit.params[term],
            fit.tvalues[term],
            *fit.conf_int().loc[term],
            len(own),
        )
        assert_allclose(
            found.loc[edge, ["slope", "t_value", "low", "high", "n"]].tolist(), expected
        )


def test_a_permutation_is_that_of_freedman_and_lane():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((15, 3)), columns=[*"xyz"])
    keys = rng.random((1, 15))
    reduced = smf.ols("y ~ z", frame).fit()
    moved = reduced.fittedvalues + reduced.resid.to_numpy()[keys[0].argsort().argsort()]
    t_value = (
        smf.ols("y ~ x + z", frame.assign(y=moved)).fit(cov_type="HC3").tvalues["x"]
    )
    slopes = Slopes(
        frame[["y"]].to_numpy(), frame["x"].to_numpy(), np.c_[np.ones(15), frame["z"]]
    )
    assert_allclose(slopes.scores(keys), 11.5 * np.log1p(t_value**2 / 12))


def test_it_finds_the_planted_edge_and_draws_it():
    networks, table = cohort(1, 2.0)
    bids = table.rename_axis("participant_id").reset_index().astype(str).iloc[::-1]
    named = {subject[4:]: con for subject, con in networks.items()}
    result = stats.cohort_regression(named, bids, "score", covariates="age", **QUICK)
    assert result.to_frame().query("significant")[
        ["source", "target"]
    ].values.tolist() == [["a", "b"]]
    ax = result.plot().axes[0]
    (x, y), row = ax.collections[0].get_offsets().T, result.to_frame().iloc[0]
    assert_allclose(np.polyfit(x, y, 1)[0], row["slope"])
    assert len(x) == row["n"] and ax.get_title().startswith("a → b")
    viz.plot_matrix(result.slope, mask=result)
    plt.close("all")
    with pytest.raises(ValueError, match="No tested edge has the source 'q'"):
        result.plot("q")


@pytest.mark.slow
def test_a_score_that_only_follows_a_covariate_holds_the_level():
    """At a rate of 0.05, more than 10 of 100 have a chance of 0.012."""
    results = (
        stats.cohort_regression(*cohort(seed), "score", covariates=["age"], **QUICK)
        for seed in range(100)
    )
    assert sum(result.significant.any() for result in results) <= 10
    assert stats.cohort_regression(*cohort(0), "score", **QUICK).significant.any()


def test_a_score_that_follows_the_amount_of_data_finds_nothing():
    samples = np.geomspace(2000, 8000, 40)
    networks, table = cohort(2, samples=samples)
    with pytest.warns(UnequalDataWarning, match="follows the amount of data"):
        result = stats.cohort_regression(
            networks, table.assign(score=samples), "score", **QUICK
        )
    assert not result.significant.any() and np.nanmin(result.t_values) < -4


def test_missing_values_drop_the_subject_and_say_so():
    networks, table = cohort(0)
    gappy = table.astype({"age": object})
    gappy.loc["sub-03", "age"], gappy.loc["sub-07", "score"] = "n/a", np.nan
    with pytest.warns(LeftOutWarning, match="2 of the 40 subjects.*'sub-03', 'sub-07'"):
        found = stats.cohort_regression(
            networks, gappy, "score", covariates=["age"], **QUICK
        )
    del networks["sub-03"], networks["sub-07"]
    expected = stats.cohort_regression(
        networks, table, "score", covariates=["age"], **QUICK
    )
    assert_array_equal(found.p_values, expected.p_values)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(age=3), "'age' is the same for all subjects"),
        (lambda t: t.assign(score="x"), "'score' is the same for all subjects"),
        (lambda t: t.assign(score=2 * t["age"] + 1), "'score' is collinear.*'age'"),
        (lambda t: t.drop("sub-05"), "no row for subject 'sub-05'"),
        (lambda t: pd.concat([t, t[:1]]), "lists subject '00' twice"),
        (lambda t: t.drop(columns="age"), "no column 'age'"),
        (lambda t: t.assign(score=t["site"]), "levels 'x', 'y', 'z'"),
        (lambda t: t.assign(age=["4O", *range(39)]), "numbers, but also '4O'"),
        (lambda t: t.assign(age=[*map(str, np.c_[range(40)])]), "Too few subjects"),
    ],
)
def test_a_table_that_cannot_work_is_named(change, message):
    networks, table = cohort(0)
    with pytest.raises(ValueError, match=message):
        stats.cohort_regression(networks, change(table), "score", covariates=["age"])


def trials(seed, weights, variable, evoked=0.0):
    """Channel 0 drives 1 with each trial's weight, and 2 drives 3 steadily."""
    X = np.random.default_rng([seed, 1]).standard_normal((len(weights), 4, 100))
    X[:, 1, 2:] += np.c_[weights] * X[:, 0, :-2]
    X[:, 3, 1:] += 0.5 * X[:, 2, :-1]
    wave = np.random.default_rng(0).standard_normal(101)
    X[:, 2:] += np.c_[evoked * variable][..., None] * [wave[1:], wave[:-1]]
    info = mne.create_info(list("abcd"), 100.0, "seeg")
    return mne.EpochsArray(X, info, metadata=pd.DataFrame({"rt": variable}))


def test_a_trial_s_slope_is_that_of_the_true_models():
    rt = np.random.default_rng(0).uniform(0, 1, 300)
    epochs = trials(0, 0.4 + 0.2 * rt, rt, evoked=3.0)
    result = stats.trial_regression(LeastSquaresVAR(2), epochs, "rt", **QUICK)
    assert np.argwhere(result.significant).tolist() == [[0, 1]]

    def true(weight):
        model = VARModel([np.zeros((2, 2)), [[0, 0], [weight, 0]]], np.eye(2))
        return model.connectivity().get_data("dense")[0, 1]

    low, high = (bound.get_data("dense")[0, 1] for bound in result.interval)
    assert low < true(0.6) - true(0.4) < high < 2 * low


@pytest.mark.slow
def test_a_variable_and_a_network_that_both_drift_hold_the_level():
    """At a rate of 0.05, more than 5 of 40 have a chance of 0.014."""
    n_false = n_naive = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rt, weights = rng.standard_normal((2, 100)).cumsum(axis=1) / 10
        epochs = trials(seed, 0.6 + 0.5 * weights, rt + 0.1 * rng.standard_normal(100))
        result = stats.trial_regression(LeastSquaresVAR(2), epochs, "rt", **QUICK)
        n_false += result.significant.any()
        n_naive += abs(np.corrcoef(result.values[:, 0, 1], rt)[0, 1]) > 0.3
    assert n_false <= 5 and n_naive > 15


def test_dropped_trials_keep_their_metadata():
    rt = np.random.default_rng(0).uniform(0, 1, 60)
    epochs = trials(0, rt, rt)
    epochs.metadata.loc[4, "rt"] = np.nan
    with pytest.warns(LeftOutWarning, match="1 of the 59 trials lack"):
        result = stats.trial_regression(None, epochs.drop([2]), "rt", **QUICK)
    assert_array_equal(result.variable, np.delete(rt, [2, 4]))
    assert result.significant[0, 1]
    epochs.metadata = None
    with pytest.raises(TypeError, match="with metadata"):
        stats.trial_regression(None, epochs, "rt")
