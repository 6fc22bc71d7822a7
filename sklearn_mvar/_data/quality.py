"""Warnings about properties of the data that distort VAR connectivity."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils.checks import list_names
from .._utils.messages import warn
from .._utils.rank import Rank
from .._utils.types import Array
from ..exceptions import (
    BaselineShiftWarning,
    LineNoiseWarning,
    NarrowBandWarning,
    SharedSignalWarning,
)
from .contacts import are_bipolar
from .recording import Recording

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


@dataclass(frozen=True)
class _Excerpts:
    """Equally long pieces from all over a recording, summarised."""

    power: Array  # (n_freqs, n_channels)
    freqs: Array  # in Hz, or in cycles per sample without a rate
    unit: str
    means: Array  # (n_pieces, n_channels)
    variance: Array  # (n_channels,), within the pieces
    innovations: Array  # (n_channels, n_channels): what each own past leaves
    n_times: int


def warn_about_quality(recording: Recording, latent: bool = False) -> None:
    """Warn of low-pass filtering, shared lines and signals, and baseline steps.

    A shared signal does no harm to an estimator that is ``latent``.
    """
    sample = _take_excerpts(recording)
    if sample is None or not (sample.power > 0).all():
        return  # too short to tell, or flat, which is refused elsewhere
    names = np.array(recording.ch_names)
    if (cliff := _find_cliff(sample)) is not None:
        warn(
            f"Narrow band: there is next to no power above about {cliff:.3g} "
            f"{sample.unit}, though Nyquist is {sample.freqs[-1]:.3g}. The model "
            "spends its lags on the filter, which distorts connectivity at every "
            "frequency. Fit data that is not low-passed and choose bands afterwards, "
            "or resample to little more than twice the cut-off.",
            NarrowBandWarning,
        )
    lines = _find_lines(sample)
    if cliff is not None:
        lines[sample.freqs > cliff] = 0
    if (shared := (lines > 0).sum(axis=1)).max() > 1:
        strongest = (lines * (shared > 1)[:, np.newaxis]).sum(axis=1).argmax()
        warn(
            f"Line noise: {shared[strongest]} channels "
            f"({list_names(names[lines[strongest] > 0], 3)}) share a sharp peak at "
            f"{sample.freqs[strongest]:.3g} {sample.unit}. A common sinusoid predicts "
            "across channels, so it shows as false connections. "
            + _line_remedy(recording, sample.freqs[strongest], sample.freqs[-1]),
            LineNoiseWarning,
        )
    if (stepped := sample.means.var(axis=0) > _STEP_RATIO * sample.variance).sum() > 1:
        warn(
            f"Baseline shifts: the level of {list_names(names[stepped], 3)} changes "
            "over the recording by far more than the signal does. The model has one "
            "intercept, so shared shifts show as false connections. Subtract each "
            "segment's mean, or use preprocessing.filter_segments(raw, highpass=0.5).",
            BaselineShiftWarning,
        )
    if not latent and (problem := _find_shared(sample, recording)[1]):
        warn(f"Shared signal: {problem}", SharedSignalWarning)


def shared_signal(recording: Recording) -> tuple[float, str | None]:
    """Return the share of the innovations that is common, and any warning of it."""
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


def _line_remedy(recording: Recording, line: float, nyquist: float) -> str:
    if recording.sfreq is None:
        return "Remove it first, with a notch filter."
    if line > nyquist - 1.5:
        return (
            "No notch reaches so near the Nyquist frequency: lower the rate, as with "
            f"preprocessing.filter_segments(raw, resample={1.6 * nyquist:.0f})."
        )
    # The mains that the file declares explains its harmonics too.
    for source in recording.sources:
        mains = source.info and source.info["line_freq"]
        if mains and abs(line - mains * round(line / mains)) < 1:
            line = mains
    other = "" if are_bipolar(recording.ch_names) else ", or use a bipolar reference"
    return (
        f"Remove it with preprocessing.filter_segments(raw, notch={line:.3g}){other}."
    )


def own_innovations(data: Array) -> Array:
    """Return what each channel's own past leaves of (n_times, n_channels)."""
    lagged = sliding_window_view((data - data.mean(axis=0)).T, _OWN_LAGS + 1, axis=1)
    gram = lagged.mT @ lagged
    coef = np.linalg.pinv(gram[:, :-1, :-1], 1e-13, hermitian=True) @ gram[:, :-1, -1:]
    return (lagged[..., -1] - (lagged[..., :-1] @ coef)[..., 0]).T


def _find_shared(sample: _Excerpts, recording: Recording) -> tuple[float, str | None]:
    found, n_channels = Rank(sample.innovations), len(sample.innovations)
    by_chance = (1 + np.sqrt(n_channels / sample.n_times)) ** 2  # Marchenko and Pastur
    excess, pattern = max(found.values[0] - by_chance, 0.0), found.vectors[:, 0]
    share = float(excess / max(n_channels - 1, 1))
    if share <= _MOST_SHARED or 1 + excess < _FEWEST_SHARING:
        return share, None
    remedy = "An average reference will not remove it. Leave out any noisy channels"
    one_sign = abs(pattern.sum()) > _ONE_SIGN * np.abs(pattern).sum()
    if one_sign and not are_bipolar(recording.ch_names):
        remedy = (
            "It has one sign everywhere, as a reference has. Use another reference: "
            "raw.set_eeg_reference('average') with all good channels kept, or bipolar"
        )
    return share, (
        f"{share:.0%} of what is new in each sample is common to the channels. Those "
        f"that show it best, often the quietest, can seem to drive the rest. {remedy}. "
        "Then test the edges with stats.edge_test(..., robust=True). Or fit LatentVAR, "
        "which allows for it."
    )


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
