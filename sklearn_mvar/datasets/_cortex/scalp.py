"""EEG and MEG of both hemispheres in a spherical head, and the user's model of it."""

from functools import cache

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF
from scipy.spatial import KDTree

from ..._utils.types import Array
from .scene import Scene
from .surface import (
    Hemisphere,
    even_directions,
    fold_hemisphere,
    parcel_of,
    patch_centres,
    sum_patches,
    unit,
)

_ORIGIN, _SCALP = np.array([0.0, 0.0, 0.04]), 0.095  # metres, as in MNE's BioSemi caps
_MNI_ORIGIN = np.array([0.0, 0.017, 0.035])  # metres: the cortex then fills that brain
_SURFACES = {"lh": FIFF.FIFFV_MNE_SURF_LEFT_HEMI, "rh": FIFF.FIFFV_MNE_SURF_RIGHT_HEMI}
_HELMET, _N_SITES = 0.115, 102  # its radius in metres, and its triples of sensors
_SKULL = 0.004  # S/m, the default of mne.make_sphere_model
# By choice: a wrong head has this skull in S/m, this standard deviation of the
# sensors' gains, and its sensors this many metres from where the model has them.
_WRONG_SKULL, _GAIN_ERROR, _SHIFT = 0.008, 0.05, 0.003
_N_POINTS = 2048  # of the forward model, in a hemisphere: half as many as MNE's oct6
# By choice: a region's active patch, over a whole hemisphere's background. That is six
# times one of 642 patches, and stays the same when the background is cut more finely.
_ACTIVE = 6 / np.sqrt(642)
_WEIGHTS = 0.25, 0.4  # by choice: an edge explains 6 to 14 % of its target's innovation
_NOISE = 0.1  # by choice: a sensor's own noise, over the background's innovation
_MOMENT = 12e-9  # Am, by choice: the root sum of squares of a hemisphere's innovations


