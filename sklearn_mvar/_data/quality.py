"""Checks for properties of the data that distort VAR connectivity."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils.checks import list_names
from .._utils.findings import ROBUST_TEST, Finding, Remedies
from .._utils.rank import Rank, to_correlation
from .._utils.types import Array
from ..exceptions import (
    BaselineShiftWarning,
    LineNoiseWarning,
    NarrowBandWarning,
    SharedSignalWarning,
)
from .contacts import are_bipolar
from .recording import Recording
from .sensors import LABEL

_MIN_LENGTH = 64  # samples; fewer give no spectrum worth judging
_MAX_PIECES = 24  # bounds the time of the checks on a long recording
_CLIFF_DECADES = 3.3  # within an octave; brain spectra lose about 1
_LINE_RATIO = 10.0  # by choice: a line stands 10 dB above its surroundings
_LOWEST_LINE_HZ = 15.0  # sharp peaks below it are rhythms more often than mains
_STEP_RATIO = 4.0  # by choice: levels that differ by twice the deviation
_OWN_LAGS = 4  # by choice: enough to take out a channel's own spectrum
_MOST_SHARED = 0.15  # in simulations, false hubs appear from 0.2
_ONE_SIGN = 0.8  # by choice: nine tenths of a pattern have the same sign
_FEWEST_SHARING = 2.5  # channels' worth; neighbours alone reach about 2
_LEAKING = 0.1  # by choice: the correlation of two labels' innovations
SHARED_SIGNAL = "shared signal"  # the name of that check


@dataclass(frozen=True)
class _Excerpts:
    """Equally long pieces from all over a recording, summarised."""

    power: Array  # (n_freqs, n_channels)
    freqs: Array  # in Hz, or in cycles per sample without a rate
    unit: str
    means: Array  # (n_pieces, n_channels)
    variance: Array  # (n_channels,), within the pieces
    innovations: Array  # (n_channels, n_channels): products of ``own_innovations``
    n_times: int


def check_quality(recording: Recording, latent: bool = False) -> list[Finding]:
    """Look for low-pass filtering, line noise, baseline shifts and a shared signal.

    A shared signal does no harm to an estimator that is ``latent``.
    """
    sample = _take_excerpts(recording)
    if sample is None or not (sample.power > 0).all():
        return []  # too short to tell, or flat, which is refused elsewhere
    cliff = _find_cliff(sample)
    findings = [
        None if cliff is None else _narrow_band(sample, cliff),
        _line_noise(sample, recording, cliff),
        _baseline_shifts(sample, recording),
        _leaking_labels(sample, recording),
        None if latent else _find_shared(sample, recording)[1],
    ]
    return [finding for finding in findings if finding]


def shared_signal(recording: Recording) -> tuple[float, Finding | None]:
    """Return the share of the innovations that channels have in common, and a finding.

    The share is NaN if the data is too short to tell.
    """
    sample = _take_excerpts(recording)
    return (np.nan, None) if sample is None else _find_shared(sample, recording)


def common_gain(recording: Recording) -> float:
    """Return how much more the channels' innovations add up than independent ones.

    It is about 0 after an average reference, and NaN if the data is too short to tell.
    """
    sample = _take_excerpts(recording)
    if sample is None:
        return np.nan
    return float(Rank(sample.innovations, exact=True).correlation.sum(axis=1).mean())


def _narrow_band(sample: _Excerpts, cliff: float) -> Finding:
    return Finding(
        NarrowBandWarning,
        f"Narrow band: there is next to no power above about {cliff:.3g} "
        f"{sample.unit}, though Nyquist is {sample.freqs[-1]:.3g}. The model spends "
        "its lags on the filter, which distorts connectivity at every frequency.",
        {
            "Fit data that is not low-passed and choose bands afterwards.": "",
            "Or resample to little more than twice the cut-off.": "--resample",
        },
        "narrow band",
    )


def _line_noise(
    sample: _Excerpts, recording: Recording, cliff: float | None
) -> Finding | None:
    lines = _find_lines(sample)
    if cliff is not None:
        lines[sample.freqs > cliff] = 0
    n_sharing = (lines > 0).sum(axis=1)
    if n_sharing.max() <= 1:
        return None
    strongest = (lines * (n_sharing > 1)[:, np.newaxis]).sum(axis=1).argmax()
    names = np.array(recording.ch_names)[lines[strongest] > 0]
    return Finding(
        LineNoiseWarning,
        f"Line noise: {len(names)} channels ({list_names(names, 3)}) share a sharp "
        f"peak at {sample.freqs[strongest]:.3g} {sample.unit}. A common sinusoid "
        "predicts across channels, so it shows as false connections.",
        _line_remedy(recording, sample.freqs[strongest], sample.freqs[-1]),
        "line noise",
    )


def _line_remedy(recording: Recording, line: float, nyquist: float) -> Remedies:
    if recording.sfreq is None:
        return "Remove it first, with a notch filter."
    if line > nyquist - 1.5:
        rate = f"{1.6 * nyquist:.0f}"
        remedy = (
            "No notch reaches so near the Nyquist frequency: lower the rate, as with "
            f"preprocessing.filter_segments(raw, resample={rate})."
        )
        return {remedy: f"--resample {rate}"}
    # The mains that the file declares explains its harmonics too.
    for source in recording.sources:
        mains = source.info and source.info["line_freq"]
        if mains and abs(line - mains * round(line / mains)) < 1:
            line = mains
    notch = f"Remove it with preprocessing.filter_segments(raw, notch={line:.3g})."
    remedies = {notch: f"--notch {line:.3g}"}
    if not are_bipolar(recording.ch_names):
        remedies["A bipolar reference often removes it too."] = "--bipolar"
    return remedies


def _baseline_shifts(sample: _Excerpts, recording: Recording) -> Finding | None:
    shifting = sample.means.var(axis=0) > _STEP_RATIO * sample.variance
    if shifting.sum() <= 1:
        return None
    names = list_names(np.array(recording.ch_names)[shifting], 3)
    return Finding(
        BaselineShiftWarning,
        f"Baseline shifts: the level of {names} changes over the recording by far more "
        "than the signal does. The model has one intercept, so shared shifts show as "
        "false connections.",
        {
            "Subtract each segment's mean, or use "
            "preprocessing.filter_segments(raw, highpass=0.5).": "--highpass 0.5"
        },
        "baseline shifts",
    )


def _leaking_labels(sample: _Excerpts, recording: Recording) -> Finding | None:
    """Look for labels whose innovations correlate, as after an inverse solution."""
    if recording.sensors is None or LABEL not in recording.sensors.kinds:
        return None
    correlation = np.abs(np.triu(to_correlation(sample.innovations), 1))
    # Chance gives a correlation the standard deviation 1 / sqrt(n).
    if correlation.max() < _LEAKING + 4 / np.sqrt(sample.n_times):
        return None
    pair = np.array(recording.ch_names)[
        list(divmod(correlation.argmax(), len(correlation)))
    ]
    return Finding(
        SharedSignalWarning,
        f"Leakage between labels: the innovations (prediction errors) of "
        f"{list_names(pair)} correlate by {correlation.max():.2f}. An inverse solution "
        "mixes many sources into each label, so most edges between such time courses "
        "are false.",
        "Fit the sensors instead, with SourceVAR(forward=forward, regions=labels).",
        SHARED_SIGNAL,
    )


def own_innovations(data: Array) -> Array:
    """Return the residuals, (n_times, n_channels), of each channel's own AR model."""
    lagged = sliding_window_view((data - data.mean(axis=0)).T, _OWN_LAGS + 1, axis=1)
    gram = lagged.mT @ lagged
    coef = np.linalg.pinv(gram[:, :-1, :-1], 1e-13, hermitian=True) @ gram[:, :-1, -1:]
    return (lagged[..., -1] - (lagged[..., :-1] @ coef)[..., 0]).T


