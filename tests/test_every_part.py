"""Every estimator, bare and wrapped, through everything that takes an estimator.

A new estimator joins ESTIMATORS, and a new function of one joins CONSUMERS; two tests
fail until they have. The oracle of a wrapped estimator is the bare one, on data that
was transformed by hand.
"""

import inspect
import re
from functools import cache
from unittest.mock import patch

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

import sklearn_mvar as mvar
from sklearn_mvar import diagnostics, metrics, stats, viz
from sklearn_mvar.preprocessing import StimulusRegression, Unmixer
from sklearn_mvar.viz._report.page import Page

from .test_extending import FromMoments, FromSamples
from .toy import WaldVAR

# Warnings about so little data are true, and are tested with their causes.
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_mvar.exceptions.MVARWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
)

NAMES = list("abcd")
PRIOR = 1 - 0.2 * np.abs(np.subtract.outer(range(4), range(4)))
ESTIMATORS = {
    type(estimator).__name__: estimator
    for estimator in [
        mvar.LeastSquaresVAR(2),
        mvar.RidgeVAR(2),
        mvar.GroupLassoVAR(2, alphas=[0.01, 0.1]),
        mvar.WeightedGroupLassoVAR(2, prior=PRIOR, alphas=[0.01, 0.1]),
        mvar.EmpiricalBayesVAR(2, prior=PRIOR),
        mvar.LatentVAR(2),
        mvar.SourceVAR(2),
        mvar.RegionalPCAVAR(2, regions=list("xxyy"), variance=0.999),
        mvar.StochasticBlockVAR(n_draws=20, n_chains=2, random_state=0),
        mvar.TimeVaryingVAR(2, window=1.0),
        FromMoments(2),
        FromSamples(2),
        WaldVAR(2),
    ]
}


@pytest.fixture(autouse=True, scope="module")
def few_steps():
    """What is passed on to LatentVAR shows as well in a rough fit."""
    with pytest.MonkeyPatch.context() as changes:
        for name in "_STAGE_STEPS", "_MOST_STEPS", "_FINAL_DRAWS":
            changes.setattr(f"sklearn_mvar._solvers.latent.fit.{name}", 1)
        changes.setattr("sklearn_mvar._solvers.latent.fit._GROWTH", 100)
        yield


def truth():
    coef = np.zeros((2, 4, 4))
    coef[0] = np.diag([0.5, 0.3, 0.4, 0.2])
    coef[1, 1, 0], coef[0, 2, 1], coef[1, 3, 2] = 0.6, 0.5, -0.5
    return mvar.VARModel(coef, np.eye(4), sfreq=100.0, ch_names=NAMES)


