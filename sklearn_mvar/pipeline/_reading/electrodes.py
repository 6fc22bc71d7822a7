"""Where the contacts lie, from ``--electrodes`` or from the BIDS sidecar."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

import mne
import numpy as np

from ..._utils.checks import list_names
from ..._utils.errors import prefix_errors
from ..._utils.types import Array
from ...anatomy._positions import (
    beyond_mni,
    in_millimetres,
    locate_channels,
    parse_positions,
)
from ...anatomy._table import read_table
from .._notes import Notes
from .._settings.settings import Settings
from .sidecars import find_sidecars

_MNI = re.compile("mni|fsaverage|icbm|ixi549", re.IGNORECASE)
_MILLIMETRES = {"m": 1000, "cm": 10, "mm": 1}  # in each unit of BIDS


@dataclass(frozen=True)
class Electrodes:
    """Positions in mm, under the names that the table gives."""

    positions: dict[str, Array] = field(default_factory=dict)
    in_mni: bool = False

    def of(self, raw: mne.io.BaseRaw) -> dict[str, Array]:
        """Return the position of each channel that has one."""
        return locate_channels(self.positions, raw.ch_names)


def electrode_table(settings: Settings) -> Path | None:
    """Return the table that was named, or the sidecar, by preference in MNI space."""
    if settings.electrodes or not settings.file:
        return settings.electrodes
    found = find_sidecars(settings.file, "electrodes", ".tsv")[::-1]
    return max(found, key=lambda path: bool(_MNI.search(_space(path))), default=None)


def coordinate_system(table: Path) -> Path:
    """Return where BIDS would describe the table's space and unit."""
    return table.with_name(table.stem.removesuffix("electrodes") + "coordsystem.json")


def place_electrodes(
    raw: mne.io.BaseRaw, settings: Settings, notes: Notes
) -> Electrodes:
    """Read the positions, and put them in the place of the recording's own."""
    if (table := electrode_table(settings)) is None:
        return Electrodes()
    try:
        electrodes = _read(table, raw, notes)
    except (ValueError, OSError) as error:
        if settings.electrodes:
            raise
        notes.add(f"The electrode positions are not used. {error}")
        return Electrodes()
    located = electrodes.of(raw)
    for name, channel in zip(raw.ch_names, raw.info["chs"], strict=True):
        channel["loc"][:3] = located.get(name, np.nan) / 1000
    return electrodes


def _read(table: Path, raw: mne.io.BaseRaw, notes: Notes) -> Electrodes:
    given = parse_positions(read_table(table, None))
    if not locate_channels(given, raw.ch_names):
        raise ValueError(
            f"{table.name} gives a position for none of the channels "
            f"{list_names(raw.ch_names, 5)}. Check its names and its columns x, y, z."
        )
    space, unit = _declared(table)
    if unit in _MILLIMETRES:
        positions = {name: xyz * _MILLIMETRES[unit] for name, xyz in given.items()}
    else:
        positions = in_millimetres(given)
    outside = beyond_mni(locate_channels(positions, raw.ch_names))
    if space:
        in_mni = bool(_MNI.search(space))
        if in_mni and outside:
            notes.warn(
                f"{table.name} is said to be in the space {space}, but "
                f"{list_names(outside)} lie outside the brain. Check their positions "
                "and unit. No brain is drawn."
            )
    # Positions in metres come from MNE, whose usual frame is that of the head.
    elif in_mni := not outside and any(np.abs(xyz).max() > 1 for xyz in given.values()):
        notes.add(
            f"{table.name} names no space, and is taken to be in MNI space. If it is "
            "not, the figure of the brain is wrong."
        )
    return Electrodes(positions, in_mni and not outside)


def _declared(table: Path) -> tuple[str, str]:
    """Return the space and the unit that BIDS gives, or empty strings."""
    facts = {}
    if (sidecar := coordinate_system(table)).is_file():
        with prefix_errors(f"{sidecar.name}: "):
            facts = dict(json.loads(sidecar.read_bytes()))
    space, description, unit = (
        str(facts.get(f"iEEG{key}") or facts.get(f"EEG{key}") or "")
        for key in (
            "CoordinateSystem",
            "CoordinateSystemDescription",
            "CoordinateUnits",
        )
    )
    if space == "Other" and description in ("", "n/a"):  # mne-bids' placeholder
        space = ""
    return _space(table) or space, unit


def _space(table: Path) -> str:
    return match[1] if (match := re.search("space-([^_]+)", table.name)) else ""
