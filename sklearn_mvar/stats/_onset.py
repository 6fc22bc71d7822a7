"""Channels whose outflow rises at the onset of seizures (Li et al. 2021)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._connectivity.var import open_for, plan_requests, prepare_estimator
from .._connectivity.window import Tally, WindowResult, analyse_window
from .._data.quality import warn_about_quality
from .._data.recording import Recording
from .._estimators.base import BaseVAR
from .._estimators.block_null import NULLS, find_clusters, null_threshold
from .._estimators.stochastic_block import PROBABILITIES, StochasticBlockVAR
from .._model.containers import make_container
from .._utils.cache import MemoryLike, cached
from .._utils.checks import check_n_jobs, check_option, check_positive, make_rng
from .._utils.messages import log_level
from .._utils.parallel import parallel_map
from .._utils.types import Array, Seed, Verbose
from ._onset_data import NULL, PERIODS, Plan, Seizure, find_seizures, make_plan


@dataclass(frozen=True, repr=False)
class OnsetZoneResult:
    """What :func:`onset_zone` returns. It is a research aid, not a clinical device.

    The periods are ``"early"`` and ``"before"`` ahead of the onset, then ``"after"``
    and, if any of it was recorded, ``"late"``.

    Attributes
    ----------
    table : DataFrame
        A row for each channel, the largest rise first. The columns are ``rank``,
        ``change`` (after minus before), ``baseline_change`` (before minus early),
        ``candidate``, and the outflow in each period.
    threshold : float
        The largest absolute ``baseline_change``, which a candidate's change exceeds.
    networks : TemporalConnectivity
        The mean network, indexed ``[source, target, period]``. Its times are the
        centres of the periods, counted from the onset.
    support : ndarray of bool, shape (n_channels, n_channels, n_periods) | None
        The edges above the null threshold; None without a null.
    coclusters : TemporalConnectivity | None
        The mean co-cluster probability; None for other measures than edge probability.
    labels : DataFrame | None
        The cluster of each channel in each period; None without ``coclusters``.
    n_segments : Series
        How many segments were averaged in each period.
    """

    table: pd.DataFrame
    threshold: float
    networks: Any
    support: Array | None
    coclusters: Any
    labels: pd.DataFrame | None
    n_segments: pd.Series

    @property
    def candidates(self) -> list[str]:
        """The names of the candidate channels, the largest rise first."""
        return self.table.index[self.table["candidate"]].tolist()

    def __repr__(self) -> str:
        return (
            f"<OnsetZoneResult | {len(self.table)} channels, "
            f"{self.n_segments.sum()} segments, candidates: {self.candidates}>"
        )


def onset_zone(
    inst: Any,
    onsets: float | Sequence[float],
    *,
    period: float = 25.0,
    segment: float = 1.0,
    estimator: BaseVAR | None = None,
    method: str | None = None,
    line_freq: float | str | None = "auto",
    remove_first_component: bool = True,
    null: str | None = "shift",
    p_value: float = 0.01,
    picks: Any = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    memory: MemoryLike = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> OnsetZoneResult:
    """Rank channels by how much their outflow rises at the onset of seizures.

    A model is fitted to each short segment, and the networks are averaged over the
    seizures in two periods before the onset and two after. A channel's outflow is the
    mean of its edges to the others. It is a candidate if that rises at the onset by
    more than any channel's changed between the two earlier periods.

    .. warning:: This is a research aid, not a clinical device. The candidates come
       from no significance test, and often appear when nothing has changed: see
       :doc:`/onset_zone`.

    Parameters
    ----------
    inst : Raw | Epochs | array-like | DataFrame | list
        One patient's seizures, one for each continuous recording or epoch. For several
        seizures in one ``Raw``, repeat it in the list.
    onsets : float | sequence of float
        The onset of each seizure, or of all, in seconds on the axis of ``inst.times``.
    period : float
        The length of a period in seconds, cut down to whole segments. Two periods
        must fit before the onset and one after; of the last, what was recorded is used.
    segment : float
        The length of a segment in seconds. Those with a BAD span are left out.
    estimator : estimator | None
        A VAR estimator, cloned for each segment. None is
        ``StochasticBlockVAR(n_draws=500, n_chains=2)``: short chains, since many
        segments are averaged.
    method : str | None
        The strength of an edge: ``"edge_probability"`` or a directed measure such as
        ``"gpdc"``. None is the first for the block model, and else the second.
    line_freq : float | "auto" | None
        The mains frequency, which is notched out with its harmonics. ``"auto"`` takes
        ``info["line_freq"]``, if that is set.
    remove_first_component : bool
        Whether to remove the first principal component of the two periods before the
        onset. It costs one rank, so turn it off for least squares.
    null : "shift" | "segments" | None
        How to draw a period's worth of null segments from before each onset, as in
        :meth:`sklearn_mvar.StochasticBlockVAR.calibrate`. They set the thresholds of
        ``support`` and ``labels``, and play no part in the ranking. With None,
        ``labels`` cuts at a probability of 0.5.
    p_value : float
        The share of null pairs that may exceed those thresholds.
    picks : str | list | slice | None
        Channel names, types or indices. None leaves the choice to the estimator.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    ch_names : list of str | None
        The channel names of arrays.
    memory : path-like | joblib.Memory | None
        A folder for finished segments, from which an interrupted run resumes.
    random_state : int | Generator | RandomState | None
        The seed. None takes the estimator's; without that, and with ``memory``, it is
        0, so that a run can resume.
    n_jobs : int | None
        How many segments joblib runs at once; -1 is one a core.
    verbose : bool | str | int | None
        MNE's log level. Long runs show a progress bar at ``"info"``.

    Returns
    -------
    result : OnsetZoneResult
        The ranked channels, the candidates and the network of each period.

    References
    ----------
    Li, Wang, Yan, Sun, Tanabe, Liu, Quigg and Zhang (2021). A Bayesian state-space
    approach to mapping directional brain networks.
    """
    if estimator is None:
        estimator = StochasticBlockVAR(n_draws=500, n_chains=2)
    estimator = prepare_estimator(
        estimator, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    check_option("null", null, [*NULLS, None])
    check_positive("p_value", p_value, maximum=0.5)
    check_n_jobs(n_jobs)
    recording = open_for(estimator, inst)
    methods = _choose_methods(estimator, recording, method)
    plan = make_plan(
        recording, period, segment, line_freq, remove_first_component, null
    )
    _check_segment_length(estimator, recording, plan)
    seizures = find_seizures(recording, onsets, plan)
    if random_state is None:
        random_state = getattr(estimator, "random_state", None)
    rng = make_rng(0 if random_state is None and memory is not None else random_state)

    places = [place for seizure in seizures for place in seizure.places()]
    with log_level(estimator.verbose):
        results = parallel_map(
            cached(analyse_window, memory),
            _tasks(seizures, estimator, methods, rng),
            n_tasks=len(places),
            n_jobs=n_jobs,
            description="Segments",
        )
        with closing(results):
            means, counts = _average(places, results, methods, plan)
        warn_about_quality(seizures[0].baseline(seizures[0].clean()))
    return _summarise(means, counts, methods, recording.ch_names, plan, p_value)


def _choose_methods(
    estimator: BaseVAR, recording: Recording, method: str | None
) -> list[str]:
    """Return the measure of the edges, then that of the clusters if there is one."""
    directed = ["gpdc", "pdc", "dtf", "dc", "granger"]
    if isinstance(estimator, StochasticBlockVAR):
        directed.insert(0, PROBABILITIES[0])
    method = directed[0] if method is None else method
    check_option(f"For {type(estimator).__name__}, method", method, directed)
    if method in PROBABILITIES:
        return list(PROBABILITIES)
    plan_requests(
        estimator, recording, method, None, freqs=None, bands=None, noise=None
    )
    return [method]


def _check_segment_length(estimator: BaseVAR, recording: Recording, plan: Plan) -> None:
    needed = sum(estimator._min_rows(len(recording.ch_names)))
    if plan.length < needed:
        raise ValueError(
            f"A segment has {plan.length} sample(s), and {type(estimator).__name__} "
            f"needs at least {needed}. Lengthen segment, which is in seconds."
        )


def _tasks(
    seizures: list[Seizure],
    estimator: BaseVAR,
    methods: list[str],
    rng: np.random.Generator,
) -> Iterator[tuple[Any, ...]]:
    """Yield the arguments of ``analyse_window``, loading one seizure at a time."""
    root = int(rng.integers(2**63))
    for number, seizure in enumerate(seizures):
        cleaned = seizure.clean()
        for period, offset in seizure.places():
            # By place, so that a change elsewhere leaves this segment's cache valid.
            key = [root, number, [*PERIODS, NULL].index(period), abs(offset)]
            own = np.random.default_rng(key)
            fresh = clone(estimator)
            if "random_state" in fresh.get_params():
                fresh.set_params(random_state=int(own.integers(2**63)))
            yield fresh, methods, {}, 0, seizure.cut(cleaned, period, offset, own)


def _average(
    places: list[tuple[str, int]],
    results: Iterable[WindowResult],
    methods: list[str],
    plan: Plan,
) -> tuple[dict[str, Array], dict[str, int]]:
    """Return each period's mean, [method, source, target], and its segment count."""
    sums: dict[str, Any] = defaultdict(float)
    counts: dict[str, int] = defaultdict(int)
    tally = Tally(methods, len(places))
    for (period, offset), result in zip(places, results, strict=True):
        tally.add(offset / plan.sfreq, result)
        if len(result.networks) == len(methods):
            sums[period] += np.array([result.networks[name] for name in methods])
            counts[period] += 1
    if methods[0] in PROBABILITIES:
        _excuse_sampler(tally)
    tally.report()
    for period in [*PERIODS[:3], *[NULL] * bool(plan.null)]:
        if period not in counts:
            raise ValueError(
                f"No segment of the period {period!r} could be fitted; the warning "
                "above says why. Mark flat channels as bad, or use longer periods."
            )
    return {period: sums[period] / counts[period] for period in counts}, counts