def head(
    sensors: str,
    n_channels: int,
    n_patches: int,
    n_regions: int,
    deep: bool,
    head_error: bool,
    sfreq: float,
    rng: np.random.Generator,
) -> Scene:
    """Return the scene of a cap or a helmet. Its nodes are the regions."""
    halves = fold_hemisphere(rng), fold_hemisphere(rng, right=True)
    info = _cap(n_channels, sfreq) if sensors == "eeg" else _helmet(sfreq)
    positions = np.vstack([patch_centres(half, n_patches) for half in halves])
    normals = np.vstack([unit(sum_patches(h.moments, h, n_patches)) for h in halves])
    region = _region_of(even_directions(n_patches), n_regions)
    gains = _fixed_gains(info, positions, normals, _SKULL)
    if deep:
        merit, quantile = -np.linalg.norm(positions - _ORIGIN, axis=1), 0.75
    else:
        merit, quantile = _visibility(gains, info), 0.5
    active = _one_of_each(region, merit, quantile, rng)
    if head_error:
        gains = _fixed_gains(_misplace(info, rng), positions, normals, _WRONG_SKULL)
        gains *= rng.normal(1.0, _GAIN_ERROR, (len(gains), 1))
    gains *= _MOMENT / np.sqrt(n_patches)
    noise = np.diag(_NOISE * _typical_gain(gains, info))
    gains[:, active] *= _ACTIVE * np.sqrt(n_patches)
    names = [f"area{k + 1:02}-{h}" for h in ("lh", "rh") for k in range(n_regions // 2)]
    forward, regions = _model_of_head(info, halves, names)
    members = _shares(halves[0], n_regions, n_patches)
    return Scene(
        info=info,
        gains=gains,
        noise=noise,
        positions=positions,
        candidates=active,
        weights=_WEIGHTS,
        shares=pd.DataFrame(members, names),
        centres=members @ positions / members.sum(axis=1, keepdims=True),
        forward=forward,
        regions=regions,
    )


def _cap(n_channels: int, sfreq: float) -> mne.Info:
    montage = mne.channels.make_standard_montage(f"biosemi{n_channels}")
    return mne.create_info(montage.ch_names, sfreq, "eeg").set_montage(montage)


def _helmet(sfreq: float) -> mne.Info:
    """Return a magnetometer and two planar gradiometers at each site, as in Neuromag.

    ``mne.channels.read_meg_canonical_info`` has the real helmet only from MNE 1.12.
    """
    names = [f"MEG {site + 1:03}{k}" for site in range(_N_SITES) for k in (1, 2, 3)]
    info = mne.create_info(names, sfreq, ["mag", "grad", "grad"] * _N_SITES)
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    channels = iter(info["chs"])
    for up in even_directions(_N_SITES, lowest=-0.3):
        east = unit(np.cross([0.0, 0.0, 1.0], up))
        north = np.cross(up, east)
        for axes in (east, north), (east, north), (north, -east):
            next(channels)["loc"][:] = np.hstack([_ORIGIN + _HELMET * up, *axes, up])
    return info


def _misplace(info: mne.Info, rng: np.random.Generator) -> mne.Info:
    """Shift all sensors in one direction; electrodes stay on the scalp."""
    info, shift = info.copy(), _SHIFT * unit(rng.standard_normal(3))
    for channel in info["chs"]:
        place = channel["loc"][:3]
        place += shift
        if "eeg" in info:
            place[:] = _ORIGIN + _SCALP * unit(place - _ORIGIN)
    return info


@cache
def _sphere(skull: float) -> mne.bem.ConductorModel:
    sigmas = 0.33, 1.0, skull, 0.33
    return mne.make_sphere_model(_ORIGIN, _SCALP, sigmas=sigmas, verbose="error")


def _fixed_gains(info: mne.Info, points: Array, normals: Array, skull: float) -> Array:
    space = mne.setup_volume_source_space(
        pos={"rr": points, "nn": normals}, verbose="error"
    )
    forward = mne.make_forward_solution(
        info, None, space, _sphere(skull), verbose="error"
    )
    return np.einsum(
        "cpk,pk->cp", forward["sol"]["data"].reshape(len(info.ch_names), -1, 3), normals
    )


def _model_of_head(
    info: mne.Info, halves: tuple[Hemisphere, ...], names: list[str]
) -> tuple[mne.Forward, list[mne.Label]]:
    """Return a forward model on some vertices of both surfaces, and their labels."""
    sphere = halves[0].sphere
    kept = np.unique(KDTree(sphere).query(even_directions(_N_POINTS))[1])
    parcels, spaces, labels = parcel_of(sphere[kept], len(names) // 2), [], []
    for half, hemi, own in zip(
        halves, _SURFACES, np.reshape(names, (2, -1)), strict=True
    ):
        places = {"rr": half.points[kept], "nn": unit(half.moments[kept])}
        (space,) = mne.setup_volume_source_space(pos=places, verbose="error")
        spaces.append(space | {"type": "surf", "id": _SURFACES[hemi]})
        for parcel, name in enumerate(own.tolist()):
            vertices = np.flatnonzero(parcels == parcel)
            labels.append(
                mne.Label(
                    vertices, places["rr"][vertices] - _MNI_ORIGIN, hemi=hemi, name=name
                )
            )
    # In the head's frame, since MNE compares the sphere with the points before any
    # move.
    forward = mne.make_forward_solution(
        info, None, mne.SourceSpaces(spaces), _sphere(_SKULL), verbose="error"
    )
    forward["mri_head_t"]["trans"][:3, 3] = _MNI_ORIGIN
    return forward, labels


def _shares(half: Hemisphere, n_regions: int, n_patches: int) -> Array:
    """Return the share of each patch's vertices that lie in each region."""
    inside = np.eye(n_regions // 2)[parcel_of(half.sphere, n_regions // 2)]
    counts = sum_patches(inside, half, n_patches).T
    return np.kron(np.eye(2), counts / counts.sum(axis=0))


def _region_of(directions: Array, n_regions: int) -> Array:
    """Return the regions of the same directions in the left, then the right half."""
    left = parcel_of(directions, n_regions // 2)
    return np.r_[left, left + n_regions // 2]


def _typical_gain(gains: Array, info: mne.Info) -> Array:
    """Return for each sensor the median size of the gains of its type."""
    sizes = pd.Series(np.linalg.norm(gains, axis=1))
    return sizes.groupby(info.get_channel_types()).transform("median").to_numpy()


def _visibility(gains: Array, info: mne.Info) -> Array:
    """Return how strongly the sensors see each patch, whatever the reference."""
    return (gains / _typical_gain(gains, info)[:, np.newaxis]).std(axis=0)


def _one_of_each(
    region: Array, merit: Array, quantile: float, rng: np.random.Generator
) -> Array:
    """Draw one patch of each region, among those above a quantile of its merit."""
    chosen = []
    for index in range(region.max() + 1):
        patches = np.flatnonzero(region == index)
        best = patches[merit[patches] >= np.quantile(merit[patches], quantile)]
        chosen.append(best[int(rng.random() * len(best))])
    return np.array(chosen)
