"""The sidecars of BIDS: each row counts, or the cause is named."""

import json
import tempfile
from pathlib import Path

import mne
import numpy as np
import pytest
from bidsschematools.schema import load_schema
from hypothesis import given, settings
from hypothesis import strategies as st
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose

import sklearn_mvar as mvar
from sklearn_mvar._utils.findings import collect_findings
from sklearn_mvar.pipeline._bids.design import find_design
from sklearn_mvar.pipeline._bids.find import BIDSRecording
from sklearn_mvar.pipeline._notes import Notes
from sklearn_mvar.pipeline._reading.channel_table import apply_channel_table
from sklearn_mvar.pipeline._reading.events import read_events
from sklearn_mvar.pipeline._settings.settings import Settings
from tests.cli.files import beside, driven, put_recording, write_tsv

pytestmark = pytest.mark.slow

QUICK = "--estimator least-squares --order 2 --no-tests"
NAMES = driven(0).ch_names


@pytest.fixture
def path(cli):
    return put_recording("study", "sub-01_task-a_run-01_ieeg.edf", driven(0, [(0, 2)]))


def facts():
    return json.loads(Path("out/settings.json").read_text())["recording"]


def network(X):
    return mvar.LeastSquaresVAR(2).fit(X).connectivity().get_data("dense")


# Remarks, with all that has been seen to derail a reader
PROSE = st.sampled_from(
    [
        '"Come',
        'here"',
        '"',
        'a "b" c',
        '"a" b',
        "x, y; z",
        "é",
        "#1",
        "n/a",
        "NaN",
        "it's",
    ]
)
STYLES = st.fixed_dictionaries(
    {
        "separator": st.sampled_from("\t\t;,"),
        "quoting": st.sampled_from(["none", "needed", "all"]),
        "end": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "title": st.sampled_from(["", "Table of sub-01", "# made by hand, 2020"]),
        "heading": st.sampled_from([str, str.upper, str.title, " {} ".format]),
        "turn": st.integers(0, 3),
    }
)
seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)


def saved(folder, name, rows, style):
    """Write a table as some program would; only tabs need no quoting."""
    separator, turn = style["separator"], style["turn"]

    def quote(cell):
        bare = style["quoting"] == "none" and separator == "\t"
        plain = style["quoting"] != "all" and not {separator, '"'} & set(cell)
        return cell if bare or plain else '"' + cell.replace('"', '""') + '"'

    rows = [list(map(style["heading"], rows[0])), *rows[1:]]
    lines = [separator.join(map(quote, row[turn:] + row[:turn])) for row in rows]
    text = style["end"].join([style["title"], *lines, ""])
    (path := Path(folder, name)).write_bytes(text.encode(style["encoding"]))
    return path


@seeded
@given(
    st.lists(
        st.tuples(
            st.integers(0, 999), st.sampled_from(["go", "BAD_x", "NA"]), PROSE, PROSE
        ),
        min_size=1,
        max_size=6,
    ),
    STYLES,
)
def test_every_event_is_read_as_it_was_written(events, style):
    rows = [["onset", "duration", "word", "remark", "trial_type"]]
    rows += [[str(t / 10), "0.5", a, b, label] for t, label, a, b in events]
    with tempfile.TemporaryDirectory() as folder:
        found = read_events(
            saved(folder, "events.tsv", rows, style), NAMES, 100, Notes()
        )
    assert [x[:3] for x in found] == [(t / 10, 0.5, label) for t, label, *_ in events]


@pytest.mark.parametrize(
    "text",
    [
        'word\tonset\tremark\na\t1\t"Come\nhere"\t2\tb\n',
        'A title\nword\tonset\tremark\n"Come\t1\ta "b" c\n"Come\t2\ta "b" c\n',
    ],
)
def test_quotation_marks_do_not_pair_up_over_cells_or_rows(tmp_path, text):
    (path := tmp_path / "events.tsv").write_text(text)
    assert [event.onset for event in read_events(path, NAMES, 9, Notes())] == [1, 2]


@seeded
@given(
    st.lists(
        st.tuples(st.sampled_from(["SEEG", "ecog", "ECG"]), st.booleans(), PROSE),
        min_size=6,
        max_size=6,
    ),
    st.permutations(range(6)),
    STYLES,
)
def test_every_channel_is_read_as_it_was_written(channels, order, style):
    rows = [
        [n, kind, x, "bad." if bad else "Good"]
        for n, (kind, bad, x) in zip(NAMES, channels, strict=True)
    ]
    rows = [["name", "type", "status_description", "status"], *(rows[k] for k in order)]
    raw = driven(0, seconds=0.1)
    with tempfile.TemporaryDirectory() as folder:
        apply_channel_table(raw, saved(folder, "c.tsv", rows, style), Notes(), True)
    assert raw.get_channel_types() == [kind.lower() for kind, *_ in channels]
    assert raw.info["bads"] == [n for n, x in zip(NAMES, channels, strict=True) if x[1]]


