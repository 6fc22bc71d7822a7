"""The regions and the prior that the options name, matched to the recording."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import mne
import pandas as pd

from ... import anatomy
from ..._utils.checks import ALL_NAMES, list_names
from ...anatomy._columns import split_side
from ...anatomy._names import find_entries
from ...anatomy._read import select_channels
from ...anatomy._region_table import label_channels, parse_regions
from .._notes import Notes
from .._preparing.channels import keep_channels
from .._settings.settings import Settings
from .electrodes import electrode_tables, note_other_acquisition, read_electrode_table

UNLABELLED = "No region"


@dataclass(frozen=True)
class Tables:
    """The tables as their files have them, read before any slow work."""

    path: Path | None  # of the regions
    regions: dict[str, str | None] | None
    sides: dict[str, str | None]  # the hemisphere of each name, where a column has it
    prior: pd.DataFrame | None


def read_tables(
    settings: Settings, default_regions: dict | None, notes: Notes
) -> Tables:
    """Read the prior, and the regions of ``--regions`` or of the electrode table."""
    prior = None
    if settings.prior:
        prior = anatomy.read_prior(settings.prior, labels=settings.prior_labels)
    errors = []
    for path in [settings.regions] if settings.regions else electrode_tables(settings):
        try:
            regions, sides = _read_regions(path, settings, notes)
        except (ValueError, OSError) as error:  # it may well be of positions alone
            errors.append(error)
        else:
            note_other_acquisition(path, "regions", settings, notes)
            return Tables(path, regions, sides, prior)
    insist = settings.needs_regions or settings.drop_unlabelled or settings.hemispheres
    if insist and errors:
        raise errors[0]
    if insist and default_regions is None:
        raise ValueError(
            "The recording has no electrodes.tsv to take regions from. Add one, or "
            "name a table with --regions."
        )
    return Tables(None, default_regions, {}, prior)


def _read_regions(
    path: Path, settings: Settings, notes: Notes
) -> tuple[dict[str, str | None], dict[str, str | None]]:
    table, column = read_electrode_table(path), settings.region_column
    regions = parse_regions(table, column, settings.hemispheres, notes.add)
    sided = regions
    with suppress(ValueError):  # no column of hemispheres
        sided = parse_regions(table, column, "split", notes.add)
    return regions, {name: split_side(x or "")[0] for name, x in sided.items()}


def find_hemispheres(
    tables: Tables, regions: dict[str, str] | None
) -> dict[str, list[str]]:
    """Return the sides on which the channels of each region are known to lie."""
    sides = defaultdict(set)
    for name, entries in find_entries(list(regions or {}), list(tables.sides)).items():
        if regions and (side := tables.sides[entries[0]]):
            sides[regions[name]].add(side)
    return {
        region: sorted(sides[region])
        for region in sorted(sides)
        if region != UNLABELLED
    }


def match_regions(
    tables: Tables, raw: mne.io.BaseRaw, settings: Settings, notes: Notes
) -> dict[str, str] | None:
    """Return each channel's region; ``--drop-unlabelled`` drops from ``raw``."""
    if tables.regions is None:
        return None
    regions = label_channels(tables.regions, raw.ch_names)
    missing = [name for name in raw.ch_names if name not in regions]
    if missing and settings.drop_unlabelled and regions:
        notes.add(f"Left out {list_names(missing, ALL_NAMES)}, which have no region.")
        keep_channels(raw, list(regions))
    elif missing and (settings.needs_regions or settings.drop_unlabelled):
        raise ValueError(
            f"{tables.path} gives no region for {list_names(missing)}; it lists "
            f"{list_names(tables.regions, 5)}. Add these channels to it, or leave "
            "them out with --drop-unlabelled."
        )
    return {n: regions.get(n, UNLABELLED) for n in raw.ch_names} if regions else None


def match_prior(
    tables: Tables,
    ch_names: list[str],
    regions: dict[str, str] | None,
    settings: Settings,
    notes: Notes,
) -> pd.DataFrame | None:
    """Return the prior between the channels, from a matrix of channels or regions."""
    if tables.prior is None or settings.prior is None:
        return None
    name, labels = settings.prior.name, list(tables.prior.index)
    if find_entries(ch_names, labels):
        return select_channels(tables.prior, ch_names, name)
    if regions is None:
        raise ValueError(
            f"The labels of {name} ({list_names(labels, 3)}) are not those of the "
            f"channels ({list_names(ch_names, 3)}). If they are regions, give the "
            "region of each channel with --regions."
        )
    notes.add(f"{name} is taken as a matrix between regions, and rescaled to a prior.")
    return anatomy.prior_from_atlas(tables.prior, regions)
