import json
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sklearn_mvar as mvar
from sklearn_mvar import pipeline
from sklearn_mvar.preprocessing import StimulusRegression
from tests.cli.files import read_tsv
from tests.stats.test_change import INFO, as_epochs, trials

pytestmark = pytest.mark.slow

MODEL = "--estimator least-squares --order 2"


def task(sfreq):
    """Noise, and a response at three latencies to triggers and to an envelope."""
    rng, n_times = np.random.default_rng(0), round(60 * sfreq)
    data, train = rng.standard_normal((5, n_times)), np.zeros(n_times)
    train[np.cumsum(rng.integers(0.1 * sfreq, 0.5 * sfreq, 150))] = 1
    data[3] = train
    for row in range(3):
        kernel = np.pad(np.hanning(0.04 * sfreq), (round((row + 3) * 0.02 * sfreq), 0))
        data[row] += lfilter(kernel, 1, 10 * train + 0.5 * data[4])
    kinds = ["seeg"] * 3 + ["stim", "seeg"]
    return mne.io.RawArray(data, mne.create_info([*"abc", "STI", "env"], sfreq, kinds))


def test_stimuli_are_removed_as_from_python(cli, save):
    save(raw := task(100.0))
    found = cli(f"raw.fif --stimuli STI env --response 0 0.2 {MODEL}", figures=True)
    rest = StimulusRegression(["STI", "env"], tmin=0, tmax=0.2).fit_transform(raw)
    expected = mvar.LeastSquaresVAR(2, picks=[*"abc"]).fit(rest).connectivity()
    assert_allclose(found.values, expected.get_data("dense"))
    assert "Response, 2" in found.html and "Smith and Kutas 2015" in found.html
    assert "matches no channel" in cli("raw.fif --stimuli tone --overwrite").err


def test_events_keep_their_times_between_resampled_samples(cli, save):
    save(task(500.0))
    command = "raw.fif --resample 100 --highpass 1 --crop 1 59 --overwrite"
    assert cli(f"{command} --exclude env").edges["plain_significant"].sum() >= 3
    found = cli(f"{command} --stimuli STI env --response 0 0.25").edges
    assert found["plain_p_value"].min() > 1e-3


def test_epochs_get_a_network_over_the_time_of_a_trial(cli):
    (epochs := as_epochs(trials(0, 0.6))).save("a-epo.fif", fmt="double")
    found = cli(f"a-epo.fif --window 0.1 {MODEL}")
    peer = mvar.sliding_connectivity(
        epochs, window=0.1, estimator=mvar.LeastSquaresVAR(2)
    )
    assert_allclose(found.con.times, peer.times, atol=1e-7)
    assert_allclose(found.values, peer.get_data("dense"))


@pytest.mark.parametrize(
    "source",
    [
        "a-epo.fif",
        "a-epo.fif --highpass 1 --trial -0.3 0.5",
        "raw.fif --stimuli go --trial -0.4 0.6 --response 0 0.5",
    ],
)
def test_a_baseline_gives_the_tested_change(cli, save, source):
    as_epochs(data := trials(0, 0.6)).save("a-epo.fif")
    raw = mne.io.RawArray(np.concatenate(data, axis=1), INFO, first_samp=77)
    raw.annotations.append(raw.first_time + 0.4 + np.arange(40), 0, "go")
    save(raw)
    command = f"{source} --window 0.1 --baseline None 0 {MODEL}"
    found = cli(command, figures=source == "a-epo.fif")
    first = read_tsv("out/change.tsv").sort_values("adjusted_p_value").iloc[0]
    assert (first["source"], first["target"]) == ("a", "b")
    assert_allclose([first["start"], first["stop"]], [0.2, 0.4], atol=1e-6)
    assert found.edges.query("significant == True and source == 'a'").shape[0] == 2
    assert "Periods of change" in found.html and "Hemerik et al. 2020" in found.html
    stored = json.loads(Path("out/settings.json").read_text())
    assert stored["settings"]["baseline"] == ["-inf", 0]


def test_the_baseline_of_a_recording_counts_from_its_start(cli, raw, save):
    save(raw)
    whole = cli(f"raw.fif --window 2 --crop 2 10 {MODEL}").values
    options = {"window": 2, "crop": (2, 10), "estimator": "least-squares", "order": 2}
    found = cli(f"raw.fif --window 2 --crop 2 10 --baseline 2 6 {MODEL} --overwrite")
    assert_allclose(found.values, whole - whole[..., :2].mean(2, keepdims=True))
    done = pipeline.analyze("raw.fif", "again", baseline=(None, 6), **options)
    assert done["status"].tolist() == ["done"]


def test_the_delay_is_a_measure_and_a_column(cli, save, one_edge, make_raw):
    save(make_raw(one_edge.simulate(3000, random_state=0), one_edge.ch_names))
    found = cli("raw.fif --measure delay", figures=True)
    assert_allclose(
        found.edges.loc[0, ["strength", "delay"]].astype(float), 0.015, 0.05
    )
    assert "--bands" in cli("raw.fif --measure delay --bands alpha").err
    assert "needs --window" in cli("raw.fif --baseline 0 1").err
