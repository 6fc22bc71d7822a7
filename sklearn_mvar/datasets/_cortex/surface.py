"""A folded cortical surface, in metres in the head frame, and its patches."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ..._utils.types import Array

# By choice: the left hemisphere's outline, which fits inside a spherical head of 95 mm.
# Two half ellipsoids, a lateral and a flatter medial one, meet at the centre's x.
CENTRE = np.array([-0.016, 0.0, 0.05])
RADII = np.array([0.05, 0.078, 0.056])  # of the lateral half
_MEDIAL_RADIUS = 0.014  # leaves 4 mm between the hemispheres
_CORE = np.array([-0.028, 0.0, 0.05])  # the point towards which the sulci sink
_N_VERTICES = 10_242  # as in fsaverage5
_SULCUS_DEPTH = 0.02  # metres, by choice
_FOLD_WAVELENGTH = 0.02  # metres, by choice: gives a hemisphere about 530 square cm
_N_WAVES = 40  # by choice: enough for folds without a preferred direction


class Hemisphere(NamedTuple):
    """A triangulated surface. Each field has shape (n_vertices, 3)."""

    points: Array
    moments: Array  # the outward normal times the area around the vertex
    sphere: Array  # where the vertex lies when the surface is inflated


def even_directions(n_points: int, lowest: float = -1.0) -> Array:
    """Return unit vectors spread evenly above a height, on a Fibonacci spiral."""
    steps = np.arange(n_points) + 0.5
    height = 1 - (1 - lowest) * steps / n_points
    azimuth = np.pi * (3 - np.sqrt(5)) * steps
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height])


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def fold_hemisphere(rng: np.random.Generator, *, right: bool = False) -> Hemisphere:
    """Return a hemisphere whose sulci follow the troughs of a sum of random waves."""
    sphere = even_directions(_N_VERTICES)
    outline = sphere * RADII
    medial = sphere[:, 0] > 0
    outline[medial, 0] = sphere[medial, 0] * _MEDIAL_RADIUS
    outline += CENTRE
    waves = unit(rng.standard_normal((_N_WAVES, 3))) * 2 * np.pi / _FOLD_WAVELENGTH
    field = np.cos(outline @ waves.T + rng.uniform(0, 2 * np.pi, _N_WAVES)).sum(axis=1)
    depth = _SULCUS_DEPTH * (1 + np.tanh(1.5 * field / field.std() - 0.3)) / 2
    # Each vertex moves along its own ray from the core, so no fold crosses another.
    points = outline - depth[:, np.newaxis] * unit(outline - _CORE)
    mirror = np.array([-1.0 if right else 1.0, 1.0, 1.0])
    return Hemisphere(points * mirror, _moments(points, sphere) * mirror, sphere)


def _moments(points: Array, sphere: Array) -> Array:
    faces = ConvexHull(sphere).simplices
    first, second, third = points[faces.T]
    outwards = np.sign(np.linalg.det(sphere[faces]))[:, np.newaxis]
    thirds = outwards * np.cross(second - first, third - first) / 6
    moments = np.zeros_like(points)
    np.add.at(moments, faces, thirds[:, np.newaxis])
    return moments


def parcel_of(directions: Array, n_parcels: int) -> Array:
    """Return which of ``n_parcels`` even parts of the sphere holds each direction."""
    return KDTree(even_directions(n_parcels)).query(directions)[1]


def sum_patches(values: Array, hemisphere: Hemisphere, n_patches: int) -> Array:
    """Sum (n_vertices, k) over the vertices of each patch, to (n_patches, k)."""
    sums = np.zeros((n_patches, values.shape[1]))
    np.add.at(sums, parcel_of(hemisphere.sphere, n_patches), values)
    return sums


def patch_centres(hemisphere: Hemisphere, n_patches: int) -> Array:
    """Return the centre of each patch's area, (n_patches, 3)."""
    areas = np.linalg.norm(hemisphere.moments, axis=1, keepdims=True)
    weighted = sum_patches(hemisphere.points * areas, hemisphere, n_patches)
    return weighted / sum_patches(areas, hemisphere, n_patches)
