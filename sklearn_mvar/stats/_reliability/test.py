"""From a recording to the networks and the edges of its parts."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._data.accumulate import count_rows
from ..._data.recording import Recording
from ..._data.repeats import count_once
from ..._estimators.base import BaseVAR, check_data, open_for, supplies
from ..._estimators.driving import (
    capabilities_of,
    findings_of,
    fit_clone,
    networks_of,
    plan_requests,
)
from ..._estimators.wrappers import Wrapped, unwrap
from ..._measures.table import refuse_delay
from ..._model.containers import unpack
from ..._model.network import edge_cells
from ..._model.request import Request
from ..._utils.calls import public_call
from ..._utils.checks import check_n_jobs, check_option, check_pair, make_rng
from ..._utils.docs import fill_doc
from ..._utils.errors import prefix_errors
from ..._utils.findings import collect_findings, warn_of, warn_once
from ..._utils.messages import log_level
from ..._utils.parallel import parallel_map
from ..._utils.types import Array, Bands, Data, Names, Picks, Regions, Seed, Verbose
from ...anatomy._proximity import proximity_of
from .._edge.test import EdgePlan
from .agreement import agreement, near_pairs
from .result import ReliabilityResult

_N_BLOCKS = 16  # by choice: long enough to be nearly independent
_N_SPLITS = 5  # into two halves; it bounds the time
_DIVISORS = 2, 4, 8  # the parts whose agreement is measured, as shares of the whole


class _Task(NamedTuple):
    """One part of the data, and what is wanted of it."""

    divisor: int
    blocks: Array
    is_fitted: bool
    is_tested: bool


@fill_doc
@public_call
def reliability(
    estimator: Wrapped | None,
    inst: Data,
    *,
    method: str = "gpdc",
    bands: Bands | None = None,
    regions: Regions | None = None,
    robust: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> ReliabilityResult:
    """Measure how well a network repeats, and how much data it needs to.

    Leakage repeats best of all. So an edge that repeats need not be true, and near and
    far pairs get separate figures. See :doc:`/reliability`.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search | None
        Any. It is fitted anew to parts of the data, and is left as it is. The steps of
        a ``Pipeline`` are fitted once, to all the data. Of a
        :class:`~sklearn_mvar.TimeVaryingVAR`, the pooled model is taken.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, as for the estimator's ``fit``. Its sampling rate must be known.
    method : str
        The measure whose strengths are compared.
    bands, regions : dict | None
        The bands, and the regions that become the nodes, as in :func:`edge_test`.
    robust : bool
        Whether each half gets the robust test of :func:`edge_test`.
    %(reading)s
    %(random_state)s
    n_jobs : int | None
        How many parts joblib fits at once. The result does not depend on it.
    %(verbose)s

    Returns
    -------
    result : ReliabilityResult
        Each edge's frequency, and the agreement of strengths at several durations.

    See Also
    --------
    edge_test : The test that is repeated.

    Notes
    -----
    The data is cut into 16 contiguous blocks, which are dealt at random into two
    halves, five times :footcite:`ShahSamworth2013`. An edge's frequency is the share of
    those ten halves in which it is significant. For the block model, which has no test,
    it is the share in which the edge's probability exceeds 0.5.

    The agreement ``r`` is the correlation of the strengths of two disjoint parts. The
    formula of :footcite:t:`Spearman1910` and Brown carries it from the halves' duration
    ``d`` to any other::

        r(t) = t r(d) / (t r(d) + d (1 - r(d)))

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import RidgeVAR, datasets, stats
    >>> raw, _ = datasets.make_ieeg(8, 30.0, random_state=0)
    >>> stats.reliability(RidgeVAR(), raw, random_state=0).seconds_needed(0.8) < 30
    True
    """
    refuse_delay("reliability", method)
    check_option("robust", robust, [False, True])
    check_n_jobs(n_jobs)
    model = unwrap(estimator).fresh(
        picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    fresh, rng = model.static, make_rng(random_state)
    with log_level(fresh.verbose), warn_once(findings_of(unwrap(estimator).final)):
        recording = count_once(open_for(fresh, model.fit_steps(inst)))
        if recording.sfreq is None:
            raise ValueError("reliability needs the sampling rate. Pass sfreq.")
        declared = capabilities_of(fresh)
        regions = declared.regions if regions is None else regions  # as in edge_test
        (request,) = plan_requests(
            fresh, recording, method, bands=bands, regions=regions
        )
        check_pair(request.names)
        tasks = list(_plan(fresh, rng))
        blocks = _cut(recording, declared.order)
        plan = EdgePlan(robust=robust, regions=regions, bands=bands, with_delays=False)
        parts = (_join(recording, [blocks[k] for k in task.blocks]) for task in tasks)
        found = parallel_map(
            _examine,
            (
                (fresh, part, task, request, plan)
                for part, task in zip(parts, tasks, strict=True)
            ),
            n_tasks=len(tasks),
            n_jobs=n_jobs,
            description="Parts",
        )
        strengths, edges = zip(*found, strict=True)
        warn_of(check_data(fresh, recording))
    anatomy = None if declared.nodes else proximity_of(recording, request.groups)
    seconds = recording.n_samples / recording.sfreq
    cells = edge_cells(np.ones(request.shape, dtype=bool), request.measure.directed)
    frequency = np.mean([x for x in edges if x is not None], axis=0)
    return ReliabilityResult(
        frequency=np.where(
            edge_cells(np.ones(request.shape, bool), True), frequency, np.nan
        ),
        agreement=_curve(tasks, strengths, near_pairs(cells, anatomy), seconds),
        names=list(request.names),
        bands=request.axis.labels.get("band_names"),
        seconds=seconds,
        anatomy=anatomy,
    )


def _plan(estimator: BaseVAR, rng: np.random.Generator) -> Iterator[_Task]:
    """Yield the tested halves, and then two disjoint parts of each shorter duration."""
    # An estimator that tests itself is fitted for each test in any case.
    always = (
        supplies(estimator, "edge_evidence")
        or not capabilities_of(estimator).lagged_regression
    )
    for split in range(_N_SPLITS):
        for half in rng.permutation(_N_BLOCKS).reshape(2, -1):
            yield _Task(2, np.sort(half), always or not split, True)
    for divisor in _DIVISORS[1:]:
        for part in rng.permutation(_N_BLOCKS).reshape(divisor, -1)[:2]:
            yield _Task(divisor, np.sort(part), True, False)


def _cut(recording: Recording, order: int) -> list[Recording]:
    """Return contiguous blocks of equally many rows, each led by its past."""
    bounds = np.linspace(0, count_rows(recording, order), _N_BLOCKS + 1).round()
    return [recording.rows(order, int(a), int(b)) for a, b in pairwise(bounds)]


def _join(recording: Recording, blocks: list[Recording]) -> Recording:
    """Return the blocks as one recording that holds its samples, for any worker."""
    pieces = Recording.from_arrays(
        (piece for block in blocks for piece in block),
        recording.ch_names,
        recording.sfreq,
    )
    return replace(pieces, sensors=recording.sensors, input_names=recording.input_names)


def _examine(
    estimator: BaseVAR, part: Recording, task: _Task, request: Request, plan: EdgePlan
) -> tuple[Array | None, Array | None]:
    """Return a part's strengths and its significant edges, if they are wanted."""
    # The whole recording is checked once; that its parts are short is no news.
    with collect_findings(), prefix_errors("Half of the data is too little. "):
        try:
            fitted = fit_clone(estimator, part) if task.is_fitted else estimator
        except ValueError:
            if task.is_tested:
                raise
            return None, None  # the curve then begins at a longer duration
        strengths = networks_of(fitted, request) if task.is_fitted else None
        if not task.is_tested:
            return strengths, None
        if capabilities_of(estimator).lagged_regression:
            return strengths, plan.run(fitted, estimator, part).significant
        chances = fitted.connectivity("edge_probability", regions=plan.regions)
        likely = np.atleast_3d(unpack(chances).values > 0.5)
        return strengths, np.broadcast_to(
            likely if plan.bands else likely[..., 0], request.shape
        )


def _curve(
    tasks: list[_Task],
    strengths: tuple[Array | None, ...],
    kinds: dict[str, Array],
    seconds: float,
) -> pd.DataFrame:
    """List the agreement of disjoint parts, for each duration and kind of pair."""
    rows = []
    for divisor in _DIVISORS[::-1]:
        own = [
            (task.blocks, network)
            for task, network in zip(tasks, strengths, strict=True)
            if task.divisor == divisor and network is not None
        ]
        pairs = [
            (a, b) for (x, a), (y, b) in combinations(own, 2) if not np.isin(x, y).any()
        ]
        rows += [
            (kind, seconds / divisor, *agreement(np.array(pairs), cells))
            for kind, cells in kinds.items()
            if pairs
        ]
    return pd.DataFrame(rows, columns=["pairs", "seconds", "agreement", "low", "high"])
