"""From the subjects' trials to the tested region pairs."""

from collections.abc import Iterator

import numpy as np

from ..._data.contacts import are_bipolar
from ..._estimators.windows import window_starts
from ..._measures.table import MEASURES
from ..._model.containers import make_container
from ..._model.request import frequency_axis
from ..._utils.calls import public_call
from ..._utils.checks import (
    check_integer,
    check_n_jobs,
    check_option,
    check_positive,
    make_rng,
)
from ..._utils.correction import check_correction
from ..._utils.docs import fill_doc
from ..._utils.errors import prefix_errors
from ..._utils.findings import warn
from ..._utils.memory import check_memory
from ..._utils.messages import log_level
from ..._utils.parallel import parallel_map
from ..._utils.rank import check_independent
from ..._utils.types import Array, Bands, Data, Names, Picks, Regions, Seed, Verbose
from ...exceptions import SettingWarning
from .maps import PhaseLocking, WindowedModel
from .result import GroupTestResult, build_group_result
from .subjects import BySubject, Period, Periods, Subject, find_periods, open_subjects
from .surrogates import (
    MARKED_SHARE,
    Coverage,
    Marking,
    mark_subject,
    pool_subjects,
    smallest_p,
    warn_if_unreachable,
)

_STEPS = {"plv": 0.01, "dtf": 0.05, "gpdc": 0.05}  # the default step, in seconds


