import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are
from scipy.signal import butter, sosfilt
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sklearn_mvar import VARModel
from sklearn_mvar._measures.granger import solve_riccati
from tests.measures.models import BLOCKS, LABELS, dense, inverse_transfer, random_model
from tests.oracles import design

N_LAGS = 120
FREQS = [0.0, 8.5, 33.0, 50.0]


def reduced_model(acf, kept):
    """Fit a long VAR to the autocovariance of the kept channels."""
    acf = acf[:, kept][:, :, kept]
    both_ways = np.concatenate([acf[:0:-1].swapaxes(1, 2), acf])
    lags = np.arange(N_LAGS)
    blocks = both_ways[N_LAGS + lags - lags[:, None]]
    gram = blocks.swapaxes(1, 2).reshape(N_LAGS * len(kept), -1)
    cross = np.hstack(list(acf[1:]))
    weights = np.linalg.solve(gram, cross.T).T
    coef = weights.reshape(len(kept), N_LAGS, -1).swapaxes(0, 1)
    return VARModel(coef, acf[0] - weights @ cross.T, sfreq=100.0)


def yule_walker_granger(model, nodes):
    """Return Geweke's conditional measure in time and at FREQS, from two models."""
    acf, noise = (
        VARProcess(model.coef, None, model.noise_cov).acf(N_LAGS),
        model.noise_cov,
    )
    total = np.full((len(nodes), len(nodes)), np.nan)
    spectral = np.full((*total.shape, len(FREQS)), np.nan)
    for source, dropped in enumerate(nodes):
        kept = [channel for channel in range(len(noise)) if channel not in dropped]
        reduced = reduced_model(acf, kept)
        for target, x in enumerate(nodes):
            if target == source:
                continue
            rows = [kept.index(channel) for channel in x]
            without, own = reduced.noise_cov[np.ix_(rows, rows)], noise[np.ix_(x, x)]
            total[source, target] = np.log(np.linalg.det(without) / np.linalg.det(own))
            partial = noise - noise[:, x] @ np.linalg.solve(own, noise[x])
            for index, freq in enumerate(FREQS):
                transfer = np.linalg.inv(inverse_transfer(model, freq))[kept]
                mixed = inverse_transfer(reduced, freq)[rows] @ transfer
                intrinsic = without - mixed @ partial @ mixed.conj().T
                ratio = np.linalg.det(without) / np.linalg.det(intrinsic).real
                spectral[source, target, index] = np.log(ratio)
    return total, spectral


@pytest.mark.parametrize(("seed", "order"), [(0, 3), (1, 1), (2, 4)])
@pytest.mark.parametrize("regions", [None, LABELS])
def test_agrees_with_a_long_reduced_model(seed, order, regions):
    model = random_model(seed, order=order)
    nodes = BLOCKS if regions else [[channel] for channel in range(6)]
    total, spectral = yule_walker_granger(model, nodes)
    assert_allclose(dense(model, "granger", regions=regions), total, atol=1e-8)
    actual = dense(model, "granger", regions=regions, freqs=FREQS)
    assert_allclose(actual, spectral, atol=1e-8)


@pytest.mark.parametrize(("b", "c"), [(0.9, 1.0), (-0.5, 0.2), (0.9999, 1e-3)])
def test_closed_form(b, c):
    model = VARModel([[[0.8, c], [0, b]]], np.eye(2), sfreq=2.0)
    level = 1 + b**2 + c**2
    expected = np.log((level + np.sqrt(level**2 - 4 * b**2)) / 2)
    assert_allclose(dense(model, "granger"), [[np.nan, 0], [expected, np.nan]], 1e-8)
    whole_band = dense(model, "granger", bands={"all": (0, 1)})
    assert whole_band[1, 0, 0] == pytest.approx(expected, abs=1e-7)


def test_filtered_signals_keep_their_digits():
    data = random_model(0, 4).simulate(6000, random_state=0)
    smooth = sosfilt(butter(5, 0.04, output="sos"), data, axis=0)
    past, now = design(smooth, 8)
    past = past.reshape(len(now), -1)
    fitted = np.linalg.lstsq(past, now)[0]
    model = VARModel(
        fitted.reshape(4, 8, 4).transpose(1, 2, 0), np.cov((now - past @ fitted).T)
    )
    # A square-root Kalman filter for the lags of channels 0 and 1, run step by step.
    root, error = np.linalg.cholesky(model.noise_cov), np.zeros((16, 16))
    weights = np.hstack(list(model.coef[:, :, :2]))
    shift = np.vstack([weights[:2], np.eye(14, 16)])
    for _ in range(3000):
        rows = [
            [root[2:], weights[2:] @ error],
            [np.eye(16, 2) @ root[:2], shift @ error],
        ]
        lower = np.linalg.qr(np.block(rows).T, "r").T
        error = lower[2:, 2:]
    ratio = np.linalg.det(lower[:2, :2]) ** 2 / np.linalg.det(model.noise_cov[2:, 2:])
    actual = dense(model, "granger", regions=list("aabb"))[0, 1]
    assert actual == pytest.approx(np.log(ratio), abs=1e-8)


def test_a_relayed_influence_is_not_causal():
    chain = VARModel([[[0.5, 0, 0], [0.7, 0.5, 0], [0, 0.7, 0.5]]], np.eye(3) + 0.3)
    granger = dense(chain, "granger")
    assert granger[0, 2] == 0 and min(granger[0, 1], granger[1, 2]) > 0.1
    assert dense(chain, "dtf")[0, 2] > 0.1


def test_unstable_model_is_refused():
    model = random_model(0, radius=1.01)
    with pytest.raises(ValueError, match=r"Granger.*unstable \(spectral radius 1.01"):
        model.connectivity("granger")


@pytest.mark.parametrize("seed", range(3))
def test_riccati_agrees_with_scipy_on_an_unstable_system(seed):
    rng = np.random.default_rng(seed)
    transition, seen = rng.standard_normal((8, 8)) / 2, rng.standard_normal((2, 8))
    noise = np.diag([1.0] + [0.0] * 7)
    expected = solve_discrete_are(transition.T, seen.T, noise, np.eye(2))
    actual = solve_riccati(transition, seen.T @ seen, noise)
    assert_allclose(actual, expected, atol=1e-9 * np.abs(expected).max())
