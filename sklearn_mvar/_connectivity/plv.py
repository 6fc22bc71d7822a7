"""Phase locking across trials."""

import numpy as np

from .._data.recording import Recording, open_recording
from .._data.regions import resolve_regions
from .._data.repeats import warn_if_overlapping
from .._data.suspicions import warn_of_projectors
from .._data.trials import time_axis, whole_trials
from .._measures.plv import plv
from .._model.containers import Container, make_container
from .._model.request import check_bands, frequency_axis
from .._utils.checks import check_integer, check_option, list_names
from .._utils.docs import fill_doc
from .._utils.errors import InputError
from .._utils.findings import warn
from .._utils.memory import check_memory
from .._utils.types import Array, Bands, Data, Names, Picks, Regions
from ..exceptions import LeftOutWarning, SettingWarning


@fill_doc
def plv_connectivity(
    epochs: Data,
    *,
    bands: Bands,
    regions: Regions | None = None,
    subtract_evoked: bool = False,
    decim: int = 1,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    tmin: float | None = None,
) -> Container:
    """Compute the phase-locking value across trials, at each time and in each band.

    With the phase ``phi_jn`` of channel ``j`` in trial ``n`` of ``N``
    :footcite:`LachauxEtAl1999`::

        PLV_jm(t) = |sum_n exp(i (phi_jn(t) - phi_mn(t)))| / N

    Phases come from a zero-phase, fourth-order Butterworth filter and the Hilbert
    transform. Both distort the ends of a trial, so cut trials with a margin.

    Parameters
    ----------
    epochs : Epochs | array-like of shape (n_epochs, n_channels, n_times) | list
        The trials. Those that a BAD annotation touches are left out, with a warning.
    bands : dict
        The bands in Hz, as in ``{"theta": (4, 8)}``.
    regions : dict | list | None
        The region of each channel name, or one label per picked channel. Regions become
        the nodes, with the mean over pairs of distinct channels.
    subtract_evoked : bool
        Whether to subtract each channel's mean over trials first. Without that,
        unconnected channels that respond to the same event appear locked.
    decim : int
        Keep every ``decim``-th time, after filtering, to make the result smaller.
    %(reading)s
    tmin : float | None
        The time of an array's first sample, in seconds; 0 by default.

    Returns
    -------
    con : SpectroTemporalConnectivity
        ``con.get_data("dense")`` is symmetric, with shape (n_nodes, n_nodes, n_bands,
        n_times). Unrelated channels give about ``0.89 / sqrt(con.n_epochs_used)``.

    See Also
    --------
    sliding_connectivity : Directed networks over the time of a trial.

    References
    ----------
    .. footbibliography::
    """
    check_option("subtract_evoked", subtract_evoked, [False, True])
    check_integer("decim", decim)
    recording = open_recording(epochs, picks=picks, sfreq=sfreq, ch_names=ch_names)
    warn_of_projectors(recording.sources, recording.ch_names)
    # The residuals of two trials mirror each other, so they too always lock.
    recording = _usable_trials(recording, fewest=3 if subtract_evoked else 2)
    rate, start, n_times = time_axis(recording, tmin)
    edges = check_bands(bands, rate)
    groups = None if regions is None else resolve_regions(regions, recording.ch_names)
    n_nodes, n_kept = len(groups or recording.ch_names), -(-n_times // decim)
    n_traces = len(recording.segments) * len(recording.ch_names)
    check_memory(
        8 * (n_nodes**2 * len(edges) * n_kept + n_traces * (n_times + 2 * n_kept)),
        f"PLV of {n_nodes} x {n_nodes} nodes, {len(edges)} bands and {n_kept:,} times",
        "Use a larger decim, fewer bands, regions or fewer picks",
    )
    _warn_if_short(bands, edges, n_times / rate)
    warn_if_overlapping(
        recording, "their phases are not independent and PLV is too high"
    )
    trials = _read_trials(recording, subtract_evoked)
    return make_container(
        plv(trials, edges / rate, groups, decim),
        tuple(groups or recording.ch_names),
        "plv",
        times=start + np.arange(0, n_times, decim) / rate,
        n_epochs_used=len(trials),
        **frequency_axis(None, bands, rate).labels,
    )


def _usable_trials(recording: Recording, fewest: int) -> Recording:
    recording, n_trials = whole_trials(recording)
    n_whole = len(recording.segments)
    if n_whole < fewest:
        raise ValueError(
            f"PLV is measured across trials, and with fewer than {fewest} it is always "
            f"1; the data has {n_whole} clean trial(s) of {n_trials}. Pass Epochs, "
            "or an array of shape (n_epochs, n_channels, n_times)."
        )
    if n_whole < n_trials:
        warn(
            LeftOutWarning,
            f"{n_trials - n_whole} of {n_trials} trials overlap a BAD or boundary "
            "annotation and were left out.",
        )
    return recording


def _read_trials(recording: Recording, subtract_evoked: bool) -> Array:
    """Return (n_trials, n_channels, n_times), in which every phase is defined."""
    segments = recording.segments
    trials = np.empty((len(segments), len(recording.ch_names), len(segments[0])))
    for trial, segment in zip(trials, segments, strict=True):
        trial[:] = recording.read(segment).T
    rounding = 1e-13 * np.maximum(trials.max(axis=2), -trials.min(axis=2))
    flat = np.ptp(trials, axis=2) <= rounding
    if subtract_evoked:
        trials -= trials.mean(axis=0)
        flat |= np.ptp(trials, axis=2) <= rounding
    if flat.any():
        names = list_names(np.array(recording.ch_names)[flat.any(axis=0)])
        where = list_names(np.array([s.epoch for s in segments])[flat.any(axis=1)])
        evoked = " (or equals the evoked response)" if subtract_evoked else ""
        raise InputError(
            f"Channel {names} is flat{evoked} in epoch {where}, so it has no phase. "
            "Drop those epochs, add it to info['bads'], or leave it out with picks.",
            "picks",
        )
    return trials


def _warn_if_short(bands: Bands, edges: Array, duration: float) -> None:
    if short := [
        n for n, e in zip(bands, edges, strict=True) if e.mean() * duration < 1
    ]:
        warn(
            SettingWarning,
            f"Trials of {duration:g} s hold less than one cycle of band "
            f"{list_names(short)}, so its phase means little.",
            "Cut longer trials.",
        )