@seeded
@given(st.lists(st.tuples(st.sampled_from(["a", "B", "c", "n/a"]), PROSE)), STYLES)
def test_every_participant_is_read_as_they_were_written(people, style):
    people = [("a", "x"), ("B", "x"), *people]
    rows = [[f"sub-{k}", x, group, "30"] for k, (group, x) in enumerate(people)]
    rows.insert(0, ["participant_id", "remark", "group", "age"])
    recordings = [
        BIDSRecording(Path(), Path(), {"sub": str(k)}) for k in range(len(people))
    ]
    with tempfile.TemporaryDirectory() as folder:
        root = saved(folder, "participants.tsv", rows, style).parent
        options = Settings(file=root, out=root, contrast=["a", "b"], by="group")
        found = find_design(root, recordings, options).labels
    assert found == {
        f"sub-{k}": "aB".index(x) for k, (x, _) in enumerate(people) if x in "aB"
    }


@pytest.mark.parametrize(
    ("table", "seconds", "said"),
    [
        ("Onset (s)\tDuration [s]\tTrial type\n2\t3\tBAD", 3, ""),
        ("onset\tduration\tvalue\nNaN\t1\tgo\n2\tinf\tBAD", 2, "no onset in line '2'"),
        ("onset\tduration\ttrial_type\tchannel\n2\t3\tBAD\tc2", 6, ""),
        ("onset\tduration\ttrial_type\tchannel\n2\t3\tBAD\tC2, A1", 3, ""),
        ("onset\tduration\ttrial_type\tchannel\n2\t3\tBAD\tall", 3, ""),
        ("onset\tduration\ttrial_type\n2\tn/a\tBAD", 6, "warning: "),
        ("onset\tduration\ttrial_type\n2000\t3000\tBAD", 6, "onsets are in seconds"),
        ("start\tduration\ttrial_type\n2\t3\tBAD", None, "no column headed 'onset'"),
        ("onset\tduration (ms)\ttrial_type\n2\t3\tBAD", None, "'duration', in seconds"),
        ("onset\tduration\ttrial_type\n0:02\t3\tBAD", None, "line 2: '0:02'"),
        ("onset\tduration\ttrial_type\n5\t-3\tBAD", None, "line 2"),
        ("onset\tduration\ttrial_type\n1\t2\t3\tBAD", None, "4 cells under 3"),
    ],
)
def test_events(cli, path, table, seconds, said):
    beside(path, "events.tsv").write_text(table)
    result = cli(f"{path} {QUICK} --exclude C2")
    assert said in result.err and (said or "warning" not in result.err)
    assert (facts()["clean_seconds"] if result.status == 0 else None) == seconds


def test_a_value_tells_conditions_of_one_trial_type(cli, path):
    events = {"onset": np.arange(24) / 4, "duration": 0.25, "trial_type": "cue"}
    write_tsv(beside(path, "events.tsv"), events | {"value": [11, 12, 12] * 8})
    for options in "cue/11 cue/12", "11 12 --by value":
        said = cli(f"{path} {QUICK} --overwrite --contrast {options}").err
        assert "11' has 2 s in 8" in said and "12' has 4 s in 16" in said


def test_no_other_type_of_the_specification_is_a_node():
    kinds = [*load_schema().objects.columns.type__channels.enum, "SENSOR"]
    kinds = [
        kind for kind in kinds if not kind.startswith(("MEGMAG", "MEGGRAD", "NIRS"))
    ]
    raw = mne.io.RawArray(np.ones((len(kinds), 2)), mne.create_info(kinds, 1, "eeg"))
    with tempfile.TemporaryDirectory() as folder, collect_findings() as findings:
        write_tsv(table := Path(folder, "channels.tsv"), {"name": kinds, "type": kinds})
        apply_channel_table(raw, table, Notes(), True)
    assert set(raw.pick("data").ch_names) == {"EEG", "SEEG", "ECOG", "DBS"}
    assert len(findings) == 1 and "'SENSOR'" in findings[0].seen


def test_the_table_of_channels_overrides_the_file_or_names_what_it_cannot_match(cli):
    raw = driven(0).rename_channels({"B2": "LeftHippocampus1", "C2": "X7"})
    raw.info["bads"] = ["A1", "A2"]
    path = put_recording("study", "sub-01_task-a_run-01_ieeg.fif", raw)
    names = ["A1", "A2", "B1", "LeftHippocampus12", "C1", "C2"]
    status = ["good", None, "good", "bad", "noisy", "bad"]
    write_tsv(
        "study/sub-01/sub-01_run-1_channels.tsv", {"name": names, "status": status}
    )
    Path("study/sub-01/dataset_description.json").write_text("{}")
    Path("study/events.tsv").write_text("onset\tduration\ttrial_type\n2\t3\tBAD")
    result = cli(f"{path} {QUICK}")
    assert (
        result.con.names == ["A1", "B1", "C1", "X7"] and facts()["clean_seconds"] == 3
    )
    assert "no row for 'X7'" in result.err and "marks 'C2' as bad" in result.err
    assert "'C1' the status 'noisy'" in result.err


