"""Whether the model describes the recording, and the fit can be trusted."""

from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._solvers.latent.results import misfit
from ...exceptions import MisfitWarning, UnderdeterminedWarning, UnstableModelWarning
from .fitting import RecordingFit

_LIMIT_CYCLE = 2.25  # kurtosis: halfway from a sinusoid's to Gaussian noise's
_MISFIT = 1.5  # by choice: simulations give about 1, and resting patients up to 1.45
_UNSETTLED = 0.3  # by choice: three times the change at which a fit ends
_ENOUGH_ROWS = 5  # for each channel and lag; doc/latent.rst has the error rates below
_FALLBACK = "EmpiricalBayesVAR, and test its edges with robust=True"


class FitWarning(NamedTuple):
    """A reason for doubt, and what to do."""

    text: str
    category: type[Warning]


def find_problems(fitted: RecordingFit) -> tuple[float, list[FitWarning]]:
    """Return the misfit, and what is wrong with the fit."""
    moments, order = fitted.moments, fitted.objective.layout.order
    excess = misfit(fitted.fit)
    if moments.n_rows < (needed := _ENOUGH_ROWS * moments.n_channels * order):
        text = (
            f"Short data: it has {moments.n_rows} samples, and telling the network "
            f"from the recording takes {needed}. Expect false edges, and many missed "
            f"ones. Use more data or fewer channels, or else {_FALLBACK}."
        )
        return excess, [FitWarning(text, UnderdeterminedWarning)]
    problems = []
    own = fitted.objective.spectrum.own.coef
    if max(np.abs(np.roots([1, *-coef])).max() for coef in own) >= 1:
        text = (
            "The data is unstable: a channel grows or drifts without bound, and the "
            "model, which is stationary, cannot follow. Remove drifts and artifacts."
        )
        problems.append(FitWarning(text, UnstableModelWarning))
    if (kurtosis := fitted.kurtosis()) < _LIMIT_CYCLE:
        text = (
            "The model does not describe this data: most channels oscillate with a "
            f"steady amplitude (kurtosis {kurtosis:.1f}, where noise has 3), as on a "
            "limit cycle. No linear model's edges can be trusted there. Remove any "
            "line noise, or fit a stretch without a seizure's rhythm."
        )
        problems.append(FitWarning(text, MisfitWarning))
    if excess > _MISFIT:
        text = (
            f"The model does not describe this data: it leaves {excess:.1f} times the "
            "misfit that chance would, so some edges may stand in for what it lacks. "
            "Raise the order or n_drivers, remove line noise and artifacts, or fit one "
            "state at a time."
        )
        problems.append(FitWarning(text, MisfitWarning))
    if fitted.fit.change > _UNSETTLED:
        text = (
            f"The fit did not converge in {fitted.fit.n_iter} steps: its edges still "
            "come and go. Remove line noise, drifts and artifacts, or use "
            f"{_FALLBACK}."
        )
        problems.append(FitWarning(text, ConvergenceWarning))
    return excess, problems
