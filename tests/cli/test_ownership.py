"""A study run replaces only its own files, and shares its folder with other runs."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sklearn_mvar import VARModel
from tests.cli.files import driven, put_recording, read_tsv, snapshot, write_tsv

pytestmark = pytest.mark.slow

QUICK = "study --estimator ridge --order 2 --no-tests"
EDGES = "sub-01/ieeg/sub-01_task-rest_edges.tsv"


def make_study(root="study", n_subjects=1, seed=0):
    for k in range(1, n_subjects + 1):
        name = f"sub-0{k}_task-rest_ieeg.edf"
        put_recording(root, name, driven(seed + k, [(0, 2)]), "xxyyzz")


@pytest.mark.parametrize(
    "name", ["recordings.tsv", "cohort_edges.tsv", "cohort_settings.json", EDGES]
)
def test_a_file_of_the_user_is_refused_or_kept_under_another_name(cli, name):
    make_study()
    (mine := Path("out", name)).parent.mkdir(parents=True)
    mine.write_text("mine")
    result = cli(QUICK)
    assert result.status == 1 and mine.name in result.err
    assert list(snapshot("out")) == [mine.name] and mine.read_text() == "mine"
    result = cli(f"{QUICK} --overwrite")
    assert result.status == 0 and f"{mine.name}.1.bak" in result.err
    assert Path(f"{mine}.1.bak").read_text() == "mine" != mine.read_text()


def test_additions_to_our_files_stay(cli):
    make_study()
    assert cli(QUICK).status == 0
    described = Path("out/dataset_description.json")
    description = json.loads(described.read_text())
    description |= {"Name": "Mine", "Authors": ["Me"]}
    description["GeneratedBy"].insert(0, {"Name": "Manual"})
    description["SourceDatasets"].insert(0, {"DOI": "doi:10.0/1"})
    described.write_text(json.dumps(description))
    Path("out/.bidsignore").write_text("notes/\n")
    write_tsv("out/recordings.tsv", read_tsv("out/recordings.tsv").assign(seen="-ok"))
    write_tsv(edges := Path("out", EDGES), read_tsv(edges).assign(remark="fine"))
    edited = edges.read_text()

    assert cli(QUICK).status == 0 and edges.read_text() == edited
    assert cli(f"{QUICK} --order 3").status == 0
    assert Path(f"{edges}.1.bak").read_text() == edited and "remark" not in read_tsv(
        edges
    )
    assert json.loads(described.read_text()) == description
    assert Path("out/.bidsignore").read_text().split()[:2] == [
        "notes/",
        "recordings.tsv",
    ]
    assert list(read_tsv("out/recordings.tsv").seen) == ["-ok"]
    assert len(list(Path("out").rglob("*.bak"))) == 1


def test_an_edit_of_any_size_is_kept(cli):
    make_study()
    assert cli(QUICK).status == 0
    edges = Path("out", EDGES)
    model, network = (
        next(Path("out").rglob(x)) for x in ("*model.npz", "*connectivity.nc")
    )
    header, *rows = edges.read_bytes().splitlines(keepends=True)
    edges.write_bytes(b"".join([header, *rows[::-1]]))  # sorted otherwise
    VARModel(np.zeros((1, 2, 2)), np.eye(2)).save(model, overwrite=True)
    network.write_bytes(network.read_bytes()[:2000])
    mine = {f"{path.name}.1.bak": path.read_bytes() for path in (edges, model, network)}
    assert cli(f"{QUICK} --order 3").status == 0
    assert {p.name: p.read_bytes() for p in Path("out").rglob("*.bak")} == mine


def test_a_moved_dataset_is_the_same_and_another_in_its_absence_is_not(cli):
    make_study()
    assert cli(QUICK).status == 0
    before = snapshot("out")
    Path("study").rename("moved")
    make_study("other", seed=5)
    assert "holds the results of" in cli(QUICK.replace("study", "other")).err
    Path("other").rename("study")  # another disk at the same mount point
    Path("study/dataset_description.json").write_text('{"Name": "another"}')
    assert "holds the results of" in cli(QUICK).err
    assert snapshot("out") == before
    assert cli(QUICK.replace("study", "moved")).status == 0
    assert snapshot("out/sub-01").items() <= before.items()


def test_no_results_among_the_recordings(cli):
    make_study()
    Path("out").symlink_to("study/sub-01/ieeg")
    before = snapshot("study")
    assert "among a subject's recordings" in cli(QUICK).err
    assert snapshot("study") == before


# Dies, without any cleaning up, at the nth move of a file of this name
JOB = """
import os, sys, pathlib, mne
from sklearn_mvar import viz
from sklearn_mvar.__main__ import main
from sklearn_mvar.viz._report.page import Page
viz.make_report = lambda *a, **k: Page("")
Page.add_sheet = lambda *a, **k: None
replace = pathlib.Path.replace
def die(self, target):
    if pathlib.Path(target).name == sys.argv[1]:
        os._exit(9)
    return replace(self, target)
pathlib.Path.replace = die
sys.exit(main(sys.argv[2:]))
"""


def test_runs_at_once_and_killed_end_in_the_files_of_one_run(cli):
    def start(subjects, fatal="none"):
        options = [*QUICK.split(), "--out", "out", "--subjects", *subjects.split()]
        return subprocess.Popen([sys.executable, "-c", JOB, fatal, *options])

    def contents(folder):
        paths = {path.relative_to(folder): path for path in Path(folder).rglob("*")}
        return {k: p.suffix == ".tsv" and p.read_bytes() for k, p in paths.items()}

    make_study(n_subjects=5)
    Path("study/sub-05/ieeg/sub-05_task-rest_ieeg.edf").write_text("damaged")
    assert cli(QUICK).status == 1
    shutil.move("out", "single")
    jobs = [
        start("01 05"),
        start("02", "sub-02_task-rest_nodes.tsv"),
        start("03 04", "cohort_edges.tsv"),
    ]
    assert [job.wait() for job in jobs] == [1, 9, 9]
    assert list(Path("out").rglob(".partial-*"))
    assert cli(f"{QUICK} --subjects 02").status == 0
    assert contents("out") == contents("single")
    assert (read_tsv("out/cohort_edges.tsv").subjects == 4).all()
