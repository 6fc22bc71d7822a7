"""One subject against its own surrogates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..._solvers.jit import kernel
from ..._utils.threads import single_threaded_blas
from ..._utils.types import Array

MARKED_SHARE = 20  # one realisation in 20 lies above the 95th percentile


@dataclass(frozen=True)
class Marking:
    """How every subject is measured, and compared with its surrogates."""

    measure: Callable[..., Array]
    in_baseline: Array  # of each time of the maps
    in_response: Array
    baseline: slice  # in samples
    surrogates: str
    n_surrogates: int
    subtract_evoked: bool
    mix_trials: bool  # whether the part that wraps round comes from another trial
    tail: int  # 1 for rises, -1 for falls, 0 for both
    balance: bool  # whether a mark in the other direction counts against a change

    @property
    def weights(self) -> Array:
        """Response mean minus baseline mean, scaled to integers so ties are exact."""
        before, after = self.in_baseline, self.in_response
        return after * before.sum() - before * after.sum()


def mark_subject(
    marking: Marking, trials: Array, pairs: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Mark where each realisation, the data or a surrogate, is in the extreme 5 %.

    ``pairs`` is (2, n_pairs), sources over targets. Returns the data's marks, (n_pairs,
    n_bands, n_times), which are 1 at the top and -1 at the bottom, and each
    realisation's weighted sum of marks, (1 + n_surrogates, n_pairs), the data first.
    """
    n_realisations = marking.n_surrogates + 1
    signs = [marking.tail] if marking.tail and not marking.balance else [1, -1]
    with single_threaded_blas():
        maps = (
            np.multiply.outer(np.array(signs, np.float32), _rise(marking, pairs, *one))
            for one in _realisations(marking, trials, rng)
        )
        owners = _top_owners(maps, n_realisations // MARKED_SHARE)
    sums = np.zeros((n_realisations, pairs.shape[1]), dtype=np.int64)
    marks = np.zeros(owners.shape[1:-1], dtype=np.int8)
    weights = np.broadcast_to(marking.weights[:, np.newaxis], owners.shape[2:]).ravel()
    for sign, by_pair in zip(signs, owners, strict=True):
        for pair, own in enumerate(by_pair):
            counts = np.bincount(own.ravel() + 1, weights, n_realisations + 1)[1:]
            sums[:, pair] += sign * counts.astype(np.int64)
        if sign != -marking.tail:
            marks += sign * (by_pair == 0).any(axis=-1)
    return marks, sums


def _rise(marking: Marking, pairs: Array, trials: Array, seams: Array | None) -> Array:
    """Return the maps less their own baseline level.

    No surrogate keeps steady coupling exactly. With many trials even a small offset
    would mark the data far more often than 5 % of the time.
    """
    maps = marking.measure(trials, seams)[pairs[0], pairs[1]]
    return maps - maps[..., marking.in_baseline].mean(axis=-1, keepdims=True)


def _top_owners(maps: Iterator[Array], n_top: int) -> Array:
    """Return which maps have the ``n_top`` largest values at each point; -1 for ties.

    Only the leaders so far are kept, so memory is a tenth of that of all the maps.
    """
    first = next(maps)
    values = np.full((*first.shape, n_top + 1), -np.inf, dtype=np.float32)
    owners = np.zeros(values.shape, dtype=np.int32)
    flat = values.reshape(first.size, -1), owners.reshape(first.size, -1)
    _insert(*flat, first.ravel(), 0)
    for index, new in enumerate(maps, start=1):
        _insert(*flat, new.ravel(), index)
    owners[values == values[..., :1]] = -1
    return owners[..., 1:]


@kernel
def _insert(values: Array, owners: Array, new: Array, index: int) -> None:
    """Keep each row of ``values`` ascending, dropping its lowest."""
    for point in range(len(new)):
        if new[point] > values[point, 0]:
            slot = 0
            while slot + 1 < values.shape[1] and new[point] > values[point, slot + 1]:
                values[point, slot] = values[point, slot + 1]
                owners[point, slot] = owners[point, slot + 1]
                slot += 1
            values[point, slot], owners[point, slot] = new[point], index


def _realisations(
    marking: Marking, trials: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, Array | None]]:
    """Yield the data, then one surrogate at a time, each with its seams."""
    yield trials, None
    n_times, _, n_trials = trials.shape
    # Subtracting the average cost the data one trial's worth of freedom, which
    # randomising gives back. So each surrogate leaves a trial out.
    n_kept = n_trials - marking.subtract_evoked
    if marking.surrogates != "epoch":
        part = trials if marking.surrogates == "phase" else trials[marking.baseline]
        spectrum = fft.rfft(part, n_times, axis=0) * float(n_times / len(part)) ** 0.5
    for _ in range(marking.n_surrogates):
        kept = np.sort(rng.permutation(n_trials)[:n_kept])
        if marking.surrogates == "epoch":
            shifts = rng.integers(n_times, size=n_kept)
            donors = rng.permutation(kept) if marking.mix_trials else kept
            yield rotate(trials, kept, donors, shifts), shifts
        else:
            yield randomise_phases(spectrum.take(kept, axis=2), n_times, rng), None


@kernel
def rotate(trials: Array, kept: Array, donors: Array, shifts: Array) -> Array:
    """Delay each kept trial, all its channels alike; its donor's end fills the gap."""
    n_times, n_channels, _ = trials.shape
    out = np.empty((n_times, n_channels, len(kept)), trials.dtype)
    for first in range(0, len(kept), 16):  # a cache line of trials at a time
        for time in range(n_times):
            for trial in range(first, min(first + 16, len(kept))):
                source = time - shifts[trial]  # negative indices wrap
                origin = donors[trial] if source < 0 else kept[trial]
                for channel in range(n_channels):
                    out[time, channel, trial] = trials[source, channel, origin]
    return out


def randomise_phases(spectrum: Array, n_times: int, rng: np.random.Generator) -> Array:
    """Turn each frequency of each trial by one angle, all its channels alike."""
    shape = (len(spectrum), 1, spectrum.shape[2])
    angles = 2 * np.pi * rng.random(shape, dtype=spectrum.real.dtype)
    turns = np.cos(angles) + 1j * np.sin(angles)
    real = [0, -1] if n_times % 2 == 0 else [0]  # these can only change sign
    turns[real] = np.copysign(1, turns[real].real)
    return fft.irfft(spectrum * turns, n_times, axis=0)
