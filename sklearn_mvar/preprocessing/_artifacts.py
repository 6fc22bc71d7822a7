"""Bad channels and bad spans of a continuous recording, which is read in pieces."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np
from scipy import ndimage

from .._data.channels import check_names, find_columns
from .._data.recording import Recording, Segment, open_recording
from .._utils.checks import check_option, check_positive, check_type
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.messages import log_level, logger
from .._utils.progress import progress_bar
from .._utils.types import Array, Names, Picks, Verbose
from ..exceptions import LeftOutWarning
from . import _outliers

_VALUES = 2**22  # read at once, which bounds memory
_SHORTEST, _CONTEXT = 60.0, 3.0  # seconds
_NARROWEST_GAMMA = 10.0  # Hz


class Piece(NamedTuple):
    """About a minute or more of clean data, with some context where it was cut."""

    traces: dict[str, list[Array]]  # the continuous parts of each channel
    samples: Array  # where the joined parts lie in the recording
    own: Array  # False for the context, which belongs to another piece


def _read_pieces(recording: Recording, ch_names: list[str]) -> Iterator[Piece]:
    """Yield pieces of equal length; a short recording is a single one."""
    sfreq, total = recording.sfreq or 1.0, recording.n_samples
    wanted = max(_VALUES // len(recording.ch_names), round(_SHORTEST * sfreq))
    bounds = np.linspace(0, total, -(-total // wanted) + 1).round().astype(int)
    with progress_bar(len(bounds) - 1, "Artifacts") as bar:
        for first, last in pairwise(bounds):
            parts = list(_parts(recording, first, last))
            yield _load(recording, parts, round(_CONTEXT * sfreq), ch_names)
            bar.update()


def _parts(
    recording: Recording, first: int, last: int
) -> Iterator[tuple[Segment, int, int]]:
    for segment in recording.segments:
        if max(first, 0) < min(last, len(segment)):
            yield segment, max(first, 0), min(last, len(segment))
        first, last = first - len(segment), last - len(segment)


def _load(
    recording: Recording,
    parts: list[tuple[Segment, int, int]],
    context: int,
    names: list[str],
) -> Piece:
    data, samples, own = [], [], []
    for segment, start, stop in parts:
        wide = np.arange(max(start - context, 0), min(stop + context, len(segment)))
        data.append(recording.read(segment, wide[0], wide[-1] + 1))
        samples.append(segment.start + wide)
        own.append((start <= wide) & (wide < stop))
    columns = map(recording.ch_names.index, names)
    traces = {recording.ch_names[j]: [part[:, j] for part in data] for j in columns}
    return Piece(traces, np.concatenate(samples), np.concatenate(own))


class _Channel(NamedTuple):
    """What a first pass finds of a channel, in each piece of the recording."""

    amplitudes: list[Array]  # (n_minutes, n_bands)
    spreads: list[float]  # of the pieces in which it varies


_Survey: TypeAlias = dict[str, _Channel]


@fill_doc
def annotate_artifacts(
    raw: mne.io.BaseRaw,
    *,
    channel_threshold: float | None = 3.5,
    amplitude_threshold: float | None = 10.0,
    gamma_threshold: float | None = 5.0,
    picks: Picks = None,
    return_reasons: bool = False,
    verbose: Verbose = None,
) -> tuple[Any, ...]:
    """Find noisy channels, large excursions and high-gamma bursts.

    The three steps of :footcite:t:`EndemannEtAl2022`, each on what the earlier ones
    left. A value stands out if it lies more than its threshold, in SDs, from the mean.

    1. A channel is bad if it is flat, or if its log amplitude in one of seven bands
       stands out among the channels of its type.
    2. Where any channel has a large excursion, the time between its zero crossings and
       100 ms on either side is ``BAD_amplitude``. If that is over 1 % of the time,
       the channels that cost more data than they add are bad instead.
    3. Where high-gamma power (70-110 Hz), averaged over channels, stands out, that time
       and 100 ms on either side is ``BAD_high_gamma``.

    Means and SDs leave gross outliers out, so that artifacts do not hide each other.
    Spans that are already ``BAD`` are skipped. Seizures and epileptic spikes can meet
    these criteria too, so look at what was marked.

    Parameters
    ----------
    raw : Raw
        The recording, of any length: it is read in pieces. It is not modified.
    channel_threshold : float | None
        The z-score above which a channel is noisy. None skips this test.
    amplitude_threshold : float | None
        The size of an excursion, in SDs of its channel. None skips step 2.
    gamma_threshold : float | None
        The size of a burst, in SDs above the mean power. None skips step 3, which
        needs data up to 80 Hz or more.
    %(picks)s
    return_reasons : bool
        Whether to return why each channel is bad. The reasons are also logged.
    %(verbose)s

    Returns
    -------
    annotations : mne.Annotations
        The new bad spans. Add them with :func:`mark_artifacts`.
    bads : list of str
        The new bad channels.
    reasons : dict of str to str
        The reason for each of ``bads``. Only with ``return_reasons=True``.

    See Also
    --------
    mark_artifacts : Adds the spans to the recording.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import datasets, preprocessing
    >>> raw, _ = datasets.make_ieeg(16, random_state=0)
    >>> annotations, bads = preprocessing.annotate_artifacts(raw)
    >>> raw = preprocessing.mark_artifacts(raw, annotations, bads)
    """
    check_type(
        raw,
        mne.io.BaseRaw,
        "raw must be Raw",
        "Look for artifacts before cutting the recording into epochs.",
    )
    for name, value in [
        ("channel_threshold", channel_threshold),
        ("amplitude_threshold", amplitude_threshold),
        ("gamma_threshold", gamma_threshold),
    ]:
        if value is not None:
            check_positive(name, value)
    check_option("return_reasons", return_reasons, [False, True])

    with log_level(verbose):
        recording = open_recording(raw, picks=picks)
        if max(map(len, recording.segments), default=0) < 2:
            raise ValueError("The recording has no data outside its BAD annotations.")
        survey = _survey(recording, raw.info)
        reasons = {name: "flat" for name, one in survey.items() if not one.spreads}
        if channel_threshold is not None:
            reasons |= _find_noisy(_good(survey, reasons), raw.info, channel_threshold)
        marks = {"BAD_amplitude": np.zeros(raw.n_times, bool)}
        if amplitude_threshold is not None:
            marked, costly = _find_excursions(
                recording, _good(survey, reasons), amplitude_threshold
            )
            marks["BAD_amplitude"][marked] = True
            reasons |= costly
        if gamma_threshold is not None:
            names, clean = list(_good(survey, reasons)), ~marks["BAD_amplitude"]
            marks["BAD_high_gamma"] = _find_bursts(
                recording, names, clean, raw.info, gamma_threshold
            )
        reasons = {name: reasons[name] for name in survey if name in reasons}
        _log(marks, reasons)
    found = _to_annotations(marks, raw), list(reasons)
    return (*found, reasons) if return_reasons else found


def mark_artifacts(
    raw: mne.io.BaseRaw, annotations: mne.Annotations, bads: Names = ()
) -> mne.io.BaseRaw:
    """Add what :func:`annotate_artifacts` found to a copy of the recording.

    ``raw.set_annotations(raw.annotations + annotations)`` looks the same, but moves the
    existing annotations of a cropped recording that has no date.

    Parameters
    ----------
    raw : Raw
        The recording in which they were found. It is not modified.
    annotations : mne.Annotations
        The new spans, from this package or from MNE's ``annotate_*`` functions.
    bads : list of str
        The new bad channels.

    Returns
    -------
    marked : Raw
        The copy, with its earlier annotations and bad channels too.

    See Also
    --------
    annotate_artifacts
    """
    if not isinstance(raw, mne.io.BaseRaw) or not isinstance(
        annotations, mne.Annotations
    ):
        raise TypeError(
            "Pass a Raw, and the annotations and bads that were found in it."
        )
    names = check_names(bads, np.size(bads))
    find_columns(names, raw.ch_names)
    # Once MNE has placed the new ones, both are on one axis.
    marked = raw.copy().set_annotations(annotations)
    notes = marked.annotations
    notes += raw.annotations
    marked.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *names]))
    return marked


def _survey(recording: Recording, info: mne.Info) -> _Survey:
    survey = {name: _Channel([], []) for name in recording.ch_names}
    band = info["sfreq"], _highest_frequency(info)
    for piece in _read_pieces(recording, list(survey)):
        for name, parts in piece.traces.items():
            survey[name].amplitudes.append(_outliers.band_log_amplitudes(parts, *band))
            if any(map(np.ptp, parts)):
                survey[name].spreads.append(_outliers.usual_spread(parts))
    return survey


def _good(survey: _Survey, bads: dict[str, str]) -> _Survey:
    if len(bads) == len(survey):
        raise ValueError("Every channel is flat or noisy, so no good data is left.")
    return {name: found for name, found in survey.items() if name not in bads}


def _highest_frequency(info: mne.Info) -> float:
    # The last few per cent below Nyquist belong to the anti-aliasing filter.
    return min(0.475 * info["sfreq"], info["lowpass"] or np.inf)


def _find_noisy(survey: _Survey, info: mne.Info, threshold: float) -> dict[str, str]:
    kinds, reasons = dict(zip(info.ch_names, info.get_channel_types(), strict=True)), {}
    for kind in {kinds[name] for name in survey}:
        names = [name for name in survey if kinds[name] == kind]
        amplitudes = [np.concatenate(survey[name].amplitudes) for name in names]
        scores = _outliers.channel_scores(np.array(amplitudes))
        for name, own in zip(names, scores, strict=True):
            if own.max() > threshold:
                band = list(_outliers.BANDS)[own.argmax()]
                reasons[name] = f"noisy ({band} amplitude, z = {own.max():.1f})"
    return reasons


def _find_excursions(
    recording: Recording, survey: _Survey, threshold: float
) -> tuple[Array, dict[str, str]]:
    """Return the marked samples, and the channels that cost too many of them."""
    names, sfreq, places, columns = list(survey), recording.sfreq or 1.0, [], []
    limits = [threshold * np.median(survey[name].spreads) for name in names]
    for piece in _read_pieces(recording, names):
        pairs = zip(piece.traces.values(), limits, strict=True)
        marks = np.array([_outliers.mark_excursions(x, sfreq, top) for x, top in pairs])
        marked = marks.any(axis=0)
        places.append(piece.samples[marked])
        columns.append(marks[:, marked])
    # An excursion near the end of a piece is seen from both sides.
    samples, index = np.unique(np.concatenate(places), return_inverse=True)
    marks = np.zeros((len(names), len(samples)), bool)
    n_times = recording.n_samples
    for row, found in zip(marks, np.hstack(columns), strict=True):
        row[index[found]] = True
    costly = _outliers.costly_channels(marks, n_times)
    reasons = {
        names[k]: f"excursions in {marks[k].sum() / n_times:.1%} of the time"
        for k in costly
    }
    return samples[np.delete(marks, costly, axis=0).any(axis=0)], reasons


def _find_bursts(
    recording: Recording,
    names: list[str],
    clean: Array,
    info: mne.Info,
    threshold: float,
) -> Array:
    sfreq, highest = info["sfreq"], _highest_frequency(info)
    if highest < _outliers.HIGH_GAMMA[0] + _NARROWEST_GAMMA:
        warn(
            LeftOutWarning,
            "High-gamma bursts (70-110 Hz) were not looked for: the recording holds "
            f"nothing above {min(sfreq / 2, info['lowpass']):g} Hz.",
        )
        return np.zeros_like(clean)
    power = np.full(len(clean), np.nan, dtype=np.float32)
    for piece in _read_pieces(recording, names):
        if not (usable := clean[piece.samples]).any():
            continue
        # The excursions are cut out first, or they would ring in the filter.
        ends = np.cumsum([len(part) for part in piece.traces[names[0]]])
        runs = [_runs(part) for part in np.split(usable, ends[:-1])]
        total = np.zeros(usable.sum())
        for parts in piece.traces.values():
            kept = [x[run] for x, own in zip(parts, runs, strict=True) for run in own]
            total += _outliers.gamma_power(kept, sfreq, highest)
        power[piece.samples[usable & piece.own]] = total[piece.own[usable]]
    return _outliers.mark_bursts(power, sfreq, threshold)


def _runs(marked: Array) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(marked)[0])]


def _to_annotations(marks: dict[str, Array], raw: mne.io.BaseRaw) -> mne.Annotations:
    sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
    # Onsets count from the measurement date or, without one, from the first sample.
    origin = 0.0 if date is None else raw.first_time
    onsets, durations, descriptions = [], [], []
    for description, marked in marks.items():
        for run in _runs(marked):
            onsets.append(origin + run.start / sfreq)
            durations.append((run.stop - run.start) / sfreq)
            descriptions.append(description)
    return mne.Annotations(onsets, durations, descriptions, orig_time=date)


def _log(marks: dict[str, Array], reasons: dict[str, str]) -> None:
    for name, reason in reasons.items():
        logger.info(f"Bad channel {name}: {reason}")
    for description, marked in marks.items():
        logger.info(f"{description}: {marked.mean():.1%} of the time")