def _find_shared(
    sample: _Excerpts, recording: Recording
) -> tuple[float, Finding | None]:
    found, n_channels = Rank(sample.innovations), len(sample.innovations)
    by_chance = (1 + np.sqrt(n_channels / sample.n_times)) ** 2  # Marchenko and Pastur
    excess, pattern = max(found.values[0] - by_chance, 0.0), found.vectors[:, 0]
    share = float(excess / max(n_channels - 1, 1))
    if share <= _MOST_SHARED or 1 + excess < _FEWEST_SHARING:
        return share, None
    seen = (
        f"Shared signal: {share:.0%} of the variance of the innovations (prediction "
        "errors) is common to the channels. The channels that show this signal best, "
        "often the quietest, can seem to drive the rest."
    )
    one_sign = abs(pattern.sum()) > _ONE_SIGN * np.abs(pattern).sum()
    if one_sign and not are_bipolar(recording.ch_names):
        seen += " It has one sign everywhere, as a reference has."
        remedies = {
            "Use another reference: raw.set_eeg_reference('average') with all good "
            "channels kept.": "--reference average",
            "A bipolar reference removes it too.": "--bipolar",
        }
    else:
        seen += " An average reference will not remove it."
        remedies = {"Leave out any noisy channels.": "--artifacts"}
    remedies |= {ROBUST_TEST: "", "SourceVAR allows for it.": "--estimator source"}
    return share, Finding(SharedSignalWarning, seen, remedies, SHARED_SIGNAL)


