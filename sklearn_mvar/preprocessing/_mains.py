"""Removing mains hum from one continuous stretch."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy import signal

from .._utils.types import Array

_WINDOW = 2.0  # seconds; it takes out about 1 Hz around each line
_TAPER = 0.1  # seconds
SHORTEST = 2 * _TAPER  # a line cannot be told from the signal in fewer of its cycles


def harmonics(mains: Iterable[float], sfreq: float, limit: float = np.inf) -> Array:
    """Return the multiples of these frequencies that can be removed, below a limit."""
    top = min(sfreq / 2 - 1, limit)
    return np.unique([f for line in mains for f in np.arange(line, top, line)])


def reach(lines: Array, sfreq: float) -> int:
    """Return how many samples away from an end the result no longer depends on it."""
    return len(lines) * round(_WINDOW * sfreq / 2) + int(_TAPER * sfreq) + 3


def remove_lines(traces: Array, lines: Array, sfreq: float) -> Array:
    """Return (n_channels, n_times) without the sinusoids at ``lines``, in Hz."""
    means = traces.mean(axis=1, keepdims=True)  # an offset would leak into the fit
    return remove_from_part(traces - means, lines, sfreq, traces.shape[1]) + means


def remove_from_part(
    traces: Array, lines: Array, sfreq: float, n_whole: int, has_end: bool = True
) -> Array:
    """Treat a part of a centred stretch. Within ``reach`` of a cut, it is wrong.

    Far from the ends, the fits amount to one convolution, which is ten times as fast.
    """
    if not len(lines):
        return traces
    if traces.shape[1] <= 4 * (near := reach(lines, sfreq)):
        return _fit_each(traces, lines, sfreq, n_whole)
    kernel = reduce(signal.fftconvolve, [_notch(line, sfreq) for line in lines])
    clean = signal.fftconvolve(traces, kernel[np.newaxis], "same", axes=1)
    if has_end:
        ends = np.hstack([traces[:, : 2 * near], traces[:, -2 * near :]])
        ends = _fit_each(ends, lines, sfreq, n_whole)
        clean[:, :near], clean[:, -near:] = ends[:, :near], ends[:, -near:]
    return clean


def _window(sfreq: float) -> Array:
    return signal.windows.hann(2 * round(_WINDOW * sfreq / 2) + 1)


def _notch(frequency: float, sfreq: float) -> Array:
    window = _window(sfreq)
    lags = np.arange(len(window)) - len(window) // 2
    wave = np.cos(2 * np.pi * frequency / sfreq * lags)
    return (lags == 0) - 2 * window * wave / window.sum()


def _fit_each(traces: Array, lines: Array, sfreq: float, n_whole: int) -> Array:
    # Without this taper, slow waves would leak in where the segment cuts them off.
    width, n_times = _TAPER * sfreq * (n_whole + 1) / n_whole, traces.shape[1]
    taper = signal.windows.tukey(n_times + 2, 2 * width / (n_times + 1))[1:-1]
    for line in lines:
        traces = traces - _estimate_line(traces, line, sfreq, taper)
    return traces


def _estimate_line(
    traces: Array, frequency: float, sfreq: float, taper: Array
) -> Array:
    """Follow a sinusoid by fitting its complex amplitude, and its slope, in a window.

    A notch filter would have to pad the segment, and leaves the line in at both ends.
    """
    window = _window(sfreq)
    lags = np.linspace(-1, 1, len(window))
    carrier = np.exp(2j * np.pi * frequency / sfreq * np.arange(len(taper)))

    def moment(values: Array, power: int) -> Array:
        kernel = np.atleast_2d(window * lags**power)
        return signal.oaconvolve(np.atleast_2d(values), kernel, "same", axes=1)

    w0, w1, w2 = (moment(taper, power) for power in range(3))
    x0, x1 = (moment(traces * (taper * carrier.conj()), power) for power in range(2))
    amplitude = (w2 * x0 - w1 * x1) / (w0 * w2 - w1**2)
    return 2 * (amplitude * carrier).real
