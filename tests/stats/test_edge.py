from unittest.mock import patch

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest, f
from statsmodels.stats.multivariate import test_mvmean as hotelling

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    RidgeVAR,
    StochasticBlockVAR,
    VARModel,
    WeightedGroupLassoVAR,
    datasets,
    stats,
)
from sklearn_mvar.stats._edge import controls as selection
from sklearn_mvar.stats._edge import test as edge
from tests.oracles import design


def test_p_values_match_regressions_done_pair_by_pair(one_edge):
    data, order = one_edge.simulate(903, random_state=0), 2
    p_values = stats.edge_test(LeastSquaresVAR(order), data).p_values
    past, now = design(data, order + 1)
    for source, target in zip(*np.nonzero(~np.eye(3, dtype=bool)), strict=True):
        tested = np.zeros((3, order + 1), bool)
        tested[source, :order] = True
        given = np.c_[past[:, ~tested], np.ones(900)]
        both = np.c_[now[:, target], past[:, tested]]
        cleared = both - given @ np.linalg.lstsq(given, both)[0]
        scores = (cleared[:, 1:] * cleared[:, :1]).reshape(60, 15, order).sum(axis=1)
        plain = hotelling(scores)
        statistic = plain.statistic * (1 - given.shape[1] / 900) ** 2
        assert_allclose(p_values[source, target], f.sf(statistic, *plain.df), rtol=1e-6)


def test_selected_p_values_match_regressions_done_pair_by_pair():
    data = datasets.make_ieeg(20, 1.0, order=2, random_state=0)[0].get_data().T[:147]
    of_source = [np.array([(j + 1) % 20, (j + 7) % 20]) for j in range(20)]
    of_target = [
        np.array([(j + 1) % 20, (j - 2) % 20, (j + 5) % 20]) for j in range(20)
    ]
    shares, coef = np.ones((20, 20)), np.zeros((2, 20, 20))
    chosen = selection.Controls(of_source, of_target, shares, np.eye(20), coef)
    with patch.object(edge, "select_controls", return_value=chosen):
        p_values = stats.edge_test(GroupLassoVAR(2, alpha=1.0), data).p_values
    past, now = design(data, 3)

    def clear(values, channels, source):
        kept = np.isin(range(20), channels).repeat(3).reshape(20, 3)
        kept[source, :2] = False
        given = np.c_[past[:, kept], np.ones(144)]
        return values - given @ np.linalg.lstsq(given, values)[0]

    for source, target in zip(*np.nonzero(~np.eye(20, dtype=bool)), strict=True):
        lags = clear(past[:, source, :2], [source, *of_source[source]], source)
        both = clear(np.c_[now[:, target], lags], [target, *of_target[target]], source)
        plain = hotelling((both[:, 1:] * both[:, :1]).reshape(24, 6, 2).sum(axis=1))
        statistic = plain.statistic * (1 - 14 / 144) ** 2
        assert_allclose(p_values[source, target], f.sf(statistic, *plain.df), rtol=1e-6)


