"""Neural fragility: how small a change to one channel would destabilise the network."""

from contextlib import closing
from functools import partial

import mne
import numpy as np
from scipy import linalg

from .._data.accumulate import check_usable
from .._data.recording import Recording, open_recording
from .._data.trials import count_trials, time_axis
from .._estimators.windows import (
    MIN_CLEAN,
    WindowResult,
    Windows,
    WindowSummary,
    inspect_window,
)
from .._utils.checks import check_n_jobs, check_pair, list_names
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.messages import log_level
from .._utils.threads import single_threaded_blas
from .._utils.types import Array, Data, Names, Picks, Verbose
from ..exceptions import BaselineShiftWarning

_FIRST_PENALTY = 1e-4  # as in Li et al. (2021)
_HEIGHTS = np.linspace(0.01, 1, 100)  # likewise: the imaginary parts of the poles
_POLES = np.sqrt(1 - _HEIGHTS**2) + 1j * _HEIGHTS
_WORST_CONDITION = 1e8  # of the eigenvectors, for rounding to stay below 1e-7
_LARGEST_OFFSET = 3.0  # standard deviations; by choice: nine tenths of the power
_FEWEST_ROWS = 2  # for a window to have any dynamics


@fill_doc
def fragility(
    inst: Data,
    *,
    window: float = 0.25,
    step: float = 0.125,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    tmin: float | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.EvokedArray:
    """Map how near each channel is to making the network unstable, over time.

    Channels that stay fragile around a seizure's start have been proposed as its onset
    zone. It is a description and no test. It depends on the channels' relative gains,
    and may do worse than their plain variance: see :doc:`/onset_zone`.

    Parameters
    ----------
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, high-passed and of one channel type. The method was published for 1
        kHz and an average reference. Trials are pooled within each window.
    window : float
        The length of a window in seconds.
    step : float
        The seconds from one window to the next.
    %(reading)s
    tmin : float | None
        The time of an array's first sample, in seconds; 0 by default.
    n_jobs : int | None
        How many windows joblib runs at once; -1 is one per core.
    %(verbose)s

    Returns
    -------
    fragility : mne.EvokedArray
        Of shape (n_channels, n_windows), from 0 to 1, at the windows' centres.
        ``plot_image`` draws the usual map. A window that is less than a
        quarter clean, or has a flat channel, is NaN.

    See Also
    --------
    onset_zone : Ranks channels by their rise in outflow, with a test.

    Notes
    -----
    Each window gets a ridge VAR(1), ``A``, whose penalty doubles until it is stable.
    With ``R + iI`` row ``k`` of ``(A - z)^-1``, the least real change of column ``k``
    that puts a pole at ``z`` on the unit circle :footcite:`LiEtAl2021Fragility` is::

        g_k(z) = |I| / sqrt(|I|^2 |R|^2 - (I . R)^2)

    With ``g_k`` its least value over ``z``, fragility is ``1 - g_k / max g``.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import datasets, stats
    >>> raw, driver = datasets.make_seizure(8, random_state=0)
    >>> stats.fragility(raw, window=1.0, step=0.5).data.shape
    (8, 39)
    """
    check_n_jobs(n_jobs)
    recording = open_recording(inst, picks=picks, sfreq=sfreq, ch_names=ch_names)
    check_pair(recording.ch_names)
    windows = Windows.cut(time_axis(recording, tmin), window, step)
    check_usable(recording, 1)
    _check_signals(recording)
    available = count_trials(recording) * (windows.length - 1)
    if available < _FEWEST_ROWS:
        raise ValueError(f"window={window:g} is too short. It is in seconds.")
    task = partial(_analyse, max(round(MIN_CLEAN * available), _FEWEST_ROWS))
    values = np.full((len(recording.ch_names), len(windows.starts)), np.nan)
    summary = WindowSummary(["fragility"], len(windows.starts))
    with log_level(verbose), closing(windows.map(task, recording, n_jobs)) as results:
        for index, result in enumerate(results):
            values[:, index] = result.networks.get("fragility", np.nan)
            summary.add(windows.times[index], result)
    summary.report()
    return _as_evoked(values, recording, windows.times[0], step or window)


def _check_signals(recording: Recording) -> None:
    info = recording.info()
    kinds = set(info.get_channel_types())
    if len({channel["unit"] for channel in info["chs"]}) > 1:
        raise ValueError(
            "Fragility compares channels of one unit; got "
            f"{list_names(sorted(kinds))}. Choose one type with picks."
        )
    segment = max(recording.segments, key=len)
    data = recording.read(segment, 0, min(len(segment), round(10 * info["sfreq"])))
    offset = np.abs(data.mean(axis=0)) > _LARGEST_OFFSET * data.std(axis=0)
    if offset.any():
        warn(
            BaselineShiftWarning,
            f"{list_names(np.array(recording.ch_names)[offset])} lie far from zero, "
            "and fragility takes an offset for signal.",
            "High-pass the data first.",
        )


def _analyse(min_rows: int, window: Recording) -> WindowResult:
    result = inspect_window(window, 1, min_rows)
    if not result.warnings:
        with single_threaded_blas():  # threads slow down matrices of this size
            least = _least_changes(*_stable_fit(list(window)))
        result.networks["fragility"] = 1 - least / least.max()
    return result


def _stable_fit(pieces: list[Array]) -> tuple[Array, Array, Array]:
    """Return the coefficients, their eigenvalues and their eigenvectors."""
    past = np.concatenate([piece[:-1] for piece in pieces])
    present = np.concatenate([piece[1:] for piece in pieces])
    powers, axes = np.linalg.eigh(past.T @ past)
    cross, penalty = present.T @ past @ axes, _FIRST_PENALTY * powers.mean()
    while True:
        coef = cross / (powers + penalty) @ axes.T
        poles, vectors = np.linalg.eig(coef)
        if np.abs(poles).max() < 1:
            return coef, poles, vectors
        penalty *= 2


def _least_changes(coef: Array, poles: Array, vectors: Array) -> Array:
    """Return each channel's least norm over the unit circle."""
    if np.linalg.cond(vectors) < _WORST_CONDITION:
        inverse = np.linalg.inv(vectors)
        resolvents = (vectors / (poles - z) @ inverse for z in _POLES)
    else:
        resolvents = (linalg.inv(coef - z * np.eye(len(coef))) for z in _POLES)
    largest = np.zeros(len(coef))
    for rows in resolvents:
        real, imaginary = rows.real, rows.imag
        along = np.vecdot(real, imaginary) ** 2 / np.vecdot(imaginary, imaginary)
        largest = np.maximum(largest, np.vecdot(real, real) - along)
    return largest**-0.5


def _as_evoked(
    values: Array, recording: Recording, first: float, step: float
) -> mne.EvokedArray:
    info = mne.create_info(list(recording.ch_names), 1 / step, "misc")
    evoked = mne.EvokedArray(values, info, comment="Fragility", verbose="error")
    return evoked.shift_time(first, relative=False)
