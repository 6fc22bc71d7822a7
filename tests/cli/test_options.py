import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import sklearn_mvar as mvar
from sklearn_mvar import anatomy, preprocessing

pytestmark = pytest.mark.slow

NAMES = ["A1", "A2", "A3", "B1", "B2", "B3"]
REGIONS = dict(zip(NAMES, "xxyyzz", strict=True))
ATLAS = pd.DataFrame([[0, 9, 1], [9, 0, 4], [1, 4, 0]], list("xyz"), list("xyz"))
PRIOR = pd.DataFrame(np.random.default_rng(0).random((6, 6)), NAMES, NAMES)


@pytest.fixture(autouse=True)
def _files(cli, raw, save):
    save(raw)
    rows = [f"{name.lower()} ;{region}" for name, region in REGIONS.items()]
    Path("regions.csv").write_text("\n".join(["Contact;Region", *rows]), "utf-16")
    Path("some.csv").write_text("\n".join(["name;region", *rows[1:]]))
    PRIOR.iloc[::-1].to_csv("prior.csv")
    ATLAS.to_csv("atlas.csv")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sklearn_mvar", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--bipolar" in done.stdout and "numpy" not in done.stderr


def test_the_report_of_a_bayesian_fit_has_its_intervals_and_its_prior(cli):
    html = cli("raw.fif --estimator bayes --prior prior.csv", figures=True).html
    assert "Upper bound" in html and "The steeper the curve" in html


def test_the_simulation_is_recovered(cli):
    result = cli("")
    _, model = mvar.datasets.make_ieeg(32, random_state=0)
    between = ~np.eye(32, dtype=bool)
    truth = model.connectivity().get_data("dense")
    assert np.corrcoef(result.values[between], truth[between])[0, 1] > 0.9
    assert result.err == ""


