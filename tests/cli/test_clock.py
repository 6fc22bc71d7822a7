"""A mark stays on its spike through pauses, crops, joins, rates and formats."""

from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pytest
from pynwb import NWBHDF5IO, NWBFile
from pynwb.ecephys import ElectricalSeries

from sklearn_mvar._data import lazy
from sklearn_mvar._data.events import raw_events
from sklearn_mvar._data.spans import raw_spans
from sklearn_mvar.pipeline._notes import Notes, listening
from sklearn_mvar.pipeline._preparing.signals import prepare_signals
from sklearn_mvar.pipeline._settings.settings import make_settings
from sklearn_mvar.pipeline._stages import _open
from tests.cli.files import beside, write_tsv

pytestmark = pytest.mark.slow

NAMES, RECORDS = ["A1", "A2", "A3"], 12


def prepared(paths, **options):
    """Return what the command line would fit, and its notes."""
    settings, notes = make_settings(paths, "out", options), Notes()
    with listening(settings, notes), mne.use_log_level("error"):
        return prepare_signals(_open(settings, notes)[0], settings, notes, False)[
            0
        ], notes


class Run:
    """Records of ``length`` samples, with a spike in each, and pauses between some."""

    def __init__(self, rng, length, sfreq, paused, first=0):
        self.sfreq, self.length = sfreq, length
        pauses = (
            paused * (rng.random(RECORDS) < 0.3) * rng.integers(1, 9000, RECORDS) / 8
        )
        self.starts = (
            np.arange(RECORDS) * length / sfreq + np.cumsum(pauses) - pauses[0]
        )
        within = rng.integers(0.3 * length, 0.7 * length, RECORDS)
        self.times = self.starts + within / sfreq  # on the file's clock
        self.samples = np.arange(RECORDS) * length + within
        self.labels = [f"spike{first + k}" for k in range(RECORDS)]
        self.data = rng.normal(0, 3, (3, RECORDS * length))
        offsets = (np.arange(RECORDS * length) - self.samples[:, None]) / sfreq
        # The height tells which spike it is.
        heights = 1000 * (1 + first + np.arange(RECORDS))
        self.data[0] += heights @ np.exp(-0.5 * (offsets / 0.012) ** 2)

    def raw(self, first_samp=0):
        info = mne.create_info(NAMES, self.sfreq, "eeg")
        raw = mne.io.RawArray(1e-6 * self.data, info, first_samp)
        return raw.set_annotations(mne.Annotations(self.times, 0, self.labels))

    def table(self, path):
        write_tsv(
            beside(path, "events.tsv"),
            {"onset": self.times, "duration": 0, "trial_type": self.labels},
        )
        return path


def write_edf(run, path, marks):
    """Write EDF+D by its specification; ``marks`` are (onset, duration, text)."""
    n = len(NAMES)

    def fields(width, *values):
        return "".join(f"{value:<{width}}" for value in values)

    header = fields(8, 0) + fields(80, "X X X X", "Startdate 01-JAN-2020 X X X")
    header += fields(8, "01.01.20", "00.00.00", 256 * (n + 2)) + fields(44, "EDF+D")
    header += fields(8, RECORDS, f"{run.length / run.sfreq:g}") + fields(4, n + 1)
    header += fields(16, *NAMES, "EDF Annotations") + fields(80, *[""] * (n + 1))
    header += fields(8, *["uV"] * n, "", *([-32768] * (n + 1) + [32767] * (n + 1)) * 2)
    header += fields(80, *[""] * (n + 1)) + fields(8, *[run.length] * n, 300)
    content = (header + fields(32, *[""] * (n + 1))).encode()
    for k, record in enumerate(np.split(run.data, RECORDS, axis=1)):
        texts = f"+{run.starts[k]:.6f}\x14\x14\0"
        if k == 0:
            texts += "".join(f"+{t:.6f}\x15{d:g}\x14{x}\x14\0" for t, d, x in marks)
        content += record.round().astype("<i2").tobytes() + texts.encode().ljust(
            600, b"\0"
        )
    path.write_bytes(content)
    return path


