import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    RidgeVAR,
    WeightedGroupLassoVAR,
    anatomy,
    datasets,
    diagnostics,
    read_model,
    sliding_connectivity,
    var_connectivity,
)

NAMES = [f"ch{index}" for index in range(9)]
REGIONS = dict(zip(NAMES, "YXYXXYZYX", strict=True))  # interleaved, one singleton


@pytest.fixture(scope="module")
def data():
    raw, _ = datasets.make_ieeg(9, 6.0, order=3, random_state=0)
    return pd.DataFrame(raw.get_data().T * 1e4 + 3, columns=NAMES)


def fit(data, variance=0.8, **params):
    params = {"regions": REGIONS, "sfreq": 250.0, **params}
    return RegionalPCAVAR(3, variance=variance, **params).fit(data)


def dense(estimator, *args, **kwargs):
    return estimator.connectivity(*args, **kwargs).get_data("dense")


def scores(data, fitted):
    return pd.concat(
        [data[t.columns] @ t.T for t in fitted.components_.values()], axis=1
    )


def test_components_match_scikit_learn(data):
    fitted = fit(data)
    assert list(fitted.components_) == ["Y", "X", "Z"]
    for region, table in fitted.components_.items():
        assert list(table) == [name for name in NAMES if REGIONS[name] == region]
        pca = PCA(0.8, svd_solver="full").fit(data[table.columns][3:])
        assert_allclose(table, pca.components_, atol=1e-9)
        shares = fitted.explained_variance_ratio_[region]
        assert_allclose(shares, pca.explained_variance_ratio_)
    assert len(fitted.estimator_.ch_names_) < 9


@pytest.mark.parametrize("inner", [LeastSquaresVAR(), RidgeVAR(), GroupLassoVAR()])
def test_equals_a_fit_to_the_components(data, inner):
    fitted = fit(data, estimator=inner)
    components = scores(data, fitted)
    direct = type(inner)(3, sfreq=250.0).fit(components)
    labels = [name.split()[0] for name in components]
    for method in ("bpdc", "granger"):
        expected = dense(direct, method, regions=labels, bands={"alpha": (8, 14)})
        assert_allclose(dense(fitted, method, bands={"alpha": (8, 14)}), expected, 1e-3)
    predicted = pd.DataFrame(fitted.predict(data), columns=NAMES)
    assert_allclose(scores(predicted, fitted), direct.predict(components), atol=1e-4)
    assert not hasattr(inner, "coef_")


def test_dropped_variance_counts_as_error(data):
    fitted = fit(data)
    residuals = (data - fitted.predict(data))[3:]
    assert_allclose(residuals.mean(), 0, atol=1e-9)
    n_free = len(residuals) - 3 * len(fitted.estimator_.ch_names_) - 1
    assert_allclose(fitted.noise_cov_, residuals.T @ residuals / n_free, atol=1e-9)
    assert fitted.score(data) < fit(data, 1.0).score(data)


@pytest.mark.parametrize(
    "unit", [1.0, 1e-13, 10.0 ** np.array([-13, 0, 6, 0, 6, 0, 0, -6, -13])]
)
def test_all_variance_gives_the_channel_model(data, unit):
    fitted, plain = fit(data * unit, 1.0), LeastSquaresVAR(3).fit(data)
    labels = [name.split()[0] for name in fitted.estimator_.ch_names_]
    for noise in ("diagonal", "full"):
        expected = dense(plain, "bpdc", regions=REGIONS, noise=noise)
        assert_allclose(dense(fitted, "bpdc", noise=noise), expected, atol=1e-7)
        on_components = dense(fitted.estimator_, "bpdc", regions=labels, noise=noise)
        assert_allclose(on_components, expected, atol=1e-3)
    assert_allclose(dense(fitted, "gpdc"), dense(plain, "gpdc"), atol=1e-7)


def test_without_regions_nothing_is_reduced(data):
    fitted, plain = fit(data, regions=None), LeastSquaresVAR(3).fit(data)
    assert_allclose(fitted.coef_, plain.coef_, atol=1e-9)
    assert_allclose(fitted.noise_cov_, plain.noise_cov_, atol=1e-9)
    with pytest.raises(ValueError, match="pass regions"):
        fitted.connectivity("bpdc")


def test_a_duplicate_within_a_region_is_dropped(data):
    doubled = data.assign(copy=data["ch6"])
    fitted = fit(doubled, 1.0, regions={**REGIONS, "copy": "Z"})
    assert_allclose(dense(fitted, "bpdc"), dense(fit(data, 1.0), "bpdc"), atol=1e-7)


def test_a_reduced_model_refuses_channel_measures(data):
    fitted = fit(data)
    for method in ("gpdc", "dtf", ["bpdc", "coh"]):
        with pytest.raises(ValueError, match="mixing as connections"):
            fitted.connectivity(method)
    with pytest.raises(ValueError, match="regions splits 'Y'"):
        fitted.connectivity("bpdc", regions={**REGIONS, "ch0": "Z"})
    with pytest.raises(ValueError, match="method must be one of"):
        fitted.connectivity("typo")


