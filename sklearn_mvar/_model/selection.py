"""Finding the band or time that a user asks for."""

from numbers import Real
from typing import TypeAlias

import numpy as np

from .._utils.checks import list_names
from .._utils.types import Array

Time: TypeAlias = float | tuple[float, float] | None
Band: TypeAlias = str | Time


def locate_bands(
    band: Band, bands: dict[str, tuple[float, float]], centres: Array
) -> Array:
    """Find a band by its name or a frequency in it, or several by their centres."""
    if isinstance(band, str):
        found = [name == band for name in bands]
    elif isinstance(band, Real):
        found = [low <= band <= high for low, high in bands.values()]
    else:
        return locate("band", band, centres, "Hz")
    if sum(found) != 1:
        raise ValueError(
            f"band={band!r} must identify one of the bands {list_names(bands)}."
        )
    return np.flatnonzero(found)


def locate(argument: str, wanted: Band, axis: Array, unit: str) -> Array:
    """Return the indices of everything, of a closed range, or of the nearest point."""
    if wanted is None:
        return np.arange(len(axis))
    bounds = np.asarray(wanted)
    if bounds.dtype.kind not in "iuf" or bounds.shape not in [(), (2,)]:
        raise ValueError(
            f"{argument} must be a number or a pair of them, in {unit}; got {wanted!r}."
        )
    if bounds.shape:
        slack = 1e-9 * np.abs(axis).max()
        index = np.flatnonzero(
            (axis >= bounds[0] - slack) & (axis <= bounds[1] + slack)
        )
    else:
        distance = np.abs(axis - bounds)
        half_step = np.diff(np.sort(axis)).max(initial=0) / 2 + 1e-6
        index = np.array(
            [distance.argmin()] if distance.min() <= half_step else [], int
        )
    if not len(index):
        raise ValueError(
            f"{argument}={wanted!r} selects nothing: con has {len(axis)} point(s) from "
            f"{axis.min():g} to {axis.max():g} {unit}."
        )
    return index


def describe(points: Array, unit: str) -> str:
    """Say in words which points were averaged."""
    if len(points) == 1:
        return f"{points[0]:.6g} {unit}"
    return f"mean over {points.min():.5g} to {points.max():.5g} {unit}"
