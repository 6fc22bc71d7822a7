"""The posterior of a model's coefficients, and models drawn from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np

from .._solvers.jit import kernel
from .._utils.pickles import RenamedFields
from .._utils.rank import correlation_root
from .._utils.types import Array

N_DRAWS = 100  # by choice: the precision of an interval against its time
HIGHEST_LEVEL = 0.98  # so many draws say nothing of the tails beyond
_SEED = 20_221  # arbitrary; fixed so that intervals are the same on every call

# The number of a pair of draws -> the coefficients and the noise covariance of each
PairSampler: TypeAlias = Callable[[int], Iterator[tuple[Array, Array]]]


@dataclass(frozen=True, eq=False)
class Posterior(RenamedFields):
    """Each edge is a mixture of Gaussians, in coordinates that whiten each source.

    A target's own block has a flat prior, so it equals its cavity distribution.
    """

    cavity_mean: Array  # (n_targets, order, n_sources): what the data alone says
    cavity_variance: Array
    weights: Array  # (n_targets, n_components, n_sources), in the posterior
    variances: Array  # (n_components, order), in the prior
    basis: Array  # (order, order, n_sources): [lag, direction, source]
    scale: Array  # (n_targets,)
    noise_cov: Array  # of the innovations
    n_rows: Array  # how many independent samples the data is worth
    loadings: Array  # (n_targets, n_channels): orthogonal, from channels to targets

    def __post_init__(self) -> None:
        n_targets, order, _ = self.cavity_mean.shape
        n_components = len(self.variances)
        edges, pairs = (n_targets, order, n_targets), (n_targets, n_targets)
        shapes = [edges, edges, (n_targets, n_components, n_targets)]
        rest = [(n_components, order), (order, order, n_targets), (n_targets,)]
        expected: list[tuple[int, ...]] = [*shapes, *rest, pairs, (), pairs]
        for name, values, shape in zip(
            _STORED, vars(self).values(), expected, strict=True
        ):
            if values.shape != shape or not np.isfinite(values).all():
                raise ValueError(f"The posterior's {name} is damaged.")

    @property
    def edges(self) -> Array:
        """Those that are probably larger than their sampling error, [source, target].

        The smaller components of the prior cannot be told from its spike.
        """
        error = self.cavity_variance.mean(axis=1, keepdims=True)
        large = self.variances.mean(axis=1, keepdims=True) > error
        present = (self.weights * large).sum(axis=1).T > 0.5
        mixed = np.abs(self.loadings)
        np.fill_diagonal(present, True)
        return mixed.T @ present @ mixed > 0

    def sampler(self) -> PairSampler:
        """Return the draws: always the same ones, whatever the order of the channels.

        They come in antithetic pairs, and an edge's components get their due share of
        them, so that means over the draws are far less noisy than by chance.
        """
        n_targets = len(self.scale)
        deviation = np.sqrt(self.noise_cov.diagonal())
        root = correlation_root(self.noise_cov)
        # Random numbers go by a channel's predictability, not by its place.
        own = np.einsum("jdj->j", self.cavity_mean**2)
        rank = np.argsort(np.argsort(own))
        offsets = np.random.default_rng(_SEED).random((n_targets,) * 2)[rank][:, rank]
        mixing = root[:, np.argsort(own)].astype(self.cavity_mean.dtype)
        turned = not np.array_equal(self.loadings, np.eye(n_targets))
        edges = [getattr(self, field.name) for field in fields(self)[:6]]

        def draw_pair(pair: int) -> Iterator[tuple[Array, Array]]:
            rng = np.random.default_rng([_SEED, pair])
            normal = rng.standard_normal(self.cavity_mean.shape, dtype=np.float32)
            # Targets with correlated innovations have correlated errors.
            normal = np.tensordot(mixing, normal, 1)
            for number, signed in enumerate((normal, -normal), 2 * pair):
                uniform = (offsets + number / N_DRAWS) % 1
                coef = _draw_edges(*edges, uniform, signed, rank)
                factor = mixing @ wishart_root(
                    n_targets, round(float(self.n_rows)), rng
                )
                factor = factor * deviation[:, np.newaxis]
                if turned:
                    coef = self.loadings.T @ coef @ self.loadings
                    factor = self.loadings.T @ factor
                yield coef, factor @ factor.T

        return draw_pair


# Its fields, as the model file calls them
_STORED = "observed", "noise", *(field.name for field in fields(Posterior)[2:])
POSTERIOR_ENTRIES = [f"posterior_{name}" for name in _STORED]


def wishart_root(size: int, n_rows: int, rng: np.random.Generator) -> Array:
    """Return L, with L L' the covariance of ``n_rows`` samples of white noise."""
    n_columns = min(size, n_rows)
    root = np.tril(rng.standard_normal((size, n_columns)), -1)
    np.fill_diagonal(root, np.sqrt(rng.chisquare(n_rows - np.arange(n_columns))))
    return root / np.sqrt(n_rows)


@kernel
def _draw_edges(
    cavity_mean: Array,
    cavity_variance: Array,
    weights: Array,
    variances: Array,
    basis: Array,
    scale: Array,
    uniform: Array,
    normal: Array,
    rank: Array,
) -> Array:
    n_targets, order, n_sources = cavity_mean.shape
    coef = np.zeros((order, n_targets, n_sources))
    for t in range(n_targets):
        for j in range(n_sources):
            c, total = 0, weights[t, 0, j]
            while total < uniform[t, j] and c < len(variances) - 1:
                c += 1
                total += weights[t, c, j]
            if c == 0 and j != t:
                continue
            for d in range(order):
                kept = variances[c, d] / (variances[c, d] + cavity_variance[t, d, j])
                kept = 1.0 if j == t else kept
                spread = (
                    np.sqrt(kept * cavity_variance[t, d, j]) * normal[t, d, rank[j]]
                )
                value = scale[t] * (kept * cavity_mean[t, d, j] + spread)
                for lag in range(order):
                    coef[lag, t, j] += value * basis[lag, d, j]
    return coef
