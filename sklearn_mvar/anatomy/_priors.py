"""Priors for the weighted group lasso, from fMRI, an atlas or distance."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from .._data.channels import check_names
from .._data.matrices import split_labels
from .._data.regions import resolve_regions
from .._data.sources import is_collection
from .._utils.checks import check_positive, list_names
from .._utils.errors import InputError, import_extra
from .._utils.types import Array, Instance, Matrix, Names, Regions
from ._names import check_ch_names, match_names
from ._positions import Positions, named_positions

_STRONGEST_BETWEEN = 0.9  # below the 1 of two channels in one region
_DECAY = 4  # the default decay length, in distances between neighbours
_FARTHEST = 10.0  # mm from an electrode to a voxel with a signal


def prior_from_bold(bold: Any, *, ch_names: Names | None = None) -> pd.DataFrame:
    """Build a prior from the correlations of each channel's BOLD time series.

    Parameters
    ----------
    bold : DataFrame | array-like of shape (n_volumes, n_channels) | list
        Preprocessed series, or a list of runs, each of which is standardised on its
        own. For series of regions, pass the result on to :func:`prior_from_atlas`.
    ch_names : list of str | None
        The names of an array's columns.

    Returns
    -------
    prior : DataFrame of shape (n_channels, n_channels)
        Pearson correlations, labelled by channel.

    See Also
    --------
    prior_from_image : Takes the series from an image.
    """
    runs = [_read_run(run, ch_names) for run in _as_runs(bold, is_collection(bold))]
    names = list(runs[0].columns)
    for run in runs[1:]:
        if differing := sorted(set(names) ^ set(run.columns)):
            raise ValueError(f"The runs differ in the series {list_names(differing)}.")
    scores = np.vstack([_standardise(run[names].to_numpy(), names) for run in runs])
    return _labelled((scores.T @ scores / len(scores)).clip(-1, 1), names)


def prior_from_image(
    image: Any,
    positions: Positions,
    *,
    radius: float = 4.0,
    ch_names: Names | None = None,
) -> pd.DataFrame:
    """Correlate the mean BOLD signal of a small sphere at each electrode.

    As in Nagle et al. (2023), a sphere is centred on the nearest voxel that has a
    signal. An electrode more than 10 mm from any is refused. This needs nibabel.

    Parameters
    ----------
    image : path-like | nibabel image | list
        A preprocessed 4-D fMRI image, or a list of runs.
    positions : dict | DataFrame | DigMontage | array-like of shape (n_channels, 3)
        Coordinates in millimetres, in the world space of the image's affine: a dict by
        name, or a table with the columns x, y and z and the names in its index or a
        ``name`` column. A montage, in metres, must be in the ``"mni_tal"`` or ``"ras"``
        frame.
    radius : float
        The radius of the spheres in millimetres.
    ch_names : list of str | None
        The channels to return, or the names of an array's rows.

    Returns
    -------
    prior : DataFrame of shape (n_channels, n_channels)
        Pearson correlations, labelled by channel.

    See Also
    --------
    prior_from_bold : For series that have been extracted already.
    """
    check_positive("radius", radius, allow_zero=True)
    frame, is_mne = "head", isinstance(positions, Instance | mne.Info)
    if is_montage := isinstance(positions, mne.channels.DigMontage):
        frame = positions.get_positions()["coord_frame"]
    if (is_mne or is_montage) and frame not in ("mni_tal", "ras"):
        raise ValueError(
            f"These positions are in MNE's {frame!r} frame, which is not the space of "
            "an image. Transform them to it, and pass a dict in millimetres."
        )
    names, xyz = _located(positions, ch_names)
    xyz = xyz * 1000 if is_montage else xyz
    if np.abs(xyz).max() < 0.5:
        raise ValueError("positions look like metres; multiply them by 1000.")
    runs = _as_runs(image, isinstance(image, list | tuple))
    series = [_sphere_series(run, xyz, radius, names) for run in runs]
    return prior_from_bold(series, ch_names=names)


def prior_from_atlas(
    matrix: Matrix, regions: Regions, *, ch_names: Names | None = None
) -> pd.DataFrame:
    """Build a prior between channels from a matrix between their regions.

    Absolute values are scaled so that the atlas's strongest pair of regions gets 0.9,
    whether they are correlations, Fisher z or log streamline counts. Two channels of
    one region get 1, which :class:`~sklearn_mvar.WeightedGroupLassoVAR` penalises least
    but does not leave free.

    Parameters
    ----------
    matrix : DataFrame of shape (n_regions, n_regions)
        Labelled by region and indexed ``[source, target]``, as from :func:`read_prior`.
        Its diagonal is ignored.
    regions : dict | list
        The region of each channel name, or one label for each of ``ch_names``.
    ch_names : list of str | None
        The channels to return; by default all in ``regions``.

    Returns
    -------
    prior : DataFrame of shape (n_channels, n_channels)
        Values in [0, 1], labelled by channel; NaN where the atlas has none.

    See Also
    --------
    read_prior, read_regions
    """
    if not isinstance(matrix, pd.DataFrame):
        raise TypeError(
            "matrix must be a DataFrame labelled by region: see read_prior."
        )
    values, labels = split_labels(matrix, "matrix")
    names = _channels_of(regions, ch_names)
    rows = _atlas_rows(
        resolve_regions(regions, names), check_names(labels, len(values))
    )
    sizes = np.abs(values)
    np.fill_diagonal(sizes, 0.0)
    if np.isinf(sizes).any():
        raise ValueError("matrix holds inf, perhaps log(0). Use 0 for no connection.")
    sizes *= _STRONGEST_BETWEEN / (np.nanmax(sizes) or 1.0)
    np.fill_diagonal(sizes, 1.0)
    return _labelled(sizes[np.ix_(rows, rows)], names)


def prior_from_distance(
    positions: Positions, *, scale: float | None = None, ch_names: Names | None = None
) -> pd.DataFrame:
    """Expect connections between near electrodes: ``exp(-distance / scale)``.

    Parameters
    ----------
    positions : Raw | Epochs | Info | DigMontage | dict | DataFrame | array-like
        Coordinates in any one unit, laid out as for :func:`prior_from_image`. Channels
        without a position are left out of the result.
    scale : float | None
        The decay length, in the unit of the positions, which is metres for MNE objects.
        By default, four times the median distance to the nearest neighbour.
    ch_names : list of str | None
        The channels to return, or the names of an array's rows.

    Returns
    -------
    prior : DataFrame of shape (n_channels, n_channels)
        Values in [0, 1], labelled by channel.

    See Also
    --------
    prior_from_atlas, prior_from_bold
    """
    names, xyz = _located(positions, ch_names)
    distances = squareform(pdist(xyz))
    if not distances.any():
        raise ValueError("A distance prior needs at least two distinct positions.")
    nearest = np.median(distances.min(axis=1, where=distances > 0, initial=np.inf))
    length = _DECAY * nearest if scale is None else check_positive("scale", scale)
    if not nearest / 20 < length < 100 * distances.max():
        raise ValueError(
            f"scale={length:g} does not suit neighbours that lie {nearest:.3g} apart. "
            "Give it in the unit of the positions, which is metres for MNE objects."
        )
    return _labelled(np.exp(-distances / length), names)


def _labelled(values: Array, names: Names) -> pd.DataFrame:
    np.fill_diagonal(values, 1.0)
    return pd.DataFrame(values, index=names, columns=names)


def _as_runs(runs: Any, is_list: bool) -> Sequence[Any]:
    if is_list and not runs:
        raise ValueError("The list of runs is empty.")
    return runs if is_list else [runs]


def _read_run(run: Any, ch_names: Names | None) -> pd.DataFrame:
    if np.ndim(run) != 2 or len(run) < 3:
        raise ValueError(
            "bold must have shape (n_volumes, n_channels), with at least 3 volumes; "
            f"got {np.shape(run)}."
        )
    table = pd.DataFrame(run).astype(float)
    names = ch_names if isinstance(table.columns, pd.RangeIndex) else table.columns
    return table.set_axis(check_names(names, table.shape[1]), axis=1)


def _standardise(series: Array, names: Names) -> Array:
    if (gaps := ~np.isfinite(series).all(axis=0)).any():
        raise ValueError(
            f"The BOLD series of {list_names(np.array(names)[gaps])} hold NaN or inf. "
            "Drop the censored volumes, or these channels."
        )
    if (flat := np.ptp(series, axis=0) == 0).any():
        raise ValueError(
            f"The BOLD series of {list_names(np.array(names)[flat])} are constant, as "
            "outside the brain mask. Leave these channels out."
        )
    return (series - series.mean(axis=0)) / series.std(axis=0)


def _located(positions: Positions, ch_names: Names | None) -> tuple[list[str], Array]:
    """Return the wanted channels, or else all that have a position."""
    wanted = None if ch_names is None else check_ch_names(ch_names)
    names, xyz = named_positions(positions, wanted)
    known = {
        n: row for n, row in zip(names, xyz, strict=True) if np.isfinite(row).all()
    }
    found = match_names(wanted or known, known)
    if missing := [name for name in wanted or known or names if name not in found]:
        raise ValueError(
            f"No position for {list_names(missing)}. Add them, with set_montage for "
            "MNE objects, or leave these channels out."
        )
    names = wanted or list(known)
    return names, np.array([known[found[name]] for name in names])


def _channels_of(regions: Regions, ch_names: Names | None) -> list[str]:
    if ch_names is not None:
        return check_names(check_ch_names(ch_names), len(ch_names))
    if isinstance(regions, Mapping | pd.Series):
        return [str(name) for name in dict(regions)]
    return check_names(None, np.size(regions))


def _atlas_rows(members: dict[str, Array], labels: list[str]) -> Array:
    """Return each channel's row of the atlas."""
    found = match_names(members, labels)
    if missing := [region for region in members if region not in found]:
        raise InputError(
            f"The atlas has no region {list_names(missing)}; it has "
            f"{list_names(labels, 5)}. Rename the regions, or leave their channels out "
            "with ch_names.",
            "picks",
        )
    rows = np.empty(sum(map(len, members.values())), dtype=int)
    for region, index in members.items():
        rows[index] = labels.index(found[region])
    return rows


def _sphere_series(image: Any, xyz: Array, radius: float, names: Names) -> Array:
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
