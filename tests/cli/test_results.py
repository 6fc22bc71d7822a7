"""The files beside a network, and the options that add to them."""

import hashlib
import json
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import xarray
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_mvar as mvar
from sklearn_mvar import exceptions, pipeline, stats, viz
from sklearn_mvar._utils.private_api import brain_outline
from sklearn_mvar._utils.references import read_references
from sklearn_mvar.pipeline._writing import tables
from sklearn_mvar.viz._report.page import Page
from tests.cli.files import read_tsv, words

QUICK = "raw.fif --estimator ridge"
OFF_DIAGONAL = ~np.eye(6, dtype=bool)


@pytest.fixture(autouse=True)
def _recording(cli, raw, save):
    save(raw)


@pytest.mark.slow
def test_a_latent_run_has_the_robust_test_beside_its_own_and_the_plain(cli, raw):
    result = cli("raw.fif --estimator latent", figures=True)
    var = mvar.LatentVAR().fit(raw)
    edges, place = result.edges, raw.ch_names.index
    cells = edges.source.map(place), edges.target.map(place)
    expected = {
        "strength": var.connectivity().get_data("dense"),
        "high": var.connectivity_interval()[1].get_data("dense"),
        "p_value": stats.edge_test(var, raw, robust=True).p_values,
        "own_p_value": stats.edge_test(var, raw).p_values,
        "plain_p_value": stats.edge_test(mvar.GroupLassoVAR(), raw).p_values,
    }
    for column, values in expected.items():
        assert_allclose(edges[column], values[cells], rtol=1e-3, atol=1e-8)
    assert "Distortion" in result.html and "Whittle 1953" in result.html
    assert "time reversed" in result.html and "the larger p-value" in result.html


def test_the_tables_hold_the_network_its_intervals_and_both_tests(cli, raw):
    result = cli("raw.fif --estimator bayes --bands alpha gamma")
    bands = {"alpha": (8, 14), "gamma": (30, 50)}
    var = mvar.EmpiricalBayesVAR().fit(raw)
    low, high = var.connectivity_interval(bands=bands)
    tested = stats.edge_test(var, raw, robust=True, bands=bands)
    expected = {
        "strength": result.values,
        "low": low.get_data("dense"),
        "high": high.get_data("dense"),
        "p_value": tested.p_values,
        "significant": tested.significant,
        "plain_p_value": tested.plain.p_values,
        "plain_adjusted_p_value": tested.plain.adjusted_p_values,
    }
    edges, place = result.edges, raw.ch_names.index
    cells = (
        edges.source.map(place),
        edges.target.map(place),
        1 * (edges.band == "gamma"),
    )
    assert len(edges) == 60 and edges.significant.any()
    for column, values in expected.items():
        assert_allclose(edges[column], values[cells], rtol=1e-6, err_msg=column)
    nodes = result.nodes.query("band == 'alpha'")
    assert_allclose(nodes.outflow, (result.values[..., 0] * OFF_DIAGONAL).sum(1) / 5)
    assert_array_equal(nodes.edges_in, tested.significant.any(axis=2).sum(axis=0))
    model = mvar.read_model("out/model.npz")
    assert_allclose(model.connectivity(bands=bands).get_data("dense"), result.values)


def test_the_settings_and_the_default_engine_of_xarray(cli):
    result = cli(f"{QUICK} --crop 1 inf --order 3")
    record = json.loads(Path("out/settings.json").read_text("utf-8"))
    assert record["settings"]["order"] == 3 and record["settings"]["crop"] == [1, "inf"]
    assert record["versions"]["mne"] == mne.__version__
    digest = hashlib.sha256(Path("raw.fif").read_bytes()).hexdigest()
    assert [entry["sha256"] for entry in record["inputs"]] == [digest]
    with xarray.open_dataarray("out/connectivity.nc", engine="netcdf4") as stored:
        assert_array_equal(stored.values.reshape(6, 6), result.values)


@pytest.mark.slow
def test_data_too_short_for_a_test(cli):
    result = cli("raw.fif --crop 0 0.35 --picks A*", figures=True)
    assert result.edges.strength.notna().all() and result.edges.p_value.isna().all()
    assert "\tn/a\tn/a" in Path("out/edges.tsv").read_text()
    assert "Too little data to test edges" in words(result.html).partition("Notes")[2]
    assert "Single edges were not tested" in result.html