def _excuse_sampler(tally: Tally) -> None:
    """Drop notes that do not bear on a mean of probabilities over many segments."""
    for what, cases in list(tally.notes.items()):
        few_unmixed = "ConvergenceWarning" in what and 2 * len(cases) <= tally.n_windows
        if few_unmixed or what.startswith("Unstable"):
            del tally.notes[what]


def _summarise(
    means: dict[str, Array],
    counts: dict[str, int],
    methods: list[str],
    names: Sequence[str],
    plan: Plan,
    p_value: float,
) -> OnsetZoneResult:
    periods = [period for period in PERIODS if period in means]
    stacked = np.stack([means[period] for period in periods], axis=-1)
    times = (np.arange(len(periods)) - 1.5) * plan.period / plan.sfreq
    cons = [
        make_container(values, names, method, times=times, periods=periods)
        for values, method in zip(stacked, methods, strict=True)
    ]
    index = pd.Index(names, name="channel")
    cuts = [null_threshold(values, p_value) for values in means.get(NULL, [])]
    support = stacked[0] > cuts[0] if cuts else None
    coclusters = labels = None
    if len(methods) > 1:
        cut = cuts[1] if cuts else 0.5
        found = {period: find_clusters(means[period][1], cut) for period in periods}
        coclusters, labels = cons[1], pd.DataFrame(found, index)
    to_others = stacked[0].sum(axis=1, where=~np.eye(len(names), dtype=bool)[..., None])
    table, threshold = _rank(pd.DataFrame(to_others / (len(names) - 1), index, periods))
    n_segments = pd.Series(counts, name="n_segments")[periods]
    return OnsetZoneResult(
        table, threshold, cons[0], support, coclusters, labels, n_segments
    )


def _rank(outflow: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Return the table of channels, and the change that a candidate exceeds."""
    change = outflow["after"] - outflow["before"]
    baseline_change = outflow["before"] - outflow["early"]
    threshold = float(baseline_change.abs().max())
    table = pd.DataFrame(
        {
            "rank": change.rank(method="min", ascending=False).astype(int),
            "change": change,
            "baseline_change": baseline_change,
            "candidate": change > threshold,
        }
    )
    return table.join(outflow).sort_values("rank", kind="stable"), threshold