def _take_excerpts(recording: Recording) -> _Excerpts | None:
    longest = max(map(len, recording.segments), default=0)
    length = min(longest, max(round(2 * (recording.sfreq or 0)), 500)) // 2 * 2
    if length < _MIN_LENGTH:
        return None
    taper = np.blackman(length)[:, np.newaxis]
    power, variance, means = np.zeros(1), np.zeros(1), []
    innovations = np.zeros((len(recording.ch_names),) * 2)
    for segment, start in recording.spread(length, _MAX_PIECES):
        piece = recording.read(segment, start, start + length)
        means.append(piece.mean(axis=0))
        piece = piece - means[-1]
        power = power + np.abs(np.fft.rfft(piece * taper, axis=0)) ** 2
        variance = variance + (piece**2).mean(axis=0)
        new = own_innovations(piece)
        innovations += new.T @ new
    freqs = np.fft.rfftfreq(length) * (recording.sfreq or 1)
    unit = "Hz" if recording.sfreq else "cycles per sample"
    return _Excerpts(
        power,
        freqs,
        unit,
        np.array(means),
        variance / len(means),
        innovations,
        length * len(means),
    )


def _find_cliff(sample: _Excerpts) -> float | None:
    """Return where a stop band begins that covers a quarter of the axis or more."""
    level = np.log10(sample.power).mean(axis=1)
    edges = np.geomspace(16, 0.75 * len(level), 24).astype(int)
    for edge in np.unique(edges):
        passed = level[edge // 3 : edge // 2 + 1].mean()
        if passed - level[edge : 3 * edge // 2].mean() > _CLIFF_DECADES:
            return float(sample.freqs[edge])
    return None


def _find_lines(sample: _Excerpts) -> Array:
    """Return, by frequency and channel, the log height of sharp peaks; else 0."""
    power, gap, width = sample.power, 3, 5
    padded = np.pad(power, ((gap + width - 1,) * 2, (0, 0)), mode="reflect")
    flanks = sliding_window_view(padded, width, axis=0).mean(axis=-1)
    around = np.maximum(flanks[: len(power)], flanks[-len(power) :])
    # A single periodogram is noisy, so it takes a taller peak.
    sharp = power > around * _LINE_RATIO * (1 + 2 / len(sample.means))
    lowest = _LOWEST_LINE_HZ if sample.unit == "Hz" else 0.03
    sharp[sample.freqs < lowest] = False
    return np.where(sharp, np.log(power / around), 0.0)
