"""Electrode coordinates, from whatever holds them."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.linalg import polar
from scipy.spatial import KDTree

from .._utils.types import Array

# The coordinates that run to the right and upwards on the page.
VIEWS = {"axial": [0, 1], "sagittal": [1, 2], "coronal": [0, 2]}
_WORTH_TILTING = 1.1


def read_positions(positions: Any, names: list[str]) -> dict[str, Array]:
    """Return the coordinates of those nodes that have any."""
    rows = _unpack(positions)
    if isinstance(rows, Mapping):
        by_name = {str(name): xyz for name, xyz in rows.items()}
        rows = [by_name.get(name, [np.nan] * 3) for name in names]
    if not np.iterable(rows) or [np.shape(xyz) for xyz in rows] != [(3,)] * len(names):
        raise ValueError(
            f"positions must give x, y and z for the {len(names)} nodes: pass Raw, "
            "Epochs, Info, a montage, a dict by name or an array (n_nodes, 3)."
        )
    pairs = zip(names, np.asarray(rows, dtype=float), strict=True)
    return {name: xyz for name, xyz in pairs if np.isfinite(xyz).all()}


def can_be_mapped(located: dict[str, Array]) -> bool:
    """Tell whether there are at least two places to draw."""
    return len({tuple(xyz) for xyz in located.values()}) > 1


def project(xyz: Array, view: str) -> tuple[Array, str, bool]:
    """Return the points in the plane, the nearest of VIEWS, and whether it is tilted.

    ``"auto"`` takes the view in which the electrodes lie furthest apart. It tilts the
    view into their own plane only for a clear gain, as for a grid on the cortex.
    """
    if view != "auto":
        return xyz[:, VIEWS[view]], view, False
    view = max(VIEWS, key=lambda name: _clearance(xyz[:, VIEWS[name]]))
    upright = xyz[:, VIEWS[view]]
    plane = np.linalg.svd(xyz - xyz.mean(axis=0), full_matrices=False)[2][:2]
    closest = max(VIEWS, key=lambda name: abs(np.linalg.det(plane[:, VIEWS[name]])))
    # Turn (or mirror) the plane to match, so that left stays on the left.
    tilted = xyz @ plane.T @ polar(plane[:, VIEWS[closest]])[0]
    if _clearance(tilted) > _WORTH_TILTING * _clearance(upright):
        return tilted, closest, True
    return upright, view, False


def nearest_distances(points: Array) -> Array:
    """Return the distance from each point to its nearest neighbour."""
    return KDTree(points).query(points, 2)[0][:, 1]


def _clearance(points: Array) -> float:
    """Return a typical distance between neighbours, leaning to the close ones."""
    return float(np.quantile(nearest_distances(points), [0.1, 0.25, 0.5, 0.9]).mean())


def _unpack(positions: Any) -> Any:
    """Turn MNE objects and tables into a dict by name."""
    if isinstance(positions, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        positions = positions.info
    if isinstance(positions, mne.Info):
        places = {ch["ch_name"]: ch["loc"][:3] for ch in positions["chs"]}
        # Older files mark an unknown position with zeros.
        return {name: xyz for name, xyz in places.items() if xyz.any()}
    if isinstance(positions, mne.channels.DigMontage):
        return positions.get_positions()["ch_pos"]
    if isinstance(positions, pd.DataFrame) and {*"xyz"} <= {*positions.columns}:
        rows = positions[["x", "y", "z"]].to_numpy(float, na_value=np.nan)
        return dict(zip(positions.get("name", positions.index), rows, strict=True))
    return positions
