"""Which model of the sources suits a recording that comes without a forward model."""

from dataclasses import replace

import mne
import numpy as np
from scipy.spatial.distance import pdist

from ..._data.contacts import find_running_numbers, find_scalp
from ..._data.recording import Recording
from ..._data.sensors import LABEL, Sensors
from ..._utils.checks import list_names
from ..._utils.errors import InputError
from ..._utils.findings import Finding
from ..._utils.types import Array
from ...exceptions import SettingWarning
from .contacts import around_contacts
from .forward import from_forward
from .space import SourceSpace

SPHERE = "spherical head"  # the name of that check
_HEAD_RADII = 0.04, 0.13  # metres: from a newborn to a template's widest
_ROUNDNESS = (
    0.15  # by choice: the electrodes' scatter about the sphere, over its radius
)
_SPAN = 1.7  # radii, by choice: a cap spans the head, and a grid does not
_STEPS = 9  # of the grid of sources, along a radius: about 10 mm in an adult


def default_space(recording: Recording) -> SourceSpace:
    """Return a spherical head for scalp EEG, and else dipoles around the contacts."""
    names = recording.ch_names
    sensors = recording.sensors or Sensors.unknown(len(names))
    if np.isin(sensors.kinds, ["mag", "grad"]).any():
        raise InputError(
            "SourceVAR needs a forward model for MEG. Compute one with "
            "mne.make_forward_solution, and pass it as forward.",
            "forward",
        )
    if LABEL in sensors.kinds:
        raise ValueError(
            "SourceVAR locates the sources itself, so it cannot take label time "
            "courses. Fit the sensors, with forward=forward and regions=labels."
        )
    known = np.isfinite(sensors.positions).all(axis=1)
    # Many files call intracranial channels EEG, so the type alone does not tell.
    if (sensors.kinds == "eeg").all():
        sphere = _fit_scalp(sensors.positions[known])
        if sphere and known.all():
            return _in_sphere(recording, sensors.positions, *sphere)
        unnamed = find_scalp(names) | find_running_numbers(names)
        if sphere or (not known.all() and 2 * len(unnamed) > len(names)):
            raise InputError(
                f"EEG channel {list_names(np.array(names)[~known])} has no position, "
                "so no source can be located. Set a montage, or pass a forward model. "
                "If the channels are intracranial, give them the type 'seeg' or "
                "'ecog'.",
                "positions",
            )
    return around_contacts(names, sensors.positions)


def _fit_scalp(positions: Array) -> tuple[Array, float] | None:
    """Return the centre and radius of a sphere, if the positions cover a head."""
    if len(positions) <= 4:
        return None
    design = np.column_stack([2 * positions, np.ones(len(positions))])
    centre = np.linalg.lstsq(design, (positions**2).sum(axis=1))[0][:3]
    radii = np.linalg.norm(positions - centre, axis=1)
    radius = float(radii.mean())
    is_round = (
        _HEAD_RADII[0] < radius < _HEAD_RADII[1] and radii.std() < _ROUNDNESS * radius
    )
    return (
        (centre, radius)
        if is_round and pdist(positions).max() > _SPAN * radius
        else None
    )


def _in_sphere(
    recording: Recording, positions: Array, centre: Array, radius: float
) -> SourceSpace:
    located = dict(zip(recording.ch_names, positions, strict=True))
    info = mne.create_info(list(located), 1.0, "eeg")
    with mne.use_log_level("error"):
        info.set_montage(mne.channels.make_dig_montage(located, coord_frame="head"))
        head = mne.make_sphere_model(centre, radius)
        step = 1000 * radius / _STEPS
        grid = mne.setup_volume_source_space(pos=step, sphere=head, exclude=2 * step)
        forward = mne.make_forward_solution(info, None, grid, head, meg=False)
    note = Finding(
        SettingWarning,
        "No forward model was given, so the sources were located in a spherical head. "
        "Their places are rough, and each counts for the electrode that sees it best.",
        {"Pass forward and regions for a network between regions.": "--forward"},
        SPHERE,
    )
    return replace(from_forward(forward, None, recording), findings=(note,))
