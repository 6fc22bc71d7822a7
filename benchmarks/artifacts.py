"""What annotate_artifacts costs on clean recordings, and finds when it is planted.

Each resting recording is examined as it is, and then once for each kind and size of
artifact. Sizes are in standard deviations of the channel.
"""

import mne
import numpy as np

from sklearn_mvar.preprocessing import annotate_artifacts

from .common import data_dir

ONSETS = (5.0, 15.0, 35.0, 50.0)  # seconds; clear of the recordings' own BAD spans


def spikes(data, sfreq, size, rng):
    """Add a 50 ms spike to one channel at each onset."""
    shape = np.hanning(round(0.05 * sfreq) | 1)
    for start in np.multiply(ONSETS, sfreq).astype(int):
        data[rng.integers(len(data)), start : start + len(shape)] += size * shape


def bursts(data, sfreq, size, rng):
    """Add 200 ms at 85 Hz to every channel at each onset."""
    shape = np.sin(2 * np.pi * 85 * np.arange(round(0.2 * sfreq)) / sfreq)
    for start in np.multiply(ONSETS, sfreq).astype(int):
        data[:, start : start + len(shape)] += size * shape


def noise(data, sfreq, size, rng):
    """Add white noise to four channels, and return them."""
    channels = rng.choice(len(data), 4, replace=False)
    data[channels] += size * rng.standard_normal((4, data.shape[1]))
    return channels


def count_found(raw, plant, size, rng):
    """Return how many of the four planted artifacts are found."""
    added = np.zeros((len(raw.ch_names), raw.n_times))
    channels = plant(added, raw.info["sfreq"], size, rng)
    added *= raw.get_data(reject_by_annotation="omit").std(axis=1, keepdims=True)
    corrupted = raw.copy().apply_function(lambda data: data + added, channel_wise=False)
    found, bads = annotate_artifacts(corrupted)
    if channels is not None:
        return sum(raw.ch_names[channel] in bads for channel in channels)
    stops = found.onset + found.duration
    return sum(((found.onset <= t) & (t + 0.05 <= stops)).any() for t in ONSETS)


def main():
    mne.set_log_level("error")
    paths = sorted((data_dir() / "rest_patients").glob("*.fif"))
    raws = [mne.io.read_raw(path, preload=True) for path in paths]
    for path, raw in zip(paths, raws, strict=True):
        found, bads = annotate_artifacts(raw)
        clean = raw.get_data(reject_by_annotation="omit").shape[1] / raw.info["sfreq"]
        print(
            f"{path.name}: lost {len(bads)} of {len(raw.ch_names)} channels and "
            f"{found.duration.sum() / clean:.1%} of the time"
        )
    rng = np.random.default_rng(0)
    for plant, sizes in {spikes: (8, 15), bursts: (0.02, 0.1), noise: (0.5, 2)}.items():
        for size in sizes:
            n_found = sum(count_found(raw, plant, size, rng) for raw in raws)
            print(
                f"{plant.__name__} of {size:g} SD: {n_found} of {4 * len(raws)} found"
            )


if __name__ == "__main__":
    main()
