"""Long recordings, by way of short ones and small blocks."""

import errno
import re
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sklearn_mvar as mvar
from sklearn_mvar import preprocessing, stats
from sklearn_mvar._data import lazy
from sklearn_mvar._estimators import windows
from sklearn_mvar._model.network import read_network
from sklearn_mvar._model.states import mean_states
from sklearn_mvar._utils import private_api, progress
from sklearn_mvar.stats._edge import given_all
from tests.cli.files import read_tsv
from tests.data.test_states import state

pytestmark = pytest.mark.slow

MODEL = "--estimator least-squares --order 2"
FILTERS = "--highpass 2 --notch 50 --resample 125"


@pytest.fixture
def long(monkeypatch, tmp_path):
    """Treat every recording as too long for memory."""
    monkeypatch.setattr(lazy, "_SMALL", 0)
    for module in lazy, private_api:
        monkeypatch.setattr(module, "VALUES_AT_ONCE", 5000)
    monkeypatch.setattr("sklearn_mvar.preprocessing._blocks._BLOCK", 1000)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    return scratch


@pytest.fixture
def night(save, tmp_path):
    raw = mvar.datasets.make_ieeg(6, 100.0, random_state=0)[0]
    raw = mne.concatenate_raws([raw.copy().crop(1, 70), raw.copy().crop(75)])
    raw.annotations.append(raw.first_time + 50, 1.5, "BAD", [["A1"]])
    for name, onsets in {
        "x": np.arange(2, 40, 1.5),
        "y": np.arange(41, 90, 1.5),
    }.items():
        raw.annotations.append(raw.first_time + onsets, 1, name)
    save(raw)
    return mne.io.read_raw(tmp_path / "raw.fif")


def test_unloaded_signals_give_the_network_of_loaded_ones(
    cli, night, long, monkeypatch
):
    bipolar = preprocessing.make_bipolar(night)
    loaded = preprocessing.filter_segments(bipolar, highpass=2, notch=50, resample=125)
    expected = mvar.LeastSquaresVAR(2).fit(loaded).connectivity().get_data("dense")
    whole = mne.io.BaseRaw.load_data

    def only_short(raw, *args, **kwargs):
        assert raw.n_times < 2000
        return whole(raw, *args, **kwargs)

    monkeypatch.setattr(mne.io.BaseRaw, "load_data", only_short)
    found = cli(f"raw.fif --bipolar {FILTERS} {MODEL}", figures=True)
    assert_allclose(found.values, expected, rtol=1e-7)
    assert not list(long.iterdir())


@pytest.mark.parametrize(
    "options",
    [
        "--bipolar --contrast x y",
        f"--artifacts --reference average {FILTERS} --estimator ridge",
        f"--unmix --stimuli x --response 0 0.1 {FILTERS}",
    ],
)
def test_every_option_gives_the_same_from_disk(
    cli, night, options, request, monkeypatch
):
    # The same blocks for both, since unmixing amplifies the rounding of other blocks.
    monkeypatch.setattr("sklearn_mvar.preprocessing._blocks._BLOCK", 1000)
    command = f"raw.fif {MODEL} {options} --overwrite"
    expected = cli(command)
    tables = {path: read_tsv(path) for path in Path("out").glob("*.tsv")}
    request.getfixturevalue("long")
    assert_allclose(cli(command).values, expected.values, atol=1e-7)
    # Unmixing stops at a tolerance, which turns rounding into five digits of a p-value.
    for path, table in tables.items():
        numbers = table.select_dtypes("number")
        assert_allclose(read_tsv(path)[numbers.columns], numbers, rtol=1e-4, atol=1e-7)


def test_a_full_disk_is_named_and_leaves_nothing(cli, night, long, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: type("Disk", (), {"free": 10}))
        before = cli(f"raw.fif {FILTERS}")

    class Full:
        truncate = seek = close = staticmethod(lambda *_: None)

        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    for result in before, cli(f"raw.fif {FILTERS}"):
        assert result.status == 1 and re.search("No space left.*TMPDIR", result.err)
    assert not Path("out").exists() and not list(long.iterdir())


@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning")
@pytest.mark.parametrize("has_room", [True, False])
def test_latent_var_reads_a_file_once(night, long, monkeypatch, has_room):
    expected = mvar.LatentVAR(2).fit(night.copy().load_data()).coef_
    read, counts = type(night)._read_segment_file, []

    def counted(raw, data, *args):
        counts.append(data.size / len(night.ch_names))
        read(raw, data, *args)

    monkeypatch.setattr(type(night), "_read_segment_file", counted)
    if not has_room:
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    assert_allclose(mvar.LatentVAR(2).fit(night).coef_, expected, rtol=1e-12)
    assert (sum(counts) <= 2 * night.n_times) == has_room


