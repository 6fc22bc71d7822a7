"""Splitting a recording, so that every window has samples to fit and to score."""

from dataclasses import replace

from ..._data.recording import Recording, Segment

_PARTS = 5  # one of which is held out
_GAPS_PER_WINDOW = 2


def hold_out(
    recording: Recording, length: int, order: int
) -> tuple[Recording, Recording]:
    """Return the data without a fifth of its trials, or of its time, and that fifth."""
    trials = list(dict.fromkeys((s.item, s.epoch) for s in recording.segments))
    fitted: list[Segment] = []
    held: list[Segment] = []
    if len(trials) >= _PARTS:
        chosen = set(trials[_PARTS // 2 :: _PARTS])
        for segment in recording.segments:
            (held if (segment.item, segment.epoch) in chosen else fitted).append(
                segment
            )
    else:
        gap = max(length // (_PARTS * _GAPS_PER_WINDOW), 2 * order)
        for segment in recording.segments:
            for start in range(segment.start, segment.stop, _PARTS * gap):
                middle, stop = (
                    min(start + k * gap, segment.stop) for k in (_PARTS - 1, _PARTS)
                )
                fitted.append(replace(segment, start=start, stop=middle))
                if stop > middle:
                    held.append(replace(segment, start=middle - order, stop=stop))
    return replace(recording, segments=tuple(fitted)), replace(
        recording, segments=tuple(held)
    )
