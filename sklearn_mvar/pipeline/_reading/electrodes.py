"""Where the contacts lie, from ``--electrodes``, a BIDS sidecar or an NWB file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..._utils.checks import list_names
from ..._utils.findings import warn
from ..._utils.types import Array
from ...anatomy._positions import (
    beyond_mni,
    in_millimetres,
    locate_channels,
    parse_positions,
    read_positions,
)
from ...anatomy._table import Table, read_table
from ...exceptions import MVARWarning
from ...preprocessing._bipolar import ELECTRODES
from .._notes import Notes
from .._settings.settings import Settings
from .content import is_nwb
from .inheritance import find_sidecars, in_raw_dataset, read_json
from .nwb import read_nwb_electrodes
from .standard import axes_of, split_name

_MNI = re.compile("mni|fsaverage|icbm|ixi549", re.IGNORECASE)
_MILLIMETRES = {"m": 1000, "cm": 10, "mm": 1}  # in each unit of BIDS
_GRID_STEP = 10.0  # mm; the usual spacing, to which a photograph is scaled


@dataclass(frozen=True)
class Electrodes:
    """Positions in mm, to the right, the front and the top, under the table's names."""

    positions: dict[str, Array] = field(default_factory=dict)
    in_mni: bool = False
    # Places on a photograph, which show the rows of a grid but give no distances
    sketch: dict[str, Array] = field(default_factory=dict)

    def of(self, raw: mne.io.BaseRaw) -> dict[str, Array]:
        """Return the position of each channel that has one."""
        return locate_channels(self.positions, raw.ch_names)

    def remove_sketch(self, raw: mne.io.BaseRaw) -> None:
        """Take the places of a photograph out of a recording, once it has its pairs."""
        if self.sketch:
            placed = locate_channels(self.sketch, raw.ch_names)
            _set_positions(raw, dict.fromkeys(placed, np.full(3, np.nan)))


class _Frame(NamedTuple):
    space: str  # empty if it is not known, and so is the unit
    unit: str
    axes: str


def electrode_tables(settings: Settings) -> list[Path]:
    """Return the table that was named, or else all that apply, those in MNI first."""
    if settings.electrodes or not (path := settings.file):
        return [settings.electrodes] if settings.electrodes else []
    tables = _inherited_tables(path)
    return tables + _of_other_acquisitions(path, tables) + [path] * is_nwb(path)


def _inherited_tables(path: Path) -> list[Path]:
    found = _find_tables(path, ["space"])
    nearest = {_space(table): table for table in found}  # one for each space
    return _mni_first([table for table in reversed(found) if table in nearest.values()])


def _of_other_acquisitions(path: Path, inherited: list[Path]) -> list[Path]:
    """Return tables such as ``acq-post``, which names a scan and not the recording."""
    if any("acq" in split_name(table.name)[0] for table in inherited):
        return []  # here it does tell the recordings apart
    found = _find_tables(path, ["space", "acq"])
    return _mni_first([table for table in found if "acq" in split_name(table.name)[0]])


def _find_tables(path: Path, ignoring: list[str]) -> list[Path]:
    found = find_sidecars(path, "electrodes", ".tsv", ignoring)
    return found or find_sidecars(in_raw_dataset(path), "electrodes", ".tsv", ignoring)


def _mni_first(tables: list[Path]) -> list[Path]:
    return sorted(tables, key=lambda table: not _MNI.search(_space(table)))


def note_other_acquisition(
    table: Path, what: str, settings: Settings, notes: Notes
) -> None:
    """Say so if a table was taken whose ``acq`` is not that of the recording."""
    if settings.file and table not in (settings.electrodes, settings.regions):
        own, recorded = (
            split_name(x.name)[0].get("acq") for x in (table, settings.file)
        )
        if own not in (None, recorded):
            notes.add(
                f"The {what} are those of {table.name}; --electrodes names another."
            )


def read_electrode_table(path: Path) -> Table:
    """Read a table, or that within an NWB file."""
    return read_nwb_electrodes(path) if is_nwb(path) else read_table(path, None)


def coordinate_systems(table: Path, settings: Settings) -> list[Path]:
    """Return the files that describe the table's space and unit, the nearest last."""
    found: list[Path] = []
    if settings.file and not settings.electrodes and table != settings.file:
        for path in in_raw_dataset(settings.file), settings.file:
            found = find_sidecars(path, "coordsystem", ".json") or found
    found = [file for file in found if _space(file) in ("", _space(table))]
    found.sort(key=_space)
    own = table.with_name(table.stem.removesuffix("electrodes") + "coordsystem.json")
    return found + [own] * (own.is_file() and own.absolute() not in found)