def test_single_precision_gives_the_same_test(monkeypatch):
    raw = mvar.datasets.make_ieeg(8, 40.0, random_state=0)[0]
    exact = stats.edge_test(mvar.RidgeVAR(), raw, robust=True)
    monkeypatch.setattr(given_all, "_LONG_ROWS", 0)
    quick = stats.edge_test(mvar.RidgeVAR(), raw, robust=True)
    assert not np.array_equal(quick.p_values, exact.p_values, equal_nan=True)
    assert_allclose(np.log(quick.p_values), np.log(exact.p_values), 1e-3, 1e-3)


@pytest.fixture
def stages(save, make_raw):
    """a drives b when awake, and b drives a in sleep, which is scored every 30 s."""
    raw = make_raw(np.vstack([state(0, 1, 0, 6000), state(1, 0, 1, 9000)]), "abcd")
    labels = ["Sleep stage W"] * 2 + ["Sleep stage <N3>"] * 3
    raw.annotations.append(30 * np.arange(5), 30, labels)
    raw.annotations.append(100, 0, "nurse")
    save(raw)
    return raw


def test_each_state_has_the_mean_of_its_windows(cli, stages):
    found = cli(f"raw.fif --window 20 --step 10 {MODEL}", figures=True)
    table = read_tsv("out/states.tsv").set_index(["state", "source", "target"])
    assert not table["shared_contact"].any()
    table = table[["gpdc", "n_windows"]]
    assert_allclose(
        table.loc[("Sleep stage W", "a", "b")], [found.values[0, 1, :5].mean(), 5]
    )
    assert_allclose(
        table.loc[("Sleep stage <N3>", "b", "a")], [found.values[1, 0, 6:].mean(), 8]
    )
    assert len(table) == 2 * 12
    assert "Mean of each state" in found.html and "&lt;N3&gt;" in found.html
    assert "Course" in found.html and not Path("out/.windows").exists()


def test_a_mark_of_a_sleep_stage_lasts_until_the_next(stages):
    stages.set_annotations(
        mne.Annotations([0, 60, 70, 120], 0, ["W", "N3", "cough", "W"])
    )
    con = mvar.sliding_connectivity(
        stages, window=10.0, estimator=mvar.LeastSquaresVAR(1)
    )
    assert {x.name: x.n_windows for x in mean_states(read_network(con))} == {
        "W": 9,
        "N3": 6,
    }


def test_windows_resume_after_an_interrupt(cli, stages, monkeypatch):
    expected, fit, fitted = (
        cli(f"raw.fif --window 10 {MODEL}").values,
        windows.fit_clone,
        [],
    )
    shutil.rmtree("out")

    def counted(*args):
        if len(fitted) == 9 and not Path("stopped").exists():
            Path("stopped").touch()
            raise KeyboardInterrupt
        fitted.append(1)
        return fit(*args)

    monkeypatch.setattr(windows, "fit_clone", counted)
    assert cli(f"raw.fif --window 10 {MODEL}").status == 130
    assert cli("raw.fif --window 1000").status == 1  # a slip loses nothing
    assert_allclose(cli(f"raw.fif --window 10 {MODEL}").values, expected)
    assert len(fitted) == 15 and not Path("out/.windows").exists()


def test_one_model_of_two_states_is_warned_of(cli, save, make_raw):
    save(make_raw(np.vstack([state(0, 1, 0), state(1, 0, 1)])))
    found = cli(f"raw.fif {MODEL} --no-tests", figures=True)
    assert re.search("warning: Several states.*--window", found.err)
    assert found.html.count("Several states") == 2  # the answer and the diagnostics


@pytest.mark.parametrize("in_terminal", [False, True])
def test_only_a_terminal_shows_the_bars(cli, night, monkeypatch, in_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: in_terminal)
    bar = progress.Bar
    monkeypatch.setattr(progress, "Bar", lambda **given: bar(**given | {"delay": 0}))
    shown = set(re.findall(r"([A-Z][a-z]+): +\d+%\|", cli(f"raw.fif {FILTERS}").err))
    assert {"Filtering", "Reading", "Testing"} <= shown if in_terminal else not shown
