"""What 0.3 added keeps working too: LatentVAR, events, model format 3, derivatives."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklearn_mvar import diagnostics, exceptions, read_model, viz
from sklearn_mvar.viz._report.page import Page
from tests.cli.files import read_tsv
from tests.release import record_0_2
from tests.release import record_0_3 as record
from tests.release.test_release import Release
from tests.release.test_release_0_2 import by_edge

RELEASE = Release("v0_3/added")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning"),
]


@pytest.fixture
def raw():
    return record.as_raw(RELEASE.numbers["samples"])


def assert_same_tables(results):
    released = RELEASE.read_json("tables.json")
    assert results.keys() == released.keys()
    for name, table in record_0_2.tables(results).items():
        expected = pd.DataFrame(released[name])
        found = pd.DataFrame(table[expected.columns].to_dict("list"))
        assert_frame_equal(found, expected, rtol=1e-5, obj=name)


def test_every_released_warning_can_be_filtered():
    for name in RELEASE.read_json("warnings.json"):
        assert issubclass(getattr(exceptions, name), exceptions.MVARWarning)


def test_pickled_estimators_give_the_same_answers(raw):
    opened = pickle.loads(pickle.dumps(RELEASE.unpickle("estimators")))
    RELEASE.assert_same(record.answers(opened, raw))


def test_a_pickled_fit_keeps_what_it_warned_of(raw):
    fitted = RELEASE.unpickle("estimators")["short latent"]
    verdicts = diagnostics.diagnose(fitted, raw.crop(0, 0.6)).to_frame()["verdict"]
    assert verdicts.str.contains("^Warning: .hort data: it has").sum() == 1


def test_pickled_results_give_the_same_tables_and_a_report():
    results = RELEASE.unpickle("results")
    assert_same_tables(results)
    assert all(map(repr, results.values()))
    con = RELEASE.unpickle("estimators")["latent"].connectivity()
    page = "".join(viz.make_report(con, edges=results["edges"]).html)
    assert "Test of the sources" in page and not results["edges"].robust


def test_a_model_file_of_version_3_gives_the_same_networks(tmp_path):
    model = read_model(RELEASE.folder / "latent.npz")
    RELEASE.assert_same(record.networks(model))
    model.save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as new:
        assert new["format_version"] == 3
        for entry, values in np.load(RELEASE.folder / "latent.npz").items():
            assert np.array_equal(new[entry], values), entry


def test_new_fits_and_tests_give_the_same_numbers(raw):
    fitted = record.fit_estimators(raw)
    RELEASE.assert_same(record.answers(fitted, raw))
    assert_same_tables(record.analyse(raw, fitted["latent"]))


def as_before_the_robust_test(found, expected, name):
    """Undo one corrected result: 0.3 called significant what passed LatentVAR's test.

    That test is now in the columns ``own_...``, and the counts of edges may only fall.
    """
    if "own_p_value" in found:
        assert (found["p_value"] >= found["own_p_value"]).all()
        own = {
            x: found[f"own_{x}"] for x in ("p_value", "adjusted_p_value", "significant")
        }
        return found.assign(**own, **expected[["interacting", "reason"]])
    counts = expected.filter(["edges_out", "edges_in", "subjects_with_edge"])
    assert not (found[counts.columns] > counts).any(axis=None), name
    return found.assign(**counts)


def test_a_rerun_accepts_the_derivative(tmp_path, monkeypatch):
    monkeypatch.setattr(viz, "make_report", lambda *a, **k: Page(""))
    monkeypatch.setattr(Page, "add_sheet", lambda *a, **k: None)
    for copy in "old", "new":
        shutil.unpack_archive(RELEASE.folder / "study.zip", tmp_path / copy)
    old, new = tmp_path / "old" / "out", tmp_path / "new" / "out"
    (new / "notes.txt").write_text("mine")
    assert record_0_2.run_study(new.parent, f"{record.STUDY} --overwrite") == 0
    assert (new / "notes.txt").read_text() == "mine" and not list(new.rglob("*.bak"))
    files = [x.relative_to(old) for x in old.rglob("*.*") if x.suffix != ".svg"]
    assert len(files) > 25 and all((new / path).is_file() for path in files)
    for path in filter(lambda path: path.suffix == ".tsv", files):
        expected, found = (by_edge(read_tsv(out / path)) for out in (old, new))
        found = as_before_the_robust_test(found, expected, path.name)
        assert_frame_equal(found[expected.columns], expected, rtol=1e-5, obj=path.name)
    path = Path("sub-01/ieeg/sub-01_task-rest_settings.json")
    before, after = (json.loads((out / path).read_bytes()) for out in (old, new))
    assert before["settings"] == after["settings"]
    assert before["recording"].keys() <= after["recording"].keys()
    models = (read_model(next(out.rglob("sub-01*.npz"))) for out in (old, new))
    assert_allclose(*(model.coef for model in models), rtol=1e-5, atol=1e-8)
