"""From a BIDS folder to a derivative."""

import errno
import json
import shutil
import signal
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
from mne_connectivity import Connectivity, read_connectivity
from numpy.testing import assert_allclose

import sklearn_mvar as mvar
from sklearn_mvar import exceptions, pipeline, viz
from sklearn_mvar.viz._report.page import Page
from tests.cli.files import add_recording, read_tsv, small_study, snapshot, words

pytestmark = pytest.mark.slow

QUICK = "study --estimator ridge --order 2"
LISTING = "recordings.tsv", ".recordings.sha256"
DESCRIBING = "dataset", ".bidsignore"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    small_study(root := tmp_path_factory.mktemp("study"))
    return root


@pytest.fixture
def files(cli, original):
    return sorted(Path(shutil.copytree(original, "study")).rglob("*.edf"))


def result_of(subject, name):
    return Path(f"out/sub-{subject}/ieeg/sub-{subject}_task-rest_{name}")


def rewritten(before):
    """Return the subjects, and the other files, that have changed."""
    now = snapshot("out")
    return {name.split("_")[0] for name in now if now[name] != before.get(name)}


def test_the_cohort_is_the_mean_of_its_subjects(cli, files):
    # A second run must not give its subject a second vote.
    again = mvar.datasets.make_ieeg(6, 8.0, random_state=9)[0]
    second = add_recording("other", again, "01", run="2")
    for path in second.parent.glob("*run-2*"):
        shutil.copy(path, files[0].parent)
    assert cli(f"{QUICK} --exclude EKG").status == 0
    between = []
    for path in [second, *files]:
        con = mvar.RidgeVAR(2).fit(mne.io.read_raw(path)).connectivity()
        between.append(con.get_data("dense").reshape(3, 2, 3, 2).mean(axis=(1, 3)))
    assert_allclose(
        read_connectivity(result_of("03", "connectivity.nc")).get_data(), con.get_data()
    )
    expected = np.average(between, axis=0, weights=[0.5, 0.5, 1, 1])
    cohort = read_tsv("out/cohort_edges.tsv")
    cells = cohort.source.map("xyz".index), cohort.target.map("xyz".index)
    assert len(cohort) == 6 and (cohort.subjects == 3).all()
    assert_allclose(cohort["mean"], expected[cells])

    region = dict(zip(again.ch_names, "xxyyzz", strict=True))
    proved = {
        (path.name[:6], region[edge.source], region[edge.target])
        for path in Path("out").glob("sub-*/*/*edges.tsv")
        for edge in read_tsv(path).query("significant").itertuples()
    }
    for edge in cohort.itertuples():
        assert edge.subjects_with_edge == sum(
            p[1:] == (edge.source, edge.target) for p in proved
        )
    assert cohort.subjects_with_edge.any()
    description = json.loads(Path("out/dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"


def test_a_rerun_does_only_what_is_missing_or_changed(cli, files):
    def rerun(options=""):
        before = snapshot("out")
        assert cli(f"{QUICK} {options}").status == 0
        return rewritten(before) - {*LISTING, "cohort", *DESCRIBING}

    assert rerun("--subjects sub-01 02") == {"sub-01", "sub-02"}
    assert "Too few subjects" in words(
        Path("out/cohort_report.html").read_text("utf-8")
    )
    assert rerun() == {"sub-03"}
    before = snapshot("out")
    files[0].touch()
    assert rerun("--tasks rest --n-jobs 1") == rerun("--subjects 01") == set()
    assert snapshot("out") == before
    result_of("01", "edges.tsv").write_text("cut short")
    sidecar = next(files[1].parent.glob("*channels.tsv"))
    sidecar.write_bytes(sidecar.read_bytes().replace(b"good", b"bad", 1))
    assert rerun() == {"sub-01", "sub-02"}
    assert len(read_tsv(result_of("02", "nodes.tsv"))) == 5
    assert (
        rerun("--subjects 03 --overwrite")
        == rerun("--subjects 03 --seed 1")
        == {"sub-03"}
    )
    assert list(read_tsv("out/recordings.tsv").status) == ["not analysed"] * 2 + [
        "done"
    ]


def test_damaged_recordings_are_named_and_the_others_finish(cli, files, monkeypatch):
    files[0].write_bytes(files[0].read_bytes()[:300])
    files[1].unlink()
    files[1].symlink_to("absent")  # as in a DataLad dataset before its download
    result = cli(QUICK)
    assert result.status == 1 and result_of("03", "report.html").exists()
    errors = [line for line in result.err.splitlines() if line.startswith("error")]
    assert [line.split(": ")[1] for line in errors] == [path.name for path in files[:2]]
    assert "sub-01_task-rest (failed)" in Path("out/cohort_report.html").read_text(
        "utf-8"
    )
    with pytest.warns(exceptions.LeftOutWarning, match="sub-0[12]_task-rest failed"):
        table = pipeline.analyze("study", "out", estimator="ridge", order=2)
    assert list(table.status) == ["failed", "failed", "up to date"]


def test_misnamed_recordings_are_named(cli, files):
    strays = "patient_ieeg.edf", "sub-01_run-2_task-a_ieeg.edf", "sub-01_ieeg.EDF"
    for name in *strays, "._sub-01_task-rest_ieeg.edf":
        shutil.copy(files[0], files[0].with_name(name))
    result = cli(f"{QUICK} --subjects 01 --no-tests")
    (line,) = (line for line in result.err.splitlines() if "BIDS name" in line)
    assert all(name in line for name in strays) and "._" not in line
    assert result.status == 0 and len(read_tsv("out/recordings.tsv")) == 3


def fill_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("fault", "status"),
    [(fill_disk, 1), (lambda: signal.raise_signal(signal.SIGINT), 130)],
)
def test_a_run_that_was_stopped_resumes(cli, files, monkeypatch, fault, status):
    save = Connectivity.save

    def fail_second(self, path):
        save(self, path)
        if "sub-02" in path.name:
            fault()

    with monkeypatch.context() as patch:
        patch.setattr(Connectivity, "save", fail_second)
        assert cli(QUICK).status == status
    assert rewritten({}) == {*DESCRIBING, "sub-01"}
    before = snapshot("out")
    assert cli(QUICK).status == 0
    assert rewritten(before) == {"sub-02", "sub-03", "cohort", *LISTING}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("study --subjects 1", "has '01', '02', '03'"),
        ("study --sessions a", "has none"),
        ("study --regions absent.tsv", "absent.tsv: No such file"),
        ("study/sub-01", "root of a BIDS dataset"),
    ],
)
def test_errors_come_before_any_work(cli, files, command, cause):
    result = cli(command)
    assert result.status == 1 and cause in result.err and not Path("out").exists()


