"""Shafts and grids on the left hemisphere, and their lead field."""

import mne
import numpy as np
import pandas as pd

from ..._utils.types import Array
from .._ieeg import _letters
from .scene import Scene
from .surface import (
    CENTRE,
    RADII,
    Hemisphere,
    fold_hemisphere,
    patch_centres,
    sum_patches,
)

_SHAFT_LENGTH, _SHAFT_PITCH = 8, 0.005  # contacts, and metres between them
_GRID_PITCH = 0.01  # metres, as in clinical grids
_GRID_HEIGHT = 0.001  # metres above the gyri, by choice
_COVERED = 0.85  # by choice: the part of the outline's radii that electrodes may reach
_CONTACT_SIZE = 0.002  # metres: a contact averages the field over about this distance
_WEIGHTS = 0.15, 0.3  # by choice: an edge explains 2 to 8 % of its target's innovation
_SEEN = 0.05  # the share that metrics.edge_recovery asks for by default
_NOISE = 0.1  # by choice: a contact's own noise, over the median contact's innovation
_INNOVATION = 8e-6  # volts at the median contact, which gives it about 50 microvolts


def implant(
    sensors: str,
    n_contacts: int,
    n_patches: int,
    bipolar: bool,
    sfreq: float,
    rng: np.random.Generator,
) -> Scene:
    """Return the scene of an implant. Its nodes are the channels."""
    cortex = fold_hemisphere(rng)
    place = _shafts if sensors == "shafts" else _grid
    names, contacts, rows = place(n_contacts, rng)
    gains = _dipole_gains(contacts, cortex, n_patches)
    gains *= _INNOVATION / np.median(np.linalg.norm(gains, axis=1))
    anodes, reference = np.flatnonzero(rows[:-1] == rows[1:]), np.eye(n_contacts)
    differences = reference[anodes] - reference[anodes + 1]
    candidates = _leading_patches(gains, differences @ gains)
    if bipolar:
        reference = differences
        names = [f"{names[anode]}-{names[anode + 1]}" for anode in anodes]
        contacts = (contacts[anodes] + contacts[anodes + 1]) / 2
    info = mne.create_info(names, sfreq, "seeg" if sensors == "shafts" else "ecog")
    ch_pos = dict(zip(names, contacts, strict=True))
    info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
    gains = reference @ gains
    return Scene(
        info=info,
        gains=gains,
        noise=_NOISE * _INNOVATION * reference,
        positions=patch_centres(cortex, n_patches),
        candidates=candidates,
        weights=_WEIGHTS,
        shares=pd.DataFrame(_shares(gains), names),
        centres=contacts,
    )


def _shares(gains: Array) -> Array:
    return gains**2 / (gains**2).sum(axis=1, keepdims=True)


def _leading_patches(referential: Array, bipolar: Array) -> Array:
    """Return the patches that are strongest at a contact, and seen by both references.

    So a seed has one network under both, and each end has a channel to stand for it.
    """
    leading = np.unique(np.abs(referential).argmax(axis=1))
    best = [_shares(gains)[:, leading].max(axis=0) for gains in (referential, bipolar)]
    return leading[np.minimum(*best) >= _SEEN]


def _shafts(
    n_contacts: int, rng: np.random.Generator
) -> tuple[list[str], Array, Array]:
    """Return the name, position and shaft of each contact. Contact 1 is the deepest."""
    shaft, step = np.divmod(np.arange(n_contacts), _SHAFT_LENGTH)
    n_shafts = shaft[-1] + 1
    # The entries lie on a sunflower's spiral, about 30 mm apart while there is room.
    turns = np.arange(n_shafts) + 0.5
    angle = np.pi * (3 - np.sqrt(5)) * turns + rng.uniform(0, 2 * np.pi)
    radius = np.sqrt(turns) * min(0.28, _COVERED / np.sqrt(n_shafts))
    spots = radius[:, np.newaxis] * np.column_stack([np.cos(angle), np.sin(angle)])
    contacts = _on_outline(spots * RADII[1:])[shaft]
    contacts[:, 0] += _SHAFT_PITCH * (np.bincount(shaft)[shaft] - 1 - step)
    names = [f"{_letters(s)}{k + 1}" for s, k in zip(shaft, step, strict=True)]
    return names, contacts, shaft


def _grid(n_contacts: int, rng: np.random.Generator) -> tuple[list[str], Array, Array]:
    """Return the name, position and row of each contact. A large grid is denser."""
    row, column = np.divmod(np.arange(n_contacts), 8 if n_contacts <= 64 else 16)
    steps = np.column_stack([column - column.max() / 2, row - row.max() / 2])
    widest = np.linalg.norm(steps / RADII[1:], axis=1).max()
    spots = steps * min(_GRID_PITCH, _COVERED / widest) + rng.uniform(-0.004, 0.004, 2)
    contacts = _on_outline(spots) - [_GRID_HEIGHT, 0.0, 0.0]
    return [f"G{k + 1}" for k in range(n_contacts)], contacts, row


def _on_outline(spots: Array) -> Array:
    """Return the points of the lateral outline at these (y, z) from its centre."""
    x = -RADII[0] * np.sqrt(1 - ((spots / RADII[1:]) ** 2).sum(axis=1))
    return CENTRE + np.column_stack([x, spots])


def _dipole_gains(contacts: Array, cortex: Hemisphere, n_patches: int) -> Array:
    """Return the potentials of dipole layers in an infinite medium, up to a factor."""
    gains = np.empty((len(cortex.points), len(contacts)))
    for column, contact in zip(gains.T, contacts, strict=True):
        offsets = contact - cortex.points
        squared = (offsets**2).sum(axis=1) + _CONTACT_SIZE**2
        column[:] = (offsets * cortex.moments).sum(axis=1) / squared**1.5
    return sum_patches(gains, cortex, n_patches).T
