"""From a fit to what users read, in the order and the units of their channels."""

import numpy as np
from scipy import linalg

from ..._utils.types import Array
from .drivers import null_values
from .fit import LatentFit
from .likelihood import Objective
from .parameters import Parameters
from .spectrum import adjoint, least_squares, whitening_filter

_FINE_GRID = 8192  # frequencies, which resolve a pole at 0.999
_WIDE = 0.03  # by choice: in each direction, the variance that a strong edge explains
_LEAST_VARIANCE = 1e-3  # of a source's innovations, over the channel's


def source_model(objective: Objective, x: Array) -> Parameters:
    """Return the model with each source's own past cut to the order of the edges."""
    spectrum, order = objective.spectrum, objective.layout.order
    found, each = objective.layout.model(x), np.arange(len(spectrum.ranking))
    coef = found.coef[1 : order + 1].copy()
    coef[:, each, each], variance = _shorten(found.coef[:, each, each], order)
    noise_cov = _valid_covariance(found.noise_cov) * np.sqrt(
        np.outer(variance, variance)
    )
    scale, back = spectrum.own.scale, np.argsort(spectrum.ranking)
    gain, cells = np.divide.outer(scale, scale), (..., back[:, np.newaxis], back)
    return Parameters(
        (coef * gain)[cells],
        (found.leak * gain)[cells],
        (noise_cov * np.outer(scale, scale))[cells],
        (found.sensor_noise.clip(0) * scale**2)[back],
    )


def _shorten(own: Array, order: int) -> tuple[Array, Array]:
    """Return the Yule-Walker fit to long autoregressions, and what it leaves."""
    power = np.abs(1 - np.fft.rfft(own, _FINE_GRID, axis=0)) ** -2
    lagged = np.fft.irfft(power, axis=0)[: order + 1].T
    coef = np.array([linalg.solve_toeplitz(one[:-1], one[1:]) for one in lagged])
    left = 1 - np.fft.rfft(np.pad(coef.T, ((1, 0), (0, 0))), _FINE_GRID, axis=0)
    return coef.T, (np.abs(left) ** 2 * power).mean(axis=0)


def _valid_covariance(matrix: Array) -> Array:
    """Make it positive, which the likelihood asks only of its sum with the noise."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(_LEAST_VARIANCE) @ vectors.T


def by_edge(fit: LatentFit, values: Array) -> Array:
    """Lay values of ``fit.edges`` out as [source, target, ...], with 0 between."""
    objective = fit.system.information.objective
    ends = objective.layout.second, objective.layout.first
    ranking = objective.spectrum.ranking
    square = np.zeros((len(ranking), len(ranking), *values.shape[1:]))
    square[ranking[np.concatenate(ends)], ranking[np.concatenate(ends[::-1])]] = values
    return square


def edge_estimates(fit: LatentFit) -> tuple[Array, Array]:
    """Return each edge's z-scores, and the matrix that turns them into its lags."""
    layout, (precision, shift, axes) = fit.system.information.layout, fit.edges
    basis = layout.basis[np.concatenate([layout.second, layout.first])]
    root = np.sqrt(precision)
    return by_edge(fit, shift / root), by_edge(fit, basis @ axes / root[:, np.newaxis])


def diagonal_cavities(fit: LatentFit) -> tuple[Array, Array]:
    """Return the mean and variance of independent data with the edges' posterior.

    Both are [source, target, direction]. The true cavity is correlated between
    directions, and these give the same posterior means and variances without that.
    """
    prior, (precision, shift, axes) = fit.priors.edges, fit.edges
    posterior = 1 / (precision + 1 / prior.width[:, np.newaxis])
    mean = np.einsum("gde,ge->gd", axes, shift * posterior)
    variance = np.einsum("gde,ge->gd", axes**2, posterior)
    known = np.einsum("gde,ge->gd", axes**2, precision * posterior) / prior.shape
    return by_edge(fit, mean / known), by_edge(fit, variance / known)


def unshrink_edges(fit: LatentFit, x: Array) -> Array:
    """Return a solution as it would be if each edge, in turn, had a wide prior."""
    prior, cavity = fit.priors.edges, fit.edges
    own, wide = (1 / prior.width.clip(least)[:, np.newaxis] for least in (0, _WIDE))
    gain = (cavity.precision + own) / (cavity.precision + wide)
    along, x = gain * prior.coordinates(cavity, x), x.copy()
    x[prior.index] = np.einsum("gde,ge->gd", cavity.axes, along)
    return x


def misfit(fit: LatentFit) -> float:
    """Return the model's deviance from the data's spectrum, over that due to chance.

    A true model leaves the share of the spectrum's parameters that it has not fitted.
    """
    at = fit.system.information.at
    spectrum, edges = at.objective.spectrum, fit.priors.edges
    mu = null_values(spectrum, at.n_drivers)
    mu = mu * (1 / mu).mean()
    chance = (np.log(mu) + 1 / mu - 1).sum(axis=1).mean() / 2
    kept = 1 - 1 / (1 + fit.edges.precision * edges.width[:, np.newaxis])
    n_fitted = kept.sum() + len(spectrum.basis) * edges.index.shape[1]
    free = 1 - n_fitted / (mu.shape[1] ** 2 * (spectrum.n_lags + 0.5))
    return at.discrepancy(at) / chance / max(free, 0.5)


def predictor(fit: LatentFit, covariance: Array, back: Array) -> Array:
    """Return the VAR, of the edges' order, that predicts the recorded channels.

    ``covariance`` is that of independent mixtures of the channels, which
    ``back`` turns into those again.
    The model says nothing of the reference, which keeps the relation to the rest that
    it has in the data.
    """
    at = fit.system.information.at
    spectrum, order, rank = (
        at.objective.spectrum,
        at.objective.layout.order,
        back.shape[1],
    )
    data = np.linalg.inv(spectrum.grid.transform(whitening_filter(covariance, rank)))
    free = spectrum.whitener @ spectrum.basis @ spectrum.mixtures @ back
    paths = data @ np.linalg.pinv(free @ data)  # from the whitened data to the mixtures
    mu = np.where(np.arange(free.shape[1]) < at.n_drivers, 1, at.values)
    modelled = paths @ at.vectors * np.sqrt(mu[:, np.newaxis])
    rest = data - paths @ free @ data
    model = modelled @ adjoint(modelled) + rest @ adjoint(rest)
    weights = spectrum.grid.powers(-np.arange(order + 1)).T * spectrum.grid.weights
    lagged = np.tensordot(weights, model, 1).real
    rows = [
        [lagged[b - a] if b >= a else lagged[a - b].T for b in range(order + 1)]
        for a in range(order + 1)
    ]
    return least_squares(np.block(rows), rank)[0]
