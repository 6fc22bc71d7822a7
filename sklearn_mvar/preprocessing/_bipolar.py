"""The bipolar montage of depth electrodes and strips."""

from collections import defaultdict
from itertools import pairwise
from typing import TypeVar

import mne
import numpy as np

from .._data.channels import resolve_picks
from .._data.contacts import find_non_brain, parse_contact
from .._data.sources import open_sources
from .._utils.checks import check_integer, list_names
from .._utils.docs import fill_doc
from .._utils.errors import InputError
from .._utils.messages import log_level, logger, warn
from .._utils.types import Array, Instance, Picks, Verbose
from ..anatomy._positions import named_positions
from ..exceptions import AmbiguousInputWarning, LeftOutWarning

Same = TypeVar("Same", mne.io.BaseRaw, mne.BaseEpochs)
Pair = tuple[str, str]

ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
_LONGEST_SHAFT = 18  # contacts; electrodes with more are grids
_ROW_END = 2.5  # a step this many times the usual one leads to another row of a grid


@fill_doc
def make_bipolar(
    inst: Same, *, picks: Picks = None, max_step: int = 1, verbose: Verbose = None
) -> Same:
    """Subtract from each contact the next one on its shaft.

    Shafts and numbers come from names such as ``L'1``, ``POL AD10`` or ``LA 01``, in
    whatever order the channels are stored. Bad contacts are in no pair. On a grid whose
    positions are known, the end of one row is not paired with the start of the next.

    Parameters
    ----------
    inst : Raw | Epochs
        The recording against a common reference. It is not modified.
    picks : str | list | slice | None
        The contacts, as names, types or indices. None takes the good EEG, sEEG, ECoG
        and DBS channels, except those named like other inputs (``EKG1``, ``DC01``).
    max_step : int
        The largest difference between the numbers in a pair. With 1, a bad or absent
        contact leaves a gap; with 2, its two neighbours are paired across it.
    %(verbose)s

    Returns
    -------
    bipolar : Raw | Epochs
        The pairs, named ``A1-A2`` and placed midway between their contacts, followed by
        the channels that are not electrodes, such as triggers. Contacts are not kept.
        Annotations of single channels become annotations of all.

    See Also
    --------
    annotate_artifacts
    mne.set_bipolar_reference
    """
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"inst must be Raw or Epochs; got {type(inst).__name__}.")
    check_integer("max_step", max_step)
    kinds = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    with log_level(verbose):
        contacts = _pick_contacts(inst, picks, kinds)
        pairs = _find_pairs(contacts, _positions(inst), max_step)
        logger.info(f"Made {len(pairs)} bipolar channels of {len(contacts)} contacts")
    others = [name for name, kind in kinds.items() if kind not in ELECTRODES]
    return _subtract(inst, pairs, others)


def _pick_contacts(inst: Instance, picks: Picks, kinds: dict[str, str]) -> list[str]:
    picked = resolve_picks(open_sources(inst), [inst.ch_names], picks)
    contacts = [
        name
        for name in picked
        if kinds[name] in ELECTRODES and name not in inst.info["bads"]
    ]
    if not contacts:
        raise ValueError(
            "Bipolar channels need good EEG, sEEG, ECoG or DBS contacts, and there are "
            f"none among {list_names(picked, 5)}."
        )
    if picks is None and (suspects := find_non_brain(contacts)):
        warn(
            f"Left out {list_names(suspects)}, named like inputs that are not from the "
            "brain. Set their channel types, or name them in picks to pair them.",
            LeftOutWarning,
        )
        return [name for name in contacts if name not in suspects]
    return contacts


def _positions(inst: Instance) -> dict[str, Array]:
    return dict(zip(*named_positions(inst), strict=True))


def _group_shafts(contacts: list[str]) -> dict[str, dict[int, str]]:
    shafts: dict[str, dict[int, str]] = defaultdict(dict)
    for name in contacts:
        if parsed := parse_contact(name):
            shaft, number = parsed
            if (other := shafts[shaft].setdefault(number, name)) != name:
                raise ValueError(
                    f"{other!r} and {name!r} are both contact {number} of {shaft!r}. "
                    "Rename one of them, or leave it out."
                )
    return shafts


def _find_pairs(
    contacts: list[str], positions: dict[str, Array], max_step: int
) -> list[Pair]:
    pairs = []
    for shaft, names in _group_shafts(contacts).items():
        steps = {
            (names[low], names[high]): high - low
            for low, high in pairwise(sorted(names))
            if high - low <= max_step
        }
        spacing = np.array(
            [np.linalg.norm(positions[a] - positions[b]) for a, b in steps]
        ) / list(steps.values())
        if len(names) > _LONGEST_SHAFT and np.isnan(spacing).any():
            warn(
                f"{shaft!r} has {len(names)} contacts, so it may be a grid, where "
                "consecutive numbers at the ends of rows are not neighbours. Without "
                "positions these are paired too: set a montage, or drop those pairs.",
                AmbiguousInputWarning,
            )
        pairs += _drop_row_ends(list(steps), spacing)
    if not pairs:
        raise InputError(
            f"No two of {list_names(contacts)} are neighbours on a shaft. Names must "
            "end in the number of the contact, as in A1 and A2. Is the recording "
            "bipolar already?",
            "bipolar",
        )
    paired = {name for pair in pairs for name in pair}
    if lone := [name for name in contacts if name not in paired]:
        warn(
            f"Left out {list_names(lone)}, with no good neighbour on the shaft.",
            LeftOutWarning,
        )
    return pairs


def _drop_row_ends(pairs: list[Pair], spacing: Array) -> list[Pair]:
    if np.isnan(spacing).all():
        return pairs
    is_far = spacing > _ROW_END * np.nanmedian(spacing)
    if far := [f"{a}-{b}" for (a, b), x in zip(pairs, is_far, strict=True) if x]:
        warn(
            f"Left out the pairs {list_names(far)}, whose contacts lie far apart.",
            LeftOutWarning,
        )
    return [pair for pair, x in zip(pairs, is_far, strict=True) if not x]


def _subtract(inst: Same, pairs: list[Pair], others: list[str]) -> Same:
    names: list[str] = [f"{anode}-{cathode}" for anode, cathode in pairs]
    positions = _positions(inst)
    midpoints = [
        {"loc": np.r_[(positions[a] + positions[b]) / 2, np.zeros(9)]} for a, b in pairs
    ]
    contacts: list[str] = list(dict.fromkeys(name for pair in pairs for name in pair))
    anodes, cathodes = [a for a, _ in pairs], [b for _, b in pairs]
    bipolar = inst.copy()
    detach_annotations(bipolar)
    with mne.use_log_level("warning"):
        # Other electrodes go first: a NaN in one would spread through the product.
        bipolar.load_data().pick([*contacts, *others])
        bipolar = mne.set_bipolar_reference(
            bipolar, anodes, cathodes, names, midpoints, copy=False
        )
        return bipolar.pick([*names, *others])


def detach_annotations(inst: Instance) -> None:
    """Make annotations hold for all channels, since MNE drops them with their own."""
    if inst.annotations is not None:
        inst.annotations.ch_names.fill(())
