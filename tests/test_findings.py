"""A finding is warned of once, stays on the fit, and is worded for its reader."""

import pickle
import warnings
from pathlib import Path

import joblib
import mne
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_mvar as mvar
from sklearn_mvar import datasets, diagnostics, stats, viz
from sklearn_mvar._utils.findings import advising
from sklearn_mvar.exceptions import LineNoiseWarning, SharedSignalWarning
from tests.cli.files import words

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def raw():
    return datasets.make_ieeg(8, 12.0, random_state=0)[0]


def with_hum(raw, frequency=50):
    hum = 1e-4 * np.sin(2 * np.pi * frequency * raw.times)
    return raw.copy().apply_function(lambda x: x + hum)


def texts(caught, category):
    return [str(one.message) for one in caught if one.category is category]


@pytest.mark.parametrize(
    "estimator",
    [mvar.RidgeVAR(3), mvar.LatentVAR(2), mvar.TimeVaryingVAR(2, window=6.0)],
    ids=lambda one: type(one).__name__,
)
def test_a_fit_and_its_test_warn_of_line_noise_once(raw, estimator):
    noisy = with_hum(raw)
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(noisy)
        stats.edge_test(estimator, noisy)
        diagnosis = diagnostics.diagnose(pickle.loads(pickle.dumps(estimator)), noisy)
    (text,) = texts(caught, LineNoiseWarning)
    assert "notch=50" in text and caught[0].filename == __file__
    assert (
        diagnosis.to_frame().set_index("check")["verdict"]["line noise"].endswith(text)
    )


def test_other_data_and_a_refit_are_warned_of_again(raw):
    with warnings.catch_warnings(record=True, action="always") as caught:
        var = mvar.RidgeVAR(3).fit(with_hum(raw))
        stats.edge_test(var, with_hum(raw, 60))
        var.fit(with_hum(raw))
    assert ["=60" in text for text in texts(caught, LineNoiseWarning)] == [0, 1, 0]
    assert var.fit(raw).findings_ == []


def test_a_contrast_warns_once_of_what_both_conditions_have(raw):
    a, b = with_hum(raw).crop(0, 6), with_hum(raw).crop(6)
    with warnings.catch_warnings(record=True, action="always") as caught:
        stats.contrast_test(mvar.RidgeVAR(2), a, b, n_resamples=100)
    assert len(texts(caught, LineNoiseWarning)) == 1


def test_a_bare_model_is_diagnosed_from_the_data(raw):
    model = mvar.RidgeVAR(3).fit(with_hum(raw)).model_
    found = diagnostics.diagnose(model, with_hum(raw)).findings
    assert LineNoiseWarning in [finding.category for finding in found]


def test_the_robust_test_is_not_advised_to_whoever_has_run_it(raw):
    shared = datasets.distort(raw, common=3.0, random_state=0)
    for robust in False, True:
        with warnings.catch_warnings(record=True, action="always") as caught:
            edges = stats.edge_test(mvar.RidgeVAR(3), shared, robust=robust)
        (text,) = texts(caught, SharedSignalWarning)
        assert ("robust=True" in text) != robust
    var = mvar.RidgeVAR(3).fit(shared)
    page = viz.make_report(var.connectivity(), estimator=var, inst=shared, edges=edges)
    shown = words("".join(page.html))
    assert shown.count("Shared signal: ") == 2 and "robust=True" not in shown


def test_a_grid_search_for_decoding_gives_no_advice_about_edges(raw):
    epochs = mne.make_fixed_length_epochs(with_hum(raw), 0.5, preload=True).pick(
        [0, 1, 2]
    )
    features = mvar.ConnectivityFeatures(mvar.EmpiricalBayesVAR())
    search = GridSearchCV(
        make_pipeline(features, LogisticRegression()),
        {"connectivityfeatures__estimator__order": [2, 6]},
        cv=2,
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        search.fit(epochs[:8], np.arange(8) % 2)
    assert [one.message for one in caught if "edge" in str(one.message)] == []
    assert not texts(caught, LineNoiseWarning)
    found = search.best_estimator_[0].findings_
    assert LineNoiseWarning in [finding.category for finding in found]


def test_remedies_are_worded_as_flags_without_those_that_were_given():
    remedy = {"Filter.": "--highpass 0.5", "Clean.": "--artifacts", "Wait.": ""}
    finding = mvar.Finding(UserWarning, "Drift.", remedy)
    assert str(finding) == "Drift. Filter. Clean. Wait."
    with advising(done=[], in_flags=True):
        assert str(finding) == "Drift. Use --highpass 0.5 or --artifacts. Wait."
        with advising(done=["--artifacts"]):
            assert str(finding) == "Drift. Use --highpass 0.5. Wait."


def test_threads_leave_the_machinery_of_warnings_as_it_was(raw):
    class Talkative(mvar.RidgeVAR):
        def solve(self, *arguments):
            warnings.warn("Tired", RuntimeWarning, stacklevel=2)
            return super().solve(*arguments)

    with joblib.parallel_config(backend="threading"), pytest.warns(Warning) as record:
        before = warnings.showwarning, list(warnings.filters)
        mvar.sliding_connectivity(raw, window=1.0, estimator=Talkative(1), n_jobs=4)
        assert (warnings.showwarning, warnings.filters) == before
    assert "RuntimeWarning: 12 of 12" in str(record.pop(mvar.exceptions.WindowWarning))


def test_no_code_replaces_showwarning():
    files = Path(mvar.__file__).parent.rglob("*.py")
    assert [path for path in files if "showwarning" in path.read_text("utf-8")] == []
