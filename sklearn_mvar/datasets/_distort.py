"""A known network as electrodes would record it."""

import mne
import numpy as np
from scipy.signal import get_window

from .._data.contacts import parse_contact
from .._data.quality import own_innovations
from .._data.recording import open_recording
from .._utils.checks import (
    check_integer,
    check_option,
    check_positive,
    check_type,
    list_names,
    make_rng,
)
from .._utils.docs import fill_doc
from .._utils.types import Array, Names, Seed
from ..preprocessing._bipolar import make_bipolar


@fill_doc
def distort(
    raw: mne.io.BaseRaw,
    *,
    leak: float = 0.0,
    grid: int | None = None,
    shared: float = 0.0,
    n_shared: int = 3,
    delay: float = 0.0,
    common: float = 0.0,
    noise: float = 0.0,
    reference: str | None = None,
    random_state: Seed = None,
) -> mne.io.BaseRaw:
    """Add the distortions of a real recording to the good data channels.

    The steps come in the order of the arguments. Added signals have the spectrum of a
    random channel, and are independent of all.

    Parameters
    ----------
    raw : Raw
        The true signals, as from :func:`make_ieeg`. It is not modified.
    leak : float
        The share of each neighbour's signal that a contact picks up. Neighbours have
        consecutive numbers on a shaft, such as ``A1`` and ``A2``.
    grid : int | None
        The number of columns of a grid, on which the channels then lie row by row,
        whatever their names. Diagonal neighbours leak half as much.
    shared : float
        The mean size of signals from unrecorded sources, relative to the standard
        deviation of a channel. Each reaches a random third of the channels.
    n_shared : int
        The number of those signals.
    delay : float
        The longest delay, in seconds, with which they arrive. Above 0 they are hidden
        drivers, which no test can tell from connections.
    common : float
        The size of the reference contact's signal, relative to the median channel.
    noise : float
        The typical size of white sensor noise, relative to the part of the median
        channel that its own past cannot predict. Channels differ by about 1.6 times.
    reference : "average" | "bipolar" | None
        How to re-reference at the end. Bipolar channels are those of
        :func:`~sklearn_mvar.preprocessing.make_bipolar`, and have other names.
    %(random_state)s

    Returns
    -------
    distorted : Raw
        What would be recorded.

    See Also
    --------
    make_ieeg : Simulates a recording to distort.

    Examples
    --------
    >>> from sklearn_mvar import datasets
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> datasets.distort(raw, leak=0.25, noise=0.3, reference="bipolar").ch_names[0]
    'A1-A2'
    """
    check_type(raw, mne.io.BaseRaw, "raw must be Raw")
    sizes = {
        "leak": leak,
        "shared": shared,
        "delay": delay,
        "common": common,
        "noise": noise,
    }
    for name, size in sizes.items():
        check_positive(name, size, allow_zero=True)
    check_integer("n_shared", n_shared)
    check_option("reference", reference, [None, "average", "bipolar"])
    if delay and not shared:
        raise ValueError("delay is that of the shared signals: set shared above 0.")
    recording, rng = open_recording(raw), make_rng(random_state)
    (columns,) = recording.columns
    clean = raw.get_data(columns)
    if not np.isfinite(clean).all():
        raise ValueError("raw holds NaN or inf. Crop it to a clean stretch.")
    data = (
        clean + leak * _neighbours(recording.ch_names, grid) @ clean
        if leak
        else clean.copy()
    )
    longest = round(delay * raw.info["sfreq"])
    for _ in range(n_shared if shared else 0):
        data += shared * _shared_signal(clean, longest, rng)
    data -= common * np.median(clean.std(axis=1)) * _like_a_channel(clean, rng)
    levels = (
        noise * _innovation_size(clean) * rng.lognormal(sigma=0.5, size=(len(data), 1))
    )
    data += levels * rng.standard_normal(data.shape)
    if reference == "average":
        data -= data.mean(axis=0)
    distorted = raw.copy().load_data(verbose="error")
    distorted[columns] = data
    return make_bipolar(distorted) if reference == "bipolar" else distorted


def _neighbours(names: Names, grid: int | None) -> Array:
    """Return the leak between each two channels, as 1 between the nearest."""
    if grid is not None:
        places = np.column_stack(
            np.divmod(np.arange(len(names)), check_integer("grid", grid))
        )
        squared = ((places[:, np.newaxis] - places) ** 2).sum(axis=2)
        return (squared == 1) + (squared == 2) / 2
    contacts = [parse_contact(name) or (name, 0) for name in names]
    beside = np.array(
        [[a == b and abs(m - n) == 1 for b, n in contacts] for a, m in contacts]
    )
    if not beside.any():
        raise ValueError(
            f"No two of {list_names(names, 5)} are neighbours on a shaft, as A1 and A2 "
            "are. Rename them, or pass grid."
        )
    return beside


def _like_a_channel(data: Array, rng: np.random.Generator) -> Array:
    """Return Gaussian noise of unit variance, with the spectrum of a random channel."""
    trace = data[rng.integers(len(data))]
    spectrum = np.abs(
        np.fft.rfft((trace - trace.mean()) * get_window("hann", len(trace)))
    )
    noise = np.fft.irfft(
        spectrum * np.fft.rfft(rng.standard_normal(len(trace))), len(trace)
    )
    return noise / noise.std()


def _shared_signal(data: Array, longest_delay: int, rng: np.random.Generator) -> Array:
    signal, added = _like_a_channel(data, rng), np.zeros_like(data)
    for channel in rng.choice(
        len(data), max(len(data) // 3, min(len(data), 2)), replace=False
    ):
        size = rng.uniform(0.5, 1.5) * data[channel].std()
        added[channel] = size * np.roll(signal, rng.integers(longest_delay + 1))
    return added


def _innovation_size(data: Array) -> float:
    """Return the median over channels of what their own past leaves."""
    return float(np.median(own_innovations(data.T).std(axis=0)))
