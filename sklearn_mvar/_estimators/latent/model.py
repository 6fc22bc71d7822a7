"""From a fit to the model that users get: sources, posterior and predictor."""

import numpy as np

from ..._model.bayesian import BayesianModel
from ..._model.latent import LatentModel, Observation
from ..._model.posterior import Posterior
from ..._model.var_model import VARModel
from ..._solvers.latent import results
from ..._solvers.latent.drivers import count_drivers, driver_loadings
from ..._solvers.latent.parameters import Parameters
from ..._utils.rank import Rank, project_lags
from ..._utils.types import Array
from .fitting import RecordingFit


def make_model(
    fitted: RecordingFit, inflation: Array, support: Array, n_drivers: int | None
) -> LatentModel:
    """Return the model; without ``n_drivers``, a spare driver is not shown."""
    recording, at = fitted.recording, fitted.fit.system.information.at
    found = results.source_model(fitted.objective, fitted.fit.mode)
    mean = VARModel(
        found.coef, found.noise_cov, sfreq=recording.sfreq, ch_names=recording.ch_names
    )
    loadings = driver_loadings(
        at, count_drivers(at) if n_drivers is None else n_drivers
    )
    observation = Observation(
        np.eye(len(found.leak)) + found.leak,
        found.sensor_noise,
        loadings[np.argsort(fitted.objective.spectrum.ranking)],
        support,
    )
    sources = BayesianModel(mean, _posterior(fitted, found, inflation))
    return LatentModel(sources, _predictor(fitted), observation)


def _posterior(fitted: RecordingFit, found: Parameters, inflation: Array) -> Posterior:
    fit, spectrum, prior = (
        fitted.fit,
        fitted.objective.spectrum,
        fitted.fit.priors.edges,
    )
    back, n_rows = np.argsort(spectrum.ranking), spectrum.n_rows
    basis, own = fitted.objective.layout.basis[back], np.diag_indices(len(back))
    scale = spectrum.own.scale[back]
    mean, variance = results.diagonal_cavities(fit)
    variance *= inflation[..., np.newaxis]
    mean[own] = np.linalg.solve(basis, np.einsum("lii->il", found.coef)[..., None])[
        ..., 0
    ]
    variance[own] = (found.noise_cov.diagonal() / scale**2 / n_rows)[:, np.newaxis]
    return Posterior(
        mean.transpose(1, 2, 0).copy(),
        variance.transpose(1, 2, 0).copy(),
        results.by_edge(fit, prior.memberships.T).transpose(1, 2, 0).copy(),
        np.outer(prior.scales, prior.shape),
        basis.transpose(1, 2, 0) / scale,
        scale,
        found.noise_cov,
        np.array(n_rows),
        np.eye(len(back)),
    )


def _predictor(fitted: RecordingFit) -> VARModel:
    moments, recording = fitted.moments, fitted.recording
    found = Rank(moments.truncate(0).covariance(), exact=True)
    vectors = found.vectors[:, : found.rank]
    signals, back = vectors.T / found.scale, vectors * found.scale[:, np.newaxis]
    covariance = project_lags(moments.covariance(), signals)
    coef = back @ results.predictor(fitted.fit, covariance, back) @ signals
    short = moments.truncate(len(coef))
    return VARModel(
        coef,
        short.residual_covariance(coef),
        intercept=short.intercept(coef),
        sfreq=recording.sfreq,
        ch_names=recording.ch_names,
    )
