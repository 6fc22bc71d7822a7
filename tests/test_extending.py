"""Estimators written from outside, with public names alone."""

import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from statsmodels.tsa.api import VAR

import sklearn_mvar as mvar
from sklearn_mvar import BaseVAR, Capabilities, MomentVAR, VARModel, stats, viz
from tests.cli.files import words
from tests.toy import LoudWarning, WaldVAR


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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.fixture(scope="module")
def loud(raw):
    return raw.copy().apply_function(lambda x: 10 * x, ["c"])


def test_its_own_evidence_is_tested_and_corrected(raw):
    found = stats.edge_test(WaldVAR(2), raw, correction="holm")
    oracle = VAR(raw.get_data().T).fit(2)
    for source, target in np.argwhere(~np.eye(3, dtype=bool)).tolist():
        expected = oracle.test_causality(target, source, kind="wald").pvalue
        assert_allclose(found.p_values[source, target], expected, rtol=1e-6)
    assert np.isnan(found.p_values.diagonal()).all()
    assert np.argwhere(found.significant).tolist() == [[0, 1]]
    assert found.name == "Wald's test" and found.delay[0, 1] > 0
    assert "textbook. Significance was judged at a family-wise" in found.methods
    nodes = {"regions": list("xyy"), "bands": {"low": (0, 10), "high": (30, 50)}}
    by_region = stats.edge_test(WaldVAR(2), raw, **nodes)
    assert np.argwhere(by_region.significant).tolist() == [[0, 1, 0], [0, 1, 1]]


def test_its_evidence_must_pass_the_robust_test_too(raw):
    class Blind(WaldVAR):
        def edge_evidence(self, recording, contrast):
            return mvar.EdgeEvidence(p_values=[[0, 1, 0], [np.nan, 0, 0], [0, 0, 0]])

    found = stats.edge_test(WaldVAR(2), raw, robust=True)
    assert found.robust and found.plain.name == "Wald's test" and not found.plain.robust
    assert np.argwhere(found.significant).tolist() == [[0, 1]]
    blind = stats.edge_test(Blind(2), raw, robust=True)
    assert blind.plain.significant.sum() == 4 and not blind.significant.any()
    assert np.isnan(blind.p_values[1, 0])


def test_evidence_that_is_declared_robust_counts_as_robust(raw):
    class Sure(WaldVAR):
        def edge_evidence(self, recording, contrast):
            return replace(super().edge_evidence(recording, contrast), robust=True)

    var = Sure(2).fit(raw)
    asked, unasked = (stats.edge_test(var, raw, robust=x) for x in (True, False))
    assert asked.to_frame().equals(unasked.to_frame())
    assert asked.robust and unasked.robust and asked.plain is None
    page = "".join(viz.make_report(var.connectivity(), edges=unasked).html)
    assert "1 edge passed the estimator&#x27;s own robust test" in page
    assert "You can report" in page
    assert "robust=True" not in page and "unmix" not in page


def test_it_is_fitted_again_only_to_other_data_or_parameters(raw, monkeypatch):
    var, fits, estimate = WaldVAR(2).fit(raw), [], WaldVAR.estimate
    monkeypatch.setattr(WaldVAR, "estimate", lambda *a: fits.append(1) or estimate(*a))
    stats.edge_test(var, raw)
    assert not fits
    stats.edge_test(var, raw.copy().crop(1))
    stats.edge_test(var.set_params(order=3), raw)
    assert len(fits) == 2


def test_its_own_block_effects_give_the_difference_of_two_fits(one_edge):
    weak = VARModel(one_edge.coef / 2, np.eye(3), ch_names=one_edge.ch_names)
    a, b = one_edge.simulate(4000, random_state=1), weak.simulate(4000, random_state=2)
    found = stats.contrast_test(WaldVAR(2), a, b, n_resamples=500, random_state=0)
    assert np.argwhere(found.significant).tolist() == [[0, 1]]
    # gPDC is w^2 / (1 + w^2) at every frequency.
    expected = 0.64 / 1.64 - 0.16 / 1.16
    assert found.difference.get_data("dense")[0, 1] == pytest.approx(expected, abs=0.04)
    assert "by the textbook, by a jackknife and 500 permutations" in found.methods


def test_its_own_finding_is_said_once_and_shown_everywhere(loud):
    with pytest.warns(LoudWarning) as record:
        var = WaldVAR(2).fit(loud)
        edges = stats.edge_test(var, loud)
        diagnosis = mvar.diagnostics.diagnose(var, loud)
        report = viz.make_report(
            var.connectivity(), estimator=var, inst=loud, edges=edges
        )
    text = "c is <b>loud</b>. Leave it out with picks."
    assert [str(warning.message) for warning in record] == [text]
    assert [*map(str, var.findings_)] == [*map(str, diagnosis.findings)] == [text]
    row = diagnosis.to_frame().set_index("check").loc["loudness"]
    assert row["verdict"] == f"Warning: {text}" and row["value"] > 5
    page = "".join(report.html)
    assert "<b>loud" not in page and "<i>Gaussian" not in page
    assert words(page).count(text) == 2  # the answer, and the diagnostics
    assert "several channels can pass this test" in page and "Wald's test" in page
    for part in (
        "not <i>Gaussian",
        "that of the textbook",
        "innovations over the median",
    ):
        assert part in words(page)


def test_its_finding_joins_the_summary_of_windows(loud):
    with pytest.warns(mvar.exceptions.WindowWarning, match="LoudWarning: 4 of 4"):
        mvar.sliding_connectivity(loud, window=3.0, estimator=WaldVAR(2))


def test_wrong_evidence_is_refused(raw):
    class Wrong(WaldVAR):
        def edge_evidence(self, recording, contrast):
            return mvar.EdgeEvidence(p_values=np.full((3, 3), 7.0))

        def block_effects(self, recording, bounds):
            return super().block_effects(recording, bounds[::2])

    with pytest.raises(TypeError, match="between 0 and 1"):
        stats.edge_test(Wrong(2), raw)
    with pytest.raises(TypeError, match="for each of the .* blocks"):
        stats.contrast_test(
            Wrong(2), cut(raw)[:3].get_data().mT.reshape(-1, 3), raw.get_data().T
        )


def test_sources_that_are_only_declared_are_not_passed_off_as_tested(raw):
    class Boastful(FromMoments):
        def capabilities(self, n_channels):
            return replace(super().capabilities(n_channels), latent=True)

    lacking = mvar.exceptions.SettingWarning
    with pytest.warns(lacking, match="no edge_evidence, so the channels are tested"):
        assert not stats.edge_test(Boastful(2), raw).latent
    with pytest.warns(lacking, match="no mixing_"):
        stats.change_test(
            Boastful(2), mne.make_fixed_length_epochs(raw, 1.0), baseline=(0, 0.5)
        )