@cache
def recorded():
    """Twenty seconds in which the channels leak into each other, in ten epochs."""
    samples = truth().simulate(2000, random_state=0) @ (0.25 + 0.75 * np.eye(4))
    raw = mne.io.RawArray(samples.T, mne.create_info(NAMES, 100.0, "seeg"))
    places = dict(zip(NAMES, 0.03 * np.c_[range(4), np.ones((4, 2))], strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return raw, mne.make_fixed_length_epochs(raw, 2.0, preload=True)


def fitted(model, inst):
    return model if isinstance(model, GridSearchCV) else clone(model).fit(inst)


def clonable(model):
    """scikit-learn forgets a search's choice when it clones a transformer."""
    return getattr(model, "best_estimator_", model)


def contrast(model, epochs):
    options = {"n_resamples": 100, "random_state": 0}
    return stats.contrast_test(model, epochs[:5], epochs[5:], **options).p_values


def change(model, epochs):
    options = {"n_resamples": 100, "random_state": 0}
    result = stats.change_test(model, epochs, baseline=(0, 1), **options)
    return np.r_[result.p_values.ravel(), result.change.get_data().ravel()]


def regression(model, epochs):
    epochs = epochs.copy()
    epochs.metadata = pd.DataFrame({"x": [3, 1, 4, 1, 5, 9, 2, 6, 5, 3]})
    options = {"n_resamples": 100, "random_state": 0}
    return stats.trial_regression(model, epochs, "x", **options).t_values


def reliability(model, raw):
    result = stats.reliability(model, raw, random_state=0)
    return np.r_[result.frequency.ravel(), result.agreement["agreement"]]


def onset(model, raw):
    options = {"period": 6.0, "segment": 2.0, "null": None, "random_state": 0}
    options["remove_first_component"] = False
    return stats.onset_zone(raw, 13.0, estimator=model, **options).networks.get_data()


def report(model, epochs):
    """The figures in the table of checks."""
    model = fitted(model, epochs)
    with patch.object(Page, "add_sheet"):  # tests/viz looks at the pixels
        page = viz.make_report(truth().connectivity(), estimator=model, inst=epochs)
    (checks,) = [part for part in page.html if ">Verdict<" in part]
    cells = " ".join(re.findall("<td.*?>(.*?)</td>", checks))
    return np.array(re.findall(r"\d+\.?\d*", cells), float)


def curves(figure):
    drawn = [line.get_ydata() for ax in figure.axes for line in ax.lines]
    plt.close(figure)
    return np.concatenate(drawn)


def distortion(model, epochs):
    figure = viz.plot_distortion(fitted(model, epochs))
    plt.close(figure)
    return figure.axes[0].images[0].get_array().filled(np.nan)


def sources(model, epochs):
    figure = viz.plot_sources(fitted(model, epochs))
    plt.close(figure)
    return np.ravel(figure.axes[0].collections[1].get_offsets())


def prediction_error(model, epochs):
    return metrics.normalized_prediction_error(fitted(model, epochs), truth(), epochs)


# By name: whether it takes Epochs, and what it gives for a model and data
CONSUMERS = {
    "var_connectivity": (
        True,
        lambda model, X: mvar.var_connectivity(X, estimator=model).get_data(),
    ),
    "sliding_connectivity": (
        False,
        lambda model, X: mvar.sliding_connectivity(
            X, window=10.0, estimator=model
        ).get_data(),
    ),
    "ConnectivityFeatures": (
        True,
        lambda model, X: (
            mvar.ConnectivityFeatures(clonable(model)).fit(X).transform(X[:2])
        ),
    ),
    "select_order": (
        True,
        lambda model, X: mvar.select_order(X, 3, estimator=model).criterion,
    ),
    "diagnose": (
        True,
        lambda model, X: diagnostics.diagnose(fitted(model, X), X).consistency,
    ),
    "edge_test": (True, lambda model, X: stats.edge_test(model, X).p_values),
    "robust edge_test": (
        True,
        lambda model, X: stats.edge_test(fitted(model, X), X, robust=True).p_values,
    ),
    "contrast_test": (True, contrast),
    "trial_regression": (True, regression),
    "reliability": (False, reliability),
    "change_test": (True, change),
    "delay": (
        True,
        lambda model, X: mvar.var_connectivity(X, "delay", estimator=model).get_data(),
    ),
    "onset_zone": (False, onset),
    "make_report": (True, report),
    "plot_cv": (True, lambda model, X: curves(viz.plot_cv(fitted(model, X)))),
    "plot_prior": (True, lambda model, X: curves(viz.plot_prior(fitted(model, X)))),
    "plot_distortion": (True, distortion),
    "plot_sources": (True, sources),
    "pruned_fraction": (
        True,
        lambda model, X: metrics.pruned_fraction(fitted(model, X)),
    ),
    "normalized_prediction_error": (True, prediction_error),
}


def refusal(consumer, estimator):
    """The reason for which a cell makes no sense, or None."""
    declared = estimator.capabilities(len(NAMES))
    if consumer.endswith(("_test", "_regression")) and not declared.lagged_regression:
        return "not lagged regressions"
    one_model = "select_order onset_zone pruned_fraction normalized_prediction_error"
    if consumer in one_model.split() and declared.time_varying:
        return "a model for each window"
    if consumer == "select_order" and not isinstance(estimator, mvar.MomentVAR):
        return "not fitted from second moments"
    if consumer == "plot_cv" and "alpha" not in estimator.get_params():
        return "no cross-validation curves"
    if consumer == "plot_prior" and not isinstance(estimator, mvar.EmpiricalBayesVAR):
        return "how far to trust a prior"
    if consumer == "plot_distortion" and not isinstance(estimator, mvar.LatentVAR):
        return "no model of the recording"
    if consumer == "plot_sources" and not isinstance(estimator, mvar.SourceVAR):
        return "no sources with places"
    return None


@cache
def search(name, with_step):
    model = (
        make_pipeline(Unmixer(2), ESTIMATORS[name]) if with_step else ESTIMATORS[name]
    )
    return GridSearchCV(model, {}, cv=[(range(7), range(7, 10))]).fit(recorded()[1])


def with_unmixer(name):
    estimator = ESTIMATORS[name]
    inner = Pipeline([("unmix", Unmixer(2)), ("skipped", "passthrough")])
    yield make_pipeline(Unmixer(2), estimator)
    yield Pipeline([("in", inner), ("none", None), ("out", make_pipeline(estimator))])
    yield search(name, True)


def without_steps(name):
    yield make_pipeline("passthrough", ESTIMATORS[name])
    yield search(name, False)


@pytest.mark.slow
@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("consumer", CONSUMERS)
def test_every_estimator_goes_everywhere(consumer, name):
    takes_epochs, run = CONSUMERS[consumer]
    estimator, X = ESTIMATORS[name], recorded()[takes_epochs]
    if reason := refusal(consumer, estimator):
        for model in estimator, *without_steps(name), *with_unmixer(name):
            with pytest.raises((TypeError, ValueError), match=reason):
                run(model, X)
        return
    bare = run(estimator, X)
    assert np.isfinite(bare).any()
    for model in without_steps(name):
        assert_allclose(run(model, X), bare, rtol=1e-6)

    if consumer == "normalized_prediction_error":
        for model in with_unmixer(name):
            with pytest.raises(TypeError, match="predicts other signals"):
                run(model, X)
        return
    by_hand = run(estimator, Unmixer(2).fit_transform(X))
    if consumer != "pruned_fraction":  # which is 0 for most, with the step or without
        assert not np.array_equal(by_hand, bare, equal_nan=True)
    for model in with_unmixer(name):
        assert_allclose(run(model, X), by_hand, rtol=1e-6, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "consumer", [name for name in CONSUMERS if name != "normalized_prediction_error"]
)
def test_stimulus_regression_goes_everywhere(consumer):
    takes_epochs, run = CONSUMERS[consumer]
    raw = recorded()[0].copy()
    raw.annotations.append(np.random.default_rng(0).uniform(0, 19, 30), 0, "tone")
    X = mne.make_fixed_length_epochs(raw, 2.0, preload=True) if takes_epochs else raw
    step = StimulusRegression("tone", tmin=0, tmax=0.1)
    estimator = next(x for x in ESTIMATORS.values() if not refusal(consumer, x))
    by_hand = run(estimator, clone(step).fit_transform(X))
    assert_allclose(run(make_pipeline(step, estimator), X), by_hand, rtol=1e-6)


def public(*modules):
    return {name: getattr(m, name) for m in modules for name in m.__all__}


def test_no_estimator_is_left_out():
    estimators = {name for name in public(mvar) if name.endswith("VAR")}
    assert estimators - set(ESTIMATORS) == {"BaseVAR", "MomentVAR"}


def test_no_consumer_is_left_out():
    modules = filter(inspect.ismodule, public(mvar).values())
    consumers = {
        name
        for name, item in public(mvar, *modules).items()
        if inspect.isfunction(item) or hasattr(item, "fit")
        if {"estimator", "estimate"} & set(inspect.signature(item).parameters)
    }
    of_networks = {"cosine_similarity", "mean_absolute_difference"}
    assert consumers - set(CONSUMERS) == {"RegionalPCAVAR", *of_networks}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_of_moments_fits_components(name):
    epochs, estimator = recorded()[1], ESTIMATORS[name]
    pca = mvar.RegionalPCAVAR(2, regions=list("xxyy"), variance=0.3)
    with pytest.raises(TypeError, match="around RegionalPCAVAR, not inside"):
        pca.set_params(estimator=make_pipeline(Unmixer(2), estimator)).fit(epochs)
    pca.set_params(estimator=estimator)
    if isinstance(estimator, mvar.MomentVAR) and name != "RegionalPCAVAR":
        assert pca.fit(epochs).connectivity("bpdc").names == ["x", "y"]
    else:
        with pytest.raises(TypeError, match="must be a MomentVAR"):
            pca.fit(epochs)
