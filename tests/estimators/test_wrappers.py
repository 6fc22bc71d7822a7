"""What a Pipeline, a search and TimeVaryingVAR mean where an estimator goes."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_mvar as mvar
from sklearn_mvar import LeastSquaresVAR, TimeVaryingVAR, stats, viz
from sklearn_mvar.diagnostics import diagnose
from sklearn_mvar.preprocessing import Unmixer

FEW = {"n_resamples": 100, "random_state": 0}


@pytest.fixture(scope="module")
def raw(one_edge, make_raw):
    mixed = one_edge.simulate(3000, random_state=0) @ (0.3 + 0.7 * np.eye(3))
    return make_raw(mixed, one_edge.ch_names)


@pytest.fixture(scope="module")
def epochs(raw):
    return mne.make_fixed_length_epochs(raw, 3.0, preload=True)


@pytest.fixture
def pipeline():
    return make_pipeline(Unmixer(2), LeastSquaresVAR(2))


def test_a_fitted_pipeline_is_judged_through_its_own_steps(raw, pipeline):
    pipeline.fit(raw.copy().crop(0, 10))
    seen = pipeline[0].transform(raw)
    assert (
        diagnose(pipeline, raw).consistency == diagnose(pipeline[-1], seen).consistency
    )
    assert_allclose(
        stats.edge_test(pipeline, raw).p_values,
        stats.edge_test(pipeline[-1], seen).p_values,
    )


def test_what_is_given_is_not_fitted_or_changed(raw, pipeline):
    before = raw.get_data()
    mvar.var_connectivity(raw, estimator=pipeline, picks=["a", "b"])
    assert vars(pipeline[0]) == vars(Unmixer(2))
    assert np.array_equal(raw.get_data(), before)
    with pytest.raises(NotFittedError, match="Pipeline is not fitted"):
        diagnose(pipeline, raw)


WITH_PICKS = {
    "var": lambda m, x, **k: mvar.var_connectivity(x, estimator=m, **k).get_data(),
    "sliding": lambda m, x, **k: mvar.sliding_connectivity(
        x, window=1.5, estimator=m, **k
    ).get_data(),
    "features": lambda m, x, **k: mvar.ConnectivityFeatures(m, **k).fit_transform(x),
    "edge": lambda m, x, **k: stats.edge_test(m, x, **k).p_values,
    "contrast": lambda m, x, **k: (
        stats.contrast_test(m, x[:5], x[5:], **FEW, **k).p_values
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("picks", [["b", "a"], [1, 0]])
@pytest.mark.parametrize("name", WITH_PICKS)
def test_a_channel_that_is_not_picked_enters_no_step(epochs, pipeline, name, picks):
    flat = epochs.copy().apply_function(lambda x: 0 * x, ["c"])
    expected = WITH_PICKS[name](pipeline, epochs.copy().pick(["b", "a"]))
    assert_allclose(WITH_PICKS[name](pipeline, flat, picks=picks), expected, rtol=1e-6)


@pytest.mark.parametrize("name", WITH_PICKS)
def test_arrays_get_their_rate_and_names_in_every_step(epochs, pipeline, name):
    labels = {"sfreq": 100.0, "ch_names": epochs.ch_names}
    assert_allclose(
        WITH_PICKS[name](pipeline, epochs.get_data(), **labels),
        WITH_PICKS[name](pipeline, epochs),
        rtol=1e-6,
    )


def test_picks_of_the_final_estimator_leave_the_steps_all_channels(raw):
    final = LeastSquaresVAR(2, picks=["a", "b"])
    found = mvar.var_connectivity(raw, estimator=make_pipeline(Unmixer(2), final))
    expected = mvar.var_connectivity(Unmixer(2).fit_transform(raw), estimator=final)
    assert_allclose(found.get_data(), expected.get_data())


def test_steps_of_other_libraries(raw):
    table = pd.DataFrame(raw.get_data().T * [1, 10, 100], columns=raw.ch_names)
    scaler = StandardScaler().set_output(transform="pandas")
    model = make_pipeline(scaler, FunctionTransformer(np.tanh), LeastSquaresVAR(2))
    by_hand = np.tanh((table - table.mean()) / table.std(ddof=0))
    for run in WITH_PICKS["var"], WITH_PICKS["edge"]:
        found = run(model, table, sfreq=100.0)
        assert_allclose(found, run(model[-1], by_hand, sfreq=100.0), rtol=1e-6)
    found, expected = (
        stats.contrast_test(m, x[:1500], x[1500:], sfreq=100.0, **FEW).p_values
        for m, x in [(model, table), (model[-1], by_hand)]
    )
    assert_allclose(found, expected)


class Squash(TransformerMixin, BaseEstimator):
    """A user's step for MNE objects, which learns something from the data."""

    def fit(self, X, y=None):
        self.scale_ = X.get_data().std()
        return self

    def transform(self, X):
        return X.copy().apply_function(lambda x: np.tanh(x / self.scale_), "all")