def test_a_lasso_is_reused_only_for_the_data_that_it_was_fitted_to():
    first, second = np.split(
        datasets.make_ieeg(20, 3.2, random_state=0)[0].get_data().T, 2
    )
    var, expected = GroupLassoVAR().fit(first), {}
    for name, data in ("first", first), ("second", second):
        expected[name] = stats.edge_test(GroupLassoVAR(), data).p_values
    assert_allclose(stats.edge_test(var, second).p_values, expected["second"])
    with patch.object(GroupLassoVAR, "solve", side_effect=AssertionError):
        assert_allclose(stats.edge_test(var, first).p_values, expected["first"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_channels", "n_times", "controls"), [(3, 2000, "all"), (40, 300, "selected")]
)
def test_a_chain_gives_its_links_and_not_the_shortcut(n_channels, n_times, controls):
    coef = np.zeros((2, n_channels, n_channels))
    coef[0] = 0.5 * np.eye(n_channels)
    coef[0, 1, 0] = coef[0, 2, 1] = 0.9
    model, shortcut = VARModel(coef, np.eye(n_channels)), []
    for seed in range(8):
        data = model.simulate(n_times, random_state=seed)
        result = stats.edge_test(GroupLassoVAR(2), data)
        assert result.controls == controls
        assert result.p_values[[0, 1], [1, 2]].max() < 1e-3
        shortcut.append(result.p_values[0, 2])
    assert min(shortcut) > 0.001
    # Without the middle channel, the shortcut is all there is to see.
    assert stats.edge_test(GroupLassoVAR(2), data[:, [0, 2]]).significant[0, 1]


@pytest.mark.slow
def test_level_and_power_at_60_channels_and_10_s():
    nulls, found, false_shares = [], [], []
    for seed in range(6):
        raw, model = datasets.make_ieeg(60, 10.0, random_state=seed)
        result, real = stats.edge_test(GroupLassoVAR(), raw), model.coef.any(axis=0).T
        nulls.append(result.p_values[~real])
        false_shares.append(result.significant[~real].sum() / result.significant.sum())
        found.append(result.significant[real].sum() / (real.sum() - 60))
    for level in 0.05, 0.005:
        assert np.mean(np.concatenate(nulls) <= level) <= level
    assert np.mean(false_shares) <= 0.05
    assert np.mean(found) > 0.5


@pytest.mark.filterwarnings("ignore:The fitted model is unstable")
def test_level_holds_after_selection():
    raw, model = datasets.make_ieeg(30, 1.6, random_state=0)
    result = stats.edge_test(GroupLassoVAR(), raw)
    assert result.controls == "selected"
    null = result.p_values[~model.coef.any(axis=0).T]
    n_below = int((null <= 0.05).sum())
    assert binomtest(n_below, null.size, 0.05, alternative="greater").pvalue > 0.001


@pytest.mark.slow
def test_channels_of_different_patients_are_not_linked(data_dir):
    paths = sorted((data_dir / "rest_patients").glob("*_wake_ieeg.fif"))
    patients = [mne.io.read_raw(path).get_data(stop=4000) for path in paths]
    rng, n_false = np.random.default_rng(0), 0
    for _ in range(60):
        data = np.column_stack([rng.choice(patient) for patient in patients])
        result = stats.edge_test(LeastSquaresVAR(), data, correction="holm")
        n_false += result.significant.any()
    assert binomtest(n_false, 60, 0.05, alternative="greater").pvalue > 0.01


def test_the_table_names_the_edge_and_the_estimator_stays_unfitted(one_edge, make_raw):
    raw = make_raw(one_edge.simulate(1000, random_state=0), one_edge.ch_names)
    result = stats.edge_test(estimator := GroupLassoVAR(2), raw)
    assert result.to_frame().loc[0, ["source", "target"]].tolist() == ["a", "b"]
    assert np.isnan(result.p_values.diagonal()).all()
    assert not result.significant.diagonal().any()
    assert not hasattr(estimator, "coef_")


def test_a_shared_line_is_warned_of():
    raw, _ = datasets.make_ieeg(6, random_state=0)
    hum = 1e-5 * np.sin(2 * np.pi * 60 * raw.times)
    with pytest.warns(RuntimeWarning, match="Line noise"):
        stats.edge_test(GroupLassoVAR(), raw.apply_function(lambda x: x + hum))


def test_what_cannot_be_tested_is_refused():
    data = np.random.default_rng(0).standard_normal((300, 20))
    with pytest.raises(TypeError, match="does not support StochasticBlockVAR"):
        stats.edge_test(StochasticBlockVAR(), data)
    with pytest.raises(ValueError, match="Too little data.*Pass GroupLassoVAR"):
        stats.edge_test(LeastSquaresVAR(), data)
    with pytest.raises(ValueError, match="Too little data.*it takes 108"):
        stats.edge_test(GroupLassoVAR(), data[:100])
    with pytest.raises(ValueError, match="linearly dependent, as after interpolation"):
        stats.edge_test(GroupLassoVAR(2), np.c_[data, data[:, :4].mean(axis=1)])
    with pytest.raises(ValueError, match="two regions"):
        stats.edge_test(GroupLassoVAR(2), data, regions=["x"] * 20)
    with pytest.raises(ValueError, match="correction"):
        stats.edge_test(GroupLassoVAR(), data, correction="bonferroni")


def test_strength_is_the_log_ratio_of_prediction_errors(one_edge):
    result = stats.edge_test(RidgeVAR(2), one_edge.simulate(20000, random_state=0))
    assert result.strength[0, 1] == pytest.approx(np.log(1 + 0.8**2), rel=0.05)
    assert result.strength[1, 0] < 1e-3
    assert result.to_frame().loc[0, "strength"] == result.strength[0, 1]


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    "estimator",
    [
        GroupLassoVAR(2),
        WeightedGroupLassoVAR(2, prior=np.full((6, 6), 0.5)),
        LeastSquaresVAR(2),
        RidgeVAR(2),
        RegionalPCAVAR(2, regions=list("zzyyxx")),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_every_linear_estimator_tests_regions(estimator, robust):
    data = np.random.default_rng(0).standard_normal((3000, 6))
    data[1:, 1] += 0.5 * data[:-1, 0]  # within z
    data[2:, 5] += 0.5 * data[:-2, 2]  # from y to x
    result = stats.edge_test(
        estimator, data, regions=list("zzyyxx"), robust=robust, level=1e-3
    )
    table = result.to_frame()
    assert len(table) == 6
    assert table.query("significant")[["source", "target"]].values.tolist() == [
        ["y", "x"]
    ]


@pytest.mark.parametrize("robust", [False, True])
def test_an_edge_is_found_in_its_own_band(robust):
    data = np.random.default_rng(0).standard_normal((4000, 4))
    low_pass = np.r_[0, np.hanning(9)[1:-1]] / 8
    high_pass = low_pass * (-1) ** np.arange(8)
    data[:, 1] += np.convolve(data[:, 0], low_pass)[:4000]
    data[:, 3] += np.convolve(data[:, 2], high_pass)[:4000]
    bands = {"slow": (1, 10), "fast": (40, 49)}
    result = stats.edge_test(
        RidgeVAR(), data, sfreq=100.0, bands=bands, robust=robust, level=1e-3
    )
    assert np.argwhere(result.significant).tolist() == [[0, 1, 0], [2, 3, 1]]
    assert np.argwhere(result.to_mask("fast")).tolist() == [[2, 3]]
    assert result.to_mask().to_numpy().sum() == 2
    table = result.to_frame().query("significant").sort_values("source")
    assert table["band"].tolist() == ["slow", "fast"]


def test_pairs_that_share_a_contact_are_flagged(make_raw):
    data = np.random.default_rng(0).standard_normal((500, 3))
    raw = make_raw(data, ["A1-A2", "A2-A3", "B1-B2"])
    table = stats.edge_test(RidgeVAR(2), raw).to_frame().query("shared_contact")
    assert sorted(table["source"] + ">" + table["target"]) == [
        "A1-A2>A2-A3",
        "A2-A3>A1-A2",
    ]
