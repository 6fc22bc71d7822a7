"""Clustered networks seen through noise, and a seizure with a known driver."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy.signal import lfilter

from .._measures.stability import spectral_radius
from .._utils.checks import check_integer, check_positive, make_rng
from .._utils.docs import fill_doc
from .._utils.types import Array, Seed

_LAG_WEIGHTS = np.array([1.0, 0.4, 0.2])  # by choice: effects fade with lag
_MAX_RADIUS = 0.85  # by choice: well inside the stable range
_WARM_UP = 200  # samples, after which a radius of 0.85 has forgotten the start
_VOLTS = 30e-6  # a usual amplitude of intracranial EEG


@fill_doc
def make_block_network(
    sizes: Sequence[int] = (15, 15, 20),
    duration: float = 1.0,
    *,
    sfreq: float = 1000.0,
    between: float = 0.1,
    snr: float = 10.0,
    random_state: Seed = None,
) -> tuple[mne.io.RawArray, Array, Array]:
    """Simulate a clustered network, after the first example of Li et al. (2021).

    The states follow a VAR of order 3 in which all channels of a cluster are connected.
    The innovations and the observation noise are both correlated in time (0.5 at lag 1)
    and within clusters, which :class:`~sklearn_mvar.StochasticBlockVAR` assumes they
    are not. Li et al. give no coefficients: here they have random signs, and sizes
    that fall with the lag.

    Parameters
    ----------
    sizes : sequence of int
        The number of channels in each cluster. ``[1] * 30`` gives a sparse network
        without clusters.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    between : float
        The probability of an edge between two channels of different clusters.
    snr : float
        Each channel's signal variance over its noise variance.
    %(random_state)s

    Returns
    -------
    raw : mne.io.RawArray
        The recording, in volts.
    edges : ndarray of bool, shape (n_channels, n_channels)
        The true edges, indexed ``[source, target]``; the diagonal is True.
    labels : ndarray of int, shape (n_channels,)
        The cluster of each channel.

    See Also
    --------
    make_ieeg, make_seizure
    """
    if np.ndim(sizes) != 1 or len(sizes) == 0:
        raise ValueError(f"sizes must list the size of each cluster; got {sizes!r}.")
    counts = [check_integer("each of sizes", size) for size in sizes]
    check_positive("between", between, allow_zero=True, maximum=1)
    check_positive("snr", snr)
    n_times, rng = _count_samples(duration, sfreq), make_rng(random_state)
    labels = np.repeat(np.arange(len(counts)), counts)
    together = labels[:, np.newaxis] == labels
    edges = together | (rng.random(together.shape) < between)
    coef = _draw_coefficients(edges, rng)
    states = _run(coef, coef, 0, _coloured_noise(together, n_times, rng))
    noise = _coloured_noise(together, n_times, rng)
    return _observe(states, noise, snr, sfreq), edges.T, labels


@fill_doc
def make_seizure(
    n_channels: int = 16,
    duration: float = 20.0,
    *,
    onset: float = 10.0,
    sfreq: float = 250.0,
    strength: float = 0.4,
    random_state: Seed = None,
) -> tuple[mne.io.RawArray, str]:
    """Simulate a recording in which one channel starts to drive many others.

    The background is that of :func:`make_block_network`, with unconnected clusters of
    about four channels. From the onset, one channel drives half of the channels outside
    its cluster. This is a change of network, and does not look like a seizure.

    Parameters
    ----------
    n_channels : int
        The number of channels, at least 4.
    duration : float
        The length in seconds.
    onset : float
        The time of the change in seconds, which is annotated ``"onset"``.
    sfreq : float
        The sampling rate in Hz.
    strength : float
        The coefficient of the new edges. With 0 nothing changes.
    %(random_state)s

    Returns
    -------
    raw : mne.io.RawArray
        The recording, in volts.
    driver : str
        The name of the driving channel.

    See Also
    --------
    sklearn_mvar.stats.onset_zone : Looks for the driving channel.
    """
    check_integer("n_channels", n_channels, 4)
    n_times, rng = _count_samples(duration, sfreq), make_rng(random_state)
    check_positive("onset", onset, maximum=duration)
    check_positive("strength", strength, allow_zero=True)
    labels = np.arange(n_channels) * max(round(n_channels / 4), 2) // n_channels
    together = labels[:, np.newaxis] == labels
    before = _draw_coefficients(together, rng)
    driver = rng.integers(n_channels)
    # No path leads back from the other clusters, so the poles stay where they are.
    others = rng.permutation(np.flatnonzero(~together[driver]))
    after = before.copy()
    after[0, others[: len(others) // 2], driver] = strength
    innovations = _coloured_noise(together, n_times, rng)
    states = _run(before, after, _WARM_UP + round(onset * sfreq), innovations)
    raw = _observe(states, _coloured_noise(together, n_times, rng), 10.0, sfreq)
    raw.set_annotations(mne.Annotations(onset, 0.0, "onset"))
    return raw, raw.ch_names[driver]


def _count_samples(duration: float, sfreq: float) -> int:
    n_times = check_positive("duration", duration) * check_positive("sfreq", sfreq)
    return check_integer("duration x sfreq", round(n_times), 2)


def _draw_coefficients(edges: Array, rng: np.random.Generator) -> Array:
    """Return stable coefficients, [lag, target, source], on the given edges."""
    shape = (len(_LAG_WEIGHTS), *edges.shape)
    size = min(0.3, 0.65 / np.sqrt(edges.sum(axis=1).mean()))
    coef = edges * rng.choice([-size, size], shape) * rng.uniform(0.5, 1.5, shape)
    coef *= _LAG_WEIGHTS[:, np.newaxis, np.newaxis]
    np.fill_diagonal(coef[0], np.abs(coef[0].diagonal()))
    shrink = min(_MAX_RADIUS / spectral_radius(coef), 1.0)
    return coef * (shrink ** np.arange(1, len(coef) + 1))[:, np.newaxis, np.newaxis]


def _coloured_noise(together: Array, n_times: int, rng: np.random.Generator) -> Array:
    """Return AR(1) noise whose shocks correlate by up to 0.5 within a cluster."""
    shared = np.triu(together * rng.uniform(0, 0.5, together.shape), 1)
    shared += shared.T
    # In a large cluster, such correlations are too strong to be positive definite.
    shared /= max(-np.linalg.eigvalsh(shared)[0] / 0.9, 1.0)
    root = np.linalg.cholesky(np.eye(len(shared)) + shared)
    shocks = rng.standard_normal((_WARM_UP + n_times, len(shared))) @ root.T
    return lfilter([1.0], [1.0, -0.5], shocks, axis=0)


def _run(before: Array, after: Array, change: int, innovations: Array) -> Array:
    """Run a VAR whose coefficients switch at sample ``change``."""
    states, order = innovations.copy(), len(before)
    early, late = (np.hstack(list(coef[::-1])) for coef in (before, after))
    for t in range(order, len(states)):
        states[t] += (early if t < change else late) @ states[t - order : t].ravel()
    return states


def _observe(states: Array, noise: Array, snr: float, sfreq: float) -> mne.io.RawArray:
    states, noise = states[_WARM_UP:], noise[_WARM_UP:]
    data = states + noise * states.std(axis=0) / (noise.std(axis=0) * np.sqrt(snr))
    names = [f"G{index + 1}" for index in range(data.shape[1])]
    info = mne.create_info(names, sfreq, "ecog")
    return mne.io.RawArray(_VOLTS * data.T, info, verbose="error")
