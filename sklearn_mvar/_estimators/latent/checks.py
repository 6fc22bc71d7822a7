"""Whether the model describes the recording, and the fit can be trusted."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._model.latent import MISFIT
from ..._utils.findings import CLEANING, Finding
from ...exceptions import MisfitWarning, UnderdeterminedWarning, UnstableModelWarning
from .fitting import RecordingFit

_LIMIT_CYCLE = 2.25  # kurtosis: halfway from a sinusoid's to Gaussian noise's
_MISFIT = 1.5  # by choice: simulations give about 1, and resting patients up to 1.45
_UNSETTLED = 0.3  # by choice: three times the change at which a fit ends
_ENOUGH_ROWS = 5  # for each channel and lag; doc/latent.rst has the error rates below
_LESS_DATA = {
    "Use more data or fewer channels.": "",
    "EmpiricalBayesVAR needs less.": "--estimator bayes",
}


class FitWarning(NamedTuple):
    """A finding, as the pickles of release 0.3 hold it."""

    text: str
    category: type[Warning]


def check_latent_fit(fitted: RecordingFit, excess: float) -> Iterator[Finding]:
    """Look for too little data, a drift, a misfit of ``excess``, or no convergence."""
    finding = partial(Finding, check=MISFIT)
    moments, order = fitted.moments, fitted.objective.layout.order
    needed = _ENOUGH_ROWS * moments.n_channels * order
    if moments.n_rows < needed:
        yield finding(
            UnderdeterminedWarning,
            f"Short data: it has {moments.n_rows} samples, and telling the network "
            f"from the recording takes {needed}. Expect false edges, and many missed "
            "ones.",
            _LESS_DATA,
        )
        return
    own = fitted.objective.spectrum.own.coef
    if max(np.abs(np.roots([1, *-coef])).max() for coef in own) >= 1:
        yield finding(
            UnstableModelWarning,
            "The data is unstable: a channel grows or drifts without bound, and the "
            "model, which is stationary, cannot follow.",
            CLEANING,
        )
    kurtosis = fitted.kurtosis()
    if kurtosis < _LIMIT_CYCLE:
        yield finding(
            MisfitWarning,
            "The model does not describe this data: most channels oscillate with a "
            f"steady amplitude (kurtosis {kurtosis:.1f}, where noise has 3), as on a "
            "limit cycle. No linear model's edges can be trusted there.",
            "Remove any line noise, or fit a stretch without a seizure's rhythm.",
        )
    elif excess > _MISFIT:
        yield finding(
            MisfitWarning,
            f"The model does not describe this data: it leaves {excess:.1f} times the "
            "misfit that chance would, so some edges may stand in for what it lacks.",
            {
                "Raise the order or n_drivers.": "a higher --order",
                "Mark artifacts as BAD.": "--artifacts",
                "Fit one state at a time.": "--crop",
            },
        )
    if fitted.fit.change > _UNSETTLED:
        yield finding(
            ConvergenceWarning,
            f"The fit did not converge in {fitted.fit.n_iter} steps: its edges still "
            "come and go.",
            CLEANING | {"Or use EmpiricalBayesVAR.": "--estimator bayes"},
        )
