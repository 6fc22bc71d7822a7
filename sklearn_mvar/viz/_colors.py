"""Colour scales for edge values."""

from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    Normalize,
)
from matplotlib.patches import Rectangle

from .._model.network import Network
from .._utils.types import Array
from ._canvas import FONT, INK, literal

Limits: TypeAlias = tuple[float | None, float | None]

ESTIMATE, TRUTH = "#225ea8", "#d9701a"
MISSING = "0.68"
MISSING_MAP = ListedColormap([MISSING])
_ZERO = "#fafbee"
_PALEST_LINE = 0.19
_OUTLIER_RATIO = 20


def network_limits(network: Network) -> tuple[float, float]:
    """Return limits in which neither the diagonal nor the mask has a say."""
    return robust_limits(network.matrix[network.pairs, np.newaxis], len(network.names))


def robust_limits(rows: Array, n_expected: int) -> tuple[float, float]:
    """Return limits for edges, one per row, that a few outlying ones do not dictate.

    Of about ``n_expected`` edges that matter, a tenth may exceed them. A percentile
    would not do: in a sparse network it is zero or noise. For the same reason the top
    is never below a twentieth of the maximum.
    """
    values = np.where(np.isfinite(rows), rows, 0.0)
    peaks = np.sort(np.abs(values).max(axis=1))[::-1]
    if not peaks.any():
        return 0.0, 1.0
    peaks = peaks[peaks > 0]
    n_outliers = min(n_expected, len(peaks)) // 10
    top = float(max(peaks[n_outliers], peaks[0] / _OUTLIER_RATIO))
    return (-top if values.min() < -1e-6 * top else 0.0), top


def resolve_limits(vlim: Limits, defaults: tuple[float, float]) -> tuple[float, float]:
    """Fill in the limits that the user left open."""
    if np.array(vlim, dtype=object).shape != (2,):
        raise ValueError(f"vlim must be a pair (low, high); got {vlim!r}.")
    low, high = (
        default if given is None else float(given)
        for given, default in zip(vlim, defaults, strict=True)
    )
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"vlim must be finite and ascend; got ({low:g}, {high:g}).")
    return low, high


def color_scale(
    defaults: tuple[float, float],
    vlim: Limits,
    cmap: str | Colormap | None,
    *,
    lines: bool = False,
) -> ScalarMappable:
    """Map values to colours; for ``lines``, to colours that show against white."""
    low, high = resolve_limits(vlim, defaults)
    if cmap is None:
        cmap = _default_colormap(signed=low < 0, lines=lines)
    colors = mpl.colormaps.get_cmap(cmap).with_extremes(bad=(0, 0, 0, 0))
    return ScalarMappable(Normalize(low, high), colors)


def _default_colormap(*, signed: bool, lines: bool) -> Colormap:
    if signed:
        return mpl.colormaps["coolwarm" if lines else "RdBu_r"]
    colors = mpl.colormaps["YlGnBu"](np.linspace(0.25, 1, 7))
    # Most of a sparse matrix is zero, which should be calm, yet not blank.
    cells = LinearSegmentedColormap.from_list("edges", [_ZERO, *colors])
    if not lines:
        return cells
    # Lines take the colours of cells, but for those too pale to see.
    return ListedColormap(cells(np.linspace(0, 1, 256).clip(_PALEST_LINE)))


def add_colorbar(
    ax: Axes,
    scale: ScalarMappable,
    label: str,
    drawn: Array,
    *,
    missing: bool | np.bool = False,
) -> None:
    """Add a bar with a tip where ``drawn`` exceeds it, and a key for NaN."""
    low, high = scale.get_clim()
    slack = 1e-6 * (high - low)
    tips = (drawn < low - slack).any() + 2 * (drawn > high + slack).any()
    extend = ("neither", "min", "max", "both")[tips]
    bar = ax.figure.colorbar(
        scale, ax=ax, extend=extend, shrink=0.55, aspect=22, fraction=0.05, pad=0.03
    )
    bar.set_label(literal(label), fontsize=FONT + 1)
    bar.ax.tick_params(labelsize=FONT - 1, length=2, color=INK)
    bar.ax.spines[:].set_visible(False)
    if missing:
        place: dict[str, Any] = {"transform": bar.ax.transAxes, "clip_on": False}
        bar.ax.add_patch(Rectangle((0, -0.14), 1, 0.05, facecolor=MISSING, **place))
        bar.ax.text(1.4, -0.115, "not\ncomputed", va="center", size=FONT - 2, **place)


def with_pale_zero(scale: ScalarMappable) -> ScalarMappable:
    """Give a scale for lines the colour of cells at zero, and nowhere else."""
    if scale.get_clim()[0] != 0:
        return scale
    colors = [_ZERO, *scale.cmap(np.linspace(0, 1, 4095))]
    cmap = ListedColormap(colors).with_extremes(bad=(0, 0, 0, 0))
    return ScalarMappable(scale.norm, cmap)
