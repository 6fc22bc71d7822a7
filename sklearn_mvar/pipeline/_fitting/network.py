"""From the settings to an estimator, and on to the network and its test."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne

from ..._connectivity.var import sliding_connectivity
from ..._data.shafts import Implants
from ..._data.states import is_long
from ..._estimators.base import open_for
from ..._estimators.driving import plan_requests
from ..._estimators.wrappers import Estimator, unwrap
from ..._measures.table import MEASURES
from ..._model.containers import Container, Interval
from ..._model.description import Description
from ..._model.var_model import VARModel
from ..._utils.findings import collect_findings
from ..._utils.types import Array, Instance
from ...stats._change.result import ChangeTestResult
from ...stats._change.test import change_test
from ...stats._contrast.result import ContrastTestResult
from ...stats._edge.result import PLAIN, EdgeTestResult
from ...stats._edge.test import edge_test
from ...stats._regression.result import RegressionResult
from ...stats._reliability.result import ReliabilityResult
from ...stats._reliability.test import reliability
from .._notes import Notes, describe_error
from .._settings.estimators import ESTIMATORS
from .._settings.settings import Settings


@dataclass(frozen=True)
class FittedNetwork:
    """A network, with what else the estimator gives."""

    con: Container
    interval: Interval | None = None
    estimator: Estimator | None = None  # fitted; None for windows
    model: VARModel | None = None  # None for windows that share none
    n_trials: int | None = None  # if the windows run over the time of a trial
    change: ChangeTestResult | None = None


def fit_network(
    estimator: Any,
    inst: Instance,
    request: dict[str, Any],
    settings: Settings,
    memory: Path | None = None,
) -> FittedNetwork:
    """Fit the whole recording, or its windows, which are kept in any ``memory``."""
    # A band above Nyquist is better found before the fit than after it.
    plan_requests(estimator, recording := open_for(estimator, inst), **request)
    # Workers take seconds to start, which only a long recording repays.
    n_jobs = settings.n_jobs or (-1 if is_long(recording) else None)
    n_trials = len(inst) if isinstance(inst, mne.BaseEpochs) else None
    start = settings.crop[0] if settings.crop and not n_trials else 0.0
    if settings.baseline:
        request = request | {"baseline": [time - start for time in settings.baseline]}
    if settings.window and not settings.capabilities.time_varying:
        windows: dict[str, Any] = {"window": settings.window, "step": settings.step}
        windows |= {"memory": memory, "n_jobs": n_jobs}
        con: Any = sliding_connectivity(inst, estimator=estimator, **windows, **request)
        fit = FittedNetwork(con)
    else:
        if settings.window:
            estimator.set_params(memory=memory, n_jobs=n_jobs)
        fit = FittedNetwork(
            estimator.fit(inst).connectivity(**request),
            estimator.connectivity_interval(**request)
            if settings.has_intervals
            else None,
            None if settings.window else estimator,
            unwrap(estimator).static.model_,
        )
    if settings.window and start:
        for con in fit.con, *(fit.interval or ()):
            _shift(con, start)
    return replace(fit, n_trials=n_trials)


def fit_change(
    estimator: Estimator,
    trials: mne.BaseEpochs,
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
) -> FittedNetwork:
    """Return the change from the baseline without the evoked response, and its test."""
    if not _why_untested(settings):
        names = "baseline", "window", "step", "n_jobs"
        options = request | {name: getattr(settings, name) for name in names}
        try:
            found = change_test(
                estimator, trials, random_state=settings.seed, **options
            )
            return FittedNetwork(found.change, n_trials=len(trials), change=found)
        except (ValueError, MemoryError) as error:  # the network may still be of use
            notes.add(f"The change was not tested. {describe_error(error)}")
    trials.apply_function(lambda x: x - x.mean(axis=0), "all", channel_wise=False)
    return fit_network(estimator, trials, request, settings)


def _shift(con: Container, seconds: float) -> None:
    """Count the times from the start of the file, as ``--crop`` does."""
    con.xarray["times"] = con.xarray["times"] + seconds
    if "annotation_onset" in con.attrs:
        con.attrs["annotation_onset"] = [
            t + seconds for t in con.attrs["annotation_onset"]
        ]


def _why_untested(settings: Settings) -> str | None:
    testable = settings.capabilities.lagged_regression
    obstacles = {
        "The tests were turned off with --no-tests.": settings.no_tests,
        "The block model's edges have no test.": not testable,
        "Only directed edges are tested.": not MEASURES[settings.measure].directed,
    }
    return next((text for text, found in obstacles.items() if found), None)


def run_edge_test(
    estimator: Estimator,
    raw: mne.io.BaseRaw,
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
) -> EdgeTestResult | str:
    """Return the robust test, or else why there is none."""
    if reason := _why_untested(settings):
        return reason
    if settings.window:
        return "Windows are not tested for which edges exist. Test one with --crop."
    nodes = {"regions": request["regions"], "bands": request["bands"]}
    nodes["min_distance"] = settings.min_distance
    try:
        edges = edge_test(estimator, raw, robust=True, **nodes)
    except (ValueError, MemoryError) as error:  # the network is still of use
        reason = describe_error(error)
        notes.add(f"The edges were not tested. {reason}")
        return reason
    own = edges.plain or edges
    if own.name == PLAIN or settings.labels:  # which the plain test does not know
        return edges
    # Beside an estimator's own test, the tables show the plain test of its channels.
    with collect_findings(), suppress(ValueError, MemoryError):
        channels = ESTIMATORS["lasso"].make(order=settings.order)
        own = replace(own, plain=edge_test(channels, raw, **nodes))
    return replace(edges, plain=own) if edges.plain else own


def run_reliability(
    estimator: Estimator,
    raw: mne.io.BaseRaw,
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
) -> ReliabilityResult | None:
    """Return how well the network repeats, if that is asked for and can be measured."""
    if not settings.reliability:
        return None
    options: dict[str, Any] = {"random_state": settings.seed, "n_jobs": settings.n_jobs}
    try:
        return reliability(estimator, raw, robust=True, **request, **options)
    except (ValueError, MemoryError) as error:  # the network is still of use
        notes.add(f"The reliability was not measured. {describe_error(error)}")
        return None


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The results of one recording."""

    raw: mne.io.BaseRaw  # as the model saw it
    recorded_channels: list[str]
    recorded_rate: float
    conditions: dict[str, Array]  # the spans of each side of any contrast
    fit: FittedNetwork
    description: Description  # of the estimator
    edges: EdgeTestResult | str  # or why there is no test
    contrast: ContrastTestResult | None
    regression: RegressionResult | None
    reliability: ReliabilityResult | None
    regions: dict[str, str] | None
    between_regions: Container | None  # for a cohort, if the nodes are channels
    contrast_between_regions: Container | None  # likewise
    hemispheres: dict[str, list[str]]  # in which each region's channels lie
    positions: dict[str, Array]  # in mm
    in_mni: bool
    implants: Implants
    unmixing: Array | None
    responses: dict[str, mne.Evoked]  # to any stimuli
    truth: Container | None
