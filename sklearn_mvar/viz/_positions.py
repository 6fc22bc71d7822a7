"""Electrode coordinates on a flat page."""

import numpy as np
from scipy.linalg import polar
from scipy.spatial import KDTree

from .._utils.types import Array

# The coordinates that run to the right and upwards on the page.
VIEWS = {"axial": [0, 1], "sagittal": [1, 2], "coronal": [0, 2]}
ENDS = ("LR", "PA", "IS")  # of x, y and z
_WORTH_TILTING = 1.1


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
