"""Whatever a user does to a folder of results, a rerun loses none of their bytes."""

import json
import os
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from sklearn_mvar._model.containers import make_container
from sklearn_mvar._utils.findings import no_warnings
from sklearn_mvar.pipeline._writing import files
from sklearn_mvar.pipeline._writing.ownership import keep_users_files
from sklearn_mvar.viz._report.page import Page
from tests.cli.files import driven, put_recording, read_tsv

QUICK = "--estimator least-squares --no-tests --order 1"
NAMES = (
    *("report.html", "edges.tsv", "states.tsv", "model.npz", "settings.json"),
    *("figures/01-matrix.svg", "notes.txt", "edges.tsv.1.bak"),
)
# What users add to these is merged into them, which test_ownership.py checks.
MERGED = "dataset_description.json"


def change(content, rng):
    """Return the content as some edit, or some accident, leaves it."""
    at, note = rng.integers(len(content) + 1), f"note {rng.integers(10**9)}".encode()
    lines = content.splitlines(keepends=True)
    edits = (
        content[:at] + note + content[at + len(note) :],  # mostly of the same size
        content[:at] + note + content[at:],
        content + note,
        content[:at],
        content[:at].rstrip() + note,
        b"".join(lines[:1] + lines[:0:-1]),
    )
    return edits[rng.integers(len(edits))]


def visible(folder):
    paths = sorted(Path(folder).rglob("[!.]*"))
    return [path for path in paths if path.is_file() and path.name != MERGED]


def meddle(prefixes, rng):
    """Edit, add and remove files, and return the contents that are now the user's."""
    before = {path: path.read_bytes() for path in visible("out")}
    ours = [path for path in before if path.suffix not in (".bak", ".txt")]
    for path in rng.choice(ours, 3, replace=False):
        if rng.random() < 0.2:
            path.unlink()
        else:
            path.write_bytes(change(before[path], rng))
    added = Path(rng.choice(prefixes) + rng.choice(NAMES))
    if not added.exists():
        added.parent.mkdir(exist_ok=True)
        added.write_text(f"mine {rng.integers(10**9)}")
    return {
        x for path in visible("out") if (x := path.read_bytes()) != before.get(path)
    }


@pytest.fixture
def cheap_reports(monkeypatch):
    """Give each report a date of its own and one figure, and draw nothing."""
    dates = iter(range(10**6))

    def save(self, path, open_browser):
        path.write_text(f"<html>\n<p>Run {next(dates)}</p>\n<p>Results</p>\n</html>")

    monkeypatch.setattr(mne.Report, "save", save)
    monkeypatch.setattr(
        Page, "lead_with", lambda self, _: self.drawings.append(("Matrix", b"<svg/>"))
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("in_study", [False, True])
def test_no_byte_of_a_user_is_lost(cli, cheap_reports, in_study, seed):
    rng = np.random.default_rng([seed, in_study])
    path = put_recording("study", "sub-1_task-a_ieeg.edf", driven(0), "xxyyzz")
    command = f"{'study' if in_study else path} {QUICK}"
    prefixes = ["out/cohort_", "out/sub-1/ieeg/sub-1_task-a_"] if in_study else ["out/"]
    assert cli(command).status == 0
    for _ in range(4):
        theirs = meddle(prefixes, rng)
        theirs |= {path.read_bytes() for path in Path("out").rglob("*.bak")}
        options = rng.choice(["", "--order 2", "--window 3"])
        for flag in "", "--overwrite":
            result = cli(f"{command} {options} {flag}")
            assert result.status == 0 or (not flag and "--overwrite" in result.err)
            assert theirs <= {path.read_bytes() for path in visible("out")}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["study", "study/sub-1/ieeg/sub-1_task-a_ieeg.edf"])
def test_only_edited_files_are_set_aside(cli, cheap_reports, source):
    put_recording("study", "sub-1_task-a_ieeg.edf", driven(0), "xxyyzz")
    assert cli(f"{source} {QUICK}").status == 0
    edited = {}
    for pattern, old, new in [
        ("*report.html", b"Results", b"My note"),
        ("*settings.json", b'"order": 1', b'"order": 7'),
        ("recordings.tsv", b"n/a", b"looks fine"),
    ]:
        for path in Path("out").rglob(pattern):
            path.write_bytes(path.read_bytes().replace(old, new))
            edited[Path(f"{path}.1.bak")] = path.read_bytes()
    assert ".1.bak" in cli(f"{source} {QUICK} --overwrite").err
    assert ".bak" not in cli(f"{source} {QUICK} --overwrite --window 3").err
    assert {x: x.read_bytes() for x in Path("out").rglob("*.bak")} == edited
    if source == "study":
        assert read_tsv("out/recordings.tsv")["error"].isna().all()


@pytest.mark.filterwarnings("ignore:New results took the place")
@pytest.mark.parametrize("release", ["v0_2", "v0_3"])
def test_the_files_of_a_release_are_ours_until_they_are_edited(tmp_path, release):
    archive = Path(__file__).parents[1] / "release" / release / "added" / "study.zip"
    shutil.unpack_archive(archive, tmp_path)
    folder = tmp_path / "out" / "sub-01" / "ieeg"
    record, edges = (next(folder.glob(x)) for x in ("*settings.json", "*edges.tsv"))
    keep_users_files(record, visible(folder))
    assert not list(folder.rglob("*.bak"))
    edges.write_bytes(edges.read_bytes()[::-1])
    os.utime(edges, (later := record.stat().st_mtime + 3600, later))
    noted = json.loads(record.read_bytes()) | {"note": "mine"}
    record.write_text(json.dumps(noted, indent=1) + "\n")
    keep_users_files(record, visible(folder))
    assert {path.stem for path in folder.rglob("*.bak")} == {
        f"{path.name}.1" for path in (record, edges)
    }


@pytest.mark.parametrize("room", [100, 4096, 12000])
def test_a_disk_that_fills_during_a_network_file(tmp_path, room):
    resource = pytest.importorskip("resource")
    (mine := tmp_path / "connectivity.nc").write_text("mine")
    results = {mine.name: make_container(np.ones((40, 40)), range(40), "gpdc")}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with no_warnings(), pytest.raises(files.SaveError, match="File too large. Earlier"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            files.save(files.OutputPrefix(tmp_path), results, {})
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"
