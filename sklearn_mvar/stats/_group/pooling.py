"""From the subjects' channel pairs to the group's region pairs."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._utils.messages import warn
from ..._utils.types import Array
from ...exceptions import SettingWarning
from .subjects import Subject

_DRAWS_AT_ONCE = 1000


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


def pool(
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
    for done in range(0, n_draws, _DRAWS_AT_ONCE):
        size = min(_DRAWS_AT_ONCE, n_draws - done)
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
            f"Too few draws {goal} ({len(coverage.cells)} region pairs are tested): "
            f"n_draws={n_draws} gives no p-value below {1 / (1 + n_draws):.2g}. Use "
            f"n_draws={np.ceil(needed) - 1:.0f} at the very least, better ten "
            "times that.",
            SettingWarning,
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
            f"Too few surrogates {goal} for {listed}{rest}. With n_surrogates="
            f"{n_surrogates}, these pairs can be significant only in the company of "
            f"others. Use n_surrogates={enough.max()} at the very least; the result's "
            "to_frame() gives each pair's smallest_p.",
            SettingWarning,
        )
