"""The priors, and how their widths are learnt.

Each group of parameters, such as the lags of one edge, has a scale mixture as prior:

    group ~ sum_c weight_c N(0, scale_c diag(shape))

The weights and the shape are those of the highest marginal likelihood over all groups
of a kind. As in expectation propagation, the fit holds one Gaussian for each group, and
updates it from the group's cavity: its posterior with its own prior divided out.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from .newton import NewtonSystem
from .parameters import Layout

_SCALE_RATIO = 2.5  # by choice: between the variances of a mixture's components
_LEAST_SCALE = 0.05  # of the sampling variance; anything less is as good as zero
_DAMPING = 0.6  # by choice: how far a width moves to its new value, in logs
_EM_STEPS = 30  # for the weights; they go on from there in the next iteration
# A source's own lags predict within about one innovation of what its channel's do.
_WEAK = 1.0  # the precision of those lags, and of its variance
# By choice: how far sensor noise and a source's variance may fall below their bounds.
# A hard bound would make the tests irregular; with none, sensor noise runs far below 0.
_BELOW_BOUND = 0.05
# Reciprocity makes a leak symmetric. This is the share by which the two directions may
# differ; with more, asymmetry stands in for the edges of real recordings.
_ASYMMETRY = 0.05


class Cavity(NamedTuple):
    """What the data says of each group, along ``axes`` in which that is independent."""

    precision: Array  # (n_groups, size)
    shift: Array  # the precision times the mean
    axes: Array  # (n_groups, size, size): from these coordinates to the parameters

    def statistic(self) -> Array:
        """Return Wald's statistic of each group."""
        return (self.shift**2 / self.precision).sum(axis=1)


class ScaleMixture:
    """The prior of the groups at ``places`` within one of the layout's blocks."""

    def __init__(
        self,
        layout: Layout,
        block: int,
        places: list[slice],
        scales: tuple[float, float],
        start: float,
    ) -> None:
        self.block, self.places = block, places
        self.index = np.vstack([layout.blocks[block][:, place] for place in places])
        count = round(np.log(scales[1] / scales[0]) / np.log(_SCALE_RATIO)) + 1
        self.scales = np.r_[0, np.geomspace(*scales, count)]
        self.weights = np.full(len(self.scales), 1 / len(self.scales))
        self.shape = np.ones(self.index.shape[1])
        self.width = np.full(len(self.index), start)  # the scale of each one's Gaussian
        self.memberships = np.empty((len(self.scales), len(self.index)))

    def precision(self) -> Array:
        return 1 / np.outer(self.width, self.shape)

    def local_cavity(self, system: NewtonSystem, mode: Array) -> Cavity:
        """Return each group's cavity, if all outside its block were known."""
        blocks, root = system.covariances[self.block], np.sqrt(self.shape)
        covariance = np.concatenate([blocks[:, place, place] for place in self.places])
        values, vectors = np.linalg.eigh(covariance / np.outer(root, root))
        prior = 1 / self.width[:, np.newaxis]
        precision = np.maximum(1 / values - prior, 1e-9 * prior)
        mean = np.vecdot(vectors.mT, (mode[self.index] / root)[:, np.newaxis])
        return Cavity(precision, (precision + prior) * mean, root[:, None] * vectors)

    def coordinates(self, cavity: Cavity, vector: Array) -> Array:
        """Return the groups' parameters along the cavity's axes."""
        return np.vecdot(cavity.axes.mT, (vector[self.index] / self.shape)[:, None])

    def net_cavity(self, local: Cavity, share: Array) -> Cavity:
        """Return the cavity with the ``share`` of its precision that is left."""
        prior, precision = 1 / self.width[:, np.newaxis], share * local.precision
        shift = local.shift * (precision + prior) / (local.precision + prior)
        return Cavity(precision, shift, local.axes)

    def learn(self, cavity: Cavity) -> None:
        """Update the mixture, and then each group's Gaussian."""
        precision = cavity.precision
        left = 1 / (1 + self.scales[:, np.newaxis, np.newaxis] * precision)
        squares = np.vecdot(left, cavity.shift**2 / precision)
        self._learn_weights((np.log(left).sum(axis=2) - squares) / 2)
        # The Gaussian that shrinks the group as much as the mixture does
        typical = precision.mean(axis=1)
        lost = np.vecdot(self.memberships.T, 1 / (1 + np.outer(typical, self.scales)))
        width = (1 / lost.clip(1e-9, 1 - 1e-4) - 1) / typical
        self.width = self.width ** (1 - _DAMPING) * width**_DAMPING
        self._learn_shape(cavity, left)

    def _learn_weights(self, log_likelihood: Array) -> None:
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=0))
        weights = self.weights
        for _ in range(_EM_STEPS):
            counts = weights * (likelihood @ (1 / (weights @ likelihood)))
            counts += 0.5 / len(counts)  # half a group, so that none dies for good
            weights = counts / counts.sum()
        joint = weights[:, np.newaxis] * likelihood
        self.weights, self.memberships = weights, joint / joint.sum(axis=0)

    def _learn_shape(self, cavity: Cavity, left: Array) -> None:
        """Take MacKay's step, with one more observation that favours a flat shape."""
        weights = self.memberships * self.scales[:, np.newaxis]
        pulled = cavity.axes @ (left * cavity.shift).transpose(1, 2, 0)
        observed = np.einsum("gdc,cg->d", pulled**2, weights) / self.shape
        spread = np.einsum("cg,cgd->gd", weights, left) * cavity.precision
        expected = np.einsum("gde,ge->d", cavity.axes**2, spread) / self.shape
        ratio = (observed + 1 / self.shape) / (expected + 1)
        shape = self.shape * ratio**_DAMPING
        self.shape = shape / shape.mean()


class LatentPriors:
    """Those of the edges, the pairs' leak and shared noise, colour and sensor noise.

    They start with next to no edges, so that the recording explains first what it can.
    """

    def __init__(self, layout: Layout, n_rows: float, first_rows: float) -> None:
        self.layout, order, least = layout, layout.order, _LEAST_SCALE / n_rows
        directions = [slice(0, order), slice(order, 2 * order)]
        # Among few channels, shared noise could otherwise stand in for a whole source.
        instant = min(3e-4 * layout.n_channels, 0.01)
        self.edges = ScaleMixture(layout, 0, directions, (least, 1), 0.3 / first_rows)
        self.mixtures = [
            self.edges,
            ScaleMixture(layout, 0, [slice(-3, -1)], (least, 1), instant),
            ScaleMixture(layout, 1, [slice(order, -2)], (least, 100), 1 / n_rows),
            ScaleMixture(layout, 1, [slice(-1, None)], (1e-4, 0.25), 0.01),
        ]
        self._least = least

    def precision(self, mode: Array) -> Array:
        """Return the precision of every parameter, for a fit that is near ``mode``."""
        layout, precision = self.layout, np.full(self.layout.size, _WEAK)
        for mixture in self.mixtures:
            precision[mixture.index] = mixture.precision()
        variances = np.r_[layout.sensor_noise, layout.variance]
        below = variances[mode[variances] < 0]
        precision[below] = precision[below].clip((2 / _BELOW_BOUND) ** 2)
        spread = _ASYMMETRY * mode[layout.leak] * np.sin(2 * layout.angle)
        precision[layout.asymmetry] = 1 / (spread**2 + 1e-3 * self._least)
        return precision
