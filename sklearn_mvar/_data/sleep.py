"""Which labels are stages of sleep, and how long a mark of one lasts."""

import re
from collections.abc import Collection, Iterable
from itertools import pairwise

import numpy as np

from .events import Event
from .spans import plain_label

# The words of the AASM, of Rechtschaffen and Kales, and of scoring programs
_WORD = (
    r"w|a?wake?(fulness)?|wach|n[\s_-]?[1-4]|(n|non)[\s_-]?rem([\s_-]?[1-4])?|rem|sws"
    r"|(light|deep)[\s_]sleep"
)
_STAGE = re.compile(
    rf"(sleep|scoring|hypnogram)?[\W_]*((stage|stadium)[\W_]*[\w?]+|{_WORD})"
    r"([\s_]sleep)?(\|\d)?|sleep[\W_]*(s[0-4]|r|mt|unscored)"
)
# Tasks use these as well, so they are stages only among others.
_DOUBTFUL = re.compile(
    r"(r|s[0-4]|mt?|u|\?|movement([\s_]time)?|unscored|unknown|not scored)(\|\d)?"
)
SHORTEST_PAGE = 19.5  # seconds: the 20 of Rechtschaffen and Kales, less rounding
_MOMENT = 0.05  # seconds; BrainVision gives a mark the duration of a sample
_MARK = 1.0  # seconds, which other exports give it


def is_stage(label: str) -> bool:
    """Return whether a label names a stage of sleep, whatever the other labels."""
    return bool(_STAGE.fullmatch(plain_label(label)))


def stage_labels(events: Collection[Event]) -> set[str]:
    """Return those labels of the events that are stages of sleep."""
    labels = {event.label: plain_label(event.label) for event in events}
    stages = set(filter(is_stage, labels))
    doubtful = {label for label, word in labels.items() if _DOUBTFUL.fullmatch(word)}
    if not stages:
        # S1 and S2 may be stimuli, which follow each other faster than pages do.
        numbered = {label for label in doubtful if labels[label].startswith("s")}
        steps = np.diff(sorted(x.onset for x in events if x.label in doubtful))
        scored = numbered and steps.size and steps.min() > SHORTEST_PAGE
        return doubtful if scored else set()
    if not any(re.search(r"\d", label) for label in stages | doubtful):  # as W, 1, 2, R
        doubtful |= {label for label, word in labels.items() if word in {*"1234"}}
    return stages | doubtful


def only_stages(events: Collection[Event]) -> list[Event]:
    """Leave out arousals and the like. Without a stage in words, all are codes."""
    labels = stage_labels(events)
    return [event for event in events if event.label in labels or not labels]


def extend_stages(events: Collection[Event]) -> list[Event]:
    """Return the events, with each mark of a stage lasting until the next stage."""
    labels = stage_labels(events)
    stages = [event for event in events if event.label in labels]
    others = [event for event in events if event.label not in labels]
    return others + (until_next(stages) if len(stages) > 1 else stages)


def until_next(stages: Iterable[Event]) -> list[Event]:
    """Let each mark last until the next; the last for a page, or else for ever."""
    stages = sorted(stages, key=lambda event: event.onset)
    onsets = np.unique([event.onset for event in stages])
    steps = np.diff(onsets)
    repeats = any(one.label == other.label for one, other in pairwise(stages))
    in_pages = repeats and steps.size and np.ptp(steps) < 0.1 * steps.min()
    ends = np.r_[onsets[1:], onsets[-1] + steps[-1] if in_pages else np.inf]
    # A brief trial may be called W too, but then the next one follows soon.
    longest = _MARK if (steps > SHORTEST_PAGE).all() else _MOMENT
    return [
        event._replace(
            duration=float(ends[onsets.searchsorted(event.onset)] - event.onset)
        )
        if event.duration <= longest
        else event
        for event in stages
    ]
