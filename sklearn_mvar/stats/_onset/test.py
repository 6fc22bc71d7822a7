"""From the seizures to the mean network of each period (Li et al. 2021)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ..._data.contacts import are_bipolar
from ..._data.quality import check_quality, common_gain
from ..._data.recording import Recording
from ..._estimators.base import BaseVAR, open_for
from ..._estimators.block_null import NULLS
from ..._estimators.driving import plan_requests, require
from ..._estimators.stochastic_block import StochasticBlockVAR
from ..._estimators.windows import WindowResult, WindowSummary, analyse_window
from ..._estimators.wrappers import Wrapped, unwrap
from ..._measures.table import MEASURES
from ..._model.request import Request
from ..._utils.cache import MemoryLike, cached
from ..._utils.calls import public_call
from ..._utils.checks import check_n_jobs, check_option, check_positive, make_rng
from ..._utils.docs import fill_doc
from ..._utils.findings import warn, warn_of
from ..._utils.messages import log_level
from ..._utils.parallel import parallel_map
from ..._utils.types import Array, Data, Names, Picks, Seed, Verbose
from ...exceptions import SharedSignalWarning, UnstableModelWarning
from .result import OnsetZoneResult, build_onset_result, mean_outflow
from .rise import rise_p_values
from .seizures import NULL, PERIODS, Cutting, Seizure, find_seizures, make_cutting

_MOST_COMMON = 3.0  # simulations without a reference stay below 2


@fill_doc
@public_call
def onset_zone(
    inst: Data,
    onsets: float | Sequence[float],
    *,
    period: float = 25.0,
    segment: float = 1.0,
    estimator: Wrapped | None = None,
    method: str | None = None,
    line_freq: float | str | None = "auto",
    remove_first_component: bool = True,
    null: str | None = "shift",
    p_value: float = 0.01,
    level: float = 0.05,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    memory: MemoryLike = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> OnsetZoneResult:
    """Rank channels by how much their outflow rises at the onset of seizures.

    A model is fitted to each short segment, and the networks are averaged over the
    seizures in two periods before the onset and two after. A channel's outflow is the
    mean of its edges to the others. It is a candidate if that rises at the onset by
    more than any channel's changed between the two earlier periods. That rule has no
    error rate, so each rise also gets a p-value.

    .. warning:: This is a research aid, not a clinical device. Candidates often appear
       when nothing has changed, so read ``significant``: see :doc:`/onset_zone`.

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
    estimator : estimator | Pipeline | fitted search | None
        A VAR estimator, cloned for each segment. None is
        ``StochasticBlockVAR(n_draws=500, n_chains=2)``: short chains, since many
        segments are averaged. Any steps before it are fitted once, to all of ``inst``.
    method : str | None
        The strength of an edge: ``"edge_probability"`` or a directed measure such as
        ``"gpdc"``. None is the first for the block model, and else the second. With a
        :class:`~sklearn_mvar.RegionalPCAVAR`, the block measures rank regions.
    line_freq : float | "auto" | None
        The mains frequency, which is removed with its harmonics. ``"auto"`` takes
        ``info["line_freq"]``, if that is set.
    remove_first_component : bool
        Whether to remove the first principal component of the two periods before the
        onset. It costs one rank, so turn it off for least squares. Granger causality
        then takes ``noise="diagonal"``.
    null : "shift" | "segments" | None
        How to draw a period's worth of null segments from before each onset, as in
        :meth:`sklearn_mvar.StochasticBlockVAR.calibrate`. They set the thresholds of
        ``support`` and ``labels``, and play no part in the ranking. With None,
        ``labels`` cuts at a probability of 0.5.
    p_value : float
        The share of null pairs that may exceed those thresholds.
    level : float
        The chance of any false channel among the significant rises.
    %(reading)s
    memory : path-like | joblib.Memory | None
        A folder for finished segments, from which an interrupted run resumes.
    random_state : int | Generator | RandomState | None
        The seed. None takes the estimator's; without that, and with ``memory``, it is
        0, so that a run can resume.
    n_jobs : int | None
        How many segments joblib runs at once; -1 is one per core.
    %(verbose)s

    Returns
    -------
    result : OnsetZoneResult
        The ranked channels with their p-values, the candidates, and the network of each
        period.

    See Also
    --------
    fragility : Another map of the onset zone.

    Notes
    -----
    The ranking is that of :footcite:t:`LiEtAl2021`. With ``N`` the mean network of a
    period, and ``M`` channels::

        outflow_j = sum_{m != j} N_jm / (M - 1)
        rise_j = outflow_j after the onset - outflow_j before it

    The p-values are this package's own: a t-test on the root of each segment's outflow,
    whose variance is raised by the drift of the baseline, with Holm's correction. The
    steps of a ``Pipeline`` are fitted once, to the whole recording.

    References
    ----------
    .. footbibliography::
    """
    if estimator is None:
        estimator = StochasticBlockVAR(n_draws=500, n_chains=2)
    fresh = unwrap(estimator).fresh(
        picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    require("onset_zone", estimator := fresh.final, time_varying=False)
    check_option("null", null, [*NULLS, None])
    check_positive("p_value", p_value, maximum=0.5)
    check_positive("level", level, maximum=1.0)
    check_n_jobs(n_jobs)
    recording = open_for(estimator, fresh.fit_steps(inst))
    requests = _plan_networks(estimator, recording, method)
    methods = [request.method for request in requests]
    cutting = make_cutting(
        recording, period, segment, line_freq, remove_first_component, null
    )
    _check_segment_length(estimator, recording, cutting)
    seizures = find_seizures(recording, onsets, cutting)
    if random_state is None:
        random_state = getattr(estimator, "random_state", None)
    rng = make_rng(0 if random_state is None and memory is not None else random_state)

    places = [(n, *place) for n, one in enumerate(seizures) for place in one.places()]
    with log_level(estimator.verbose):
        results = parallel_map(
            cached(analyse_window, memory),
            _tasks(seizures, estimator, methods, rng),
            n_tasks=len(places),
            n_jobs=n_jobs,
            description="Segments",
        )
        with closing(results):
            means, counts, outflow = _average(places, results, methods, cutting)
        warn_of(check_quality(seizures[0].baseline(seizures[0].clean())))
        _warn_of_reference(seizures[0])
    rises = rise_p_values(outflow)
    return build_onset_result(means, counts, requests, cutting, p_value, rises, level)


def _plan_networks(
    estimator: BaseVAR, recording: Recording, method: str | None
) -> list[Request]:
    """Return the request for the edges, then that for the clusters if there is one."""
    offer = estimator.capabilities(len(recording.ch_names))
    directed = [
        name
        for name in offer.measures
        if MEASURES[name].directed
        and MEASURES[name].strength
        and not (MEASURES[name].needs_regions and offer.regions is None)
    ]
    method = next(iter(directed), None) if method is None else method
    check_option(f"For {type(estimator).__name__}, method", method, directed)
    methods = [str(method)]
    if method == "edge_probability" and "cocluster_probability" in offer.measures:
        methods.append("cocluster_probability")
    requests = plan_requests(estimator, recording, methods)
    if len(requests[0].names) < 2:
        raise ValueError("Outflow needs two regions, but the estimator has only one.")
    return requests


def _check_segment_length(
    estimator: BaseVAR, recording: Recording, cutting: Cutting
) -> None:
    needs = estimator.capabilities(len(recording.ch_names))
    if cutting.length < (needed := needs.order + needs.min_samples):
        raise ValueError(
            f"A segment has {cutting.length} sample(s), and {type(estimator).__name__} "
            f"needs at least {needed}. Lengthen segment, which is in seconds."
        )


def _tasks(
    seizures: list[Seizure],
    estimator: BaseVAR,
    methods: list[str],
    rng: np.random.Generator,
) -> Iterator[tuple]:
    """Yield the arguments of ``analyse_window``, loading one seizure at a time."""
    root, options = int(rng.integers(2**63)), {}
    if seizures[0].cutting.remove_first and MEASURES[methods[0]].noise == "full":
        options["noise"] = "diagonal"  # with a rank gone, the full one has no inverse
    for number, seizure in enumerate(seizures):
        cleaned = seizure.clean()
        for period, offset in seizure.places():
            # By place, so that a change elsewhere leaves this segment's cache valid.
            key = [root, number, [*PERIODS, NULL].index(period), abs(offset)]
            own = np.random.default_rng(key)
            fresh = clone(estimator)
            if "random_state" in fresh.get_params():
                fresh.set_params(random_state=int(own.integers(2**63)))
            yield fresh, methods, options, 0, seizure.cut(cleaned, period, offset, own)


def _average(
    places: list[tuple[int, str, int]],
    results: Iterable[WindowResult],
    methods: list[str],
    cutting: Cutting,
) -> tuple[dict[str, Array], dict[str, int], pd.DataFrame]:
    """Return each period's mean, [method, source, target], and its segment count.

    Last comes the outflow of every segment.
    """
    sums: dict[str, Array] = {}
    counts: Counter[str] = Counter()
    failures, outflows, summary = {}, {}, WindowSummary(methods, len(places))
    for (seizure, period, offset), result in zip(places, results, strict=True):
        summary.add(offset / cutting.sfreq, result)
        if len(result.networks) == len(methods):
            networks = np.array([result.networks[name] for name in methods])
            sums[period] = sums.get(period, 0) + networks
            counts[period] += 1
            if period != NULL:
                outflows[seizure, period, offset] = mean_outflow(networks[0])
        else:
            failures[period] = result
    for period in [*PERIODS[:3], *[NULL] * bool(cutting.null)]:
        if period not in counts:
            raise ValueError(_explain(period, failures[period], cutting))
    if not MEASURES[methods[0]].function:
        # A mean of probabilities needs no stable model, and bears a few unmixed chains.
        summary.tolerate(UnstableModelWarning)
        summary.tolerate(ConvergenceWarning, share=0.5)
    summary.report()
    index = pd.MultiIndex.from_tuples(outflows, names=["seizure", "period", "offset"])
    means = {period: sums[period] / counts[period] for period in counts}
    return means, counts, pd.DataFrame(list(outflows.values()), index)


def _warn_of_reference(seizure: Seizure) -> None:
    """Look at the data with its first component, whose removal only hides the cause."""
    if are_bipolar(seizure.recording.ch_names):
        return
    whole = replace(seizure, cutting=replace(seizure.cutting, remove_first=False))
    if (gain := common_gain(whole.baseline(whole.clean()))) > _MOST_COMMON:
        warn(
            SharedSignalWarning,
            "The ranking may depend on the reference: the mean of the channels varies "
            f"{gain:.0f} times as much as if they were independent, and the contacts "
            "that show it best can seem to drive the rest.",
            "Run it again with an average and with a bipolar reference, and trust "
            "only the sites that both name.",
        )


def _explain(period: str, failure: WindowResult, cutting: Cutting) -> str:
    causes = "; ".join(
        f"{cause.outcome}: {detail.rstrip('.')}"
        for cause, detail in failure.warnings.items()
    )
    remedy = "Mark flat channels as bad." if failure.flat else "Try longer segments."
    if failure.errors and cutting.remove_first:
        remedy = "Try remove_first_component=False, since the removal costs a rank."
    return f"No segment of the period {period!r} could be fitted. {causes}. {remedy}"
