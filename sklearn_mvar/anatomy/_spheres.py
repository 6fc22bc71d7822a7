"""The mean fMRI signal around each electrode."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.checks import list_names
from .._utils.extras import import_extra
from .._utils.types import Array, Names

_FARTHEST = 10.0  # mm from an electrode to a voxel with a signal


def sphere_series(image: Any, xyz: Array, radius: float, names: Names) -> Array:
    """Return (n_volumes, n_channels), for positions and a radius in millimetres."""
    data, affine = _load(image)
    series, outside = [], []
    for name, point in zip(names, xyz, strict=True):
        places, signals = _voxels_near(data, affine, point, _FARTHEST + radius)
        distances = np.linalg.norm(places - point, axis=1)
        if not (distances <= _FARTHEST).any():
            outside.append(name)
            continue
        centre = places[distances.argmin()]
        inside = np.linalg.norm(places - centre, axis=1) <= radius + 1e-6
        series.append(signals[inside].mean(axis=0, dtype=float))
    if outside:
        raise ValueError(
            f"The image has no signal within {_FARTHEST:g} mm of "
            f"{list_names(outside)}. Check that the positions are in millimetres and "
            "in the image's space, or leave these channels out."
        )
    return np.column_stack(series)


def _load(image: Any) -> tuple[Array, Array]:
    if isinstance(image, str | os.PathLike):
        nibabel = import_extra("nibabel", "fmri", "Reading an image")
        image = nibabel.load(Path(image).expanduser())
    if getattr(image, "affine", None) is None:
        raise TypeError(
            "image must be a path or a nibabel image with an affine; got "
            f"{type(image).__name__}. For ready series, use prior_from_bold."
        )
    if len(image.shape) != 4:
        raise ValueError(f"image must be a 4-D time series; got shape {image.shape}.")
    header = getattr(image, "header", {})
    codes = [header[key] for key in ("sform_code", "qform_code") if key in header]
    if (codes and not any(codes)) or type(image).__name__.endswith("AnalyzeImage"):
        raise ValueError(
            "The image does not say how it is oriented (it has neither an sform nor a "
            "qform), so left and right could be swapped. Save it as NIfTI with its "
            "true affine: nibabel.Nifti1Image(data, affine)."
        )
    return np.asanyarray(image.dataobj), image.affine


def _voxels_near(
    data: Array, affine: Array, point: Array, half_width: float
) -> tuple[Array, Array]:
    """Return the places and series of the varying voxels in a box around a point."""
    to_voxel = np.linalg.inv(affine[:3, :3])
    centre = to_voxel @ (point - affine[:3, 3])
    half = half_width * np.linalg.norm(to_voxel, axis=1)
    low = np.floor(centre - half).clip(0, data.shape[:3]).astype(int)
    high = np.ceil(centre + half + 1).clip(0, data.shape[:3]).astype(int)
    box = np.asarray(data[tuple(map(slice, low, high))])
    valid = np.isfinite(box).all(axis=-1) & (box != box[..., :1]).any(axis=-1)
    return (np.argwhere(valid) + low) @ affine[:3, :3].T + affine[:3, 3], box[valid]