@fill_doc
@public_call
def group_test(
    epochs_per_subject: BySubject[Data],
    regions_per_subject: BySubject[Regions],
    *,
    method: str = "plv",
    tail: int = 1,
    bands: Bands | None = None,
    baseline: Period = (None, 0.0),
    response: Period | None = None,
    n_surrogates: int = 100,
    n_draws: int = 1000,
    surrogates: str = "epoch",
    subtract_evoked: bool = True,
    exclude_shared_contacts: bool = False,
    level: float = 0.05,
    correction: str | None = "hochberg",
    order: int = 10,
    window: float = 0.1,
    step: float | None = None,
    prefilter: bool = False,
    picks: Picks | BySubject[Picks] = None,
    sfreq: float | None = None,
    tmin: float | None = None,
    ch_names: Names | BySubject[Names] | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GroupTestResult:
    """Test which pairs of regions become more, or less, connected after a stimulus.

    Each channel pair is marked at the times and bands where its rise over the baseline
    is among the top 5 % of the subject's surrogates. Marks are averaged over the
    channel pairs of a region pair, across subjects, and their excess in the response is
    compared with that of groups of surrogates. The null hypothesis is that nothing
    depends on the time since the stimulus, apart from the evoked response.

    Parameters
    ----------
    epochs_per_subject : list | dict
        The trials of each subject: Epochs, an array of shape (n_trials, n_channels,
        n_times), or a list of runs. Subjects may differ in channels and trial count,
        but not in rate or times. Trials that a BAD span touches are left out.
    regions_per_subject : list | dict
        For each subject, a dict from channel name to region, or one label per channel.
    method : "plv" | "dtf" | "gpdc"
        The phase-locking value, the directed transfer function, or generalised PDC.
    tail : 1 | -1 | 0
        Whether to test for a rise, for a fall or for either, as in :mod:`mne.stats`. A
        fall is marked in the bottom 5 %, and counts as negative in the heatmaps.
    bands : dict | None
        Names and ``(low, high)`` edges in Hz. By default the octaves from 1 to 128 Hz
        that fit below the Nyquist frequency.
    baseline : tuple of (float | None)
        The start and end of the baseline in seconds; None is the edge of the epoch.
    response : tuple of (float | None) | None
        The period to test. By default from the stimulus (or the end of the baseline, if
        that is later) to the end of the epoch.
    n_surrogates : int
        The surrogates of each subject, at least 19.
    n_draws : int
        The surrogate groups, each of one realisation a subject.
    surrogates : "epoch" | "phase" | "baseline"
        How trials lose their timing, all channels alike: by a random circular shift of
        the whole epoch, by a random phase at each of its frequencies, or by that on the
        baseline alone, as published. The last two reject too often, and warn.
    subtract_evoked : bool
        Whether to subtract each channel's trial average. Without this, independent
        channels that both respond to the stimulus count as connected.
    exclude_shared_contacts : bool
        Whether to leave out pairs of bipolar channels such as ``A1-A2`` and ``A2-A3``.
    level : float
        The error rate to control.
    correction : "hochberg" | "holm" | "fdr" | None
        Family-wise control over the covered region pairs, or the false discovery rate.
    order : int
        The lags of the model behind DTF and gPDC.
    window : float
        The length of that model's windows in seconds, lags included.
    step : float | None
        The seconds between the times of the heatmaps: by default 0.01 for PLV and 0.05
        for the others.
    prefilter : bool
        Whether the model is fitted to band-passed data with a small ridge, as in the
        paper, rather than fitted once and averaged within each band.
    picks : str | list | slice | dict | None
        The channels of every subject, or a list or dict with the picks of each. None
        takes the good data channels.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    tmin : float | None
        The time of the first sample of arrays, in seconds from the stimulus.
    ch_names : list | dict | None
        The channel names of arrays, for every subject or for each.
    %(random_state)s
    n_jobs : int | None
        How many subjects joblib works on at once. The result does not depend on it.
    %(verbose)s

    Returns
    -------
    result : GroupTestResult
        P-values, significant pairs, heatmaps and coverage, by region.

    See Also
    --------
    change_test, cohort_test

    Notes
    -----
    The method is that of :footcite:t:`PidnebesnaEtAl2022`. With ``h(f, t)`` the mean
    mark of a pair of regions, its statistic and p-value are::

        T = mean of h in the response - mean of h in the baseline
        p = (1 + number of surrogate groups with at least this T) / (1 + n_draws)

    References
    ----------
    .. footbibliography::
    """
    check_option("method", method, list(_STEPS))
    check_option("tail", tail, [1, -1, 0])
    check_option("surrogates", surrogates, ["epoch", "phase", "baseline"])
    check_option("subtract_evoked", subtract_evoked, [False, True])
    check_option("exclude_shared_contacts", exclude_shared_contacts, [False, True])
    check_option("prefilter", prefilter, [False, True])
    check_integer("n_draws", n_draws)
    check_integer("order", order)
    check_positive("window", window)
    step = _STEPS[method] if step is None else check_positive("step", step)
    check_correction(level, correction)
    check_n_jobs(n_jobs)
    _check_surrogates(surrogates, n_surrogates)
    rng = make_rng(random_state)
    with log_level(verbose):
        subjects = open_subjects(
            epochs_per_subject,
            regions_per_subject,
            picks=picks,
            ch_names=ch_names,
            sfreq=sfreq,
            tmin=tmin,
            exclude_shared_contacts=exclude_shared_contacts,
        )
        rate = subjects[0].axis.sfreq
        axis = frequency_axis(None, _octaves(rate) if bands is None else bands, rate)
        assert axis.intervals is not None
        periods = find_periods(subjects[0].axis.times, baseline, response)
        coverage = Coverage(subjects, MEASURES[method].directed)
        measure: PhaseLocking | WindowedModel
        if method == "plv":
            decim = max(round(step * rate), 1)
            measure = PhaseLocking(axis.intervals, len(periods.times), decim)
        else:
            length = round(window * rate)
            _check_windows(coverage.subjects, length, order)
            stride, response_start = max(step * rate, 1), periods.response.start
            starts = window_starts(len(periods.times), length, stride, response_start)
            measure = WindowedModel(
                method, axis.intervals, starts, length, order, prefilter
            )
        before, after = periods.split(measure.starts, measure.length)
        widest = max(subject.n_channels for subject in subjects)
        n_points = widest**2 * len(axis.intervals) * len(measure.starts)
        check_memory(
            n_points * (16 + 8 * (2 + n_surrogates // MARKED_SHARE)),
            f"The maps of {widest} channels at {len(measure.starts):,} times",
            "Use a longer step, or fewer bands, picks or n_surrogates",
        )
        marking = Marking(
            measure,
            before,
            after,
            periods.baseline,
            surrogates,
            n_surrogates,
            subtract_evoked,
            # Slow phases last. A trial that wraps onto itself has a baseline and an end
            # that were neighbours, and differ less than the data's.
            mix_trials=method == "plv",
            tail=tail,
            # In slow bands the data's PLV strays a little further than a surrogate's,
            # both ways. Marks in one direction alone would add that up over subjects.
            balance=method == "plv" and surrogates == "epoch",
        )
        n_tails = 1 if tail else 2
        n_tests = n_tails * (len(coverage.cells) if correction else 1)
        warn_if_unreachable(coverage, n_surrogates, n_draws, level / n_tests)
        results = parallel_map(
            mark_subject,
            _tasks(marking, coverage, rng.spawn(len(coverage.subjects))),
            n_tasks=len(coverage.subjects),
            n_jobs=n_jobs,
            description="Subjects",
        )
        heatmaps, p_values = pool_subjects(coverage, results, n_draws, tail, rng)
    floor = (n_tails * smallest_p(coverage, n_surrogates, n_draws)).clip(max=1.0)
    over_time = heatmaps.mean(axis=1)
    return build_group_result(
        coverage,
        p_values=np.maximum(p_values, floor),
        smallest_p=floor,
        statistic=over_time[:, after].mean(axis=1) - over_time[:, before].mean(axis=1),
        heatmaps=make_container(
            coverage.square(heatmaps),
            coverage.regions,
            f"{method}_marks",
            times=_centres(periods, measure.starts, measure.length),
            **axis.labels,
        ),
        method=method,
        tail=tail,
        level=level,
        correction=correction,
    )


def _check_surrogates(surrogates: str, n_surrogates: int) -> None:
    if check_integer("n_surrogates", n_surrogates) < MARKED_SHARE - 1:
        raise ValueError(
            f"Too few surrogates: n_surrogates={n_surrogates} has no 95th percentile, "
            f"so no level can be reached. Use at least {MARKED_SHARE - 1}."
        )
    if surrogates != "epoch":
        warn(
            SettingWarning,
            f"surrogates={surrogates!r} gives more false positives than the level "
            "says; the documentation has the measured rates.",
            "Use it only to compare with earlier work, and surrogates='epoch' for "
            "inference.",
        )


def _octaves(sfreq: float) -> Bands:
    lows = [2**power for power in range(7) if 2 ** (power + 1) <= sfreq / 2]
    return {f"{low}-{2 * low} Hz": (low, 2 * low) for low in lows}


def _check_windows(subjects: list[Subject], length: int, order: int) -> None:
    for subject in subjects:
        n_rows = (subject.n_trials - 1) * max(length - order, 0)
        if n_rows < (needed := 2 * subject.n_channels * order):
            raise ValueError(
                f"Subject {subject.name}: too little data for the model. Windows of "
                f"{length} samples in {subject.n_trials} trials leave {n_rows} rows, "
                f"and {subject.n_channels} channels at order {order} need {needed}. "
                "Lengthen window, lower order, or pick fewer channels."
            )


def _tasks(
    marking: Marking, coverage: Coverage, rngs: list[np.random.Generator]
) -> Iterator[tuple]:
    """Load one subject at a time."""
    for subject, pairs, rng in zip(
        coverage.subjects, coverage.channel_pairs, rngs, strict=True
    ):
        trials = subject.load(marking.baseline, marking.subtract_evoked)
        if coverage.directed:
            with prefix_errors(f"Subject {subject.name}: "):
                covariance = (trials @ trials.mT).sum(axis=0)
                names = subject.recording.ch_names
                advice = (
                    "leave one out" if are_bipolar(names) else "use a bipolar reference"
                )
                check_independent(covariance, names, "The model", advice)
        else:
            trials = trials.astype(np.float32)
        yield marking, np.ascontiguousarray(trials), pairs, rng


def _centres(periods: Periods, starts: Array, length: int) -> Array:
    return (periods.times[starts] + periods.times[starts + length - 1]) / 2