def test_names_stay_text_in_a_spreadsheet(cli, raw, save):
    names = ["=1+1", "+A", "-A", "@SUM(A1)", "'q", "L'1"]
    save(raw.rename_channels(dict(zip(raw.ch_names, names, strict=True))))
    result = cli(QUICK)
    assert list(result.con.names) == names
    safe = ["'=1+1", "'+A", "'-A", "'@SUM(A1)", "''q", "L'1"]
    assert list(result.nodes.name) == safe and set(result.edges.source) == set(safe)
    assert result.nodes.net_flow.min() < 0  # numbers keep their signs


def test_unmixing_changes_the_strengths_and_not_the_test(cli, raw, save):
    save(raw := mvar.datasets.distort(raw, leak=0.3))
    plain, result = cli(QUICK), cli(f"{QUICK} --unmix --overwrite")
    weights = read_tsv("out/unmixing.tsv").pivot(index="target", columns="source")
    expected = mvar.preprocessing.Unmixer().fit(raw).unmixing_
    assert_allclose(weights, expected, atol=1e-9)
    fitted = mvar.RidgeVAR().fit((expected @ raw.get_data()).T)
    assert_allclose(result.values, fitted.connectivity().get_data("dense"), atol=1e-6)
    frames = (one.edges.sort_values(["source", "target"]) for one in (result, plain))
    assert_allclose(*(table.p_value for table in frames))
    assert "unmixed to remove" in result.html and "unmixed to remove" not in plain.html


@pytest.mark.slow
def test_time_varying_windows_and_marks_keep_the_times_of_the_file(cli, raw, save):
    save(raw.set_annotations(mne.Annotations(7, 0, "seizure")))
    result = cli("raw.fif --estimator time-varying --order 2 --window 4 --crop 2 inf")
    expected = mvar.TimeVaryingVAR(2, window=4).fit(raw.crop(2)).connectivity()
    assert_allclose(result.values, expected.get_data("dense"), atol=1e-9)
    assert (
        set(result.edges.time) == {4, 8} and result.con.attrs["annotation_onset"] == 7
    )
    assert result.edges.low.notna().all() and "seizure" not in result.err
    assert "spans a marked seizure" in cli(f"{QUICK} --overwrite").err


def test_more_windows_than_a_table_can_hold(cli, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_ROWS", 100)
    result = cli(f"{QUICK} --window 2")
    assert "mean over time" in result.err and "time" not in result.edges
    assert_allclose(result.edges.strength, result.values.mean(axis=2)[OFF_DIAGONAL])


@pytest.fixture
def trials(one_edge, make_raw, save):
    """In 'on' a drives b, in 'off' nothing does, and both evoke a response."""
    rng = np.random.default_rng(0)
    on = one_edge.simulate(100, n_epochs=12, random_state=0)
    data = np.stack([on, rng.standard_normal(on.shape)], axis=1).reshape(24, 3, 100)
    data[1::2] += 5 * np.sin(0.3 * np.arange(100) + np.arange(3)[:, None])
    raw = make_raw(np.hstack(data).T, ["a", "b", "c"], first_samp=50)
    save(raw.set_annotations(mne.Annotations(range(24), 0, ["on", "off"] * 12)))


@pytest.mark.usefixtures("trials")
def test_a_contrast_finds_the_planted_difference(cli):
    result = cli(f"{QUICK} --order 2 --contrast on off --trial 0 1")
    found = read_tsv("out/contrast.tsv").query("significant")
    assert found[["source", "target"]].values.tolist() == [["a", "b"]]
    assert found.difference.item() == pytest.approx(0.64 / 1.64, abs=0.06)
    stored = read_connectivity("out/contrast.nc").get_data("dense")
    assert stored[0, 1] == pytest.approx(found.difference.item())
    assert "'on' minus 'off': 1 of 6" in words(result.html)


@pytest.mark.usefixtures("trials")
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--contrast on off", "--trial START STOP"),
        ("--contrast of on", "has 'off', 'on'"),
        ("--contrast on off --trial 0 1.5", "overlap, first at 1 s"),
        ("--contrast on off --trial 40 41", "does not fit"),
        ("--contrast on on", "two different"),
        ("--subjects 01", "need a BIDS folder"),
        ("--estimator time-varying", "needs --window"),
        ("--estimator latent --unmix", "omit --unmix"),
        ("--electrodes raw.fif", "raw.fif"),
    ],
)
def test_options_that_cannot_work(cli, options, cause):
    result = cli(f"raw.fif {options}")
    assert result.status and cause in result.err.splitlines()[-1]
    assert not Path("out").exists()


