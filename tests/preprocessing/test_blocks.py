"""Filtering in blocks against each whole stretch, filtered as the docs describe it."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from sklearn_mvar._data.spans import raw_spans
from sklearn_mvar.preprocessing import filter_segments

pytestmark = pytest.mark.slow

SFREQ = 500.0


def without_line(trace, line):
    """Fit a sinusoid whose amplitude has a slope, in a Hann window, at every sample."""
    n, lags = len(trace), np.linspace(-1, 1, 1001)
    taper = signal.windows.tukey(n + 2, 0.2 * SFREQ / n)[1:-1]
    carrier = np.exp(2j * np.pi * line / SFREQ * np.arange(n))
    w0, w1, w2, x0, x1 = (
        signal.fftconvolve(values, np.hanning(1001) * lags**power, "same")
        for values, powers in [(taper, 3), (taper * trace / carrier, 2)]
        for power in range(powers)
    )
    return trace - 2 * ((w2 * x0 - w1 * x1) / (w0 * w2 - w1**2) * carrier).real


def whole(trace, highpass, notch, resample):
    offset = 0 if highpass else trace.mean()
    trace = trace - trace.mean()
    if highpass:
        sos = signal.butter(2, highpass, "high", fs=SFREQ, output="sos")
        trace = signal.sosfiltfilt(sos, trace, padtype="even", padlen=1500)
    level, top = trace.mean(), min(249, 0.7 * (resample or SFREQ))
    for line in np.arange(notch, top, notch) if notch else ():
        trace = without_line(trace - level, line) + level
    if not resample:
        return trace + offset
    down = 500 // np.gcd(resample, 500)
    taps = signal.firwin(20 * down + 1, 1.0395 / down, window=("kaiser", 5.0))
    return signal.resample_poly(trace, resample, 500, window=taps) + offset


@pytest.mark.parametrize("rate", [250, 200])
def test_resampling_keeps_a_flat_spectrum_flat_up_to_nyquist(rate):
    """A dip that all channels share gives LatentVAR false edges."""
    noise = np.random.default_rng(0).standard_normal((20, 100_000))
    raw = mne.io.RawArray(noise, mne.create_info(20, SFREQ, "seeg"))
    power = signal.welch(filter_segments(raw, resample=rate).get_data(), nperseg=128)[1]
    power = power.mean(axis=0)[2:-1]
    assert np.ptp(power) < 0.12 * power.mean()


@pytest.mark.parametrize(
    ("highpass", "notch", "resample"),
    [(1.0, 60, 200), (None, 60, 125), (1.0, None, None), (None, None, 160)],
)
def test_blocks_give_what_the_whole_would(monkeypatch, highpass, notch, resample):
    monkeypatch.setattr("sklearn_mvar.preprocessing._blocks._BLOCK", 1000)
    data = np.random.default_rng(0).standard_normal((2, 150_003)).cumsum(axis=1) + 1e3
    data += 20 * np.sin(2 * np.pi * 60.01 / SFREQ * np.arange(data.shape[1]))
    data[:, 70_000:70_500] = np.nan
    raw = mne.io.RawArray(data, mne.create_info(2, SFREQ, "seeg"))
    raw.annotations.append([140, 290], [1, 0], ["BAD", "EDGE boundary"])
    found = filter_segments(raw, highpass=highpass, notch=notch, resample=resample)
    margin = 10 if resample else 0
    for (start, stop), (first, end) in zip(
        raw_spans(raw), raw_spans(found), strict=True
    ):
        for trace, own in zip(data, found.get_data(), strict=True):
            expected = whole(trace[start:stop], highpass, notch, resample)
            assert_allclose(
                own[first:end], expected[margin:][: end - first], atol=1e-8, rtol=0
            )
