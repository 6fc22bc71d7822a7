import numpy as np
import pytest
from mne_connectivity import (
    Connectivity,
    SpectralConnectivity,
    SpectroTemporalConnectivity,
    TemporalConnectivity,
    read_connectivity,
    vector_auto_regression,
)
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import (
    LeastSquaresVAR,
    VARModel,
    plv_connectivity,
    sliding_connectivity,
    var_connectivity,
)
from sklearn_mvar._model.containers import make_container
from tests.measures.models import DIRECTED, METHODS, random_model

# mne-connectivity's save asks h5netcdf for that, whatever the file holds.
pytestmark = pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")

BANDS = {"β <b>": (14, 30), "delta": (1, 4.5)}
AXES = [{}, {"freqs": [10.0]}, {"freqs": [30, 5]}, {"bands": BANDS}]
REGIONS = {"c": "=1+1", "b": "$a_$", "a": "=1+1", "elsewhere": "unused"}
DATA = {"sfreq": 100.0, "ch_names": ["a", "b", "c"], "estimator": LeastSquaresVAR(2)}


def survives(con, folder):
    con.save(folder / "con.nc")
    read = read_connectivity(folder / "con.nc")
    read.xarray.close()
    assert type(read) is type(con)
    assert_array_equal(read.get_data("dense"), con.get_data("dense"))
    for axis in con.dims[1:]:
        assert_array_equal(read.coords[axis], con.coords[axis])
    for name, value in con.attrs.items():
        # mne-connectivity reads a list of one item back as that item.
        assert_array_equal(np.ravel(read.attrs[name]), np.ravel(value), name)
    return read


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("window", [None, 10.0])
def test_direction_and_class(one_edge, axis, window):
    data = one_edge.simulate(2000, random_state=0)
    request = {"regions": ["a", "b", "c"], **axis, **DATA}
    if window is None:
        cons = var_connectivity(data, DIRECTED, **request)
        kind = SpectralConnectivity if axis else Connectivity
    else:
        cons = sliding_connectivity(data, DIRECTED, window=window, **request)
        kind = SpectroTemporalConnectivity if axis else TemporalConnectivity
    assert [con.method for con in cons] == DIRECTED
    for con in cons:
        assert type(con) is kind and con.names == ["a", "b", "c"]
        values = con.get_data("dense")
        assert values[0, 1].min() > 0.25 and values[1, 0].max() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("axis", [*AXES, {"bands": {"one": (3, 9)}}])
@pytest.mark.parametrize("regions", [None, REGIONS])
def test_results_survive_save(one_edge, tmp_path, axis, regions):
    data = one_edge.simulate(400, random_state=0)
    request = {"regions": regions, **axis, **DATA}
    methods = ["bpdc", "dtf"] if regions else ["granger"]
    cons = var_connectivity(data, methods, **request)
    cons += sliding_connectivity(data, methods, window=2.0, **request)
    if "bands" in axis:
        trials = one_edge.simulate(100, n_epochs=3, random_state=0)
        del request["estimator"]
        cons.append(plv_connectivity(trials, **request))
    for con in cons:
        assert survives(con, tmp_path).names == (
            ["=1+1", "$a_$"] if regions else list("abc")
        )


@pytest.mark.slow
def test_a_day_of_windows_survives_save(tmp_path):
    # An attribute over 64 kB is too large for the classic layout of HDF5.
    counts = list(range(17_280))
    values = np.zeros((2, 2, len(counts)))
    survives(
        make_container(values, "ab", "gpdc", times=counts, n_samples=counts), tmp_path
    )


def test_bands_and_noise_are_recorded(one_edge):
    gpdc, coh, dtf = one_edge.connectivity(("gpdc", "coh", "dtf"), bands=BANDS)
    assert gpdc.freqs == [22, 2.75] and gpdc.attrs["band_names"] == list(BANDS)
    assert (gpdc.attrs["band_fmin"], gpdc.attrs["band_fmax"]) == ([14, 1], [30, 4.5])
    assert [con.attrs.get("noise") for con in (gpdc, coh, dtf)] == [
        "diagonal",
        "full",
        None,
    ]
    assert isinstance(one_edge.connectivity(["gpdc"]), list)


def test_one_channel_and_one_region():
    alone = VARModel([[[0.5]]], [[2.0]])
    for con in alone.connectivity(METHODS[:-1], regions=["r"]):
        assert_allclose(
            con.get_data("dense"), [[1 if con.method == "bpdc" else np.nan]]
        )
    assert np.isnan(alone.connectivity("granger").get_data("dense")).all()


@pytest.mark.parametrize("order", [1, 3])
def test_exported_coefficients_are_those_of_mne_connectivity(order, tmp_path):
    trials = random_model(0, 3, order).simulate(200, n_epochs=4, random_state=0)
    theirs = vector_auto_regression(trials, lags=order, model="avg-epochs")
    coef = theirs.get_data("dense").reshape(3, 3, order).transpose(2, 0, 1)
    assert_allclose(coef, LeastSquaresVAR(order).fit(trials).coef_, atol=0.03)
    ours = VARModel(coef, np.eye(3)).export_coef()
    assert (type(ours), ours.method) == (type(theirs), theirs.method)
    assert_array_equal(ours.get_data("dense"), theirs.get_data("dense"))
    assert_array_equal(survives(ours, tmp_path).predict(trials), theirs.predict(trials))
    if order > 1:
        assert_array_equal(ours.companion, theirs.companion)
