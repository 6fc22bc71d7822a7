"""A sparse network with the spectra and amplitudes of intracranial EEG."""

from typing import Any

import mne
import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.spatial.distance import cdist

from .._measures.stability import spectral_radius
from .._model.var_model import VARModel
from .._utils.checks import check_integer, check_positive, make_rng
from .._utils.docs import fill_doc
from .._utils.types import Array, Seed

_SPACING = 0.005  # metres between the contacts of a shaft
_KERNEL_TAPS = 3  # by choice: the samples over which a connection's effect is spread
_WITHIN_REGION = 0.6  # the share of connections that stay in their region


@fill_doc
def make_ieeg(
    n_channels: int = 64,
    duration: float = 10.0,
    *,
    sfreq: float = 250.0,
    order: int = 8,
    n_regions: int | None = None,
    n_sources: int = 3,
    two_way: float = 0.0,
    return_regions: bool = False,
    random_state: Seed = None,
) -> tuple[Any, ...]:
    """Simulate depth electrodes on a stable, sparse, directed network.

    Each channel has a 1/f spectrum over about five decades, the rhythm of its region
    and an amplitude of its own. Neighbouring contacts share some of their noise. Each
    region is one shaft: ``A1``, ``A2``, ... lie in region ``A``.

    Parameters
    ----------
    n_channels : int
        The number of channels.
    duration : float
        The length in seconds. The model does not depend on it.
    sfreq : float
        The sampling rate in Hz.
    order : int
        The number of lags.
    n_regions : int | None
        The number of regions; by default one for about eight channels.
    n_sources : int
        How many other channels drive each channel, at most ``n_channels - 1``; 0 gives
        a network without connections.
    two_way : float
        The share of those connections that get a way back, as most do in cortex. Above
        0, every direction has a weight and one delay of its own, of 1 to 4 samples.
    return_regions : bool
        Whether to return the regions too.
    %(random_state)s

    Returns
    -------
    raw : mne.io.RawArray
        The recording, in volts, with electrode positions.
    model : VARModel
        The model that generated it.
    regions : dict
        The region of each channel name. Only with ``return_regions=True``.

    See Also
    --------
    distort : Adds leakage, a reference and noise.
    """
    check_integer("n_channels", n_channels)
    check_integer("order", order)
    n_sources = min(check_integer("n_sources", n_sources, 0), n_channels - 1)
    n_times = round(
        check_positive("duration", duration) * check_positive("sfreq", sfreq)
    )
    if n_regions is None:
        n_regions = min(max(round(n_channels / 8), 2), n_channels)
    if check_integer("n_regions", n_regions) > n_channels:
        raise ValueError(f"n_regions={n_regions} exceeds n_channels={n_channels}.")

    rng = make_rng(random_state)
    labels = np.arange(n_channels) * n_regions // n_channels
    contacts = np.arange(n_channels) - np.searchsorted(labels, labels)
    regions = {
        f"{_letters(label)}{contact + 1}": _letters(label)
        for label, contact in zip(labels.tolist(), contacts, strict=True)
    }
    positions = _positions(labels, contacts, rng)
    acovs = _autocovariances(labels, sfreq, order, rng)
    edges = _draw_edges(labels, n_sources, rng)
    if check_positive("two_way", two_way, allow_zero=True, maximum=1):
        back = [edge[::-1] for edge in edges if rng.random() < two_way]
        edges = list(dict.fromkeys(edges + back))
    coef = _coefficients(acovs, edges, 1 if two_way else _KERNEL_TAPS, rng)
    # Innovations are scaled so that a channel on its own has about 60 microvolts.
    scale = 60e-6 * rng.lognormal(sigma=0.5, size=n_channels) / np.sqrt(acovs[:, 0])
    shared_noise = np.exp(-1.2 * cdist(positions, positions) / _SPACING)
    model = VARModel(
        coef * scale[:, np.newaxis] / scale,
        shared_noise * np.outer(scale, scale),
        sfreq=sfreq,
        ch_names=list(regions),
    )
    raw = _as_raw(model.simulate(n_times, random_state=rng), model, positions)
    return (raw, model, regions) if return_regions else (raw, model)


