"""The report's figures of what a fit holds: its sources, penalties or prior."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from ..._estimators.base import as_model
from ..._estimators.wrappers import Unwrapped
from ...anatomy._positions import Positions
from .._distortion import draw_distortion, has_distortion
from .._fit import fit_with, has_learnt_prior, plot_cv, plot_prior
from .._sources import draw_sources, has_places


def fit_figures(
    model: Unwrapped, info: Positions | None
) -> dict[str, Callable[[Figure], str]]:
    """Return, by title, a function to draw each figure that the fit allows."""
    figures: dict[str, tuple[object, Callable[..., str]]] = {
        "Sources": (has_places(as_model(model.static)), partial(_sources, info)),
        "Distortion": (has_distortion(as_model(model.static)), _distortion),
        "Cross-validation": (fit_with(model.final, "cv_errors_"), _cross_validation),
        "Prior": (has_learnt_prior(model.final), _prior),
    }
    return {k: partial(draw, model) for k, (has, draw) in figures.items() if has}


def _sources(info: Positions | None, model: Unwrapped, figure: Figure) -> str:
    draw_sources(as_model(model.static), info, figure)
    return (
        "Each source of a significant pair, under the name of its node. The circle is "
        "the uncertainty of its place."
    )


def _distortion(model: Unwrapped, figure: Figure) -> str:
    draw_distortion(as_model(model.static), figure)
    return "What the model took out of the channels, besides any reference."


def _cross_validation(model: Unwrapped, figure: Figure) -> str:
    plot_cv(model.final, ax=figure.add_subplot())
    return "Each target has a curve, and takes the penalty at its minimum."


def _prior(model: Unwrapped, figure: Figure) -> str:
    plot_prior(model.final, ax=figure.add_subplot())
    return "The steeper the curve, the more the prior tells of the connections."
