import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson

from sklearn_mvar import VARModel, datasets
from tests.measures.models import (
    BLOCKS,
    LABELS,
    METHODS,
    block_diagonal,
    dense,
    inverse_transfer,
    random_model,
    with_noise,
)

FREQS = [0.0, 3.7, 21.0, 50.0]
seeds = pytest.mark.parametrize("seed", range(3))


def from_scot(model, name, n_fft):
    """Return SCoT's magnitudes as [source, target, frequency]."""
    with warnings.catch_warnings(action="ignore"):  # it predates today's Python
        from scot.connectivity import Connectivity

        coef = model.coef.transpose(1, 2, 0).reshape(len(model.ch_names), -1)
        values = getattr(Connectivity(coef, model.noise_cov, n_fft), name)()
    return np.abs(values).swapaxes(0, 1)


@seeds
@pytest.mark.parametrize(
    ("method", "name", "power"),
    [
        ("gpdc", "GPDC", 2),
        ("pdc", "PDC", 2),
        ("dtf", "DTF", 2),
        ("dc", "GDTF", 2),
        ("coh", "COH", 1),
        ("pcoh", "pCOH", 1),
    ],
)
def test_agrees_with_scot(seed, method, name, power):
    model, freqs = random_model(seed), np.arange(16) / 31 * 100
    expected = from_scot(model, name, 16) ** power
    assert_allclose(dense(model, method, freqs=freqs), expected, atol=1e-10)


@seeds
@pytest.mark.parametrize("noise", ["diagonal", "full"])
def test_block_pdc_follows_its_definition(seed, noise):
    model = random_model(seed)
    used = model if noise == "full" else block_diagonal(model, LABELS)
    precision = np.linalg.inv(used.noise_cov)
    expected = np.empty((3, 3, len(FREQS)))
    for index, freq in enumerate(FREQS):
        for source, columns in enumerate(BLOCKS):
            a = inverse_transfer(model, freq)[:, columns]
            terms = [a[b].conj().T @ precision[np.ix_(b, b)] @ a[b] for b in BLOCKS]
            ratios = np.linalg.det(sum(terms) - terms) / np.linalg.det(sum(terms))
            expected[source, :, index] = 1 - ratios.real
    actual = dense(model, "bpdc", freqs=FREQS, regions=LABELS, noise=noise)
    assert_allclose(actual, expected, atol=1e-10)


@seeds
@pytest.mark.parametrize("noise", ["diagonal", "full"])
def test_block_pdc_of_single_channels_is_gpdc(seed, noise):
    model, request = random_model(seed), {"freqs": FREQS, "noise": noise}
    blocks = dense(model, "bpdc", regions=list("abcdef"), **request)
    assert_allclose(blocks, dense(model, "gpdc", **request), atol=1e-12)


@seeds
@pytest.mark.parametrize("labels", ["aabbbb", "ababab"])
def test_block_pdc_of_two_regions_is_spectral_granger(seed, labels):
    model = block_diagonal(random_model(seed), list(labels))
    request = {"freqs": FREQS, "regions": list(labels)}
    between = ~np.eye(2, dtype=bool)
    expected = 1 - np.exp(-dense(model, "granger", **request))
    assert_allclose(dense(model, "bpdc", **request)[between], expected[between], 1e-9)


@seeds
@pytest.mark.parametrize(
    ("method", "axis"), [("gpdc", 1), ("pdc", 1), ("dtf", 0), ("dc", 0)]
)
def test_shares_sum_to_one(seed, method, axis):
    for request in [{}, {"freqs": FREQS}, {"bands": {"a": (1, 7), "b": (5, 50)}}]:
        values = dense(random_model(seed), method, **request)
        assert_allclose(values.sum(axis), 1, atol=1e-12)


