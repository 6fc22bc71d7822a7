"""The patches' spectra and couplings, and the signals that the channels record."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, sparse
from scipy.spatial import KDTree

from ..._utils.types import Array
from .._ieeg import _whitener
from .scene import Scene

_ORDER = 24  # by choice: lags of a patch's own filter, enough to show a rhythm
_RHYTHMS = 6.0, 10.0, 14.0, 20.0  # Hz, as in make_ieeg
_LARGEST_LOOP_GAIN = 0.8  # by choice: keeps a dense network stable
_N_ROUNDS = 50  # of feedback; at the largest loop gain they leave 1e-5 of the signal
_CHUNK = 2**18  # patches times frequencies at a time; only bounds memory


class Couplings(NamedTuple):
    """Each entry adds a weighted, delayed copy of a source to its target."""

    source: Array
    target: Array
    weight: Array
    delay: Array  # in samples


def draw_filters(n_patches: int, sfreq: float, rng: np.random.Generator) -> Array:
    """Return autoregressive polynomials of 1/f spectra with a rhythm, one a row."""
    freqs, column = np.linspace(0, sfreq / 2, 513), (n_patches, 1)
    knee, exponent = rng.uniform(2.0, 10.0, column), rng.uniform(2.0, 4.0, column)
    rhythm = rng.choice(_RHYTHMS, column) * rng.uniform(0.85, 1.15, column)
    peak = rng.uniform(0, 8, column) / (1 + ((freqs - rhythm) / 1.5) ** 2)
    acovs = fft.irfft((1 + peak) / (1 + (freqs / knee) ** exponent))
    return np.array([_whitener(acov, _ORDER) for acov in acovs])


def plant_edges(
    scene: Scene, n_pairs: int, two_way: float, rng: np.random.Generator
) -> Couplings:
    """Join distinct pairs of the candidates, some of them both ways."""
    n_candidates = len(scene.candidates)
    possible = np.column_stack(np.triu_indices(n_candidates, 1))
    if n_pairs > len(possible):
        raise ValueError(
            f"n_pairs={n_pairs} exceeds the {len(possible)} pairs of patches that can "
            "be joined. Lower n_pairs, or add channels or regions."
        )
    pairs = rng.permuted(rng.permutation(possible)[:n_pairs], axis=1)
    source, target = np.vstack([pairs, pairs[rng.random(n_pairs) < two_way, ::-1]]).T
    sizes = np.zeros((n_candidates, n_candidates))
    sizes[source, target] = rng.uniform(*scene.weights, len(source))
    sizes /= max(np.abs(np.linalg.eigvals(sizes)).max() / _LARGEST_LOOP_GAIN, 1.0)
    return Couplings(
        scene.candidates[source],
        scene.candidates[target],
        sizes[source, target] * rng.choice([-1, 1], len(source)),
        rng.integers(1, 5, len(source)),
    )


def draw_background(
    positions: Array, local: float, driver: float, rng: np.random.Generator
) -> Couplings:
    """Couple each patch to its three nearest, and a third of all to a hidden driver.

    The driver is the source after the last patch.
    """
    n_patches = len(positions)
    nearest = KDTree(positions).query(positions, [2, 3, 4])[1].ravel()
    driven = np.flatnonzero(rng.random(n_patches) < 1 / 3)
    columns = (
        np.r_[nearest, np.full(len(driven), n_patches)],
        np.r_[np.repeat(np.arange(n_patches), 3), driven],
        np.r_[local * rng.uniform(0, 2, len(nearest)), np.full(len(driven), driver)],
        np.r_[np.ones_like(nearest), rng.integers(1, 6, len(driven))],
    )
    return Couplings(*(column[columns[2] != 0] for column in columns))


def record(
    scene: Scene,
    filters: Array,
    edges: Couplings,
    background: Couplings,
    n_times: int,
    rng: np.random.Generator,
) -> Array:
    """Return the channels' signals, (n_channels, n_times).

    They are drawn as Fourier coefficients, a band at a time, so the patches' time
    courses are never held and no transient has to die away.
    """
    n_channels, n_patches = scene.gains.shape
    n_fft = fft.next_fast_len(n_times, real=True)
    spectrum = np.empty((n_channels, n_fft // 2 + 1), np.complex64)
    gains, noise, filters = (
        values.astype(np.float32) for values in (scene.gains, scene.noise, filters)
    )
    ends, numbers = np.unique([edges.source, edges.target], return_inverse=True)
    sources, targets = numbers.reshape(2, -1)
    among_ends = Couplings(sources, targets, edges.weight, edges.delay)
    feedback = _by_delay(among_ends, len(ends))
    spread = _by_delay(background, n_patches + 1)
    step = _CHUNK // n_patches
    for start in range(0, spectrum.shape[1], step):
        band = spectrum[:, start : start + step]
        phases = np.outer(np.arange(_ORDER + 1), start + np.arange(band.shape[1]))
        shifts = np.exp(-2j * np.pi * phases / n_fft).astype(np.complex64)
        drive = _white(n_patches + 1, band.shape[1], rng)
        drive[ends] = _reverberate(drive[ends], feedback, shifts)
        drive += _delayed(drive, spread, shifts)
        band[:] = _mix(gains, drive[:-1] / _mix(filters, shifts))
        band += _mix(noise, _white(noise.shape[1], band.shape[1], rng))
    signals = np.empty((n_channels, n_times))
    for signal, row in zip(signals, spectrum, strict=True):
        signal[:] = fft.irfft(row.astype(complex), n_fft, norm="ortho")[:n_times]
    return signals


def tabulate_edges(edges: Couplings, positions: Array, sfreq: float) -> pd.DataFrame:
    """Return the edges with their delays in seconds and their lengths in metres."""
    distance = np.linalg.norm(positions[edges.source] - positions[edges.target], axis=1)
    table = pd.DataFrame(dict(zip(edges._fields, edges, strict=True)))
    return table.assign(delay=edges.delay / sfreq, distance=distance)


def _white(n_signals: int, n_freqs: int, rng: np.random.Generator) -> Array:
    parts = rng.standard_normal((n_signals, 2 * n_freqs), np.float32)
    return (parts * np.float32(np.sqrt(0.5))).view(np.complex64)


def _mix(real: Array, spectra: Array) -> Array:
    """Multiply without making the real matrix complex, which takes twice as long."""
    return (real @ spectra.view(np.float32)).view(np.complex64)


def _by_delay(couplings: Couplings, size: int) -> dict[int, sparse.csr_array]:
    """Return for each delay the weights, [target, source]."""
    matrices = {}
    for delay in np.unique(couplings.delay):
        source, target, weight, _ = (c[couplings.delay == delay] for c in couplings)
        entries = weight.astype(np.float32), (target, source)
        matrices[delay] = sparse.csr_array(entries, shape=(size, size))
    return matrices


def _delayed(
    spectra: Array, weights: dict[int, sparse.csr_array], shifts: Array
) -> Array:
    total = np.zeros_like(spectra)
    for delay, matrix in weights.items():
        total += shifts[delay] * _mix(matrix, spectra)
    return total


def _reverberate(
    drive: Array, weights: dict[int, sparse.csr_array], shifts: Array
) -> Array:
    """Solve x = drive + W x by iteration, since W is sparse and may be large."""
    result = drive
    for _ in range(_N_ROUNDS):
        result = drive + _delayed(result, weights, shifts)
    return result
