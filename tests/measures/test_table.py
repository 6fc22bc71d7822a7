"""A new measure needs one function and one row of the table."""

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose

import sklearn_mvar as mvar
from sklearn_mvar.__main__ import main
from sklearn_mvar._measures import pdc
from sklearn_mvar._measures.table import MEASURES, Measure, model_measures
from sklearn_mvar.pipeline._settings.kinds import one_of
from sklearn_mvar.pipeline._settings.options import OPTIONS


def power(model):
    return lambda cycles: np.abs(pdc.response(model.coef, cycles)) ** 2


@pytest.fixture
def raw(one_edge, make_raw, monkeypatch):
    monkeypatch.setattr(pdc, "power", power, raising=False)
    monkeypatch.setitem(MEASURES, "power", Measure("Filter power", "pdc:power"))
    return make_raw(one_edge.simulate(1200, random_state=0), one_edge.ch_names)


def test_bands_and_regions_follow(raw, one_edge):
    con = one_edge.connectivity("power", bands={"b": (5, 9)}, regions=list("xyy"))
    assert_allclose(con.get_data("dense")[0, 1], 0.8**2 / 2)


def test_the_adapters_follow(raw):
    var = mvar.RidgeVAR(2)
    over_time = mvar.sliding_connectivity(raw, "power", window=6.0, estimator=var)
    epochs = mne.make_fixed_length_epochs(raw, 6.0, preload=True)
    features = mvar.ConnectivityFeatures(var, "power").set_output(transform="pandas")
    column = features.fit_transform(epochs)["power a -> b"]
    assert_allclose(column, over_time.get_data("dense")[0, 1])
    first = var.fit(epochs[0])
    ratio = first.noise_cov_[0, 0] / first.noise_cov_[1, 1]
    assert_allclose(column[0], ratio * (first.coef_[:, 1, 0] ** 2).sum())  # Parseval
    onset = mvar.stats.onset_zone(raw, 6.0, period=3.0, estimator=var, method="power")
    assert onset.networks.method == "power"


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_the_command_line_and_its_figures_follow(raw, tmp_path, monkeypatch):
    # The options are declared on import, before this file adds its measure.
    declared = OPTIONS["measure"]._replace(kind=one_of(model_measures()))
    monkeypatch.setitem(OPTIONS, "measure", declared)
    raw.save(file := tmp_path / "raw.fif")
    assert main([str(file), "--out", str(tmp_path), "--measure", "power"]) == 0
    assert read_connectivity(tmp_path / "connectivity.nc").method == "power"
    assert "Filter power" in (tmp_path / "report.html").read_text("utf-8")
