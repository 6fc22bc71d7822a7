"""The three artifact criteria, on clean pieces of shape (n_channels, n_times)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal, stats

from .._measures.bandpass import band_pass
from .._utils.types import Array

HIGH_GAMMA = (70.0, 110.0)  # Hz: between the mains at 60 Hz and its harmonic
# By choice: the bands in which power is screened, in Hz
BANDS = {
    "1-4 Hz": (1.0, 4.0),
    "4-8 Hz": (4.0, 8.0),
    "8-14 Hz": (8.0, 14.0),
    "14-30 Hz": (14.0, 30.0),
    "30-50 Hz": (30.0, 50.0),
    "70-110 Hz": HIGH_GAMMA,
    "total": (1.0, np.inf),
}
_MARGIN = 0.1  # seconds marked before and after an artifact
_SMOOTHING = 0.1  # seconds over which high-gamma power is averaged
_FRAMES_A_MINUTE = 120  # of half a second
# Among very alike channels, a slightly larger one would otherwise be an outlier.
_LEAST_SPREAD = 0.2  # of the natural log of amplitude


def centre_and_spread(values: Array, cutoff: float) -> tuple[float, float]:
    """Return the mean and SD of what lies within ``cutoff`` robust SDs of the median.

    Artifacts inflate the plain SD until they hide themselves. On clean data nothing is
    cut, and these are the plain statistics.
    """
    deviation = np.abs(values - np.median(values))
    robust = np.median(deviation) / stats.norm.ppf(0.75)
    inliers = values[deviation <= cutoff * robust] if robust > 0 else values
    return float(inliers.mean()), float(inliers.std())


def band_log_amplitudes(traces: list[Array], sfreq: float, highest: float) -> Array:
    """Return one channel's mean log amplitudes, (n_minutes, n_bands).

    A band that lies above ``highest`` Hz, or is not resolved, is NaN.
    """
    length = min(round(sfreq), max(map(len, traces)))
    frames = np.concatenate(
        [
            sliding_window_view(trace, length)[:: max(length // 2, 1)]
            for trace in traces
            if len(trace) >= length
        ]
    )
    frames = frames - frames.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(frames * signal.get_window("hann", length))) ** 2
    freqs = np.fft.rfftfreq(length, 1 / sfreq).round(1)
    members = np.array(
        [(freqs >= low) & (freqs < min(high, highest)) for low, high in BANDS.values()]
    )
    # Flat stretches have no logarithm, and say nothing about the noise of a channel.
    logs = np.ma.log(power @ members.T) / 2
    minutes = np.array_split(logs, max(round(len(logs) / _FRAMES_A_MINUTE), 1))
    return np.array([minute.mean(axis=0).filled(np.nan) for minute in minutes])


def channel_scores(log_amplitudes: Array) -> Array:
    """Turn (n_channels, n_minutes, n_bands) into z-scores, (n_channels, n_bands)."""
    scores = np.full_like(log_amplitudes, np.nan)
    for minute, band in np.ndindex(log_amplitudes.shape[1:]):
        values = log_amplitudes[:, minute, band]
        if (known := values[np.isfinite(values)]).size > 2:
            centre, spread = centre_and_spread(known, 3.5)
            scores[:, minute, band] = (values - centre) / max(spread, _LEAST_SPREAD)
    return np.ma.masked_invalid(scores).mean(axis=1).filled(-np.inf)


def usual_spread(traces: list[Array]) -> float:
    """Return one channel's SD, without its artifacts."""
    centred = [trace - np.median(trace) for trace in traces]
    return centre_and_spread(np.concatenate(centred), 10.0)[1]


def mark_excursions(traces: list[Array], sfreq: float, limit: float) -> Array:
    """Mark where one channel is beyond a limit, over the joined pieces."""
    marks = []
    for trace in (trace - np.median(trace) for trace in traces):
        marked = np.abs(trace) > limit
        if marked.any():
            # A drifting channel may not cross its overall level for minutes.
            local = trace - _running_median(trace, sfreq)
            high, low = marked & (trace > 0), marked & (trace < 0)
            marked = _widen(high, high | (local > 0), sfreq)
            marked |= _widen(low, low | (local < 0), sfreq)
        marks.append(marked)
    return np.concatenate(marks)


def _running_median(trace: Array, sfreq: float) -> Array:
    """Return the median of the five seconds around each sample, from 20 per second."""
    step = max(round(sfreq / 20), 1)
    medians = ndimage.median_filter(trace[::step], 101)
    return np.repeat(medians, step)[: len(trace)]


def _widen(peaks: Array, extent: Array, sfreq: float) -> Array:
    """Mark the runs of ``extent`` that hold a peak, and a margin around them."""
    if not peaks.any():
        return peaks
    runs, _ = ndimage.label(extent)
    marked = np.isin(runs, runs[peaks])
    return ndimage.maximum_filter1d(marked, 2 * round(_MARGIN * sfreq) + 1)


def costly_channels(marks: Array, n_times: int) -> list[int]:
    """Return the channels whose removal most raises channels times clean time.

    ``marks`` is (n_channels, n_marked). Channels with the same artifacts free no time
    until the last of them has gone, so the search goes on past steps that lose.
    """
    n_channels = len(marks)
    if marks.shape[1] <= 0.01 * n_times:
        return []
    counts, left = marks.sum(axis=0), list(np.flatnonzero(marks.any(axis=1)))
    removed: list[int] = []
    kept = [n_channels * (n_times - marks.shape[1])]
    while left and (n_channels - len(removed) - 1) * n_times > max(kept):
        blame = [(1 / counts[marks[channel]]).sum() for channel in left]
        removed.append(int(left.pop(np.argmax(blame))))
        counts -= marks[removed[-1]]
        kept.append((n_channels - len(removed)) * (n_times - np.count_nonzero(counts)))
    return removed[: np.argmax(kept)]


def gamma_power(traces: list[Array], sfreq: float, highest: float) -> Array:
    """Return one channel's high-gamma power as a multiple of its median."""
    low, high = HIGH_GAMMA[0] / sfreq, min(HIGH_GAMMA[1], highest) / sfreq
    size = round(_SMOOTHING * sfreq)
    filtered = (band_pass(trace, low, high, size) for trace in traces)
    power = np.concatenate([ndimage.uniform_filter1d(x**2, size) for x in filtered])
    return power / (np.median(power) or power.mean() or 1.0)


def mark_bursts(power: Array, sfreq: float, threshold: float) -> Array:
    """Mark where ``power``, NaN if not clean, is ``threshold`` SDs too high."""
    if not (clean := ~np.isnan(power)).any():
        return clean
    centre, spread = centre_and_spread(power[clean], 10.0)
    peaks = power > centre + threshold * spread
    return _widen(peaks, peaks, sfreq) & clean