def place_electrodes(
    raw: mne.io.BaseRaw, settings: Settings, notes: Notes
) -> Electrodes:
    """Read the positions, and put them in the place of the recording's own."""
    on_photograph = Electrodes()
    for table in electrode_tables(settings):
        try:
            electrodes = _read(table, raw, settings, notes)
        except (ValueError, OSError) as error:
            if settings.electrodes:
                raise
            notes.add(f"The electrode positions are not used. {error}")
            continue
        if electrodes.sketch:
            on_photograph = electrodes
            continue
        note_other_acquisition(table, "positions", settings, notes)
        _set_positions(raw, electrodes.of(raw))
        return electrodes
    sketched = locate_channels(on_photograph.sketch, raw.ch_names)
    if not sketched or read_positions(raw, list(sketched)):
        return Electrodes()
    notes.add("The positions are those of a picture, so they give no distances.")
    _set_positions(raw, sketched)
    return on_photograph


def _set_positions(raw: mne.io.BaseRaw, located: dict[str, Array]) -> None:
    """Place these channels. Other electrodes lose their places, of another frame."""
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        if channel["ch_name"] in located or kind in ELECTRODES:
            channel["loc"][:3] = located.get(channel["ch_name"], np.nan) / 1000


def _as_sketch(given: dict[str, Array]) -> dict[str, Array]:
    """Return places in a picture as if they lay on a grid of the usual size."""
    flat = np.array([xyz[:2] for xyz in given.values()])
    apart = np.linalg.norm(flat[:, np.newaxis] - flat, axis=2)
    step = np.median(np.where(apart > 0, apart, np.inf).min(axis=1))
    # Above the origin, which to MNE means that a place is unknown
    places = (np.append(xy / step, 1) * _GRID_STEP for xy in flat)
    return dict(zip(given, places, strict=True))


def _read(
    table: Path, raw: mne.io.BaseRaw, settings: Settings, notes: Notes
) -> Electrodes:
    given = parse_positions(read_electrode_table(table))
    if not locate_channels(given, raw.ch_names):
        raise ValueError(
            f"{table.name} gives a position for none of the channels "
            f"{list_names(raw.ch_names, 5)}. Check its names and its columns x, y, z."
        )
    space, unit, axes = _declared(table, settings)
    is_flat = all(len(place) == 2 for place in given.values())
    if is_flat or re.search(r"\b(pixels?|px)\b", f"{space} {unit}".lower()):
        return Electrodes(sketch=_as_sketch(given))
    given = {name: _to_ras(xyz, axes) for name, xyz in given.items()}
    if unit in _MILLIMETRES:
        positions = {name: xyz * _MILLIMETRES[unit] for name, xyz in given.items()}
    else:
        positions = in_millimetres(given)
    outside = beyond_mni(locate_channels(positions, raw.ch_names))
    if space:
        in_mni = bool(_MNI.search(space))
        if in_mni and outside:
            warn(
                MVARWarning,
                f"{table.name} is said to be in the space {space}, but "
                f"{list_names(outside)} lie outside the brain. Check their positions "
                "and unit. No brain is drawn.",
            )
    # Positions in metres come from MNE, whose usual frame is that of the head.
    elif in_mni := not outside and any(np.abs(xyz).max() > 1 for xyz in given.values()):
        notes.add(
            f"{table.name} names no space, and is taken to be in MNI space. If it is "
            "not, the figure of the brain is wrong."
        )
    return Electrodes(positions, in_mni and not outside)


def _to_ras(xyz: Array, axes: str) -> Array:
    along = dict(zip(axes, xyz, strict=True))
    ends = "RL", "AP", "SI"
    return np.array(
        [along[a] if a in along else -along[b] for a, b in map(tuple, ends)]
    )


def _declared(table: Path, settings: Settings) -> _Frame:
    """Return what BIDS says of the table's numbers."""
    if is_nwb(table):  # which has no place to name a template
        return _Frame("unknown", "", "RAS")
    named, facts = _space(table), dict[str, object]()
    for file in coordinate_systems(table, settings):
        own = read_json([file])
        stated = _fact(own, "CoordinateSystem")
        # One without a space in its name may be that of another table.
        if _space(file) or not named or stated in ("", named):
            facts |= own
    space, description = (
        _fact(facts, f"CoordinateSystem{x}") for x in ("", "Description")
    )
    if space == "Other" and description in ("", "n/a"):  # mne-bids' placeholder
        space = ""
    axes = axes_of(named or space, description if space == "Other" else "")
    return _Frame(named or space, _fact(facts, "CoordinateUnits"), axes)


def _fact(facts: dict, key: str) -> str:
    return str(facts.get(f"iEEG{key}") or facts.get(f"EEG{key}") or "")


def _space(file: Path) -> str:
    return split_name(file.name)[0].get("space", "")
