"""Programs written against any release, and what they stored, keep working."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose

from sklearn_mvar import read_model
from tests.release import record

pytestmark = pytest.mark.slow

ESTIMATORS = [
    "lasso",
    "weighted",
    "least_squares",
    "ridge",
    "pca_whole",
    "pca",
    "block",
]
RESULTS = ["features", "order", "diagnosis", "edges", "onset", "group"]


class Release:
    def __init__(self, name):
        self.folder = Path(__file__).parent / name
        self.numbers = dict(np.load(self.folder / "numbers.npz"))

    def read_json(self, name):
        return json.loads((self.folder / name).read_text())

    def unpickle(self, name):
        return pickle.loads((self.folder / f"{name}.pickle").read_bytes())

    def assert_same(self, found):
        for name, values in found.items():
            expected = self.numbers[name]
            assert_allclose(values, expected, rtol=1e-6, atol=1e-8, err_msg=name)


@pytest.fixture(params=["v0_1", "v0_2", "v0_3"])
def release(request):
    return Release(request.param)


@pytest.fixture
def raw(release):
    return record.as_raw(release.numbers["samples"])


def test_every_released_call_means_the_same(release):
    now = record.signatures()
    for name, released in release.read_json("signatures.json").items():
        positional = [p for p in released if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in released), name
        assert all(p[2] is not None for p in now[name] if p not in released), name


def test_every_released_flag_is_parsed_the_same(release):
    now, released = record.flags(), release.read_json("flags.json")
    for flag, parsing in released.items():
        assert set(parsing.pop("choices")) <= set(now[flag].pop("choices")), flag
        assert now[flag] == parsing, flag
    assert not any(now[flag]["required"] for flag in now.keys() - released.keys())


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_pickled_estimator_gives_the_same_answers(release, raw, name):
    release.assert_same(record.answers(name, release.unpickle(name), raw))


def test_pickled_results_hold_the_same_numbers(release, raw):
    release.assert_same(
        record.contents({name: release.unpickle(name) for name in RESULTS}, raw)
    )


def test_the_model_file_gives_the_same_network(release):
    con = read_model(release.folder / "model.npz").connectivity("granger")
    release.assert_same({"lasso default nodes": con.get_data("dense")})


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_new_fits_give_the_same_numbers(release, raw):
    fitted = record.fit_estimators(raw)
    del fitted["block"]  # its draws follow the processor's rounding
    for name, estimator in fitted.items():
        release.assert_same(record.answers(name, estimator, raw))
    release.assert_same(record.contents(record.analyse(raw), raw))
    release.assert_same(record.networks_over_time(raw))


def test_the_command_writes_the_same_network(release, raw, tmp_path, monkeypatch):
    """That is, but for one correction: the resampler rolled off below Nyquist."""
    monkeypatch.setattr("sklearn_mvar.preprocessing._blocks._CUTOFF", 1.0)
    assert record.run_command(raw, tmp_path) == 0
    new, old = (
        read_connectivity(f / "connectivity.nc") for f in (tmp_path, release.folder)
    )
    assert_allclose(new.get_data("dense"), old.get_data("dense"), rtol=1e-6)
    assert list(new.names) == list(old.names) == record.NAMES
    assert new.attrs["band_names"] == old.attrs["band_names"] == "8-14 Hz"


def test_the_model_of_a_pickled_pca_learns_of_its_components(release):
    model = release.unpickle("pca").model_
    release.assert_same(
        {"pca default nodes": model.connectivity("bpdc").get_data("dense")}
    )
    with pytest.raises(ValueError, match="mixing as connections"):
        model.connectivity("gpdc")