@pytest.mark.parametrize("method", ["coh", "pcoh", "granger"])
@pytest.mark.parametrize("regions", [None, LABELS])
def test_diagonal_noise_ignores_correlations(method, regions):
    model, request = random_model(0), {"freqs": FREQS, "regions": regions}
    kept = regions if regions and method == "granger" else range(6)
    expected = dense(block_diagonal(model, kept), method, **request)
    assert_allclose(dense(model, method, noise="diagonal", **request), expected, 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_band_is_the_mean_within_it(method):
    model, bands = random_model(1), {"high": (20, 41.5), "low": (0, 4)}
    regions = LABELS if method == "bpdc" else None
    actual = dense(model, method, bands=bands, regions=regions)
    for index, (low, high) in enumerate(bands.values()):
        freqs = np.linspace(low, high, 2001)
        fine = dense(model, method, freqs=freqs, regions=regions)
        # A magnitude has a corner wherever it nears zero.
        tolerance = 1e-5 if "coh" in method else 1e-8
        mean = simpson(fine, x=freqs) / (high - low)
        assert_allclose(actual[..., index], mean, atol=tolerance)


@pytest.mark.parametrize("radius", [0.9, 0.998, 0.9999])
@pytest.mark.parametrize("sign", [1, -1])
def test_broadband_resolves_a_narrow_peak(radius, sign):
    # gPDC is c^2 / (c^2 + |1 - r z|^2), whose mean has a closed form.
    coupling = 3 * (1 - radius)
    model = VARModel([[[sign * radius, 0], [coupling, 0]]], np.eye(2))
    level = coupling**2 + 1 + radius**2
    expected = coupling**2 / np.sqrt(level**2 - 4 * radius**2)
    for method in ["gpdc", "dtf"]:
        assert dense(model, method)[0, 1] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("freq", [7.3, 31.9, 44.4])
def test_broadband_finds_a_sharp_rhythm_anywhere(freq):
    coef = np.zeros((2, 2, 2))
    coef[:, 0, 0] = 2 * 0.998 * np.cos(2 * np.pi * freq / 100), -(0.998**2)
    coef[0, 1, 0] = 0.005
    own = np.abs(np.fft.fft(np.r_[1, -coef[:, 0, 0]], 2**17)) ** 2
    expected = np.mean(0.005**2 / (0.005**2 + own))
    actual = dense(VARModel(coef, np.eye(2)), "gpdc")[0, 1]
    assert actual == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["gpdc", "dtf", "pdc", "dc", "coh", "pcoh"])
@pytest.mark.parametrize("request_", [{}, {"freqs": FREQS}, {"bands": {"a": (1, 9)}}])
def test_regions_average_pairs_of_distinct_channels(method, request_):
    model = random_model(0)
    channels = dense(model, method, **request_)
    con = model.connectivity(method, regions=LABELS, **request_)
    assert con.names == ["y", "x", "z"]
    for source, target in np.ndindex(3, 3):
        pairs = [
            channels[i, j] for i in BLOCKS[source] for j in BLOCKS[target] if i != j
        ]
        expected = np.mean(pairs, axis=0) if pairs else np.nan
        assert_allclose(con.get_data("dense")[source, target], expected, atol=1e-12)


def rescaled(model, units):
    coef = model.coef * units[:, None] / units
    return VARModel(coef, model.noise_cov * np.outer(units, units), sfreq=model.sfreq)


UNITS = np.array([1e-13, 1, 1e-6, 1e6, 1e-13, 3])


@pytest.mark.parametrize("method", ["gpdc", "bpdc", "dc", "coh", "pcoh", "granger"])
@pytest.mark.parametrize("noise", ["diagonal", "full"])
def test_units_do_not_matter(method, noise):
    model = random_model(2)
    for request in [{"regions": LABELS}, {"regions": list("abcdef"), "freqs": FREQS}]:
        actual = dense(rescaled(model, UNITS), method, noise=noise, **request)
        assert_allclose(
            actual, dense(model, method, noise=noise, **request), atol=1e-10
        )


def test_pdc_and_dtf_keep_their_units():
    model, ratios = random_model(2), UNITS[:, None] / UNITS
    a = inverse_transfer(model, 21.0)
    for method, matrix, axis in [("pdc", a, 0), ("dtf", np.linalg.inv(a), 1)]:
        power = np.abs(matrix * ratios) ** 2
        actual = dense(rescaled(model, UNITS), method, freqs=[21.0])[..., 0]
        assert_allclose(actual.T, power / power.sum(axis, keepdims=True), rtol=1e-9)


def test_singular_noise_works_or_says_why():
    model, centring = random_model(0), np.eye(6) - 1 / 6
    model = rescaled(with_noise(model, centring @ model.noise_cov @ centring), UNITS)
    for method in METHODS:
        values = dense(model, method, regions=LABELS, noise="diagonal")
        assert np.isfinite(values[~np.eye(3, dtype=bool)]).all()
    assert np.isfinite(dense(model, "coh")).all()
    for method in ["gpdc", "bpdc", "pcoh"]:
        with pytest.raises(ValueError, match="rank 5 for 6.*average ref.*'diagonal'"):
            model.connectivity(method, regions=LABELS, noise="full")


def test_singular_region_is_named():
    model, copies = random_model(0), [0, 1, 2, 3, 1, 5]
    model = with_noise(model, model.noise_cov[np.ix_(copies, copies)])
    with pytest.raises(ValueError, match="region 'x' is singular.*RegionalPCAVAR"):
        model.connectivity("bpdc", regions=LABELS)


