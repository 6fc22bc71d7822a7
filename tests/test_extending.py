"""Estimators written from outside with public names alone, and a new measure."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

import sklearn_mvar as mvar
from sklearn_mvar import BaseVAR, Capabilities, MomentVAR, VARModel, stats, viz


class FromMoments(MomentVAR):
    def solve(self, moments, folds, ch_names):
        n, covariance = len(ch_names), moments.covariance()
        solution = np.linalg.solve(covariance[n:, n:], covariance[n:, :n])
        return solution.reshape(self.order, n, n).transpose(0, 2, 1)


class FromSamples(BaseVAR):
    def estimate(self, recording):
        p, n = self.order, len(recording.ch_names)
        rows = np.array(
            [
                [*x[t - p : t + 1][::-1].ravel(), 1]
                for x in recording
                for t in range(p, len(x))
            ]
        )
        solution = np.linalg.lstsq(rows[:, n:], rows[:, :n])[0]
        return VARModel(
            solution[:-1].reshape(p, n, n).transpose(0, 2, 1),
            np.cov(rows[:, :n] - rows[:, n:] @ solution, rowvar=False),
            intercept=solution[-1],
            sfreq=recording.sfreq,
            ch_names=recording.ch_names,
        )


class Choosy(FromMoments):
    def capabilities(self, n_channels):
        measures = ("edge_probability", "dtf")
        return Capabilities(
            order=self.order, n_folds=3, min_samples=150, measures=measures
        )

    def solve(self, moments, folds, ch_names):
        fits = [FromMoments.solve(self, moments - f, [], ch_names) for f in folds]
        self.edge_probability_ = np.mean([abs(f).max(axis=0).T > 0.5 for f in fits], 0)
        return super().solve(moments, folds, ch_names)


@pytest.fixture(scope="module")
def raw(one_edge, make_raw):
    return make_raw(one_edge.simulate(1200, random_state=0), one_edge.ch_names)


def cut(raw):
    return mne.make_fixed_length_epochs(raw, 2.0, preload=True)


def onset(var, raw):
    options = {"period": 3.0, "remove_first_component": False, "random_state": 0}
    return stats.onset_zone(raw, 6.0, estimator=var, **options).networks


ADAPTERS = {
    "var": lambda var, raw: mvar.var_connectivity(
        raw, "granger", estimator=var, picks=[1, 0]
    ).get_data(),
    "sliding": lambda var, raw: mvar.sliding_connectivity(
        raw, window=3.0, estimator=var
    ).get_data(),
    "features": lambda var, raw: mvar.ConnectivityFeatures(var).fit_transform(cut(raw)),
    "edge_test": lambda var, raw: stats.edge_test(var, raw).p_values,
    "onset_zone": lambda var, raw: onset(var, raw).get_data(),
    "diagnose": lambda var, raw: (
        mvar.diagnostics.diagnose(var.fit(raw), raw).whiteness_p_value
    ),
    "predict": lambda var, raw: var.fit(raw).predict(raw),
    "search": lambda var, raw: (
        GridSearchCV(var, {"order": [1, 2]})
        .fit(cut(raw))
        .cv_results_["mean_test_score"]
    ),
}
ON_MOMENTS = {
    "select_order": lambda var, raw: mvar.select_order(raw, 4, estimator=var).criterion,
    "pca": lambda var, raw: (
        mvar.RegionalPCAVAR(2, regions=list("xyy"), variance=0.3, estimator=var)
        .fit(raw)
        .connectivity("bpdc")
        .get_data()
    ),
}


@pytest.mark.parametrize(
    ("toy", "name"),
    [(FromSamples, name) for name in ADAPTERS]
    + [(FromMoments, name) for name in ADAPTERS | ON_MOMENTS],
)
def test_least_squares_from_outside_equals_ours(raw, toy, name):
    adapter = (ADAPTERS | ON_MOMENTS)[name]
    expected = adapter(mvar.LeastSquaresVAR(2), raw)
    assert np.isfinite(expected).any()
    assert_allclose(adapter(toy(2), raw), expected, rtol=1e-6, atol=1e-9)


def test_it_gets_a_report(raw):
    var = FromSamples(2).fit(raw)
    report = viz.make_report(var.connectivity(), estimator=var, inst=raw)
    assert "FromSamples(order=2)" in "".join(report.html)


def test_what_it_declares_is_honoured(raw):
    con = mvar.sliding_connectivity(
        raw, "edge_probability", window=4.0, estimator=Choosy(2)
    )
    assert np.argwhere(con.get_data("dense").min(axis=2)).tolist() == [[0, 1]]
    with pytest.raises(ValueError, match="one of 'edge_probability', 'dtf'"):
        mvar.var_connectivity(raw, "gpdc", estimator=Choosy(2))
    with pytest.raises(ValueError, match="Choosy needs 150"):
        mvar.sliding_connectivity(raw, "dtf", window=1.0, estimator=Choosy(2))
    with pytest.raises(ValueError, match="Choosy needs at least 152"):
        onset(Choosy(2), raw)


def test_bad_data_is_refused_before_it_arrives(raw):
    with pytest.raises(ValueError, match="'c' is flat"):
        FromSamples(2).fit(raw.copy().apply_function(lambda x: 0 * x, ["c"]))


def test_a_wrong_answer_is_refused(raw):
    class Unlabelled(BaseVAR):
        def estimate(self, recording):
            return VARModel(np.zeros((1, 3, 3)), np.eye(3))

    class Flat(MomentVAR):
        def solve(self, moments, folds, ch_names):
            return np.zeros((3, 3))

    with pytest.raises(TypeError, match="ch_names=recording.ch_names"):
        Unlabelled().fit(raw)
    with pytest.raises(TypeError, match=r"must return the shape \(8, 3, 3\)"):
        Flat().fit(raw)


def test_no_warning_hides_another_of_its_class(raw):
    class Talkative(FromMoments):
        def solve(self, moments, folds, ch_names):
            worst = ch_names[moments.covariance().diagonal().argmin() % 3]
            for message in f"Noisy {worst!r}: {moments.covariance()[0, 0]}", "Tired":
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            return super().solve(moments, folds, ch_names)

    with pytest.warns(mvar.exceptions.WindowWarning) as record:
        mvar.sliding_connectivity(raw, window=2.0, estimator=Talkative(2))
    _, noisy, tired = str(record.pop().message).splitlines()
    assert "6 of 6" in noisy and "Noisy" in noisy
    assert "6 of 6" in tired and "Tired" in tired
