"""Time-frequency maps of one set of trials, fast enough to repeat on surrogates.

Trials are (n_times, n_channels, n_trials): every sum is over trials, so they lie next
to each other in memory. Maps are [source, target, band, time]. ``seams`` holds, for
circularly shifted trials, the sample at which each trial's own beginning now lies.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from ..._measures.bandpass import band_gains
from ..._measures.pdc import inflow_shares, lag_polynomial, outflow_shares
from ..._measures.plv import phase_locking
from ..._solvers.jit import kernel
from ..._utils.types import Array

_TAPERED = 0.25  # of a trial, both ends together
_RIDGE = 1e-12  # of a channel's variance; only keeps the solve defined
_NARROW_BAND_RIDGE = 1e-4  # by choice: a filtered signal is nearly singular


class PhaseLocking:
    """The phase-locking value at every ``step``-th sample."""

    def __init__(self, edges: Array, n_times: int, step: int) -> None:
        self.starts, self.length = np.arange(0, n_times, step), 1
        # A sharp end rings in the slow bands with a phase that all trials share.
        taper = signal.windows.tukey(n_times + 2, _TAPERED)[1:-1]
        self.taper = taper.astype(np.float32)[:, np.newaxis, np.newaxis]
        # Padding keeps the end of a trial from wrapping round into its baseline.
        self.n_folded = fft.next_fast_len(2 * len(self.starts), real=True)
        self.n_fft = self.n_folded * step
        gains = band_gains(edges, self.n_fft)
        gains[:, [0, -1] if self.n_fft % 2 == 0 else 0] /= 2  # as in scipy's hilbert
        # Gains below single precision are dropped, and their frequencies skipped.
        self.gains = np.where(gains > 1e-7, gains, 0).astype(np.float32)

    def __call__(self, trials: Array, seams: Array | None = None) -> Array:
        _, n_channels, _ = trials.shape
        padded = np.zeros((self.n_fft, *trials.shape[1:]), np.float32)
        np.multiply(trials, self.taper, out=padded[: len(trials)])
        spectrum = fft.rfft(padded, axis=0)
        maps = np.empty(
            (n_channels, n_channels, len(self.gains), len(self.starts)), "f"
        )
        for band, gain in enumerate(self.gains):
            folded = np.zeros((self.n_folded, *trials.shape[1:]), np.complex64)
            _fold(_as_rows(spectrum), gain, _as_rows(folded))
            analytic = fft.ifft(folded, axis=0, norm="forward", overwrite_x=True)
            maps[:, :, band] = phase_locking(analytic[: len(self.starts)]).T
        return maps


def _as_rows(values: Array) -> Array:
    return values.reshape(len(values), -1).view(np.float32)


@kernel
def _fold(spectrum: Array, gain: Array, folded: Array) -> None:
    """Filter and alias, so that a short inverse FFT gives the decimated signal."""
    for freq in range(len(gain)):
        if gain[freq] > 0:
            source, row, weight = spectrum[freq], folded[freq % len(folded)], gain[freq]
            for index in range(len(row)):
                row[index] += weight * source[index]


@dataclass(frozen=True)
class WindowedModel:
    """The DTF or gPDC of a VAR pooled over trials, in windows of ``length`` samples."""

    method: str
    edges: Array
    starts: Array
    length: int
    order: int
    prefilter: bool

    def __call__(self, trials: Array, seams: Array | None = None) -> Array:
        if not self.prefilter:
            return self._in_bands(*self._fit(trials, seams, _RIDGE), self.edges)
        n_fft = fft.next_fast_len(2 * len(trials), real=True)
        spectrum, maps = fft.rfft(trials, n_fft, axis=0), []
        for gain in band_gains(self.edges, n_fft):
            filtered = fft.irfft(spectrum * gain[:, None, None], n_fft, axis=0)
            fit = self._fit(filtered[: len(trials)], seams, _NARROW_BAND_RIDGE)
            maps.append(self._in_bands(*fit, np.array([[0.0, 0.5]])))
        return np.concatenate(maps, axis=2)

    def _fit(
        self, trials: Array, seams: Array | None, ridge: float
    ) -> tuple[Array, Array]:
        """Return coefficients, [lag, window, target, source], and noise variances."""
        n_channels = trials.shape[1]
        moments = _window_moments(trials, self.starts, self.length, self.order)
        if seams is not None:
            self._remove_seams(moments, trials, seams)
        gram, past = moments[:, n_channels:, n_channels:], moments[:, n_channels:]
        np.einsum("wii->wi", gram)[:] *= 1 + ridge
        coef = np.linalg.solve(gram, past[:, :, :n_channels])
        explained = (coef * past[:, :, :n_channels]).sum(axis=1)
        noise = np.einsum("wii->wi", moments)[:, :n_channels] - explained
        shape = len(coef), self.order, n_channels, n_channels
        return coef.reshape(shape).transpose(1, 0, 3, 2), noise

    def _in_bands(self, coef: Array, noise: Array, edges: Array) -> Array:
        """Average the measure over the midpoints of equal steps through each band."""
        if self.method == "dtf":
            spectrum = partial(inflow_shares, lag_polynomial(coef), 1.0)
        else:
            spectrum = partial(outflow_shares, lag_polynomial(coef), 1 / noise)
        means = []
        for low, high in edges:
            n_freqs = max(int(np.ceil(10 * self.order * (high - low))), 3)
            cycles = low + (np.arange(n_freqs) + 0.5) * (high - low) / n_freqs
            means.append(spectrum(cycles).mean(axis=0))
        return np.array(means, np.float32).transpose(3, 2, 0, 1)

    def _remove_seams(self, moments: Array, trials: Array, seams: Array) -> None:
        """Take out the rows whose lags reach across a seam."""
        times = (seams[:, np.newaxis] + np.arange(self.order)).ravel()
        ranking = times.argsort()
        times, owners = times[ranking], ranking // self.order
        lagged = (times[:, np.newaxis] - np.arange(self.order + 1)) % len(trials)
        rows = trials[lagged, :, owners[:, np.newaxis]].reshape(len(times), -1)
        firsts = times.searchsorted(self.starts + self.order)
        lasts = times.searchsorted(self.starts + self.length)
        for window, first, last in zip(moments, firsts, lasts, strict=True):
            window -= rows[first:last].T @ rows[first:last]


def _window_moments(trials: Array, starts: Array, length: int, order: int) -> Array:
    """Return the sums of z z' in each window, z(t) = [y(t), ..., y(t - order)].

    Products at each time and lag are formed once; windows are differences of their
    running sums.
    """
    n_times, n_channels, n_trials = trials.shape
    padded = np.concatenate([trials, np.zeros((order, n_channels, n_trials))])
    size = (order + 1) * n_channels
    ahead = sliding_window_view(padded.reshape(-1, n_trials), size, axis=0)
    running = np.zeros((n_times + 1, n_channels, size))
    np.matmul(trials, ahead[::n_channels], out=running[1:])
    running = running.cumsum(axis=0).reshape(-1, n_channels, order + 1, n_channels)
    moments = np.empty((len(starts), order + 1, n_channels, order + 1, n_channels))
    for lag in range(order + 1):
        sums = running[starts + length - lag] - running[starts + order - lag]
        moments[:, lag, :, : lag + 1] = sums[:, :, lag::-1]
        moments[:, :lag, :, lag] = sums[:, :, lag:0:-1].transpose(0, 2, 3, 1)
    return moments.reshape(len(starts), size, size)