@pytest.mark.parametrize("method", ["gpdc", "bpdc", "dtf", "coh", "pcoh"])
def test_unit_root_is_explained(method):
    walk = VARModel([np.eye(2)], np.eye(2), sfreq=10.0)
    with pytest.raises(ValueError, match="pole on the unit circle"):
        walk.connectivity(method, freqs=[0, 1], regions=["a", "b"])


@pytest.mark.parametrize("method", METHODS)
def test_chunks_do_not_matter(method, monkeypatch):
    model = random_model(0)
    requests = [{"regions": LABELS}, {"regions": LABELS, "freqs": np.arange(40)}]
    whole = [dense(model, method, **request) for request in requests]
    monkeypatch.setattr("sklearn_mvar._measures.network._CHUNK_VALUES", 3 * 36)
    for request, expected in zip(requests, whole, strict=True):
        assert_allclose(dense(model, method, **request), expected, atol=1e-12)


@pytest.mark.parametrize("method", ["dtf", "granger"])
def test_threads_do_not_change_a_large_network(method, monkeypatch):
    coef = np.random.default_rng(0).normal(scale=0.04, size=(1, 100, 100))
    model, found = VARModel(coef, np.eye(100), sfreq=100.0), []
    for n_threads in 1, 3:
        monkeypatch.setattr(
            "sklearn_mvar._measures.network.count_threads", lambda _, n=n_threads: n
        )
        found.append(model.connectivity(method, freqs=range(50)).get_data())
    np.testing.assert_array_equal(*found)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["full rank", "average reference", "near a pole"])
def test_coherence_of_many_channels_follows_its_definition(case):
    # From 128 channels on, NumPy reuses temporaries, and so changes their layout.
    _, model = datasets.make_ieeg(130, 0.1, order=2, random_state=0)
    coef, noise = model.coef.copy(), model.noise_cov
    if case == "average reference":
        centre = np.eye(130) - 1 / 130
        noise = centre @ noise @ centre
    elif case == "near a pole":
        coef *= ((1 - 1e-7) / model.spectral_radius) ** np.arange(1, 3)[:, None, None]
    freqs = np.array([0.0, 1e-5, 0.04, 0.3])
    waves = np.exp(-2j * np.pi * np.outer(freqs, [1, 2]))
    transfer = np.linalg.inv(np.eye(130) - np.tensordot(waves, coef, 1))
    spectra = np.abs(transfer @ noise @ transfer.conj().mT)
    scale = np.sqrt(np.einsum("fii->fi", spectra))
    expected = spectra / scale[:, :, None] / scale[:, None]
    found = dense(VARModel(coef, noise, sfreq=1.0), "coh", freqs=freqs)
    assert_allclose(found, expected.T, atol=1e-7)


@pytest.mark.slow
def test_mean_coherence_of_many_channels_is_that_of_a_fine_grid():
    _, model = datasets.make_ieeg(32, 1.0, random_state=0)
    freqs = 8 + 32 * (np.arange(4000) + 0.5) / 4000
    found = dense(model, "coh", bands={"wide": (8, 40)})[..., 0]
    assert_allclose(found, dense(model, "coh", freqs=freqs).mean(axis=2), atol=2e-5)


@pytest.mark.slow
@seeds
@pytest.mark.parametrize(("method", "name"), [("ffdtf", "ffDTF"), ("ddtf", "dDTF")])
def test_full_frequency_measures_agree_with_scot(seed, method, name):
    """SCoT's grow with its number of frequencies, and sum over a grid."""
    model, n_fft = random_model(seed), 4096
    expected = from_scot(model, name, n_fft)[..., ::64] ** 2 / n_fft
    freqs = np.arange(n_fft)[::64] / (2 * n_fft - 1) * 100
    assert_allclose(dense(model, method, freqs=freqs), expected, rtol=2e-3)


def test_ffdtf_sums_to_one_and_ddtf_leaves_out_indirect_paths():
    coef = np.zeros((1, 3, 3))
    coef[0, 1, 0] = coef[0, 2, 1] = 0.8
    chain = VARModel(coef, np.diag([1.0, 2.0, 0.5]))
    assert_allclose(dense(chain, "ffdtf").sum(axis=0), 1)
    assert dense(chain, "ffdtf")[0, 2] == pytest.approx(0.8**4 / (1 + 0.8**2 + 0.8**4))
    assert dense(chain, "ddtf")[0, 2] < 1e-12 < dense(chain, "ddtf")[0, 1]
