"""A task cohort with patchy coverage and a planted response."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy.signal import lfilter

from .._utils.checks import check_integer, check_positive, list_names, make_rng
from .._utils.docs import fill_doc
from .._utils.types import Array, Seed
from ._ieeg import _letters

_DELAY = 0.012  # seconds from a source to its target
_WARM_UP = 0.5  # seconds simulated before each trial


@fill_doc
def make_cohort(
    n_subjects: int = 8,
    *,
    n_regions: int = 4,
    n_channels: int | Sequence[int] = 6,
    n_trials: int | Sequence[int] = 60,
    sfreq: float = 256.0,
    tmin: float = -0.25,
    tmax: float = 0.75,
    links: Sequence[tuple[str, str]] = (("A", "B"),),
    strength: float = 0.3,
    response: tuple[float, float] = (0.1, 0.5),
    background: float = 0.3,
    evoked: float = 0.0,
    random_state: Seed = None,
) -> tuple[list[mne.EpochsArray], list[dict[str, str]]]:
    """Simulate subjects with electrodes in only some of the regions ``A``, ``B``, ...

    Channels have a falling spectrum, a rhythm and bursts of their own. Each subject
    covers up to three neighbouring regions, so distant regions are never recorded
    together. During the response, the source region of each link drives its target.

    Parameters
    ----------
    n_subjects : int
        The number of subjects.
    n_regions : int
        The number of regions. With four or more, nobody covers the first and the last.
    n_channels : int | list of int
        The channels of every subject, or of each; at least 2.
    n_trials : int | list of int
        The trials of every subject, or of each.
    sfreq : float
        The sampling rate in Hz.
    tmin, tmax : float
        The first and last time of a trial, in seconds from the stimulus.
    links : list of tuple
        The ``(source, target)`` regions that couple in the response, with a delay of
        about 12 ms. Leave it empty for a null cohort.
    strength : float
        The size of what a link passes on, relative to the target's own innovations.
    response : tuple of float
        When the links are active, in seconds.
    background : float
        The same size for steady coupling, from each channel to the next, which has
        nothing to do with the stimulus. 0 makes channels independent but for the links.
    evoked : float
        The peak of a waveform added to every channel and trial, in standard deviations.
    %(random_state)s

    Returns
    -------
    epochs_per_subject : list of mne.EpochsArray
        The trials, in volts. Channels are bipolar: ``A1-A2``, ``A2-A3``, ...
    regions_per_subject : list of dict
        The region of each channel name.

    See Also
    --------
    sklearn_mvar.stats.group_test : The test for such data.
    """
    check_integer("n_subjects", n_subjects)
    names = [_letters(index) for index in range(check_integer("n_regions", n_regions))]
    channels = _per_subject("n_channels", n_channels, n_subjects, 2)
    trials = _per_subject("n_trials", n_trials, n_subjects, 1)
    check_positive("sfreq", sfreq)
    check_positive("tmax - tmin", tmax - tmin)
    sizes = {"strength": strength, "background": background, "evoked": evoked}
    for name, size in sizes.items():
        check_positive(name, size, allow_zero=True)
    _check_links(links, names)

    times = np.arange(round((tmin - _WARM_UP) * sfreq), round(tmax * sfreq) + 1) / sfreq
    kept = times >= round(tmin * sfreq) / sfreq
    gate = strength * ((times >= response[0]) & (times <= response[1]))
    wave = evoked * np.exp(-(((times - 0.2) / 0.08) ** 2)) * np.cos(50 * (times - 0.2))
    epochs, regions = [], []
    for subject, rng in enumerate(make_rng(random_state).spawn(n_subjects)):
        regions.append(_implant(subject, channels[subject], names, rng))
        labels = np.array(list(regions[-1].values()))
        own = _innovations((trials[subject], len(labels), len(times)), sfreq, rng)
        past = np.roll(own, max(round(_DELAY * sfreq), 1), axis=2)
        drive = own + gate * (_wiring(labels, links) @ past)
        drive[:, 1:] += background * past[:, :-1]
        data = (_colour(drive, sfreq, rng) + wave)[..., kept]
        data *= 60e-6 * rng.lognormal(sigma=0.5, size=(len(labels), 1))
        info = mne.create_info(list(regions[-1]), sfreq, "seeg")
        epochs.append(mne.EpochsArray(data, info, tmin=times[kept][0], verbose="error"))
    return epochs, regions


def _per_subject(
    name: str, value: int | Sequence[int], n_subjects: int, minimum: int
) -> list[int]:
    values = list(value) if np.iterable(value) else [value] * n_subjects
    if len(values) != n_subjects:
        raise ValueError(f"{name} has {len(values)} values for {n_subjects} subjects.")
    return [check_integer(name, one, minimum) for one in values]


def _check_links(links: Sequence[tuple[str, str]], names: list[str]) -> None:
    for link in links:
        pair = not isinstance(link, str) and len(link) == 2 and link[0] != link[1]
        if not pair or not set(link) <= set(names):
            raise ValueError(
                "Each of links must be (source, target), two different regions of "
                f"{list_names(names)}; got {link!r}."
            )


def _implant(
    subject: int, n_channels: int, names: list[str], rng: np.random.Generator
) -> dict[str, str]:
    """Share the channels among a run of regions, which moves on with each subject."""
    width = min(3, n_channels, len(names))
    first = subject % (len(names) - width + 1)
    counts = 1 + rng.multinomial(n_channels - width, np.full(width, 1 / width))
    return {
        f"{name}{contact}-{name}{contact + 1}": name
        for name, count in zip(names[first : first + width], counts, strict=True)
        for contact in range(1, count + 1)
    }


def _innovations(shape: tuple, sfreq: float, rng: np.random.Generator) -> Array:
    """Draw white noise of unit variance whose amplitude waxes and wanes."""
    memory = np.exp(-1 / (0.1 * sfreq))
    noise, slow = rng.standard_normal((2, *shape))
    level = lfilter([np.sqrt(1 - memory**2)], [1, -memory], slow)
    return noise * np.exp(0.4 * level - 0.4**2)


def _wiring(labels: Array, links: Sequence[tuple[str, str]]) -> Array:
    """Return [target, source] weights that pass on unit variance for each link."""
    weights = np.zeros((len(labels), len(labels)))
    for source, target in links:
        if n_sources := (labels == source).sum():
            weights[np.ix_(labels == target, labels == source)] = n_sources**-0.5
    return weights


def _colour(drive: Array, sfreq: float, rng: np.random.Generator) -> Array:
    """Give each channel a knee and a rhythm, and unit variance."""
    data = np.empty_like(drive)
    for channel in range(drive.shape[1]):
        knee = np.exp(-2 * np.pi * rng.uniform(2, 4) / sfreq)
        turns = np.exp(2j * np.pi * rng.uniform(6, 20) / sfreq * np.array([1, -1]))
        zeros, poles = (np.exp(-2 * np.pi * hz / sfreq) * turns for hz in (6, 2))
        taps = np.poly(zeros).real, np.poly([knee, *poles]).real
        data[:, channel] = lfilter(*taps, drive[:, channel])
    return data / data.std(axis=(0, 2), keepdims=True)