def test_whole_regions_can_be_merged(data):
    fitted, lobe = fit(data), {"X": "back", "Y": "front", "Z": "front"}
    con = fitted.connectivity("bpdc", regions={n: lobe[r] for n, r in REGIONS.items()})
    labels = [lobe[name[0]] for name in fitted.estimator_.ch_names_]
    assert con.names == ["front", "back"]
    assert_array_equal(
        con.get_data("dense"), dense(fitted.estimator_, "bpdc", regions=labels)
    )


@pytest.mark.parametrize("method", ["bpdc", "granger"])
def test_adapters_use_its_regions(data, method):
    estimator = RegionalPCAVAR(3, regions=REGIONS, variance=0.8, sfreq=250.0)
    whole = var_connectivity(data, method, estimator=estimator)
    assert_array_equal(whole.get_data("dense"), dense(fit(data), method))
    over_time = sliding_connectivity(data, method, estimator=estimator, window=3.0)
    assert over_time.names == ["Y", "X", "Z"]
    assert_allclose(over_time.get_data("dense")[..., 1], dense(fit(data[750:]), method))


@pytest.mark.parametrize("kind", ["prior", "weights"])
def test_a_channel_prior_is_averaged_by_region(data, kind):
    values = np.random.default_rng(0).uniform(-1 if kind == "prior" else 0, 1, (9, 9))
    matrix = pd.DataFrame(values, NAMES, NAMES)
    inner = WeightedGroupLassoVAR(alpha=0.3, **{kind: matrix.iloc[::-1]})
    fitted = fit(data, estimator=inner).estimator_
    pairs = matrix.abs().mask(np.eye(9, dtype=bool)).stack().dropna()
    means = pairs.groupby(lambda pair: REGIONS[pair[0]] + REGIONS[pair[1]]).mean()
    for (i, j), value in np.ndenumerate(getattr(fitted, kind)):
        if i != j:
            key = fitted.ch_names_[i][0] + fitted.ch_names_[j][0]
            assert value == pytest.approx(means[key])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"regions": {n: REGIONS[n] for n in NAMES[1:]}}, "no region for 'ch0'"),
        ({"regions": ["X"] * 8}, "8 labels for the 9 channels"),
        ({"variance": 95}, "at most 1"),
        ({"estimator": PCA()}, "estimator must be"),
        ({"estimator": RidgeVAR(picks=[0])}, "Give picks to RegionalPCAVAR"),
        ({"estimator": RidgeVAR(alpha=-1)}, "alpha"),
        ({"estimator": WeightedGroupLassoVAR(prior=np.eye(3))}, "there are 9"),
    ],
)
def test_refuses_bad_parameters(data, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(data, **params)


def test_warns_that_an_inner_order_is_replaced(data):
    with pytest.warns(RuntimeWarning, match="order=5 is replaced by order=3"):
        assert len(fit(data, estimator=RidgeVAR(5)).coef_) == 3


def test_a_patient_with_the_regions_of_their_table(data_dir):
    folder = data_dir / "rest_patients"
    raw = mne.io.read_raw(folder / "p020_wake_ieeg.fif", verbose="error")
    regions = anatomy.read_regions(folder / "p020_electrodes.tsv", column="region")
    fitted = RegionalPCAVAR(regions=regions).fit(raw)
    con = fitted.connectivity("bpdc")
    assert con.names == list(dict.fromkeys(regions[name] for name in raw.ch_names))
    assert len(fitted.estimator_.ch_names_) < len(raw.ch_names)
    assert ((con.get_data() > 0) & (con.get_data() <= 1)).all()


@pytest.mark.parametrize("variance", [0.8, 1.0])
def test_set_params_does_not_change_a_fitted_network(data, variance):
    fitted = fit(data, variance)
    before = dense(fitted, "bpdc")
    for regions in dict.fromkeys(NAMES, "one"), None:
        assert_array_equal(dense(fitted.set_params(regions=regions), "bpdc"), before)


def test_its_saved_model_gives_what_it_gives(data, tmp_path):
    fitted = fit(data)
    fitted.model_.save(tmp_path / "model.npz")
    saved = read_model(tmp_path / "model.npz")
    assert saved == fitted.model_ == pickle.loads(pickle.dumps(saved))
    for method in "bpdc", "granger":
        assert_array_equal(dense(saved, method), dense(fitted, method))
    with pytest.raises(ValueError, match="mixing as connections"):
        saved.connectivity("gpdc")
    ratios = [
        diagnostics.diagnose(m, data).samples_per_coefficient for m in (saved, fitted)
    ]
    assert ratios[0] == ratios[1]


def test_a_whole_model_is_saved_as_version_1(data, tmp_path):
    fit(data, 1.0).model_.save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as archive:
        assert archive["format_version"] == 1
