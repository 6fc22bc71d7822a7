"""What a study pools, and the contrasts of ``--by``."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose
from scipy import stats

from tests.cli.files import (
    beside,
    driven,
    put_recording,
    read_tsv,
    snapshot,
    words,
    write_tsv,
)

pytestmark = pytest.mark.slow

QUICK = "study --estimator least-squares --order 2 --no-tests"


def strengths(pattern, source, target):
    paths = sorted(Path("out").glob(f"{pattern}regions.nc"))
    cells = (read_connectivity(p).get_data("dense")[source, target] for p in paths)
    return np.fromiter(cells, float)


def the_significant():
    (row,) = read_tsv("out/cohort_contrast.tsv").query("significant").itertuples()
    return row


def report():
    return words(Path("out/cohort_report.html").read_text("utf-8"))


def test_an_edge_of_a_session_and_one_of_a_group(cli):
    for k in range(13):
        for later, session in enumerate(["pre", "post"][: 1 + (k < 12)]):
            raw = driven(2 * k + later, [(0, 2)] * later + [(3, 4)] * (k % 2))
            name = f"sub-{k:02}_ses-{session}_task-rest_ieeg.fif"
            put_recording("study", name, raw, "xxyyzz")
    groups = ["Control", "patient"] * 6 + [None]
    # As a spreadsheet saves the labels
    write_tsv("study/participants.tsv", {"participant_id": range(13), "group": groups})

    assert cli(f"{QUICK} --contrast post ses-pre --by session").status == 0
    row = the_significant()
    assert (row.source, row.target, row.subjects, row.left_out) == (
        "x",
        "y",
        12,
        "sub-12",
    )
    post, pre = (strengths(f"*/ses-{x}/*/*", 0, 1)[:12] for x in ("post", "pre"))
    assert_allclose(row.difference, np.mean(post - pre))
    assert_allclose(
        [row.low, row.high], stats.ttest_rel(post, pre).confidence_interval()
    )
    assert "sub-12 (no result for 'post')" in report()

    before = snapshot("out/sub-01")
    assert cli(f"{QUICK} --contrast patient control --by group").status == 0
    row = the_significant()
    assert (row.source, row.target, row.by, row.left_out) == (
        "y",
        "z",
        "group",
        "sub-12",
    )
    means = np.array([strengths(f"sub-{k:02}/*/*/*", 1, 2).mean() for k in range(12)])
    welch = stats.ttest_ind(means[1::2], means[::2], equal_var=False)
    assert_allclose([row.low, row.high], welch.confidence_interval())
    assert "sub-12 (in neither group)" in report()
    assert snapshot("out/sub-01") == before

    for options, cause in {
        "a b --by session": "has 'post', 'pre'",
        "patient ill --by group": "'ill' is no value of 'group'",
        "patient control --by group --trial 0 1": "--trial is for events",
    }.items():
        assert cause in cli(f"{QUICK} --contrast {options}").err


def test_tasks_are_paired_by_channel_where_there_are_no_regions(cli):
    for k in range(7):
        for task, seconds in ("go", 6), ("rest", 4):
            raw = driven(k + 10 * seconds, [(0, 2)] * (task == "go"), seconds)
            put_recording("study", f"sub-{k}_task-{task}_ieeg.fif", raw)
    result = cli(f"{QUICK} --contrast go rest --by task")
    assert the_significant()[2:4] == ("A1", "B1")
    assert "matched by name" in result.err and "Use --crop" in result.err


def test_a_column_of_events_names_the_conditions(cli):
    for k in range(8):
        raw, other = driven(k, seconds=21), driven(k, [(0, 2)], 21)
        raw[:, 2000:] = other.get_data()[:, 2000:]
        path = put_recording("study", f"sub-{k}_task-a_ieeg.edf", raw, "xxyyzz")
        # "bad" is a value here, and rejects nothing.
        outcome = ["good"] * 10 + ["bad" if k else "good"] * 10
        events = {
            "onset": range(20),
            "duration": 1,
            "trial_type": "go",
            "outcome": outcome,
        }
        write_tsv(beside(path, "events.tsv"), events)
    assert "'outcome'" in cli(f"{QUICK} --contrast bad good --by result").err
    assert cli(f"{QUICK} --contrast bad good --by outcome --highpass 1").status == 0
    row = the_significant()
    assert (row.source, row.target, row.subjects, row.left_out) == (
        "x",
        "y",
        7,
        "sub-0",
    )
    # gPDC is 0.8^2 / (1 + 0.8^2), in one of the four pairs of channels.
    assert_allclose(row.difference, 0.64 / 1.64 / 4, rtol=0.1)
    assert "sub-0 (no recording with both conditions)" in report()


@pytest.mark.parametrize(
    ("ending", "sfreq", "kind"),
    [
        ("eeg", 200, "eeg, 200 Hz"),
        ("run-2_ieeg", 400, "ieeg, 400 Hz"),
        ("acq-b_ieeg", 200, "ieeg, acq-b, 200 Hz"),
    ],
)
def test_unlike_recordings_are_kept_apart(cli, ending, sfreq, kind):
    for k in range(3):
        put_recording(
            "study", f"sub-{k}_task-a_ieeg.fif", driven(k, [(0, 2)]), "xxyyzz"
        )
        raw = driven(k + 5, sfreq=sfreq)
        put_recording("study", f"sub-{k}_task-a_{ending}.fif", raw, "xxyyzz")
    assert "pooled separately" in cli(QUICK).err
    means = read_tsv("out/cohort_edges.tsv").groupby("recordings")["mean"].max()
    assert means["ieeg, 200 Hz"] > 0.08 and means[kind] < 0.01


def test_regions_are_one_node_in_any_spelling_and_sides_are_not_merged_unsaid(cli):
    names = [
        ["Left Amygdala", "Insula", "Pole"],
        ["amygdala_L", "insula", "Pole"],
        ["Left Amygdala", "Insula", "Pole"],
        ["Amygdala", "INSULA", "pole"],
    ]
    for k, own in enumerate(names):
        name, sides = f"sub-{k}_task-a_ieeg.fif", ["L"] * 4 + ["LLLR"[k]] * 2
        put_recording("study", name, driven(k), np.repeat(own, 2), hemisphere=sides)
    said = cli(QUICK).err
    table = read_tsv("out/cohort_edges.tsv").query("target == 'Insula'")
    assert dict(zip(table.source, table.subjects, strict=True)) == {
        "Left Amygdala": 3,
        "Pole": 4,
    }
    assert "'Pole' in both hemispheres" in said
    assert "'Left Amygdala', 'Amygdala' are separate nodes" in said


def test_edges_are_counted_by_band_among_the_tested(cli):
    for k in range(4):
        raw = driven(k, seconds=20 if k else 0.4)
        data = raw.get_data()
        # A difference over two samples passes 50 Hz, and not 0 Hz.
        raw[2, 3:] = data[2, 3:] + 0.25 * (data[0, 2:-1] - data[0, :-3])
        put_recording("study", f"sub-{k}_task-a_ieeg.fif", raw, "xxyyzz")
    shutil.copy(*(f"study/sub-1/ieeg/sub-1_task-a{x}_ieeg.fif" for x in ("", "_run-2")))
    assert (
        cli("study --estimator ridge --order 12 --bands low=0-2 high=45-55").status == 0
    )
    assert read_tsv(next(Path("out/sub-0").rglob("*edges.tsv"))).p_value.isna().all()
    table = read_tsv("out/cohort_edges.tsv").set_index(["source", "target", "band"])
    assert (table.subjects == 4).all() and (table.subjects_tested == 3).all()
    assert table.subjects_with_edge["x", "y"].to_dict() == {"low": 0, "high": 3}