@pytest.mark.parametrize(
    ("space", "described", "expected"),
    [
        ("CTF", "", [-20, 10, 30]),
        ("EEGLAB", "", [-20, 10, 30]),
        ("Other", "LPS, as in DICOM", [-10, -20, 30]),
        ("ACPC", "", [10, 20, 30]),
    ],
)
def test_an_inherited_frame_is_turned_and_not_taken_for_mni(
    cli, path, space, described, expected
):
    write_tsv(
        path.with_name("sub-01_electrodes.tsv"), {"name": NAMES, "x": 1, "y": 2, "z": 3}
    )
    keys = (f"iEEGCoordinate{x}" for x in ("System", "SystemDescription", "Units"))
    frame = dict(zip(keys, (space, described, "cm"), strict=True))
    Path("study/coordsystem.json").write_text(json.dumps(frame))
    assert list(cli(f"{path} {QUICK}").nodes.loc[0, [*"xyz"]]) == expected
    assert not facts()["mni_positions"]


def test_positions_and_regions_come_from_the_tables_that_have_them(cli, path):
    table = {"name": NAMES, "x": 10, "y": 20, "z": 30}
    write_tsv(path.with_name("sub-01_space-MNI152Lin_electrodes.tsv"), table)
    native = table | {"x": 0, "region": list("xxyyzz")}
    write_tsv(path.with_name("sub-01_space-ACPC_electrodes.tsv"), native)
    frame = {"iEEGCoordinateSystem": "ACPC", "iEEGCoordinateUnits": "m"}
    path.with_name("sub-01_coordsystem.json").write_text(json.dumps(frame))
    nodes = cli(f"{path} {QUICK}").nodes
    assert list(nodes.region) == list("xxyyzz") and (nodes.x == 10).all()


def trials(step):
    """Return epochs of 1 s, of which the later half has an edge, and their samples."""
    data = np.hstack(
        [driven(0, seconds=16).get_data(), driven(1, [(0, 2)], 17).get_data()]
    )
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 200, "eeg"), verbose="error")
    starts = np.arange(40, 6400, step)
    events = np.c_[starts, 0 * starts, 1 + (starts > 3200)]
    names = {"good": 1, "bad/late": 2}
    return mne.Epochs(
        raw, events, names, -0.2, 0.795, None, preload=True, verbose="error"
    )


@pytest.mark.parametrize(("step", "trial"), [(200, ""), (100, "--trial 0 0.5")])
def test_the_conditions_of_epochs(cli, step, trial):
    (epochs := trials(step)).save("a-epo.fif", fmt="double")
    result = cli(f"a-epo.fif {QUICK} --contrast bad good {trial}")
    assert_allclose(result.values, network(epochs), atol=1e-9)
    epochs = epochs.crop(0, 0.495) if trial else epochs
    a, b = (epochs[name].subtract_evoked().get_data() for name in ("bad", "good"))
    expected = mvar.stats.contrast_test(mvar.LeastSquaresVAR(2), a, b, sfreq=200)
    found = mvar.graph.to_frame(read_connectivity("out/contrast.nc")).value
    assert_allclose(found, mvar.graph.to_frame(expected.difference).value, atol=1e-9)
    said = cli(
        f"a-epo.fif {QUICK} --contrast bad good {trial} --resample 150 --overwrite"
    )
    assert "its evoked response, was subtracted" in said.err


def test_an_epoched_set_has_its_sidecars(cli):
    path = put_recording("study", "sub-01_task-a_eeg.set", epochs := trials(200))
    write_tsv(
        beside(path, "channels.tsv"), {"name": NAMES, "type": ["EEG"] * 5 + ["EOG"]}
    )
    events = {"onset": [*np.arange(32) + 0.2, 3], "duration": [0] * 32 + [1]}
    events |= {"trial_type": ["cue"] * 32 + ["BAD"], "hand": [*"lr" * 16, None]}
    write_tsv(beside(path, "events.tsv"), events)
    result = cli(f"{path} {QUICK} --contrast l r --by hand")
    assert_allclose(result.values, network(epochs.drop(3).pick(range(5))), atol=1e-6)
    assert "'l' has 16 s in 16" in result.err and "'r' has 15 s in 15" in result.err


@pytest.mark.parametrize("length", [0.25, 0.245, None])
def test_a_continuous_file_of_epochs_has_joins(cli, path, length):
    stated = {"RecordingType": "epoched", "EpochLength": length}
    beside(path, "ieeg.json").write_text(json.dumps(stated))
    result, data = cli(f"{path} {QUICK}"), mne.io.read_raw(path).get_data().T
    assert ("read as continuous" in result.err) == (length is None)
    assert_allclose(
        result.values, network(np.split(data, 24 if length else 1)), atol=1e-9
    )
