"""Sleep stages from a file of their own, in the forms that scoring programs write."""

import re
from datetime import datetime, timedelta
from glob import escape
from pathlib import Path
from xml.etree import ElementTree

import mne

from ..._data.events import Event, events_of
from ..._data.sleep import only_stages, until_next
from ..._utils.checks import list_names
from ..._utils.findings import warn
from ...exceptions import AmbiguousInputWarning
from .._notes import Notes
from .content import check_content
from .events import report_late
from .stage_table import PAGE, Recorded, read_stage_table

_NAMED = re.compile(
    r"[-_. ](desc-)?(sleep[-_]?)?(hypno(gram)?|stages|staging|scoring|nsrr|profusion)"
    r"(_events)?\.(tsv|csv|txt|xlsx|edf|xml)|\.hyp",
    re.IGNORECASE,
)
# The codes of the stages in its XML files
_COMPUMEDICS = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N4", "5": "R"}


def find_hypnograms(path: Path) -> list[Path]:
    """Return the files beside a recording that are named as its hypnogram."""
    stem = re.sub(r"([-_](i?eeg|meg|raw|psg))?$", "", path.stem, count=1, flags=re.I)
    return [
        file
        for file in sorted(path.parent.glob(f"{escape(stem)}*"))
        if file != path
        and any(_NAMED.fullmatch(file.name.removeprefix(x)) for x in (stem, path.stem))
    ]


def choose_hypnogram(found: list[Path]) -> Path | None:
    """Return the only one."""
    if len(found) > 1:
        warn(
            AmbiguousInputWarning,
            f"{list_names(file.name for file in found)} all look like the recording's "
            "hypnogram, so none was read.",
            "Name one with --hypnogram.",
        )
    return found[0] if len(found) == 1 else None


def read_hypnogram(
    path: Path, raw: mne.io.BaseRaw, seconds: float, notes: Notes
) -> list[Event]:
    """Return the stages of a recording that lasts so long on its clock."""
    check_content(path)
    date = raw.info["meas_date"]
    start = date and date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    read = {".edf": _read_edf, ".xml": _read_xml}.get(path.suffix.lower())
    stages = (read or read_stage_table)(path, Recorded(start, seconds))
    if not any(stage.onset < seconds for stage in stages):
        raise ValueError(
            f"{path.name} has no stage within the {seconds:g} s of the recording. "
            "Check that it belongs to the recording, and that its times are seconds."
        )
    report_late(path.name, stages, seconds, notes)
    labels = sorted({stage.label for stage in stages})
    notes.add(f"Read the stages {list_names(labels, 12)} from {path.name}.")
    return _merge_pages(until_next(stages))


def _merge_pages(stages: list[Event]) -> list[Event]:
    merged = stages[:1]
    for stage in stages[1:]:
        last = merged[-1]
        if stage.label == last.label and stage.onset <= last.end:
            merged[-1] = last._replace(duration=max(stage.end, last.end) - last.onset)
        else:
            merged.append(stage)
    return merged


def _read_edf(path: Path, recorded: Recorded) -> list[Event]:
    """Read EDF+ that has only annotations, and may start later than the recording."""
    with path.open("rb") as file:
        stated = file.read(184)[168:].decode("latin1")
    try:
        start = datetime.strptime(stated, "%d.%m.%y%H.%M.%S")
    except ValueError:
        raise ValueError(f"{path.name} has no header of an EDF file.") from None
    later = (start - recorded.start).total_seconds() if recorded.start else 0.0
    # Dates far apart are those of an anonymised file, and a header has whole seconds.
    later = later if 1 <= abs(later) < max(recorded.seconds, 86_400) else 0.0
    return only_stages(events_of(mne.read_annotations(path, encoding="latin1"), -later))


def _read_xml(path: Path, recorded: Recorded) -> list[Event]:
    """Read the forms of Compumedics and of the National Sleep Research Resource."""
    try:
        root = ElementTree.parse(path).getroot()
        page = float(root.findtext("EpochLength") or PAGE)
        codes = [(node.text or "?").strip() for node in root.iter("SleepStage")]
        pages = [
            Event(number * page, page, _COMPUMEDICS.get(code, "?"))
            for number, code in enumerate(codes)
        ]
        return pages or [
            Event(
                float(node.findtext("Start", "")),
                float(node.findtext("Duration", "")),
                node.findtext("EventConcept", "").partition("|")[0],
            )
            for node in root.iter("ScoredEvent")
            if node.findtext("EventType", "").startswith("Stages")
        ]
    except (ElementTree.ParseError, ValueError) as error:
        raise ValueError(
            f"{path.name} is no XML file of sleep stages: {error}."
        ) from None
