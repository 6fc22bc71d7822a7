"""The possible sources around intracranial contacts, without a model of the head.

A dipole with the moment m at r gives a contact at c the potential m'(c - r) / |c -
r|^3, as in an infinite medium. The dipoles lie on shells around each contact.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._data.contacts import are_bipolar
from ..._data.shafts import find_places
from ..._solvers.sources.candidates import Patterns
from ..._utils.checks import list_names
from ..._utils.findings import Finding
from ..._utils.types import Array, Names
from ...exceptions import SettingWarning, UnderdeterminedWarning
from .space import SourceSpace, orientations, spread_on_sphere

POSITIONS = "channels without a position"  # the name of that check
_RADII = np.array([2, 4, 6.5, 10]) / 1000  # farther dipoles resemble the outermost
_N_DIRECTIONS = 14  # of the dipoles on a shell: about as far apart as the shells are
_EXTENTS = np.maximum(0.002, 0.45 * _RADII)  # a source is a patch, and no point
_BLUR = 0.003  # metres: the dipoles of the middle shells lie about twice as far apart
_FEWEST_CHANNELS = 8  # as measured: with fewer, a pair's two ends are often confused
_USUAL_STEP = 0.005  # metres from one contact of a shaft to the next
_ALONE = 0.1  # by choice: the prior of a source that only one channel sees


def around_contacts(ch_names: Names, positions: Array) -> SourceSpace:
    """Return dipoles around these positions, (n_channels, 3), which may be NaN."""
    shafts, numbers = _order_on_shafts(ch_names)
    known = np.isfinite(positions.sum(axis=1))
    # A metre apart, so that no dipole reaches two of these shafts.
    in_rows = np.column_stack([numbers * _USUAL_STEP, shafts + 1.0, 0 * shafts])
    centres = np.where(known[:, np.newaxis], positions, in_rows)
    half_steps = _steps(centres, shafts, numbers) / 2
    # Many files name a bipolar channel by its first contact, so the data must decide.
    montages: list[Array | None] = [half_steps, *[None] * (not are_bipolar(ch_names))]
    offsets = np.vstack([np.zeros(3), _shells()])
    return SourceSpace(
        patterns=partial(_patterns, centres, montages),
        positions=(positions[:, np.newaxis] + offsets).reshape(-1, 3),
        names=list(ch_names),
        blur=_BLUR,
        findings=(*_check_positions(np.array(ch_names)[~known]), *_check_count(known)),
    )


def _shells() -> Array:
    """Return the dipoles' offsets from their contact, shell by shell."""
    directions = spread_on_sphere(_N_DIRECTIONS)
    turned = [np.roll(directions, k, axis=1) for k in range(len(_RADII))]
    return (_RADII[:, np.newaxis, np.newaxis] * turned).reshape(-1, 3)


def _patterns(centres: Array, montages: list[Array | None]) -> Iterator[Patterns]:
    """Yield, for each channel, the channel alone and the dipoles around it."""
    shells, n_channels = _shells(), len(centres)
    dipoles = np.tile(np.arange(len(shells)).repeat(len(orientations())), len(montages))
    prior = np.r_[_ALONE, np.full(len(dipoles), (1 - _ALONE) / len(dipoles))]
    for channel, centre in enumerate(centres):
        field = partial(_potentials, dipoles=centre + shells)
        fields = [
            field(centres)
            if half is None
            else field(centres - half) - field(centres + half)
            for half in montages
        ]
        gains = np.hstack([np.eye(n_channels)[:, [channel]], *fields])
        places = channel * (len(shells) + 1) + np.r_[0, dipoles + 1]
        yield Patterns(gains, prior, places)


def _potentials(contacts: Array, dipoles: Array) -> Array:
    """Return (n_contacts, n_dipoles * n_orientations)."""
    offsets = contacts[:, np.newaxis] - dipoles
    squares = (offsets**2).sum(axis=2) + _EXTENTS.repeat(_N_DIRECTIONS) ** 2
    fields = offsets / squares[..., np.newaxis] ** 1.5
    return (fields @ orientations().T).reshape(len(offsets), -1)


def _order_on_shafts(ch_names: Names) -> tuple[Array, Array]:
    """Return each channel's shaft and number; other names are one shaft, in order."""
    electrodes, low, high = find_places(ch_names, set(), {})
    numbers = np.where(electrodes == "", np.arange(len(low)), (low + high) / 2)
    return np.unique(electrodes, return_inverse=True)[1], numbers


def _steps(centres: Array, shafts: Array, numbers: Array) -> Array:
    """Return the step from each channel's contact to the next one, (n_channels, 3)."""
    gaps = numbers - numbers[:, np.newaxis]
    offsets = centres - centres[:, np.newaxis]
    beside = np.equal.outer(shafts, shafts) & (gaps != 0)
    # On a grid the next number may begin another row, so the nearer neighbour counts.
    cost = np.where(beside, np.abs(gaps) * np.linalg.norm(offsets, axis=2), np.inf)
    nearest = np.arange(len(centres)), cost.argmin(axis=1)
    steps = offsets[nearest] / np.where(beside, gaps, 1)[nearest][:, np.newaxis]
    return np.where(beside.any(axis=1, keepdims=True), steps, [_USUAL_STEP, 0, 0])


def _check_positions(unplaced: Array) -> Iterator[Finding]:
    if len(unplaced):
        yield Finding(
            SettingWarning,
            f"Channel {list_names(unplaced)} has no position, so each electrode is "
            "taken to be a straight shaft, in the order of its numbers and far from "
            "all others. Sources then have no place, and one that reaches two "
            "electrodes, or two rows of a grid, can give its edges twice.",
            {"Set a montage.": "Give --electrodes."},
            POSITIONS,
        )


def _check_count(channels: Array) -> Iterator[Finding]:
    if len(channels) < _FEWEST_CHANNELS:
        yield Finding(
            UnderdeterminedWarning,
            f"{len(channels)} channels are too few to locate sources, which takes "
            f"{_FEWEST_CHANNELS}. Edges can be missed, or be given in both directions.",
            {
                "Keep the neighbouring contacts too.": "more --picks",
                "For so few, use GroupLassoVAR and robust=True.": "--estimator lasso",
            },
            "channels to locate sources",
        )
