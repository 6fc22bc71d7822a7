"""Bad channels and bad spans of a continuous recording."""

from typing import Any

import mne
import numpy as np
from scipy import ndimage

from .._data.recording import Recording, open_recording
from .._utils.checks import check_option, check_positive
from .._utils.docs import fill_doc
from .._utils.messages import log_level, logger, warn
from .._utils.types import Array, Picks, Verbose
from ..exceptions import LeftOutWarning
from . import _outliers

Traces = dict[str, list[Array]]  # the clean pieces of each channel

_NARROWEST_GAMMA = 10.0  # Hz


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

    The three steps of Endemann et al. (2022), each on what the earlier ones left:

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
        The recording, of any length. It is not modified.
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
        The new bad spans, as from :func:`mne.preprocessing.annotate_amplitude`.
    bads : list of str
        The new bad channels.
    reasons : dict of str to str
        The reason for each of ``bads``. Only with ``return_reasons=True``.

    References
    ----------
    Endemann, Krause, Nourski, Banks and Van Veen (2022). NeuroImage 254, 119057.

    Examples
    --------
    >>> from sklearn_mvar import datasets, preprocessing
    >>> raw, _ = datasets.make_ieeg(16, random_state=0)
    >>> annotations, bads = preprocessing.annotate_artifacts(raw)
    >>> raw.info["bads"] += bads
    >>> raw = raw.set_annotations(raw.annotations + annotations)
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"raw must be Raw; got {type(raw).__name__}. Look for artifacts before "
            "cutting the recording into epochs."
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
        traces = _load(recording)
        reasons = _find_flat(traces)
        if channel_threshold is not None:
            reasons |= _find_noisy(_good(traces, reasons), raw.info, channel_threshold)
        marks = {"BAD_amplitude": np.zeros(sum(map(len, recording.segments)), bool)}
        if amplitude_threshold is not None:
            marks["BAD_amplitude"], costly = _find_excursions(
                _good(traces, reasons), raw.info["sfreq"], amplitude_threshold
            )
            reasons |= costly
        if gamma_threshold is not None:
            clean = ~marks["BAD_amplitude"]
            marks["BAD_high_gamma"] = _find_bursts(
                _good(traces, reasons), clean, raw.info, gamma_threshold
            )
        reasons = {name: reasons[name] for name in traces if name in reasons}
        _log(marks, reasons)
    found = _to_annotations(marks, recording, raw), list(reasons)
    return (*found, reasons) if return_reasons else found


def _load(recording: Recording) -> Traces:
    if max(map(len, recording.segments), default=0) < 2:
        raise ValueError("The recording has no data outside its BAD annotations.")
    pieces = [recording.read(segment).T.copy() for segment in recording.segments]
    return {
        name: [piece[index] for piece in pieces]
        for index, name in enumerate(recording.ch_names)
    }


def _good(traces: Traces, bads: dict[str, str]) -> Traces:
    if len(bads) == len(traces):
        raise ValueError("Every channel is flat or noisy, so no good data is left.")
    return {name: pieces for name, pieces in traces.items() if name not in bads}


def _highest_frequency(info: mne.Info) -> float:
    # The last few per cent below Nyquist belong to the anti-aliasing filter.
    return min(0.475 * info["sfreq"], info["lowpass"] or np.inf)


def _find_flat(traces: Traces) -> dict[str, str]:
    return {
        name: "flat" for name, pieces in traces.items() if not any(map(np.ptp, pieces))
    }


def _find_noisy(traces: Traces, info: mne.Info, threshold: float) -> dict[str, str]:
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    sfreq, highest, reasons = info["sfreq"], _highest_frequency(info), {}
    for kind in {kinds[name] for name in traces}:
        names = [name for name in traces if kinds[name] == kind]
        amplitudes = [
            _outliers.band_log_amplitudes(traces[name], sfreq, highest)
            for name in names
        ]
        scores = _outliers.channel_scores(np.array(amplitudes))
        for name, own in zip(names, scores, strict=True):
            if own.max() > threshold:
                band = list(_outliers.BANDS)[own.argmax()]
                reasons[name] = f"noisy ({band} amplitude, z = {own.max():.1f})"
    return reasons


def _find_excursions(
    traces: Traces, sfreq: float, threshold: float
) -> tuple[Array, dict[str, str]]:
    names = list(traces)
    marks = np.array(
        [_outliers.mark_excursions(traces[name], sfreq, threshold) for name in names]
    )
    costly = _outliers.costly_channels(marks)
    reasons = {
        names[index]: f"excursions in {marks[index].mean():.1%} of the time"
        for index in costly
    }
    return np.logical_or.reduce(np.delete(marks, costly, axis=0)), reasons


def _find_bursts(
    traces: Traces, clean: Array, info: mne.Info, threshold: float
) -> Array:
    sfreq, highest = info["sfreq"], _highest_frequency(info)
    if highest < _outliers.HIGH_GAMMA[0] + _NARROWEST_GAMMA:
        warn(
            "High-gamma bursts (70-110 Hz) were not looked for: the recording holds "
            f"nothing above {min(sfreq / 2, info['lowpass']):g} Hz.",
            LeftOutWarning,
        )
        return np.zeros_like(clean)
    if not clean.any():
        return clean
    # The excursions are cut out first, or they would ring in the filter.
    ends = np.cumsum([len(piece) for piece in next(iter(traces.values()))])
    runs = [_runs(part) for part in np.split(clean, ends[:-1])]
    power = np.zeros(clean.sum())
    for pieces in traces.values():
        kept = [x[run] for x, own in zip(pieces, runs, strict=True) for run in own]
        power += _outliers.gamma_power(kept, sfreq, highest)
    return _outliers.mark_bursts(power, clean, sfreq, threshold)


def _runs(marked: Array) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(marked)[0])]


def _to_annotations(
    marks: dict[str, Array], recording: Recording, raw: mne.io.BaseRaw
) -> mne.Annotations:
    """Place marks that run over the joined segments in the time of the recording."""
    sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
    samples = np.concatenate([np.arange(s.start, s.stop) for s in recording.segments])
    # Onsets count from the measurement date or, without one, from the first sample.
    origin = 0.0 if date is None else raw.first_time
    onsets, durations, descriptions = [], [], []
    for description, marked in marks.items():
        timeline = np.zeros(raw.n_times, bool)
        timeline[samples[marked]] = True
        for run in _runs(timeline):
            onsets.append(origin + run.start / sfreq)
            durations.append((run.stop - run.start) / sfreq)
            descriptions.append(description)
    return mne.Annotations(onsets, durations, descriptions, orig_time=date)


def _log(marks: dict[str, Array], reasons: dict[str, str]) -> None:
    for name, reason in reasons.items():
        logger.info(f"Bad channel {name}: {reason}")
    for description, marked in marks.items():
        logger.info(f"{description}: {marked.mean():.1%} of the time")
