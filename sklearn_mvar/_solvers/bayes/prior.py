"""The prior of the edges, and learning it from all of them at once."""

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import rankdata

from ..._utils.types import Array, Precision

_SMALLEST = 0.3  # over the number of rows; a smaller scale cannot be told from zero
_RATIO = 3.0  # by choice: between the variances of neighbouring slabs
_DECAY = 0.6  # of the weights from one scale to the next, before any data
_PSEUDO_EDGES = 1.0  # how many edges that starting point is worth
_SLOPE_PRECISION = 10.0  # by choice: of the normal prior on each feature's slope
_CAUTION = 0.1  # Marquardt's damping
_SHAPE_EDGES = 0.3  # by choice: a pseudo-count that keeps every slab alive
_LONGEST_STEPS = 2.0, 0.4  # of a log weight, and of a slope


def rank_features(values: Array) -> Array:
    """Turn a value for each edge into (2, n, n) covariates that need only its ranks.

    The second lets the highest values count for more than a straight line would.
    """
    between = ~np.eye(len(values), dtype=bool)
    scores = np.zeros((2, *values.shape))
    normal = ndtri(rankdata(values[between]) / (between.sum() + 1))
    for score, column in zip(scores, (normal, normal.clip(0) ** 2), strict=True):
        score[between] = column - column.sum() / max(len(column), 1)
    return scores


class MixturePrior:
    """Component c has the log weight ``base[c] + c * (slopes @ features)``.

    So a covariate can move an edge towards the large scales or away from them, and a
    useless one gets a slope of zero.
    """

    def __init__(
        self,
        features: Array,
        order: int,
        n_rows: float,
        dtype: Precision,
        absent: float | None = None,
    ) -> None:
        """``absent`` is the share of edges that are taken for zero before any data."""
        n_slabs = int(np.log(3 * n_rows / _SMALLEST) / np.log(_RATIO)) + 1
        self.scales = np.r_[0.0, _SMALLEST / n_rows * _RATIO ** np.arange(n_slabs)]
        self.shape = np.ones(order)
        self.features = features.astype(dtype)  # (n_features, n_targets, n_sources)
        self.slopes = np.zeros(len(features))
        self._steps = np.arange(n_slabs + 1, dtype=dtype)
        self._start = softmax(np.log(_DECAY) * self._steps)
        if absent is not None:
            self._start = np.r_[absent, (1 - absent) * softmax(np.log(self._start[1:]))]
        self._base = np.log(self._start, dtype=float)

    @property
    def variances(self) -> Array:
        """Each component's variance in each direction, (n_components, order)."""
        return np.outer(self.scales, self.shape).astype(self.features.dtype)

    def weights(self, targets: Array | slice = slice(None)) -> Array:
        """Return those of each edge, (n_targets, n_components, n_sources)."""
        dtype = self.features.dtype
        tilt = np.tensordot(self.slopes.astype(dtype), self.features[:, targets], 1)
        logs = self._steps[:, np.newaxis] * tilt[:, np.newaxis]
        logs += self._base.astype(dtype)[:, np.newaxis]
        # A weight that underflowed could never be raised by the data.
        weights = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-40))
        return weights / weights.sum(axis=1, keepdims=True)

    def score(self, targets: Array, before: Array, after: Array) -> Array:
        """Return the evidence's gradient in the weights, above its information.

        ``before`` and ``after`` are the edges' weights in the prior and the posterior.
        The results for several sets of targets add.
        """
        change = after - before
        change[np.arange(len(targets)), :, targets] = 0.0
        tilts = self.features[:, targets] * (self._steps @ change)
        scores = np.concatenate([change.swapaxes(0, 1), tilts]).reshape(
            len(self._steps) + len(tilts), -1
        )
        return np.vstack([scores.sum(axis=1), scores @ scores.T]).astype(float)

    def update_weights(self, score: Array) -> None:
        """Take one Newton step, of limited length."""
        n_components, typical = len(self._base), softmax(self._base)
        sizes = n_components, len(self.slopes)
        from_hyperprior = (
            _PSEUDO_EDGES * (self._start - typical),
            -_SLOPE_PRECISION * self.slopes,
        )
        ridge = np.diag(np.repeat([_PSEUDO_EDGES, _SLOPE_PRECISION], sizes))
        ridge += _CAUTION * np.diag(score[1:].diagonal())
        # Half a step, since the messages will answer it with a move of their own.
        step = (
            np.linalg.solve(
                score[1:] + ridge, score[0] + np.concatenate(from_hyperprior)
            )
            / 2
        )
        step /= max(np.abs(step / np.repeat(_LONGEST_STEPS, sizes)).max(), 1.0)
        self._base += step[:n_components]
        self.slopes += step[n_components:]

    def update_shape(self, found: Array, expected: Array) -> None:
        """Raise the directions in which the edges are larger than the prior expects."""
        shape = (self.shape * found + _SHAPE_EDGES) / (expected + _SHAPE_EDGES)
        self.shape = shape / shape.mean()
