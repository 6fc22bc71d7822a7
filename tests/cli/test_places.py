"""Every recording of a study is found, read as it was cleaned, and placed rightly."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose

from sklearn_mvar import RidgeVAR
from sklearn_mvar._data import lazy
from sklearn_mvar._utils.findings import no_warnings
from sklearn_mvar.exceptions import LeftOutWarning
from sklearn_mvar.pipeline._bids.find import find_recordings
from sklearn_mvar.pipeline._notes import Notes
from sklearn_mvar.pipeline._settings.settings import Settings
from tests.cli.files import beside, driven, put_recording, read_tsv, write_tsv

QUICK = "--estimator ridge --order 2 --no-tests"
NAME = "sub-1_task-a_ieeg.edf"


def found(root):
    settings = Settings(file=Path(root), out=Path("out"))
    return [one.name for one in find_recordings(Path(root), settings, Notes())]


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def of_kinds(kinds, names="abcdef"):
    info = mne.create_info(list(names), 200.0, kinds)
    return mne.io.RawArray(driven(0, [(0, 2)]).get_data(), info)


@pytest.mark.parametrize("link", ["sub-2", "sub-2/ses-1", "sub-2/ses-1/eeg"])
def test_linked_folders_are_followed_or_named(tmp_path, link):
    root, disk = tmp_path / "study", tmp_path / "disk"
    touch(root, "sub-1/eeg/sub-1_task-a_eeg.edf")
    touch(disk, "sub-2/ses-1/eeg/sub-2_ses-1_task-a_eeg.edf")
    (root / link).parent.mkdir(parents=True, exist_ok=True)
    (root / link).symlink_to(disk / link)
    assert found(root) == ["sub-1_task-a", "sub-2_ses-1_task-a"]
    disk.rename(tmp_path / "unmounted")
    with pytest.warns(LeftOutWarning, match=f"'{link}': links to folders"):
        assert found(root) == ["sub-1_task-a"]


def test_the_most_finished_stage_is_taken(tmp_path):
    for stage in "sss", "filt", "regress", "clean":
        touch(tmp_path, f"sub-1/meg/sub-1_task-a_proc-{stage}_raw.fif")
        assert found(tmp_path) == [f"sub-1_task-a_proc-{stage}"]


@pytest.mark.slow
def test_datatypes_of_one_task_keep_their_own_status(cli):
    put_recording("study", NAME, driven(0))
    put_recording("study", "sub-1_task-a_eeg.edf", driven(1)).write_text("damaged")
    put_recording("study", "sub-2_task-a_eeg.edf", driven(2))
    assert cli(f"study {QUICK} --subjects 1").status == 1
    assert cli(f"study {QUICK} --subjects 2").status == 0
    table = read_tsv("out/recordings.tsv").set_index("recording")
    assert table["status"].to_dict() == {
        "sub-1_task-a_eeg": "failed",
        "sub-1_task-a_ieeg": "done",
        "sub-2_task-a": "done",
    }
    assert Path("out/sub-1/ieeg/sub-1_task-a_edges.tsv").exists()


@pytest.mark.parametrize("streamed", [False, True])
def test_projectors_of_a_cleaned_recording_are_applied(cli, monkeypatch, streamed):
    raw = of_kinds("eeg").crop(1)
    raw[:] = raw.get_data() + 1e-3 * np.outer(np.arange(6), np.sin(raw.times))
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1))
    raw.info["bads"] = ["f"]
    raw.annotations.append(2, 1, "BAD")
    with no_warnings():
        for stage in "clean", "filt":
            raw.save(f"sub-1_task-a_proc-{stage}_raw.fif", fmt="double")
        cleaned = mne.io.read_raw("sub-1_task-a_proc-clean_raw.fif", preload=True)
        expected = RidgeVAR(2, picks=list("abcd")).fit(cleaned.apply_proj())
    if streamed:
        monkeypatch.setattr(lazy, "_SMALL", 0)
    result = cli(f"sub-1_task-a_proc-clean_raw.fif {QUICK} --exclude e")
    assert_allclose(result.values, expected.connectivity().get_data("dense"), atol=1e-9)
    assert "Applied the projectors" in result.err and "not been" not in result.err
    unfinished = cli(f"sub-1_task-a_proc-filt_raw.fif {QUICK} --overwrite")
    assert "have not been applied" in unfinished.err


def test_maxshield_data_is_analysed_with_its_warning(cli):
    raw = of_kinds("mag")
    with raw.info._unlock():
        raw.info["maxshield"] = True
    raw.save("shielded_raw.fif")
    result = cli(f"shielded_raw.fif {QUICK}")
    assert result.status == 0 and "MaxFilter" in result.err


@pytest.mark.parametrize(
    ("folder", "samples", "pattern"),
    [
        ("sub-1_task-a_meg.pdf", "c,rfDC", "MEG {:03}"),
        ("sub-1_task-a_meg", "hc,rfDC", "MEG {:03}"),
        ("sub-1_task-a_meg.pdf", "0", "A{}"),
    ],
)
def test_bti_as_mne_bids_writes_it(cli, monkeypatch, folder, samples, pattern):
    def read_raw_bti(pdf, config, head_shape, rename_channels):
        assert pdf.name == samples and config.exists()
        own = "MEG {:03}" if rename_channels else "A{}"
        return of_kinds("mag", map(own.format, range(1, 7)))

    monkeypatch.setattr(mne.io, "read_raw_bti", read_raw_bti)
    touch(path := Path("study/sub-1/meg", folder), samples, "config", "hs_file")
    names = [*map(pattern.format, range(1, 7))]
    table = {"name": names, "type": "MEGMAG", "status": ["bad"] + ["good"] * 5}
    write_tsv(beside(path, "channels.tsv"), table)
    assert cli(f"{path} {QUICK}").con.names == names[1:]
    assert cli(f"study {QUICK}").status == 0
    assert read_connectivity(next(Path("out/sub-1").rglob("*.nc"))).names == names[1:]


@pytest.mark.parametrize(
    ("z", "pixels", "facts"),
    [
        (None, 38, {}),
        (0, 400, {"iEEGCoordinateSystem": "Pixels"}),
        (1, 3, {"iEEGCoordinateUnits": "pixels"}),
    ],
)
def test_a_photograph_shows_rows_and_gives_no_distances(cli, z, pixels, facts):
    path = put_recording("study", NAME, of_kinds("ecog", [f"G{k}" for k in "123456"]))
    y, x = pixels * np.array(np.divmod(np.arange(6), 3))
    table = {"name": [f"G{k}" for k in "123456"], "x": x, "y": y, "z": z}
    write_tsv(path.with_name("sub-1_electrodes.tsv"), table)
    path.with_name("sub-1_coordsystem.json").write_text(json.dumps(facts))
    result = cli(f"{path} {QUICK} --bipolar")
    assert result.con.names == ["G1-G2", "G2-G3", "G4-G5", "G5-G6"]
    assert result.edges["distance"].isna().all() and result.nodes["x"].isna().all()
    assert "MNI" not in result.err


def test_a_table_of_eeg_leaves_meg_sensors_in_place(cli):
    raw = of_kinds(["mag"] * 3 + ["eeg"] * 3)
    for k, channel in enumerate(raw.info["chs"]):
        channel["loc"][:3] = 0.03 * k, 0.01, 0.1
    path = put_recording("study", "sub-1_task-a_meg.fif", raw)
    table = {"name": ["d", "e"], "x": 0.0, "y": [0.07, 0.0], "z": 0.09}
    write_tsv(path.with_name("sub-1_electrodes.tsv"), table)
    distance = cli(f"{path} {QUICK}").edges.set_index(["source", "target"])["distance"]
    pairs = [("a", "c"), ("d", "e"), ("d", "f")]
    assert_allclose(distance[pairs], [0.06, 0.07, np.nan], rtol=1e-5)


@pytest.mark.parametrize(
    ("recording", "tables", "expected"),
    [
        ("", {"acq-post": "xxyyzz"}, "xxyyzz"),
        ("acq-clinical_", {"acq-post_space-T1w": "xxyyzz"}, "xxyyzz"),
        ("", {"space-T1w": None, "acq-post": "xxyyzz"}, "xxyyzz"),
        ("", {"space-T1w": "uuvvww", "acq-post": "xxyyzz"}, "uuvvww"),
        ("acq-b_", {"acq-a": "xxyyzz", "acq-b": "uuvvww"}, "uuvvww"),
    ],
)
def test_regions_of_another_acquisition(cli, recording, tables, expected):
    path = put_recording("study", f"sub-1_task-a_{recording}ieeg.edf", driven(0))
    for entities, regions in tables.items():
        table = {"name": driven(0).ch_names, "x": range(6), "y": 9, "z": 9}
        table |= {"region": list(regions)} if regions else {}
        write_tsv(path.with_name(f"sub-1_{entities}_electrodes.tsv"), table)
    result = cli(f"{path} {QUICK}")
    assert "".join(result.nodes["region"]) == expected
    assert ("regions are those of" in result.err) == (expected == "xxyyzz")
