"""The bipolar montage of depth electrodes and strips."""

from collections import defaultdict
from itertools import pairwise
from typing import TypeVar

import mne
import numpy as np

from .._data.channels import resolve_picks
from .._data.contacts import (
    LONGEST_SHAFT,
    find_non_brain,
    find_running_numbers,
    find_scalp,
    parse_contact,
)
from .._data.sources import open_sources
from .._utils.checks import check_integer, check_type, list_names
from .._utils.docs import fill_doc
from .._utils.errors import InputError
from .._utils.findings import warn
from .._utils.messages import log_level, logger
from .._utils.types import Array, Instance, Names, Picks, Verbose
from ..anatomy._positions import named_positions
from ..exceptions import AmbiguousInputWarning, LeftOutWarning

Same = TypeVar("Same", mne.io.BaseRaw, mne.BaseEpochs)
Pair = tuple[str, str]

ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
_ROW_END = 2.5  # a step this many times the usual one leads to another row of a grid
_FAR_FOR_ANY = 5.0  # the same over all electrodes, which may be of several kinds
_DIAGONAL = 1.4  # of a square grid, whose ends are no neighbours
_FARTHEST = 0.03  # metres: three times the usual spacing of a grid


@fill_doc
def make_bipolar(
    inst: Same, *, picks: Picks = None, max_step: int = 1, verbose: Verbose = None
) -> Same:
    """Subtract from each contact the next one on its shaft.

    Shafts and numbers come from names such as ``L'1``, ``POL AD10``, ``LA 01`` or
    ``LFP_R_1_STN``, in whatever order the channels are stored. Bad contacts are in no
    pair. On a grid whose positions are known, the end of one row is not paired with the
    start of the next.
    EEG channels with the names of the 10-20 system are left out. Names with mere
    running numbers, such as ``Ch1`` or ``EEG 001``, are paired only where their
    positions show that they are neighbours.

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
        Annotations of single contacts that are in a pair become annotations of all.

    See Also
    --------
    annotate_artifacts
    mne.set_bipolar_reference
    """
    check_type(inst, mne.io.BaseRaw | mne.BaseEpochs, "inst must be Raw or Epochs")
    check_integer("max_step", max_step)
    kinds = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    with log_level(verbose):
        contacts = _without_scalp(_pick_contacts(inst, picks, kinds), kinds)
        positions = _positions(inst)
        contacts = _without_unplaced_numbers(contacts, positions)
        pairs = _find_pairs(contacts, positions, max_step)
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
            LeftOutWarning,
            f"Left out {list_names(suspects)}, named like inputs that are not from "
            "the brain.",
            "Set their channel types, or name them in picks to pair them.",
        )
        return [name for name in contacts if name not in suspects]
    return contacts


def _without_scalp(contacts: list[str], kinds: dict[str, str]) -> list[str]:
    scalp = find_scalp([name for name, kind in kinds.items() if kind == "eeg"])
    return _leave_out(
        contacts,
        scalp,
        "are named like scalp electrodes, whose consecutive numbers are not "
        "neighbours. Pair those with mne.set_bipolar_reference, or if they are shafts, "
        "set their type to 'seeg'.",
    )


def _without_unplaced_numbers(
    contacts: list[str], positions: dict[str, Array]
) -> list[str]:
    numbered = find_running_numbers(contacts)
    return _leave_out(
        contacts,
        {name for name in numbered if np.isnan(positions[name]).any()},
        "have running numbers, which do not tell which contacts are neighbours. Name "
        "them after their shafts, or give their positions.",
    )


def _leave_out(contacts: list[str], unfit: set[str], why: str) -> list[str]:
    if not (found := [name for name in contacts if name in unfit]):
        return contacts
    problem = f"{list_names(found)} {why}"
    if len(found) == len(contacts):
        raise InputError(problem, "bipolar")
    warn(LeftOutWarning, f"Left out: {problem}")
    return [name for name in contacts if name not in unfit]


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
    pairs, shafts = [], _group_shafts(contacts)
    usual, numbered = _usual_spacing(shafts, positions), find_running_numbers(contacts)
    for shaft, names in shafts.items():
        steps = {
            (names[low], names[high]): high - low
            for low, high in pairwise(sorted(names))
            if high - low <= max_step
        }
        if numbered & set(names.values()):
            steps = _among_nearest(steps, [positions[n] for n in contacts], positions)
        moves = np.reshape(
            [(positions[b] - positions[a]) / n for (a, b), n in steps.items()], (-1, 3)
        )
        if len(names) > LONGEST_SHAFT and np.isnan(moves).any():
            warn(
                AmbiguousInputWarning,
                f"{shaft!r} has {len(names)} contacts, so it may be a grid, where "
                "consecutive numbers at the ends of rows are not neighbours.",
                "Without positions these are paired too: set a montage, or drop those "
                "pairs.",
            )
        pairs += _drop_row_ends(list(steps), moves, usual)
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
            LeftOutWarning,
            f"Left out {list_names(lone)}, with no good neighbour on the shaft.",
        )
    return pairs


def _among_nearest(
    steps: dict[Pair, int], everywhere: list[Array], positions: dict[str, Array]
) -> dict[Pair, int]:
    """Keep the steps that are about as short as those to the nearest other contact."""

    def nearest(name: str) -> float:
        return np.sort(np.linalg.norm(everywhere - positions[name], axis=1))[1]

    return {
        (a, b): n
        for (a, b), n in steps.items()
        if np.linalg.norm(positions[a] - positions[b])
        < _DIAGONAL * n * max(nearest(a), nearest(b))
    }


def _usual_spacing(
    shafts: dict[str, dict[int, str]], positions: dict[str, Array]
) -> float:
    spacings = [
        np.linalg.norm(positions[names[n]] - positions[names[n + 1]])
        for names in shafts.values()
        for n in names
        if n + 1 in names
    ]
    known = [spacing for spacing in spacings if spacing > 0]
    return float(np.quantile(known, 0.5, method="lower")) if known else np.nan


def _drop_row_ends(pairs: list[Pair], moves: Array, usual: float) -> list[Pair]:
    """Drop the steps that are long, or that are longer and turn back along a row."""
    spacing = np.linalg.norm(moves, axis=1)
    if not (known := spacing > 0).any():
        return pairs
    typical = np.quantile(spacing[known], 0.5, method="lower")
    along = moves[known & (spacing <= typical)].sum(axis=0)
    is_far = (spacing > _ROW_END * typical) | (spacing > _FAR_FOR_ANY * usual)
    is_far |= (spacing > 1.3 * typical) & (moves @ along < 0)
    is_far |= (spacing > _FARTHEST) & (usual < 0.2)  # if the positions are in metres
    if far := [f"{a}-{b}" for (a, b), x in zip(pairs, is_far, strict=True) if x]:
        warn(
            LeftOutWarning,
            f"Left out the pairs {list_names(far)}, whose contacts lie far apart.",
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
    detach_annotations(bipolar, contacts)
    with mne.use_log_level("warning"):
        # Other electrodes go first: a NaN in one would spread through the product.
        bipolar.load_data().pick([*contacts, *others])
        bipolar = mne.set_bipolar_reference(
            bipolar, anodes, cathodes, names, midpoints, copy=False
        )
        return bipolar.pick([*names, *others])


def detach_annotations(inst: Instance, used: Names) -> None:
    """Make those of these channels hold for all, or MNE drops them with these."""
    if (notes := inst.annotations) is not None:
        notes.delete(
            [k for k, own in enumerate(notes.ch_names) if own and not {*own} & {*used}]
        )
        notes.ch_names.fill(())
