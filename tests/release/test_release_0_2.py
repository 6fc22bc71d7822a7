"""What 0.2 added keeps working too: its estimators, tests, files and derivatives."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklearn_mvar import exceptions, read_model, viz
from sklearn_mvar.viz._report.page import Page
from tests.cli.files import read_tsv
from tests.release import record_0_2 as record
from tests.release.test_release import Release

RELEASE = Release("v0_2/added")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning"),
]


@pytest.fixture
def raw():
    return record.as_raw(RELEASE.numbers["samples"])


def assert_as_cautious(found, expected, name):
    """A contrast's p-values and intervals were corrected, and only ever grow."""
    for column, sign in {"low": -1, "high": 1, "p_value": 1}.items():
        assert (sign * (found[column] - expected[column]) > -1e-9).all(), column
    kept = expected.columns.difference(["low", "high", "p_value", "adjusted_p_value"])
    assert_frame_equal(found[kept], expected[kept], rtol=1e-5, obj=name)


def assert_same_tables(results, computed_anew=False):
    released = RELEASE.read_json("tables.json")
    assert results.keys() == released.keys()
    for name, table in record.tables(results).items():
        expected = pd.DataFrame(released[name])
        found = pd.DataFrame(table[expected.columns].to_dict("list"))
        # The sides of this cohort have four epochs and three.
        if computed_anew and ("contrast" in name or name == "cohort"):
            assert_as_cautious(found, expected, name)
        else:
            assert_frame_equal(found, expected, rtol=1e-5, obj=name)


def by_edge(table):
    keys = table.columns.intersection(["source", "target", "band"])
    return table.sort_values([*keys], kind="stable", ignore_index=True)


def test_every_released_warning_can_be_filtered():
    for name in RELEASE.read_json("warnings.json"):
        assert issubclass(getattr(exceptions, name), exceptions.MVARWarning)


# scikit-learn says this of its own Pipeline.
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_estimators_give_the_same_answers(raw):
    opened = RELEASE.unpickle("estimators")
    for name, fitted in pickle.loads(pickle.dumps(opened)).items():
        RELEASE.assert_same(record.answers(name, fitted, raw))


def test_pickled_results_give_the_same_tables():
    results = RELEASE.unpickle("results")
    assert_same_tables(results)
    assert all(map(repr, results.values()))


@pytest.mark.parametrize("name", record.SAVED)
def test_a_model_file_gives_the_same_networks(name, tmp_path):
    model = read_model(RELEASE.folder / f"{name}.npz")
    RELEASE.assert_same(record.networks(name, model))
    model.save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as new:
        for entry, values in np.load(RELEASE.folder / f"{name}.npz").items():
            assert np.array_equal(new[entry], values), entry


def test_new_fits_give_the_same_numbers(raw):
    for name, fitted in record.fit_estimators(raw).items():
        RELEASE.assert_same(record.answers(name, fitted, raw))


def test_new_tests_give_the_same_tables(raw):
    assert_same_tables(record.analyse(raw), computed_anew=True)


def test_a_rerun_accepts_the_derivative(tmp_path, monkeypatch):
    monkeypatch.setattr(viz, "make_report", lambda *a, **k: Page(""))
    monkeypatch.setattr(Page, "add_sheet", lambda *a, **k: None)
    for copy in "old", "new":
        shutil.unpack_archive(RELEASE.folder / "study.zip", tmp_path / copy)
    old, new = tmp_path / "old" / "out", tmp_path / "new" / "out"
    (new / "notes.txt").write_text("mine")
    assert record.run_study(new.parent) == 0
    assert (new / "notes.txt").read_text() == "mine"
    files = [path.relative_to(old) for path in old.rglob("*.*")]
    assert len(files) > 25 and all((new / path).is_file() for path in files)
    for path in filter(lambda path: path.suffix == ".tsv", files):
        expected, found = (by_edge(read_tsv(out / path)) for out in (old, new))
        if "contrast" in path.name:
            assert_as_cautious(found, expected, path.name)
        else:
            assert_frame_equal(found[expected.columns], expected, rtol=1e-5)
    path = Path("sub-01/ieeg/sub-01_task-rest_settings.json")
    before, after = (json.loads((out / path).read_bytes()) for out in (old, new))
    assert before["settings"] == after["settings"]
    assert before["recording"].items() <= after["recording"].items()
    models = (read_model(next(out.rglob("sub-01*.npz"))) for out in (old, new))
    assert_allclose(*(model.coef for model in models), rtol=1e-5, atol=1e-8)


def test_a_pickled_pca_that_kept_all_components_saves_its_regions(tmp_path):
    fitted = pickle.loads(
        (Path(__file__).parent / "v0_2/pca_whole.pickle").read_bytes()
    )
    fitted.model_.save(tmp_path / "model.npz")
    found = read_model(tmp_path / "model.npz").connectivity("bpdc")
    assert found.names == list(fitted.components_)
    assert (
        fitted.model_.connectivity("granger").names == fitted.ch_names_
    )  # as released