def test_a_contrast_fits_steps_to_both_conditions_whatever_they_had_seen(epochs):
    a, b = epochs[:5], epochs[5:].apply_function(lambda x: 3 * x, "all")
    model = make_pipeline(Squash(), LeastSquaresVAR(2)).fit(a)
    step = Squash().fit(mne.concatenate_epochs([a, b]))
    expected = stats.contrast_test(model[-1], *map(step.transform, (a, b)), **FEW)
    assert_allclose(stats.contrast_test(model, a, b, **FEW).p_values, expected.p_values)


def test_features_of_new_epochs_use_the_steps_that_were_fitted(epochs, pipeline):
    found = mvar.ConnectivityFeatures(pipeline).fit(epochs[:6]).transform(epochs[6:])
    unmixed = Unmixer(2).fit(epochs[:6]).transform(epochs[6:])
    assert_allclose(
        found, mvar.ConnectivityFeatures(pipeline[-1]).fit_transform(unmixed)
    )


def test_a_search_stands_for_its_choice(epochs, pipeline):
    search = GridSearchCV(pipeline, {"leastsquaresvar__order": [1, 3]}, cv=2)
    with pytest.raises(TypeError, match="has chosen no estimator"):
        mvar.var_connectivity(epochs, estimator=search)
    chosen = make_pipeline(Unmixer(2), LeastSquaresVAR(3))
    run = WITH_PICKS["var"]
    assert_allclose(run(search.fit(epochs), epochs), run(chosen, epochs))


@pytest.mark.parametrize("model", [make_pipeline(Unmixer()), "lasso", LeastSquaresVAR])
def test_what_ends_in_no_estimator_is_refused(raw, model):
    with pytest.raises(TypeError, match="must be a VAR estimator"):
        mvar.var_connectivity(raw, estimator=model)


def test_time_varying_gives_its_windows(epochs):
    estimator = TimeVaryingVAR(2, window=1.5)
    expected = estimator.fit(epochs).connectivity().get_data()
    assert_allclose(WITH_PICKS["var"](estimator, epochs), expected)
    other_window = TimeVaryingVAR(2, window=1.0)
    assert_allclose(WITH_PICKS["sliding"](other_window, epochs), expected)


@pytest.mark.slow
def test_time_varying_is_tested_by_its_pooled_model_and_says_so(epochs):
    estimator = TimeVaryingVAR(2, window=1.5).fit(epochs)
    edges, checks = stats.edge_test(estimator, epochs), diagnose(estimator, epochs)
    assert_allclose(edges.p_values, stats.edge_test(estimator.pooled_, epochs).p_values)
    assert checks.consistency == diagnose(estimator.pooled_, epochs).consistency
    contrast = stats.contrast_test(estimator, epochs[:5], epochs[5:], **FEW)
    for result in edges, checks, contrast:
        assert "pooled model" in repr(result)
    assert "pooled" not in repr(stats.edge_test(estimator.pooled_, epochs))
    page = viz.make_report(estimator.connectivity(), estimator=estimator, inst=epochs)
    assert "pooled model" in "".join(page.html)


def test_a_users_step_is_fitted_to_two_raws_together(raw):
    a, b = raw.copy().crop(0, 15, include_tmax=False), raw.copy().crop(15)
    step, final = Squash().fit(raw), LeastSquaresVAR(2)
    found = stats.contrast_test(make_pipeline(Squash(), final), a, b, **FEW)
    expected = stats.contrast_test(final, step.transform(a), step.transform(b), **FEW)
    assert_allclose(found.p_values, expected.p_values)
    assert a.n_times == 1500