def write_nwb(run, path, with_trials):
    file = NWBFile("rest", "01", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group(
        "A", "depth", "brain", file.create_device("amp")
    )
    file.add_electrode_column("label", "its name")
    for name in NAMES:
        file.add_electrode(group=group, location="brain", label=name)
    series = ElectricalSeries(
        name="ieeg",
        data=1e-6 * run.data.T,
        electrodes=file.create_electrode_table_region([0, 1, 2], "all"),
        timestamps=50
        + np.add.outer(run.starts, np.arange(run.length) / run.sfreq).ravel(),
    )
    file.add_acquisition(series)
    if with_trials:
        file.add_trial_column("condition", "its name")
        for time, label in zip(50 + run.times, run.labels, strict=True):
            file.add_trial(time, time + 0.1, condition=label)
    with NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path


def write_fif(run, path):
    run.raw(first_samp=777).save(path)
    return path


def write_brainvision(run, path):
    run.times = run.times + 0.1 / run.sfreq  # MNE's export rounds them down
    run.raw().export(path)
    return path


def own_marks(run):
    return [(time, 0, label) for time, label in zip(run.times, run.labels, strict=True)]


# The suffix, whether it can hold pauses, and the writer
FORMATS = {
    "fif": ("fif", False, write_fif),
    "brainvision": ("vhdr", False, write_brainvision),
    "edf": ("edf", True, lambda run, path: write_edf(run, path, own_marks(run))),
    "edf, table": ("edf", True, lambda run, path: run.table(write_edf(run, path, []))),
    "nwb": ("nwb", True, lambda run, path: write_nwb(run, path, True)),
    "nwb, table": (
        "nwb",
        True,
        lambda run, path: run.table(write_nwb(run, path, False)),
    ),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # MNE's, of EDF+D and of exports
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", FORMATS)
def test_each_mark_is_found_on_its_spike(kind, seed, tmp_path, monkeypatch):
    rng, (suffix, paused, write) = np.random.default_rng(seed), FORMATS[kind]
    if seed % 2:  # streamed
        monkeypatch.setattr(lazy, "is_small", lambda *_: False)
    # EDF's records have a round duration; the other formats have any rate.
    length = rng.choice([500, 512, 1000])
    sfreq = length * (1.0 if suffix == "edf" else rng.choice([1, 1.00004, 0.999412]))
    runs = [Run(rng, length, sfreq, paused, RECORDS * k) for k in range(1 + seed // 2)]
    paths = [
        write(run, tmp_path / f"sub-01_task-a_run-{k}_eeg.{suffix}")
        for k, run in enumerate(runs)
    ]
    first, last = rng.integers(3), len(runs) * RECORDS - rng.integers(1, 3)
    crop = (first + 0.1 * rng.random(), last + 0.1 * rng.random())
    raw, _ = prepared(paths, crop=crop, resample=rng.choice([None, 200, 250]))

    marks = [x for x in raw_events(raw) if "spike" in x.label]
    numbers = [int(x.label.partition("spike")[2]) for x in marks]
    assert numbers == list(range(first, last))
    data, rate = 1e6 * raw.get_data()[0], raw.info["sfreq"]
    for number, mark in zip(numbers, marks, strict=True):
        start = round((mark.onset - 0.1) * rate)
        near = data[start : start + round(0.2 * rate)]
        assert abs(start + near.argmax() - mark.onset * rate) <= 0.7
        assert near.max() == pytest.approx(1000 * (1 + number), 0.03, 30)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_bad_span_after_pauses_covers_its_artifact(seed, tmp_path):
    run = Run(np.random.default_rng(seed), 500, 500.0, paused=True)
    spans = [(time - 0.1, 0.2, "BAD spike") for time in run.times]
    raw, _ = prepared(write_edf(run, tmp_path / "a.edf", spans))
    clean = np.hstack([raw.get_data(0, *span) for span in raw_spans(raw)])
    assert np.abs(clean).max() < 30e-6 and clean.size == RECORDS * 400


def test_marks_do_not_drift_in_an_hour_at_an_uneven_rate(tmp_path):
    sfreq, at = 500.04, 1_750_000
    data = np.random.default_rng(0).normal(size=(2, 1_800_000))
    data[0, at - 10 : at + 11] += 100 * np.hanning(21)
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(NAMES[:2], sfreq, "seeg"))
    raw.set_annotations(mne.Annotations(at / sfreq, 0, "spike")).save(
        tmp_path / "raw.fif"
    )
    raw, _ = prepared(tmp_path / "raw.fif", resample=250)
    (mark,) = (event for event in raw_events(raw) if event.label == "spike")
    assert abs(raw.get_data(0).argmax() - mark.onset * raw.info["sfreq"]) <= 1


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_the_parts_of_a_split_file_count_once(naming, tmp_path):
    data = np.random.default_rng(0).normal(size=(3, 250_000))
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(NAMES, 500.0, "seeg"))
    raw.save(tmp_path / "sub-01_task-a_ieeg.fif", split_size="2MB", split_naming=naming)
    assert len(list(tmp_path.glob("*.fif"))) > 2
    found, _ = prepared(Path(tmp_path, "*.fif"))
    np.testing.assert_allclose(found.get_data(), raw.get_data(), atol=1e-11)


@pytest.mark.parametrize("shift", [0.012, -0.3])
def test_a_table_replaces_the_onsets_of_the_file(shift, tmp_path):
    run = Run(np.random.default_rng(0), 500, 500.0, paused=False)
    path = write_fif(run, tmp_path / "sub-01_task-a_eeg.fif")
    run.times += shift
    onsets = [x.onset for x in raw_events(prepared(run.table(path))[0])]
    np.testing.assert_allclose(onsets, run.times, atol=1e-4)
