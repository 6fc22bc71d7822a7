"""Stages of sleep, in the forms that scorers write."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from sklearn_mvar._data.events import raw_events
from sklearn_mvar._data.sleep import extend_stages
from tests.cli.files import beside, driven, read_tsv, write_tsv
from tests.cli.test_clock import prepared

STAGES = ["W", "N2", "N2", "R"]
SPANS = [(0, 30), (30, 90), (90, 120)]
PAGES = "".join(f"<SleepStage>{code}</SleepStage>" for code in "0225")
FORMS = {
    "a.txt": "W\nN2\nN2\nR\n",
    "words.txt": "Wake\r\nStage 2\r\nStage 2\r\nREM\r\n",
    "codes.txt": "0\n2\n2\n5\n",
    "pages.csv": "Epoch;Stage\n1;W\n2;NREM2\n3;NREM2\n4;R\n",
    "onsets.tsv": "onset\tduration\tstage\n0\t30\tW\n30\t60\tN2\n90\t30\tR\n",
    "clock.csv": "Night 1\nTime,Stage\n23:59:00,W\n23:59:30,N2\n"
    "00:00:00,N2\n00:00:30,R\n",
    "mixed.csv": "onset,duration,description\n0,30,Sleep stage W\n30,60,Sleep stage 2\n"
    "41,3,Arousal\n90,30,Sleep stage R\n",
    "a.xml": f"<C><EpochLength>30</EpochLength><SleepStages>{PAGES}</SleepStages></C>",
}


@pytest.fixture
def night(tmp_path):
    raw = driven(0, seconds=120.0, sfreq=50.0)
    raw.set_meas_date(datetime(2020, 1, 1, 23, 59, tzinfo=UTC))
    raw.save(path := tmp_path / "sub-01_task-sleep_ieeg.fif")
    return path


def spans(raw):
    """Return the first and last second of each run of one stage."""
    found = []
    for stage in sorted(extend_stages(raw_events(raw)), key=lambda x: x.onset):
        start = found.pop()[1] if found and found[-1][0] == stage.label else stage.onset
        found.append((stage.label, start, min(stage.end, 120)))
    return [(round(start, 1), round(end, 1)) for _, start, end in found]


@pytest.mark.parametrize("name", FORMS)
def test_a_file_of_stages(night, name):
    (path := night.with_name(name)).write_bytes(FORMS[name].encode())
    assert spans(prepared(night, hypnogram=path)[0]) == SPANS


@pytest.mark.parametrize("column", ["stage", "sleep_stage", "trial_type"])
def test_a_column_of_the_events(night, column):
    table = {"onset": 30 * np.arange(4), "duration": 30, column: STAGES}
    write_tsv(beside(night, "events.tsv"), table)
    assert spans(prepared(night)[0]) == SPANS


@pytest.mark.parametrize("labels", [("W", "N2", "R"), ("Wake", "NREM2", "REM")])
def test_a_mark_lasts_until_the_next(night, labels):
    raw = mne.io.read_raw(night).set_annotations(
        mne.Annotations([0, 30, 90], 0, labels)
    )
    assert spans(raw) == SPANS


@pytest.mark.slow
def test_a_hypnogram_beside_the_recording_gives_the_states(cli, night):
    night.with_name("sub-01_task-sleep_hypnogram.txt").write_text(FORMS["a.txt"])
    assert cli(f"{night} --estimator least-squares --order 1 --window 10").status == 0
    counts = read_tsv("out/states.tsv").groupby("state")["n_windows"].first()
    assert counts.to_dict() == {"W": 3, "N2": 6, "R": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,duration\n0,30\n30,30\n", "no stages"),
        ("onset,stage\n#REF!,W\n30,N2\n", "line 2"),
        ("W\n" * 9, "9 pages without times"),
        ("start_ms,stage\n0,W\n30000,N2\n", "times in seconds"),
        ("time,stage\n07:00:00,W\n07:00:30,N2\n", "not clear where the stages lie"),
    ],
)
def test_what_is_ambiguous_is_named(night, text, message):
    (path := night.with_name("a.csv")).write_text(text)
    with pytest.raises(ValueError, match=message):
        prepared(night, hypnogram=path)
