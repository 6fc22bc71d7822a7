"""Whether a long recording is one state, judged on a sample from all over it.

One VAR is fitted to the sample. In each eighth of the recording, two interleaved halves
then estimate how far the coefficients there lie from it. The product of the two is free
of their sampling errors.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils.findings import Finding
from .._utils.types import Array
from ..exceptions import MixedStatesWarning
from .recording import Recording

LONG = 300.0  # seconds; by choice: ten epochs of sleep scoring
_PARTS = 8  # by choice: of a night, each is about a sleep cycle
_HALF, _LENGTH, _SHORTEST = 2048, 256, 32  # samples of a half, and of its pieces
_ORDER = 4  # by choice: enough for a channel's spectrum, and quick
_MOST_CHANNELS = 64  # bounds the time
_RIDGE = 1e-9  # of the variance; it only lets an average reference be inverted
_STANDARD_ERRORS = 5.0  # by choice, so that a steady recording is never named
_LEAST_SHARE = 0.25  # of what the network explains; by choice


def is_long(recording: Recording) -> bool:
    """Return whether a recording is long enough to expect a change of state."""
    return recording.n_samples >= LONG * (recording.sfreq or np.inf)


def _describe_states(recording: Recording) -> str | None:
    """Describe a marked seizure, or how much a long recording changes if it matters."""
    if seizure := next((one.seizure for one in recording.sources if one.seizure), None):
        return seizure
    if not is_long(recording) or (rows := _sample(recording)) is None:
        return None
    change, error, network = _departure(rows)
    if change <= max(_STANDARD_ERRORS * error, _LEAST_SHARE * network):
        return None
    minutes = recording.n_samples / (recording.sfreq or 1) / 60
    return (
        f"Several states: over these {minutes:.0f} minutes the dynamics change, so one "
        "network is a blend of them. In a sample from all over the recording, a model "
        f"for each part would predict {change:.1%} better, where all connections "
        f"together give {network:.1%}."
    )


def check_states(recording: Recording) -> list[Finding]:
    """Look for a seizure or for several states, of which one model is a blend."""
    seen = _describe_states(recording)
    remedy = {
        "Fit each state alone.": "--crop",
        "sliding_connectivity and TimeVaryingVAR follow the changes.": "--window",
    }
    return [Finding(MixedStatesWarning, seen, remedy, "one state")] if seen else []


def _sample(recording: Recording) -> Array | None:
    """Return centred pieces, [part, half, piece, time, channel]."""
    # The length of the segment that a typical sample lies in
    lengths = np.sort([len(segment) for segment in recording.segments])
    length = min(lengths[lengths.cumsum().searchsorted(lengths.sum() / 2)], _LENGTH)
    places = recording.spread(length, lengths.sum())
    count = min(len(places) // (2 * _PARTS), _HALF // length)
    if length < _SHORTEST or count < 2:
        return None
    chosen = np.linspace(0, len(places) - 1, 2 * _PARTS * count).round().astype(int)
    n_channels = len(recording.ch_names)
    picks = np.linspace(0, n_channels - 1, min(n_channels, _MOST_CHANNELS)).astype(int)
    pieces = np.empty((len(chosen), length, len(picks)), np.float32)
    for piece, (segment, start) in zip(
        pieces, (places[k] for k in chosen), strict=True
    ):
        data = recording.read(segment, start, start + length)[:, picks]
        piece[:] = data - data.mean(axis=0)
    scale = np.maximum(pieces.max(axis=(0, 1)), -pieces.min(axis=(0, 1)))
    if not scale.all():
        return None
    pieces /= scale
    return pieces.reshape(_PARTS, count, 2, length, -1).swapaxes(1, 2)


def _departure(pieces: Array) -> tuple[float, float, float]:
    """Return the parts' gain in prediction, its standard error, and the network's gain.

    All are shares of a channel's innovations, averaged over the channels.
    """
    n_channels = pieces.shape[-1]
    products = np.array([[_products(half) for half in part] for part in pieces])
    scale = np.sqrt(products.mean(axis=(0, 1)).diagonal())
    products /= np.outer(scale, scale)
    pooled = products.mean(axis=(0, 1))
    now, past = slice(n_channels), slice(n_channels, None)
    ridge = _RIDGE * np.eye(n_channels * _ORDER)
    coef = np.linalg.solve(pooled[past, past] + ridge, pooled[past, now])
    noise = (pooled[now, now] - coef.T @ pooled[past, now]).diagonal().clip(_RIDGE)
    gains, variances = [], []
    for halves in products:
        gram = halves.mean(axis=0)[past, past] + pooled[past, past]
        scores = halves[:, past, now] - halves[:, past, past] @ coef
        white = np.linalg.solve(
            np.linalg.cholesky(gram / 2 + ridge), scores / np.sqrt(noise)
        )
        gains.append((white[0] * white[1]).sum() / n_channels)
        # Correlated channels have correlated errors.
        error = (white[0] - white[1]) / np.sqrt(2)
        variances.append(((error.T @ error) ** 2).sum() / len(error) / n_channels**2)
    own = np.einsum("kjlj->jkl", pooled.reshape((_ORDER + 1, n_channels) * 2))
    alone = 1 / np.linalg.inv(own + _RIDGE * np.eye(_ORDER + 1))[:, 0, 0]
    fitted = len(ridge) / pieces[..., 0].size  # what the pooled fit takes by chance
    network = np.log(alone / noise).mean() - fitted
    return (
        np.mean(gains) + fitted,
        np.sqrt(np.sum(variances)) / _PARTS,
        max(network, 0.0),
    )


def _products(pieces: Array) -> Array:
    """Return the mean products of [lag, channel], from lag 0."""
    rows = sliding_window_view(pieces, _ORDER + 1, axis=1)[..., ::-1].swapaxes(2, 3)
    rows = rows.astype(float, order="C").reshape(-1, (_ORDER + 1) * pieces.shape[-1])
    return rows.T @ rows / len(rows)