@pytest.fixture
def report_arguments(monkeypatch):
    given = {}
    monkeypatch.setattr(
        viz, "make_report", lambda con, **k: given.update(k) or Page("")
    )
    return given


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "unit", "on_brain"),
    [
        ("contacts.csv", 1, True),
        ("contacts.csv", 1000, False),  # metres, as in MNE's frame of the head
        ("sub-1_space-fsaverage_electrodes.tsv", 1000, True),
        ("sub-1_space-ACPC_electrodes.tsv", 1, False),
        ("sub-1_space-MNI305_electrodes.tsv", 0.25, False),  # outside the brain
    ],
)
def test_only_mni_positions_go_on_the_brain(
    cli, raw, report_arguments, name, unit, on_brain
):
    millimetres = np.arange(6)[:, None] * [4.0, 0, 0] + [10, -20, 30]
    table = pd.DataFrame(
        millimetres / unit, pd.Index(raw.ch_names, name="name"), [*"xyz"]
    )
    table[::-1].to_csv(name)
    result = cli(f"{QUICK} --bipolar --electrodes {name}", figures=True)
    assert (report_arguments["mni_positions"] is not None) == on_brain
    if unit >= 1:
        assert_allclose(result.nodes.x, [12, 16, 24, 28])


def test_a_missing_extra_is_named_and_is_not_fatal(
    cli, raw, report_arguments, monkeypatch
):
    brain_outline.cache_clear()
    monkeypatch.setitem(sys.modules, "nilearn", None)
    Path("a.csv").write_text("name,x,y,z\nA1,10,0,0\nA2,20,0,0")
    result = cli(f"{QUICK} --electrodes a.csv", figures=True)
    assert result.status == 0 and "pip install nilearn" in result.err
    assert report_arguments["mni_positions"] is None


def test_the_methods_name_the_settings_and_cite_only_what_was_used(cli):
    options = "--measure dtf --order 3 --alpha 0.2 --resample 125 --reference average"
    page = words(cli(f"raw.fif {options}").html)
    methods, _, references = page.rpartition("Methods")[2].partition("References")
    for fact in (
        "order 3",
        "alpha = 0.2",
        "resampled to 125 Hz",
        "average",
        "6 channels",
    ):
        assert fact in methods
    cited = {
        short for short, one in read_references().items() if one.text in references
    }
    assert cited == {short for short in read_references() if short in methods}
    assert "Kamiński and Blinowska 1991" in cited and "Baccalá et al. 2007" not in cited


@pytest.mark.usefixtures("report_arguments")
def test_python_does_what_the_command_line_does(cli, raw, save):
    save(raw.rename_channels({"B3": "EKG"}))
    result = cli(f"{QUICK} --crop 0 8 --bands alpha --notch 50 --exclude A1")
    options = {"crop": (0, 8), "bands": "alpha", "notch": 50, "exclude": "A1"}
    with pytest.warns(exceptions.MVARWarning, match="Left out 'EKG'"):
        table = pipeline.analyze("raw.fif", "own", estimator="ridge", **options)
    assert list(table.status) == ["done"] and table.report[0].is_file()
    pd.testing.assert_frame_equal(read_tsv("own/edges.tsv"), result.edges)
    first, second = (
        json.loads(Path(f"{d}/settings.json").read_bytes()) for d in ("out", "own")
    )
    assert first["settings"] == second["settings"]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"refrence": "average"}, TypeError, "Did you mean 'reference'"),
        ({"reference": "mean"}, ValueError, "one of 'average'"),
        ({"bipolar": "no"}, ValueError, "False, True"),
        ({"order": 0}, ValueError, "whole number above 0"),
        ({"crop": 5}, TypeError, "a start and a stop"),
        ({"subjects": [1]}, TypeError, "as text"),
        ({"step": 1}, ValueError, "needs --window"),
    ],
)
def test_bad_options_from_python(options, error, cause):
    with pytest.raises(error, match=cause):
        pipeline.analyze("raw.fif", "out", **options)
