"""The samples as Fourier coefficients of overlapping windows."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._utils.types import Array

_BATCH_VALUES = 2**21  # bounds memory; no result depends on it


def fourier_batches(
    segments: Iterable[Iterable[Array]], n_bins: int
) -> Iterator[Array]:
    """Yield [frequency, window, channel], without the frequency 0.

    Each segment is a run of chunks, (n_times, n_channels). Sine tapers that overlap by
    half give every sample the same weight, and zeros fill them beyond a segment's ends.
    """
    taper = np.sin(np.pi * (np.arange(2 * n_bins) + 0.5) / (2 * n_bins))
    held: list[Array] = []
    for windows in (w for chunks in segments for w in _windows(chunks, n_bins)):
        held.append(fft.rfft(windows * taper)[..., 1:])
        if sum(part.size for part in held) > _BATCH_VALUES:
            yield _joined(held)
            held = []
    if held:
        yield _joined(held)


def _windows(chunks: Iterable[Array], hop: int) -> Iterator[Array]:
    """Yield [window, channel, time] of one segment."""
    rest = None
    for chunk in chunks:
        rest = np.vstack(
            [np.zeros((hop, chunk.shape[1])) if rest is None else rest, chunk]
        )
        if len(rest) >= 2 * hop:
            windows = sliding_window_view(rest, 2 * hop, axis=0)[::hop]
            rest = rest[len(windows) * hop :]
            yield windows
    if rest is not None:
        padded = np.pad(rest, [(0, hop + -len(rest) % hop), (0, 0)])
        yield sliding_window_view(padded, 2 * hop, axis=0)[::hop]


def _joined(parts: list[Array]) -> Array:
    return np.ascontiguousarray(np.concatenate(parts).transpose(2, 0, 1))
