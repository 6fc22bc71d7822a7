"""Regions as expanded convex hulls of seed points."""

from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from .._data.channels import resolve_picks
from .._data.sources import open_sources
from .._utils.checks import check_option, check_positive, list_names
from .._utils.findings import warn
from .._utils.types import Array
from ..exceptions import AmbiguousInputWarning, LeftOutWarning
from ._frames import to_mni
from ._positions import Positions, named_positions

_ROUNDING = 1e-6  # mm


def regions_from_positions(
    positions: Positions,
    seeds: Mapping[str, ArrayLike],
    *,
    margin: float | Mapping[str, float] = 0.0,
    merge_hemispheres: bool = False,
    outside: str | None = None,
) -> dict[str, str]:
    """Assign each channel to the region whose seed points enclose it.

    A region is everything within ``margin`` of the convex hull of its seeds, so one
    seed gives a sphere and two a capsule. Where regions overlap, the nearest hull wins,
    and among hulls that hold the channel, the one with the nearest centre.

    Parameters
    ----------
    positions : dict | DataFrame | DigMontage | Raw | Epochs
        MNI coordinates in millimetres: a dict from channel name to ``(x, y, z)``, or a
        table with the columns ``x``, ``y`` and ``z``, named by its index or by a column
        ``name``. The montages of MNE objects are in metres and are converted; Raw and
        Epochs give their good data channels.
    seeds : dict
        For each region, MNI points in millimetres, of shape (n_points, 3).
    margin : float | dict
        How far the hulls are expanded, in millimetres: for all regions, or for each.
    merge_hemispheres : bool
        Whether to mirror channels and seeds into one hemisphere first.
    outside : str | None
        The label for channels in no region. None leaves them out of the result.

    Returns
    -------
    regions : dict
        The region of each channel name. Channels without a position are left out, with
        a warning.

    See Also
    --------
    read_regions : Reads regions from a table.

    Examples
    --------
    >>> from sklearn_mvar.anatomy import regions_from_positions
    >>> positions = {"A1": (-27, -12, -20), "B1": (30, -45, -7)}
    >>> seeds = {"hippocampus": [(25, -12, -20), (27, -22, -14)]}
    >>> regions_from_positions(positions, seeds, margin=4, merge_hemispheres=True)
    {'A1': 'hippocampus'}
    """
    check_option("merge_hemispheres", merge_hemispheres, [False, True])
    if not isinstance(seeds, Mapping) or not seeds:
        raise ValueError("seeds must be a dict from each region to its MNI points.")
    hulls = {r: _as_points(f"seeds[{r!r}]", points) for r, points in seeds.items()}
    if broken := [r for r, points in hulls.items() if not np.isfinite(points).all()]:
        raise ValueError(f"The seeds of {list_names(broken)} hold NaN or inf.")
    margins = {region: _margin_of(region, margin) for region in hulls}
    names, points = _located(*_read_positions(positions))
    for what, values in ("positions", points), ("seeds", np.vstack([*hulls.values()])):
        if 0 < np.abs(values).max() < 0.3:
            raise ValueError(f"{what} seem to be in metres; give millimetres.")
    if merge_hemispheres:
        for values in points, *hulls.values():
            values[:, 0] = np.abs(values[:, 0])
    labels = [_nearest(point, hulls, margins) for point in points]
    if all(label is None for label in labels):
        warn(
            AmbiguousInputWarning,
            "No channel lies in any region.",
            "Check that positions and seeds are in the same space, or widen the "
            "margin.",
        )
    labels = [outside if label is None else label for label in labels]
    return {n: str(r) for n, r in zip(names, labels, strict=True) if r is not None}


def _nearest(
    point: Array, hulls: dict[str, Array], margins: dict[str, float]
) -> str | None:
    ranks = {}
    for region, seeds in hulls.items():
        gap = np.maximum(seeds.min(axis=0) - point, point - seeds.max(axis=0)).max()
        if gap <= (limit := margins[region] + _ROUNDING):
            distance = distance_to_hull(point, seeds)
            if distance <= limit:
                centre = np.linalg.norm(point - seeds.mean(axis=0))
                ranks[region] = (max(distance, _ROUNDING), centre)
    return min(ranks, key=ranks.__getitem__, default=None)


def distance_to_hull(point: Array, seeds: Array) -> float:
    """Return the distance to the nearest convex combination of the seeds.

    Unlike a triangulation, this needs no volume: seeds may lie on a line or a plane.
    Along any ray of weights the error grows with the distance of the combination, so
    the non-negative solution, once normalised, is exact.
    """
    offsets = (seeds - point).T
    size = max(np.abs(offsets).max(), 1.0)
    system = np.vstack([offsets / size, np.ones(len(seeds))])
    weights, _ = nnls(system, np.array([0.0, 0.0, 0.0, 1.0]), maxiter=50 * len(seeds))
    return float(np.linalg.norm(offsets @ weights) / weights.sum())


def _margin_of(region: str, margin: float | Mapping[str, float]) -> float:
    if isinstance(margin, Mapping):
        if region not in margin:
            raise ValueError(f"margin has no entry for the region {region!r}.")
        margin = margin[region]
    return check_positive("margin", margin, allow_zero=True)


def _as_points(what: str, values: ArrayLike) -> Array:
    try:
        points = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 3 or not points.size:
        raise ValueError(f"{what} must hold one or more points, each (x, y, z).")
    return points


def _read_positions(positions: Positions) -> tuple[list[str], Array]:
    """Return the names, and coordinates in millimetres."""
    if isinstance(positions, mne.io.BaseRaw | mne.BaseEpochs):
        good = resolve_picks(open_sources(positions), [positions.ch_names], None)
        placed = dict(zip(*_read_montage(positions.get_montage()), strict=True))
        positions = {name: placed.get(name, [np.nan] * 3) for name in good}
    elif isinstance(positions, mne.channels.DigMontage):
        return _read_montage(positions)
    elif not isinstance(positions, Mapping | pd.DataFrame):
        raise TypeError(
            "positions must be a dict from channel name to (x, y, z), a DataFrame "
            "with the columns x, y and z, a montage, Raw or Epochs."
        )
    return named_positions(positions)


def _read_montage(montage: mne.channels.DigMontage | None) -> tuple[list[str], Array]:
    if montage is None:
        raise ValueError("The recording has no positions; set a montage first.")
    if isinstance(aligned := to_mni(montage), dict):
        return named_positions(aligned)
    if (frame := montage.get_positions()["coord_frame"]) != "mni_tal":
        warn(
            AmbiguousInputWarning,
            f"The montage is in the {frame!r} frame, which may lie centimetres from "
            "MNI space.",
            "Unless its numbers are MNI coordinates, transform it first.",
        )
    names, metres = named_positions(montage)
    return names, 1000 * metres


def _located(names: list[str], points: Array) -> tuple[list[str], Array]:
    """Drop the channels without a position."""
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        raise ValueError("No channel has a position.")
    if not known.all():
        warn(
            LeftOutWarning,
            f"Left out {list_names(np.array(names)[~known])}, with no position.",
        )
    return np.array(names)[known].tolist(), points[known]