def test_other_datasets_are_left_alone(cli, files, monkeypatch):
    before = snapshot("study")
    with pytest.raises(FileExistsError, match="did not write"):
        pipeline.analyze("study", "study", overwrite=True)
    assert snapshot("study") == before
    assert cli(f"{QUICK} --subjects 01").status == 0
    shutil.copytree("study", "second")
    assert "holds the results of" in cli("second").err
    monkeypatch.setitem(sys.modules, "mne_bids", None)
    assert "pip install mne-bids" in cli(QUICK).err


def test_a_contrast_is_pooled_over_subjects(cli):
    marks = mne.Annotations([0, 4], 4, ["a", "b"])
    small_study("study", 6, marks)
    assert cli(f"{QUICK} --region-column region --contrast a b --no-tests").status == 0
    own = [read_tsv(path) for path in Path("out").glob("sub-*/*/*contrast.tsv")]
    means = sum(table.set_index(["source", "target"]).difference for table in own) / 6
    pooled = read_tsv("out/cohort_contrast.tsv").set_index(["source", "target"])
    assert_allclose(pooled.difference, means[pooled.index])
    assert pooled.p_value.between(2 / 64, 1).all()


def test_two_real_patients_whose_tables_list_more_channels(cli, data_dir, monkeypatch):
    given = []
    monkeypatch.setattr(
        viz, "make_report", lambda con, **k: given.append(k) or Page("")
    )
    for name in "p029", "p041":
        raw = mne.io.read_raw(data_dir / f"rest_patients/{name}_wake_ieeg.fif").crop(
            0, 8
        )
        table = read_tsv(data_dir / f"rest_patients/{name}_electrodes.tsv")
        add_recording("study", raw.load_data(), name, table)
    assert cli(f"{QUICK} --region-column lobe", figures=True).status == 0
    nodes = read_tsv(result_of("p041", "nodes.tsv")).set_index("name")
    lobes = table.set_index("name").loc[raw.ch_names].groupby("lobe")
    assert_allclose(nodes[[*"xyz"]], lobes[[*"xyz"]].mean().loc[nodes.index])
    assert len(given[1]["mni_positions"]) == len(raw.ch_names)


def test_what_bids_has_no_name_for_is_ignored(cli, files):
    cli(f"{QUICK} --subjects 01", figures=True)
    # The validator matches a folder by its bare name, and not with a slash after it.
    patterns = Path("out/.bidsignore").read_text().split()
    results = [*result_of("01", "").parent.iterdir()]
    assert any(path.is_dir() for path in results)
    assert all(any(map(path.match, patterns)) for path in results)
    assert not any(pattern.endswith("/") for pattern in patterns)
