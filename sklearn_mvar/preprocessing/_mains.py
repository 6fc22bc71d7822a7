"""Removing mains hum from one continuous stretch."""

from collections.abc import Iterable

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


def remove_lines(traces: Array, lines: Array, sfreq: float) -> Array:
    """Return (n_channels, n_times) without the sinusoids at ``lines``, in Hz."""
    means = traces.mean(axis=1, keepdims=True)  # an offset would leak into the fit
    traces = traces - means
    for line in lines:
        traces -= _estimate_line(traces, line, sfreq)
    return traces + means


def _estimate_line(traces: Array, frequency: float, sfreq: float) -> Array:
    """Follow a sinusoid by fitting its complex amplitude, and its slope, in a window.

    A notch filter would have to pad the segment, and leaves the line in at both ends.
    """
    n_times, half = traces.shape[1], round(_WINDOW * sfreq / 2)
    lags = np.linspace(-1, 1, 2 * half + 1)
    window = signal.windows.hann(len(lags))
    # Without this taper, slow waves would leak in where the segment cuts them off.
    taper = signal.windows.tukey(n_times + 2, _TAPER * 2 * sfreq / n_times)[1:-1]
    carrier = np.exp(2j * np.pi * frequency / sfreq * np.arange(n_times))

    def moment(values: Array, power: int) -> Array:
        kernel = np.atleast_2d(window * lags**power)
        return signal.oaconvolve(np.atleast_2d(values), kernel, "same", axes=1)

    w0, w1, w2 = (moment(taper, power) for power in range(3))
    x0, x1 = (moment(traces * (taper * carrier.conj()), power) for power in range(2))
    amplitude = (w2 * x0 - w1 * x1) / (w0 * w2 - w1**2)
    return 2 * (amplitude * carrier).real
