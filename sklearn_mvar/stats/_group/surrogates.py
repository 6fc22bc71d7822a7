"""Each subject against its own surrogates, and then the group's region pairs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from sklearn.utils import gen_batches

from ..._solvers.jit import kernel
from ..._utils.findings import warn
from ..._utils.threads import single_threaded_blas
from ..._utils.types import Array
from ...exceptions import SettingWarning
from .subjects import Subject

MARKED_SHARE = 20  # one realisation in 20 lies above the 95th percentile
_DRAWS_AT_ONCE = 1000  # bounds memory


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


class Coverage:
    """Which region pair each channel pair of each subject belongs to.

    Only covered region pairs are numbered, and undirected ones only once.
    """

    def __init__(self, subjects: Sequence[Subject], directed: bool) -> None:
        self.regions = list(dict.fromkeys(r for s in subjects for r in s.regions))
        self.subjects = [subject for subject in subjects if subject.allowed.any()]
        self.directed = directed
        self.channel_pairs = [
            np.array(np.nonzero(s.allowed if directed else np.triu(s.allowed)))
            for s in self.subjects
        ]
        cells = list(map(self._cells, self.subjects, self.channel_pairs))
        self.cells, self.n_channel_pairs = np.unique(
            np.concatenate(cells), return_counts=True
        )
        self.members = [self.cells.searchsorted(own) for own in cells]
        self.n_subjects = np.bincount(
            np.concatenate(list(map(np.unique, self.members)))
        )

    def _cells(self, subject: Subject, pairs: Array) -> Array:
        ends = np.array([self.regions.index(r) for r in subject.regions])[pairs]
        source, target = ends if self.directed else np.sort(ends, axis=0)
        return source * len(self.regions) + target

    def square(self, values: Array, fill: float = np.nan) -> Array:
        """Spread (n_covered, ...) over [source, target, ...]."""
        size = len(self.regions)
        out = np.full((size, size, *values.shape[1:]), fill)
        sources, targets = np.divmod(self.cells, size)
        out[sources, targets] = values
        if not self.directed:
            out[targets, sources] = values
        return out

    def name(self, pair: int) -> str:
        source, target = divmod(self.cells[pair], len(self.regions))
        link = "->" if self.directed else "-"
        return f"{self.regions[source]!r} {link} {self.regions[target]!r}"


def pool_subjects(
    coverage: Coverage,
    results: Iterable[tuple[Array, Array]],
    n_draws: int,
    tail: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the heatmap and the p-value of each covered region pair."""
    marked, scores = None, []
    for members, (marks, sums) in zip(coverage.members, results, strict=True):
        if marked is None:
            marked = np.zeros((len(coverage.cells), *marks.shape[1:]))
        np.add.at(marked, members, marks)
        covered, local = np.unique(members, return_inverse=True)
        totals = np.zeros((len(covered), len(sums)), dtype=np.int64)
        np.add.at(totals, local, sums.T)
        scores.append((covered, totals))
    assert marked is not None
    counts = np.zeros((2, len(coverage.cells)))
    for batch in gen_batches(n_draws, _DRAWS_AT_ONCE):
        size = batch.stop - batch.start
        excess = np.zeros((len(coverage.cells), size), dtype=np.int64)
        for covered, totals in scores:
            # The data, realisation 0, is drawn like any surrogate.
            drawn = rng.integers(totals.shape[1], size=size)
            excess[covered] += totals[:, drawn] - totals[:, :1]
        counts += (excess >= 0).sum(axis=1), (excess <= 0).sum(axis=1)
    heatmaps = marked / coverage.n_channel_pairs[:, np.newaxis, np.newaxis]
    rise, fall = (1 + counts) / (1 + n_draws)
    either = (2 * np.minimum(rise, fall)).clip(max=1.0)
    return heatmaps, {1: rise, -1: fall, 0: either}[tail]


def smallest_p(coverage: Coverage, n_surrogates: int, n_draws: int) -> Array:
    """Return the lowest p-value that each covered region pair can have."""
    return np.maximum((1.0 + n_surrogates) ** -coverage.n_subjects, 1 / (1 + n_draws))


def warn_if_unreachable(
    coverage: Coverage, n_surrogates: int, n_draws: int, corrected_level: float
) -> None:
    """Name the pairs that could not be significant on their own, and the remedy."""
    needed = 1 / corrected_level * (1 - 1e-12)
    goal = f"ever to reach the corrected level of {corrected_level:.2g}"
    if 1 + n_draws < needed:
        warn(
            SettingWarning,
            f"Too few draws {goal} ({len(coverage.cells)} region pairs are tested): "
            f"n_draws={n_draws} gives no p-value below {1 / (1 + n_draws):.2g}.",
            f"Use n_draws={np.ceil(needed) - 1:.0f} at the very least, better ten "
            "times that.",
        )
    enough = np.ceil(needed ** (1 / coverage.n_subjects)).astype(int) - 1
    if (short := np.flatnonzero(enough > n_surrogates)).size:
        listed = ", ".join(
            f"{coverage.name(pair)} ({coverage.n_subjects[pair]} subject(s), needs "
            f"{enough[pair]})"
            for pair in short[:10]
        )
        rest = f" and {len(short) - 10} more" if len(short) > 10 else ""
        warn(
            SettingWarning,
            f"Too few surrogates {goal} for {listed}{rest}. With "
            f"n_surrogates={n_surrogates}, these pairs can be significant only in the "
            "company of others.",
            f"Use n_surrogates={enough.max()} at the very least; the result's "
            "to_frame() gives each pair's smallest_p.",
        )
