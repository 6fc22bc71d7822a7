"""The work on one window of an estimator that is fitted afresh."""

from collections.abc import Sequence
from typing import Any

from .._data.recording import Recording
from .._estimators.base import BaseVAR
from .._estimators.driving import fit_clone
from .._measures.table import MEASURES
from .._model.containers import unpack
from .._model.var_model import is_stable
from .._model.windows import Trouble, WindowResult, inspect_window
from .._utils.caught import collect_warnings
from .._utils.errors import restate
from .._utils.messages import warn
from ..exceptions import UnstableModelWarning


def analyse_window(
    estimator: BaseVAR,
    methods: Sequence[str],
    options: dict[str, Any],
    min_rows: int,
    window: Recording,
) -> WindowResult:
    """Fit a fresh estimator, and report trouble instead of raising it."""
    order = estimator.capabilities(len(window.ch_names)).order
    result = inspect_window(window, order, min_rows)
    if not result.troubles:
        with collect_warnings() as caught:
            _fit_and_measure(estimator, methods, options, window, result)
        for message, category in caught:
            if issubclass(category, UserWarning | RuntimeWarning):
                outcome = f"Kept despite a {category.__name__}"
                result.troubles.append(Trouble(outcome, message, category))
            else:  # about the code, not the window
                warn(message, category)
    result.report_errors()
    return result


def _fit_and_measure(
    estimator: BaseVAR,
    methods: Sequence[str],
    options: dict[str, Any],
    window: Recording,
    result: WindowResult,
) -> None:
    try:
        fitted = fit_clone(estimator, window)
    except ValueError as error:
        result.errors = dict.fromkeys(methods, restate(error))
        return
    if not is_stable(fitted.model_):
        undefined = [method for method in methods if MEASURES[method].needs_stability]
        outcome = "Unstable model, whose spectra describe no stationary process"
        outcome += "".join(f" ({method} is NaN)" for method in undefined)
        radius = f"spectral radius {fitted.model_.spectral_radius:.4f}"
        result.troubles.append(Trouble(outcome, radius, UnstableModelWarning))
        methods = [method for method in methods if method not in undefined]
    for method in methods:
        try:
            result.networks[method] = unpack(
                fitted.connectivity(method, **options)
            ).values
        except ValueError as error:
            result.errors[method] = restate(error)
