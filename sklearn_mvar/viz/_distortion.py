"""What a latent model has taken out of the recording."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._estimators.base import as_model
from .._estimators.wrappers import Wrapped, as_fitted
from .._model.latent import Observation, observation_of
from .._model.var_model import VARModel
from .._utils.docs import fill_doc
from .._utils.types import Array
from ._canvas import (
    FONT,
    INK,
    extent,
    fit_labels,
    label_axes,
    literal,
    name_rows,
    new_figure,
    shorten,
)
from ._colors import ESTIMATE, add_colorbar, color_scale

_LEAST_LEAK = 0.1  # the colour scale reaches this far, so that no leak looks like none


@fill_doc
def plot_distortion(
    estimator: Wrapped | VARModel, *, title: str | None = None
) -> Figure:
    """Draw the leakage, the sensor noise and the hidden drivers that were fitted.

    Each row is a channel. On the left is the share of each other source that it picks
    up. In the middle is its sensor noise, relative to what its source's past cannot
    predict. On the right is the share of its power from each hidden driver. The
    reference is projected out, not estimated, so there is nothing to draw of it.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search | VARModel
        A fitted :class:`~sklearn_mvar.LatentVAR`, or its model.
    title : str | None
        The title.

    %(figure)s

    See Also
    --------
    plot_distance
    """
    model = as_model(as_fitted(estimator).static)
    if not has_distortion(model):
        raise ValueError(
            f"This {type(estimator).__name__} has no model of the recording. Fit "
            "LatentVAR."
        )
    figure = new_figure(_size(model))
    if title:
        figure.suptitle(literal(title))
    return draw_distortion(model, figure)


def has_distortion(model: VARModel) -> bool:
    """Return whether the model holds leakage, sensor noise and drivers."""
    return observation_of(model) is not None


def _size(model: VARModel) -> tuple[float, float]:
    """Return the inches that the figure needs."""
    height = float(np.interp(len(model.ch_names), [5, 30, 200], [3.4, 5.2, 8.5]))
    return height + 5.4, height


def draw_distortion(model: VARModel, figure: Figure) -> Figure:
    """Fill an empty figure with the three panels."""
    found = observation_of(model)
    assert found is not None
    figure.set_size_inches(_size(model))
    width = figure.get_figheight() - 1
    leak, noise, drivers = figure.subplots(
        1, 3, sharey=True, width_ratios=[width, 1.3, 1.3]
    )
    names = [shorten(name, 24) for name in model.ch_names]
    _draw_leakage(leak, found, names)
    size = np.sqrt(found.sensor_noise / model.noise_cov.diagonal())
    noise.barh(range(len(names)), size, color=ESTIMATE)
    noise.set_xlim(0, max(min(1.05 * size.max(), 3.0), 0.5))
    label_axes(noise, "Noise over the\nsource's innovations")
    noise.set_title("Sensor noise", fontsize=FONT + 2)
    _draw_drivers(drivers, found.driver_loadings)
    name_rows(leak, names)
    for ax in noise, drivers:
        ax.tick_params(left=False)
    return figure


def _draw_leakage(ax: Axes, found: Observation, names: list[str]) -> None:
    leak = np.where(np.eye(len(names), dtype=bool), np.nan, found.mixing)
    top = max(np.nanmax(np.abs(leak)), _LEAST_LEAK)
    scale = color_scale((-top, top), (None, None), None)
    ax.imshow(leak, cmap=scale.cmap, clim=scale.get_clim(), aspect="auto")
    size, step = fit_labels(0.7 * extent(ax)[0] / len(names))
    labels = [literal(name) for name in names[::step]]
    ax.set_xticks(range(0, len(names), step), labels, fontsize=size, rotation=90)
    ax.set_xlabel("Source", fontsize=FONT + 1)
    ax.set_ylabel("Channel", fontsize=FONT + 1)
    ax.set_title("Leakage", fontsize=FONT + 2)
    add_colorbar(ax, scale, "Share of the source", leak)


def _draw_drivers(ax: Axes, loadings: Array) -> None:
    ax.set_title("Hidden drivers", fontsize=FONT + 2)
    if not loadings.size:
        ax.text(0.5, 0.5, "None", transform=ax.transAxes, ha="center", color=INK)
        ax.set_axis_off()
        return
    scale = color_scale((0, max(loadings.max(), 0.1)), (None, None), None)
    ax.imshow(loadings, cmap=scale.cmap, clim=scale.get_clim(), aspect="auto")
    count = loadings.shape[1]
    ax.set_xticks(range(count), map(str, range(1, count + 1)), fontsize=FONT)
    ax.set_xlabel("Driver", fontsize=FONT + 1)
    add_colorbar(ax, scale, "Share of the channel's power", loadings)