def _letters(index: int) -> str:
    """Return A, B, ..., Z, AA, AB, ..."""
    prefix = _letters(index // 26 - 1) if index >= 26 else ""
    return prefix + chr(ord("A") + index % 26)


def _positions(labels: Array, contacts: Array, rng: np.random.Generator) -> Array:
    """Point each shaft outwards from deep inside a brain-sized ellipsoid."""
    n_regions = labels[-1] + 1
    azimuth = 2 * np.pi * (np.arange(n_regions) + rng.uniform(0, 0.5, n_regions))
    azimuth /= n_regions
    height = rng.uniform(-0.4, 0.6, n_regions)
    outwards = np.column_stack([np.cos(azimuth), np.sin(azimuth), height])
    outwards /= np.linalg.norm(outwards, axis=1, keepdims=True)
    tips = outwards * [0.03, 0.045, 0.03]
    return tips[labels] + _SPACING * contacts[:, np.newaxis] * outwards[labels]


def _autocovariances(
    labels: Array, sfreq: float, order: int, rng: np.random.Generator
) -> Array:
    """Draw each channel's own spectrum; return lags 0..order at unit innovation."""
    freqs, column = np.linspace(0, sfreq / 2, 2049), (len(labels), 1)
    knee, exponent = rng.uniform(1.5, 3.5, column), rng.uniform(2.5, 3.1, column)
    rhythm = rng.choice([6.0, 10.0, 14.0, 20.0], labels[-1] + 1)[labels, np.newaxis]
    rhythm = rhythm * rng.uniform(0.9, 1.1, column)
    peak = rng.uniform(3, 15, column) / (1 + ((freqs - rhythm) / 1.2) ** 2)
    power = (1 + peak) / (1 + (freqs / knee) ** exponent)
    acovs = np.fft.irfft(power)[:, : order + 1]
    return np.array([acov / (_whitener(acov, order) @ acov) for acov in acovs])


def _whitener(acov: Array, order: int) -> Array:
    """Return the prediction error filter, (order + 1,)."""
    if order == 0:
        return np.ones(1)
    return np.r_[1.0, -solve_toeplitz(acov[:order], acov[1 : order + 1])]


def _draw_edges(
    labels: Array, n_sources: int, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """Return (source, target) pairs, mostly within a region or from a linked one."""
    n_regions = labels[-1] + 1
    affinity = rng.dirichlet(np.full(n_regions, 2 / n_regions), n_regions) + 1e-3
    np.fill_diagonal(affinity, 0.0)
    affinity *= (1 - _WITHIN_REGION) / affinity.sum(axis=1, keepdims=True).clip(1e-9)
    np.fill_diagonal(affinity, _WITHIN_REGION)
    edges = []
    for target in range(len(labels) if n_sources else 0):
        odds = affinity[labels[target], labels]
        odds[target] = 0.0
        sources = rng.choice(len(labels), n_sources, replace=False, p=odds / odds.sum())
        edges += [(int(source), target) for source in sources]
    return edges


def _coefficients(
    acovs: Array, edges: list[tuple[int, int]], n_taps: int, rng: np.random.Generator
) -> Array:
    """Return stable coefficients for channels of unit innovation variance."""
    n_channels, order = len(acovs), acovs.shape[1] - 1
    own, cross = np.zeros((2, order, n_channels, n_channels))
    for channel, acov in enumerate(acovs):
        own[:, channel, channel] = -_whitener(acov, order)[1:]
    for source, target in edges:
        cross[:, target, source] = _coupling(acovs[source], n_taps, rng)
    limit = (1 + spectral_radius(own)) / 2
    while spectral_radius(own + cross) > limit:
        cross *= 0.9
    return own + cross


def _coupling(acov: Array, n_taps: int, rng: np.random.Generator) -> Array:
    """Draw a delayed filter that passes a share of the source's fast activity."""
    order = len(acov) - 1
    kernel = rng.standard_normal(min(n_taps, order))
    taps = np.convolve(kernel, _whitener(acov, max(order - 4, 0)))
    delay = rng.integers(order - len(taps) + 1)
    lags = np.pad(taps, (delay, order - len(taps) - delay))
    strength = min(0.2 * rng.lognormal(sigma=0.4), 0.6)  # relative to the innovation
    return lags * strength / np.sqrt(lags @ toeplitz(acov[:order]) @ lags)


def _as_raw(data: Array, model: VARModel, positions: Array) -> mne.io.RawArray:
    info = mne.create_info(model.ch_names, model.sfreq, "seeg")
    raw = mne.io.RawArray(data.T.copy(), info, verbose="error")
    ch_pos = dict(zip(model.ch_names, positions, strict=True))
    return raw.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
