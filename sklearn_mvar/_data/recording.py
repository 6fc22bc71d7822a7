"""Any input as named channels in continuous segments, read on demand."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import mne
import numpy as np

from .._utils.checks import check_positive, common_rate, list_names
from .._utils.errors import InputError
from .._utils.types import Array, Data, Names, Picks
from .channels import check_names, find_columns, resolve_picks
from .labels import are_labels
from .sensors import LABEL, Sensors
from .sources import Source, as_label_courses, open_sources
from .suspicions import check_orientation, check_reading


@dataclass(frozen=True)
class Segment:
    """A clean, continuous stretch: samples ``start:stop`` of one epoch of one input."""

    item: int
    epoch: int
    start: int
    stop: int
    # (start, stop) in the epoch's samples -> (stop - start, n_channels), unchecked
    load: Callable[[int, int], Array] = field(repr=False)

    def __len__(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Recording:
    """Segments that share channels and a rate."""

    segments: tuple[Segment, ...]
    ch_names: tuple[str, ...]
    sfreq: float | None
    # The inputs behind the segments; empty once the data is held in memory.
    sources: tuple[Source, ...] = ()
    columns: tuple[Array, ...] = ()  # where ch_names lie in each source
    input_names: tuple[str, ...] = ()  # every channel of the first source
    sensors: Sensors | None = None  # None for arrays, and for mixtures of channels

    @classmethod
    def from_arrays(
        cls, pieces: Iterable[Array], ch_names: Names, sfreq: float | None
    ) -> "Recording":
        """Wrap arrays of shape (n_times, n_channels), one per segment."""
        segments = tuple(
            Segment(0, epoch, 0, len(piece), partial(_rows, piece, 0))
            for epoch, piece in enumerate(pieces)
        )
        return cls(segments, tuple(ch_names), sfreq)

    def __iter__(self) -> Iterator[Array]:
        return map(self.read, self.segments)

    def read(self, segment: Segment, start: int = 0, stop: int | None = None) -> Array:
        """Return finite float64 samples, (n_times, n_channels), not to be modified.

        ``start`` and ``stop`` count from the beginning of the segment.
        """
        first = segment.start + start
        data = segment.load(
            first, segment.stop if stop is None else segment.start + stop
        )
        if np.iscomplexobj(data):
            raise ValueError("Complex data not supported: pass the real signal.")
        data = np.ascontiguousarray(data, dtype=np.float64)
        if not np.isfinite(data).all():
            raise InputError(self._describe_gaps(data, segment, first), "times")
        return data

    @property
    def n_samples(self) -> int:
        """The clean samples of all segments together."""
        return sum(map(len, self.segments))

    def info(self) -> mne.Info:
        """Return MNE's description of the channels, whose rate must be known."""
        if self.sources and (known := self.sources[0].info) is not None:
            return mne.pick_info(known, self.columns[0], verbose="error")
        return mne.create_info(list(self.ch_names), self.sfreq)

    def with_segments(self, segments: Iterable[Segment]) -> "Recording":
        """Return the recording with other segments of the same channels."""
        return replace(self, segments=tuple(segments))

    def spread(self, length: int, most: int) -> list[tuple[Segment, int]]:
        """Return the starts of so many pieces at most, from all over the recording."""
        pieces = [
            (segment, start)
            for segment in self.segments
            for start in range(0, len(segment) - length + 1, length)
        ]
        return pieces[:: -(-len(pieces) // most)]

    def sample(self, n_times: int, length: int) -> "Recording":
        """Keep about so many samples, in pieces from all over, or all if fewer."""
        if self.n_samples <= n_times:
            return self
        pieces = [
            replace(s, start=start, stop=min(start + length, s.stop))
            for s in self.segments
            for start in range(s.start, s.stop, length)
        ]
        count = max(round(n_times / np.mean([*map(len, pieces)])), 1)
        places = (np.arange(count) + 0.5) * len(pieces) / count
        return self.with_segments(pieces[int(place)] for place in places)

    def rows(self, order: int, first: int, last: int) -> "Recording":
        """Keep, unread, rows ``first:last`` of all segments, each led by its past."""
        kept, before = [], 0
        for segment in self.segments:
            n_rows = max(len(segment) - order, 0)
            start, stop = max(first - before, 0), min(last - before, n_rows)
            if start < stop:
                ends = segment.start + start, segment.start + stop + order
                kept.append(replace(segment, start=ends[0], stop=ends[1]))
            before += n_rows
        return self.with_segments(kept)

    def crop(self, start: int, stop: int, order: int = 0) -> "Recording":
        """Keep, unread, what is clean of samples ``start:stop`` of every epoch.

        Pieces of at most ``order`` samples, which have no row, are dropped.
        """
        return self.with_segments(
            replace(s, start=max(start, s.start), stop=min(stop, s.stop))
            for s in self.segments
            if min(stop, s.stop) - max(start, s.start) > order
        )

    def window(self, start: int, stop: int) -> "Recording":
        """Load what is clean of samples ``start:stop`` of every epoch.

        The result holds its own samples and nothing else, so it is cheap to send to
        another process.
        """
        loaded = self.crop(start, stop).transform(np.copy)
        return replace(loaded, sources=(), columns=())

    def transform(self, function: Callable[[Array], Array]) -> "Recording":
        """Load each segment through a function that keeps its shape."""
        return self.with_segments(
            replace(piece, load=partial(_rows, function(self.read(piece)), piece.start))
            for piece in self.segments
        )

    def project(
        self, weights: Array, ch_names: Names, centre: Array | float = 0.0
    ) -> "Recording":
        """Return mixtures, (n_new, n_channels), of the channels less their ``centre``.

        They are made on demand.
        """
        mixed = self.map_rows(lambda data: (data - centre) @ weights.T)
        return Recording(mixed.segments, tuple(ch_names), self.sfreq)

    def map_rows(self, function: Callable[[Array], Array]) -> "Recording":
        """Pass whatever is read through a function that treats each sample alone."""

        def load(segment: Segment, start: int, stop: int) -> Array:
            first = segment.start
            return function(self.read(segment, start - first, stop - first))

        return self.with_segments(
            replace(s, load=partial(load, s)) for s in self.segments
        )

    def _describe_gaps(self, data: Array, segment: Segment, first: int) -> str:
        gaps = ~np.isfinite(data)
        sample = first + int(gaps.any(axis=1).argmax())
        place = f"sample {sample}"
        if self.sfreq:
            place = f"{sample / self.sfreq:.3f} s ({place})"
        if self.sources and self.sources[segment.item].kind == "epochs":
            place += f" of epoch {segment.epoch}"
        if len(self.sources) > 1:
            place += f" of recording {segment.item}"
        names = list_names(np.array(self.ch_names)[gaps.any(axis=0)])
        return (
            f"NaN or inf in channel {names}, first at {place}. Mark the channel as "
            "bad, cover the span with a BAD annotation, or pass the clean pieces as "
            "a list."
        )


def _rows(data: Array, offset: int, start: int, stop: int) -> Array:
    return data[start - offset : stop - offset]


def open_recording(
    X: Data,
    *,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
) -> Recording:
    """Resolve picks, rate and clean segments of a user's input; load nothing."""
    sources = open_sources(X)
    if ch_names is None:
        check_orientation(sources)
    elif are_labels(ch_names):
        sources = as_label_courses(sources, len(ch_names))
    names = [
        check_names(source.ch_names or ch_names, source.n_channels)
        for source in sources
    ]
    recording = _assemble(sources, names, resolve_picks(sources, names, picks), sfreq)
    if are_labels(sources[0].ch_names or ch_names):
        return replace(
            recording, sensors=Sensors.unknown(len(recording.ch_names), LABEL)
        )
    return recording


def match_recording(
    X: Data, ch_names: Names, *, sfreq: float | None, input_names: Names, owner: str
) -> Recording:
    """Open further data for a fitted model, matching its channels by name.

    An array has no names, so it must hold all the channels that the model's input had
    (``input_names``), or just the picked ones.
    """
    sources = open_sources(X)
    if are_labels(input_names):
        sources = as_label_courses(sources, len(input_names))
    by_width = {len(ch_names): list(ch_names), len(input_names): list(input_names)}
    names = []
    for source in sources:
        if source.ch_names is None and source.n_channels not in by_width:
            raise ValueError(
                f"X has {source.n_channels} features, but {owner} is expecting "
                f"{len(input_names)} features as input. A 2-D array is (n_times, "
                "n_channels)."
            )
        own = source.ch_names or by_width[source.n_channels]
        names.append(check_names(own, source.n_channels))
    return _assemble(sources, names, ch_names, sfreq)


def _assemble(
    sources: list[Source],
    names: list[list[str]],
    picked: Sequence[str],
    sfreq: float | None,
) -> Recording:
    columns = tuple(find_columns(picked, own) for own in names)
    for source, own in zip(sources, columns, strict=True):
        check_reading(source, own)
    segments = tuple(
        Segment(item, epoch, start, stop, partial(source.read, epoch, columns[item]))
        for item, source in enumerate(sources)
        for epoch, spans in enumerate(source.spans(picked, columns[item]))
        for start, stop in spans
    )
    rate = _common_rate(sources, sfreq)
    sensors = Sensors.of(sources[0].info, columns[0]) if sources[0].info else None
    inputs = tuple(sources), columns, tuple(names[0])
    return Recording(segments, tuple(picked), rate, *inputs, sensors)


def _common_rate(sources: list[Source], sfreq: float | None) -> float | None:
    known = {n: one.info for n, one in enumerate(sources) if one.info}
    rates = {f"recording {n}": float(info["sfreq"]) for n, info in known.items()}
    given = None if sfreq is None else check_positive("sfreq", sfreq)
    return common_rate({**rates, "sfreq": given})