@pytest.mark.parametrize(
    ("options", "estimator", "request_"),
    [
        ("", mvar.GroupLassoVAR(), {}),
        (
            "--estimator bayes --prior prior.csv",
            mvar.EmpiricalBayesVAR(prior=PRIOR),
            {},
        ),
        (
            "--estimator pca-bayes --regions regions.csv",
            mvar.RegionalPCAVAR(regions=REGIONS, estimator=mvar.EmpiricalBayesVAR()),
            {"method": "bpdc"},
        ),
        (
            "--order 3 --alpha 0.2 --measure DTF --bands alpha mu=9-11.5",
            mvar.GroupLassoVAR(3, alpha=0.2),
            {"method": "dtf", "bands": {"alpha": (8, 14), "mu": (9, 11.5)}},
        ),
        (
            "--estimator ridge --regions regions.csv",
            mvar.RidgeVAR(),
            {"regions": REGIONS},
        ),
        (
            "--estimator least-squares --regions regions.csv --by-channel",
            mvar.LeastSquaresVAR(),
            {},
        ),
        (
            "--estimator pca --regions regions.csv",
            mvar.RegionalPCAVAR(regions=REGIONS),
            {"method": "bpdc"},
        ),
        ("--prior prior.csv", mvar.WeightedGroupLassoVAR(prior=PRIOR), {}),
        (
            "--estimator pca-lasso --regions regions.csv --prior atlas.csv",
            mvar.RegionalPCAVAR(
                regions=REGIONS,
                estimator=mvar.WeightedGroupLassoVAR(
                    prior=anatomy.prior_from_atlas(ATLAS, REGIONS)
                ),
            ),
            {"method": "bpdc"},
        ),
        (
            "--estimator block --draws 40 --seed 3 --picks A1,A2",
            mvar.StochasticBlockVAR(n_draws=40, random_state=3, picks=["A1", "A2"]),
            {},
        ),
        (
            "--picks 'a*' B3 --exclude A2",
            mvar.GroupLassoVAR(picks=["A1", "A3", "B3"]),
            {},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_options_give_what_the_library_gives(cli, raw, options, estimator, request_):
    result = cli(f"raw.fif {options}")
    assert result.status == 0, result.err
    expected = mvar.var_connectivity(raw, estimator=estimator, **request_)
    assert list(result.con.names) == list(expected.names)
    np.testing.assert_allclose(result.values, expected.get_data("dense"), atol=1e-9)


def test_windows_keep_the_times_of_the_file(cli, raw):
    result = cli("raw.fif --crop 2 inf --window 4 --step 2 --bipolar", figures=True)
    bipolar = preprocessing.make_bipolar(raw.crop(2))
    expected = mvar.sliding_connectivity(bipolar, window=4, step=2)
    np.testing.assert_allclose(result.con.times, [4, 6, 8])
    np.testing.assert_allclose(result.values, expected.get_data("dense"), atol=1e-9)


def test_other_inputs_are_left_out_unless_kept(cli, raw, save):
    raw.rename_channels({"A1": "EKG", "A2": "POL DC01", "B1": "<b>x</b>"})
    raw.info["bads"] = ["<b>x</b>"]
    save(raw)
    result = cli("raw.fif --order 2", figures=True)
    assert list(result.con.names) == ["A3", "B2", "B3"]
    for text in result.err, result.html:
        assert "EKG" in text and "POL DC01" in text and "--keep" in text
    assert "<b>x</b>" in result.err and "<b>x</b>" not in result.html
    assert "<td>--order</td>\n      <td>2</td>" in result.html
    result = cli("raw.fif --overwrite --keep '*DC*' --exclude EKG")
    assert list(result.con.names) == ["POL DC01", "A3", "B2", "B3"]
    assert "Kept 'POL DC01'" in result.err and "EKG" not in result.err


def test_library_warnings_reach_terminal_and_report_once(cli, raw, save):
    save(raw.apply_function(lambda x: x + 1e-4 * np.sin(2 * np.pi * 50 * raw.times)))
    result = cli("raw.fif", figures=True)
    assert all(line.startswith("warning: ") for line in result.err.splitlines())
    assert result.err.count("Line noise") == 1 and "--notch" in result.err
    assert "Warning: Line noise" in result.html
    assert cli("raw.fif --overwrite --notch 50").err == ""


@pytest.mark.parametrize("date", [None, 1e9])
def test_artifacts_stay_out_of_the_network(cli, raw, save, date):
    raw.set_meas_date(date).crop(1)
    raw[5] = 0.0
    results = []
    for height in 1.0, 1000.0:
        raw[:5, 1500] = height
        save(raw)
        options = "--crop 1 9 --artifacts --bipolar --notch 50 --resample 125"
        results.append(cli(f"raw.fif --overwrite {options}"))
    assert list(results[0].con.names) == ["A1-A2", "A2-A3", "B1-B2"]
    assert "'B3': flat" in results[0].err and "1 span" in results[0].err
    np.testing.assert_allclose(results[0].values, results[1].values, atol=1e-9)


def test_unlabelled_channels_can_be_dropped(cli):
    result = cli("raw.fif --regions some.csv --drop-unlabelled --by-channel")
    assert list(result.con.names) == NAMES[1:] and "'A1'" in result.err


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("raw.fif --order 0", 2, "not a whole number above 0"),
        ("raw.fif --resample nan", 2, "not a number above 0"),
        ("raw.fif --bands fast", 2, "alpha=8-14"),
        ("raw.fif --step 1", 2, "--step needs --window"),
        ("raw.fif --measure bpdc", 2, "needs --regions"),
        ("raw.fif --estimator ridge --prior prior.csv", 2, "--prior needs"),
        ("raw.fif --crop 5 2", 2, "START < STOP"),
        ("absent.edf", 1, "absent.edf does not exist"),
        ("prior.csv", 1, "Cannot read prior.csv"),
        ("raw.fif --regions absent.tsv", 1, "absent.tsv: No such file"),
        ("raw.fif --exclude C1", 1, "'C1' matches no channel"),
        ("raw.fif --picks A1", 1, "two channels or more"),
        ("raw.fif --crop 0 11", 1, "lasts 10 s"),
        ("raw.fif --crop 0 0.02", 1, "Too little data"),
        ("raw.fif --resample 500", 1, "own 250 Hz"),
        ("raw.fif --notch 125", 1, "Nyquist"),
        ("raw.fif --resample 100 --bands high-gamma", 1, "Nyquist frequency of 50"),
        ("raw.fif --regions some.csv", 1, "no region for 'A1'"),
        ("raw.fif --prior atlas.csv", 1, "--regions"),
        ("raw.fif --window 60", 1, "longer than the data"),
    ],
)
def test_errors_are_one_line(cli, command, status, cause):
    result = cli(command)
    (line,) = result.err.splitlines()
    assert result.status == status and line.startswith("error: ") and cause in line
    assert not Path("out").exists()


def test_faults_in_the_samples_are_not_hidden_by_preparation(cli, raw, save):
    raw[1, 500] = np.nan
    save(raw)
    assert "NaN or inf in channel 'A2', first at 2.000" in cli("raw.fif --bipolar").err
    raw[1] = 1.0
    save(raw)
    assert "Flat channels: 'A2'" in cli("raw.fif --bipolar --notch 50").err
    save(raw.set_annotations(mne.Annotations(0, 10, "BAD")))
    assert "cover all" in cli("raw.fif").err


def test_clinical_exports(cli, data_dir):
    quick = "--resample 250 --notch 60 --highpass 0.5 --crop 0 5 --estimator ridge"
    result = cli(f"'{data_dir}/seeg/sample_seeg.edf' --bipolar {quick}")
    assert len(result.con.names) == 82 and "'DC08'" in result.err
    result = cli(f"'{data_dir}/ecog_onset/sample_ecog.edf' --overwrite {quick}")
    assert len(result.con.names) == 76 and "'EKGL', 'EKGR'" in result.err
    assert np.isfinite(result.values).all() and "Line noise" not in result.err


def test_hints_follow_the_cause_and_not_the_words(cli, raw, save):
    raw[1, 500] = np.nan
    save(raw.rename_channels({"A2": "Line noise"}))
    assert cli("raw.fif").err.endswith("(On the command line: --exclude or --crop.)\n")
    assert "command line" not in cli("raw.fif --picks 'Line noise'").err


def test_the_average_reference_is_of_the_channels_that_stay(cli, raw):
    result = cli("raw.fif --reference average --exclude B3 --measure granger")
    raw.drop_channels("B3").set_eeg_reference("average", ch_type="seeg")
    expected = mvar.GroupLassoVAR().fit(raw).connectivity("granger").get_data("dense")
    np.testing.assert_allclose(result.values, expected, atol=1e-6)


def test_a_shared_signal_names_the_flag(cli, raw, save):
    save(mvar.datasets.distort(raw, common=3.0, random_state=0))
    assert "--reference average" in cli("raw.fif").err
