"""``--regress``, ``--reliability``, and the columns of sessions.tsv."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from sklearn_mvar import LeastSquaresVAR, stats
from tests.cli.files import (
    beside,
    driven,
    put_recording,
    read_tsv,
    snapshot,
    words,
    write_tsv,
)
from tests.cli.test_cohort import QUICK, report, strengths, the_significant

pytestmark = pytest.mark.slow


def coupled(seed, weights, seconds=6.0):
    """Return noise in which A1 drives B1 with these weights, one after the other."""
    raw = driven(seed, seconds=seconds)
    data = raw.get_data()
    data[2, 2:] += np.repeat(weights, raw.n_times // len(weights))[2:] * data[0, :-2]
    return mne.io.RawArray(data, raw.info)


def test_a_column_of_the_participants(cli):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"score": np.linspace(0.3, 1, 14), "age": rng.uniform(20, 60, 14)}
    )
    table["sex"] = list("FMfM") * 3 + ["F", "n/a"]
    for k, score in enumerate(table["score"]):
        put_recording(
            "study", f"sub-{k:02}_task-a_ieeg.fif", coupled(k, [score]), "xxyyzz"
        )
    # As a German spreadsheet saves it
    table.to_csv(
        "study/participants.tsv", sep=";", decimal=",", index_label="participant_id"
    )

    result = cli(f"{QUICK} --regress score --covariates age sex")
    assert "1 of the 14 subjects lack a value of 'sex'" in result.err
    (row,) = read_tsv("out/cohort_regression.tsv").query("significant").itertuples()
    table = table.assign(y=strengths("*/*/*", 0, 1), sex=table["sex"].str.upper())
    fit = smf.ols("y ~ score + age + sex", table[:13]).fit(cov_type="HC3")
    assert (row.source, row.target, row.n) == ("x", "y", 13)
    assert_allclose(
        [row.slope, row.t_value], [fit.params["score"], fit.tvalues["score"]]
    )
    assert "1 of 6 tested slopes are significant" in report()
    assert "on 'score', net of 'age' and 'sex'" in report()

    before = snapshot("out/sub-01")
    assert cli(f"{QUICK} --regress age").status == 0
    assert set(read_tsv("out/cohort_regression.tsv")["variable"]) == {"age"}
    assert snapshot("out/sub-01") == before

    for options, message in {
        "--regress age --covariates iq": "'iq' is no column",
        "--covariates age": "needs --regress",
    }.items():
        assert message in cli(f"{QUICK} {options}").err
    put_recording("study", "sub-new_task-a_ieeg.fif", driven(0), "xxyyzz")
    assert "no row for 'sub-new'" in cli(f"{QUICK} --regress age").err


def test_columns_of_the_sessions(cli):
    for k in range(8):
        drugs = ["on", "off"][:: (-1) ** k]  # so the session does not tell
        for session, drug in zip("ab", drugs, strict=True):
            raw = coupled(2 * k + (drug == "on"), [(0.3 + k / 10) * (drug == "on")])
            put_recording(
                "study", f"sub-{k}_ses-{session}_task-a_ieeg.fif", raw, "xxyyzz"
            )
        table = {"session_id": ["ses-a", "ses-b"], "drug": drugs, "dose": [k, 2 * k]}
        write_tsv(f"study/sub-{k}/sub-{k}_sessions.tsv", table)

    assert cli(f"{QUICK} --contrast on off --by drug --regress dose").status == 0
    a, b = (strengths(f"*/ses-{x}/*/*", 0, 1) for x in "ab")
    row = the_significant()
    assert (row.source, row.target, row.subjects) == ("x", "y", 8)
    assert_allclose(row.difference, np.abs(a - b).mean())
    slopes = read_tsv("out/cohort_regression.tsv").set_index(["source", "target"])[
        "slope"
    ]
    assert_allclose(slopes["x", "y"], np.polyfit(1.5 * np.arange(8), (a + b) / 2, 1)[0])
    assert "several levels within one subject" in cli(f"{QUICK} --regress drug").err


@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.LeftOutWarning")
@pytest.mark.parametrize("source", ["events.tsv", "metadata"])
def test_a_column_of_the_trials(cli, source):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"rt": rng.random(60), "hand": rng.choice(["l", "r"], 60)})
    epochs = mne.make_fixed_length_epochs(
        raw := coupled(0, table["rt"], 60.0), preload=True
    )
    table.loc[7, "rt"] = np.nan
    epochs.metadata, options = (
        table,
        "--order 2 --no-tests --regress rt --covariates hand",
    )
    if source == "metadata":
        epochs.save(path := "a-epo.fif", fmt="double")
    else:
        path = put_recording(".", "sub-01_task-a_ieeg.fif", raw)
        events = table.assign(onset=range(60), duration=0, trial_type="go")
        write_tsv(beside(path, "events.tsv"), events)
        assert "--trial START STOP" in cli(f"{path} {options}").err
        options += " --trial 0 1"

    result = cli(f"{path} {options}")
    assert "1 of the 60 trials lack a value" in result.err
    found = read_tsv("out/regression.tsv")
    expected = stats.trial_regression(
        LeastSquaresVAR(2), epochs, "rt", covariates=["hand"]
    )
    assert found.query("significant")[["source", "target"]].values.tolist() == [
        ["A1", "B1"]
    ]
    assert_allclose(found["slope"][0], expected.slope.get_data("dense")[0, 2], 1e-4)
    assert "pseudo-values of 59 trials" in words(result.html)
    assert "value of 'speed'" in cli(f"{path} --regress speed --overwrite").err


def test_reliability_is_in_the_tables_and_the_report(cli, save):
    save(driven(0, [(0, 2)], seconds=30.0))
    without = words(cli("raw.fif --order 2", figures=True).html)
    assert "Use --reliability" in without and "enough data" not in without
    result = cli("raw.fif --order 2 --reliability --overwrite", figures=True)
    frequency = result.edges.set_index(["source", "target"])["frequency"]
    assert frequency.pop(("A1", "B1")) == 1 and frequency.max() < 0.5
    assert set(read_tsv("out/reliability.tsv")["seconds"].round()) == {4, 8, 15}
    assert "1 edge passed in most of ten halves" in words(result.html)
    assert "Use --reliability" not in words(result.html)
    assert any(Path("out/figures").glob("*agreement.svg"))
