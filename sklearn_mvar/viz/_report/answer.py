"""The report's opening: what was found, whether to believe it, and what to do next."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._estimators.driving import capabilities_of, description_of
from ..._estimators.wrappers import Unwrapped
from ..._utils.checks import join_words
from ..._utils.findings import ROBUST_TEST, Finding
from ...diagnostics._checks import CONSISTENCY
from ...exceptions import (
    BaselineShiftWarning,
    LineNoiseWarning,
    MisfitWarning,
    MixedStatesWarning,
    NarrowBandWarning,
    ReversibleEdgesWarning,
    UnderdeterminedWarning,
)
from ...stats._edge.result import PLAIN, ROBUST, EdgeTestResult
from ...stats._reliability.result import ReliabilityResult
from .page import bullets, paragraph
from .sections import NetworkView

# These give edges that no test of the channels can tell from true ones.
_FAULTS = LineNoiseWarning, BaselineShiftWarning, NarrowBandWarning, MixedStatesWarning
_RATES = {"fdr": "a false discovery rate", None: "an uncorrected level"}
_TO_SOURCES = {"SourceVAR finds more edges under leakage.": "--estimator source"}
_TO_RELIABILITY = {"Measure that with stats.reliability.": "--reliability"}


class Statement(NamedTuple):
    """One part of the answer. "yes" and "no" say whether to believe what was found."""

    kind: Literal["found", "yes", "no", "doubt", "limit"]
    text: str


MECHANISMS = Statement(
    "limit",
    "An edge means that the past of its source helps to predict its target. It does "
    "not prove a mechanism, because an unrecorded source that reaches both nodes with "
    "different delays has the same effect.",
)


def answer_box(statements: list[Statement]) -> str:
    """Return the answer, followed by the doubts and by the limits of any result."""

    def texts(*kinds: str) -> list[str]:
        return [one.text for one in statements if one.kind in kinds]

    style = "success" if texts("yes") and not texts("no") else "warning"
    answer = "".join(map(paragraph, texts("found")))
    answer += "".join(paragraph(text, "fw-bold mb-0") for text in texts("yes", "no"))
    lists = {"Doubts, and what to do next": "doubt", "What no result can say": "limit"}
    return f'<div class="alert alert-{style} answer">{answer}</div>' + "".join(
        paragraph(heading, "fw-bold mb-1") + bullets(texts(kind))
        for heading, kind in lists.items()
        if texts(kind)
    )


def answer(
    view: NetworkView,
    why_untested: str | None,
    findings: list[Finding],
    model: Unwrapped | None,
) -> list[Statement]:
    """Return the statements on one recording's network, the gravest doubts first."""
    if view.edges and view.edges.robust:  # which has dealt with those edges
        findings = [x for x in findings if x.category is not ReversibleEdgesWarning]
    faults = [one for one in findings if _can_fake_edges(one, view.edges)]
    doubts = [*faults, *(one for one in findings if one not in faults)]
    doubts += _doubts_of_test(view)
    limits = () if model is None else description_of(model.final).limits
    return [
        *_as("found", [*_count(view.edges), *_leaders(view)]),
        *_as("found", _repeats(view.reliability)),
        _belief(view.edges, why_untested, len(faults), bool(doubts)),
        *_as("doubt", doubts),
        *_as("limit", [*limits, _on_strengths(model, bool(view.bounds))]),
        MECHANISMS,
    ]


def _as(
    kind: Literal["found", "doubt", "limit"], texts: Iterable[object]
) -> list[Statement]:
    return [Statement(kind, " ".join(str(text).split())) for text in texts]


def _can_fake_edges(finding: Finding, edges: EdgeTestResult | None) -> bool:
    if edges is None or edges.name in (PLAIN, ROBUST):
        return issubclass(finding.category, _FAULTS)
    # An estimator's own test holds only if the estimator finds no fault with its fit.
    of_fit = finding.check != CONSISTENCY  # which is of the channels, not the test
    return of_fit and issubclass(
        finding.category, (ConvergenceWarning, MisfitWarning, UnderdeterminedWarning)
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * bool(count != 1)}"


def _anywhere(cells: np.ndarray) -> np.ndarray:
    return np.atleast_3d(cells).max(axis=2)


def _count(edges: EdgeTestResult | None) -> Iterator[str]:
    if edges is None:
        return
    passed = _anywhere(edges.significant)
    test = {PLAIN: "plain test", ROBUST: "robust test"}.get(edges.name)
    test = test or f"estimator's own {'robust ' * edges.robust}test"
    rate = _RATES.get(edges.correction, "a family-wise error rate")
    text = (
        f"{_counted(passed.sum(), 'edge')}{' of the pooled model' * edges.pooled} "
        f"passed the {test}, at {rate} of {100 * edges.level:g} %"
    )
    if edges.bands:
        counts = zip(edges.significant.sum(axis=(0, 1)), edges.bands, strict=True)
        text += (
            f", in at least one band ({join_words(f'{n:,} in {x}' for n, x in counts)})"
        )
    text += ". The figures hide the other edges."
    if n_back := (edges.to_mask().to_numpy() & ~passed).sum():
        text += f" {n_back:,} of those that passed may also run the other way."
    if edges.interacting is not None:
        undirected = _anywhere(edges.interacting) & ~passed & ~passed.T
        if n_pairs := np.triu(undirected).sum():
            text += (
                f" In {_counted(n_pairs, 'further pair')} of nodes an interaction is "
                "significant, but no edge is; edges.tsv and the explorer give the "
                "reason."
            )
    yield text


def _leaders(view: NetworkView) -> Iterator[str]:
    """Name the strongest edge that is shown, and the node that sends most, and when."""
    network = view.at_band(None)
    mean = network.mean_over_time().network
    if not len((ends := mean.strongest(1))[0]):
        return
    source, target = (mean.names[node[0]] for node in ends)
    but = " that joins no neighbours" * (
        mean.neighbours is not None and not mean.neighbours[ends][0]
    )
    kind, arrow = "edge" if view.edges else "estimate", "→" if mean.directed else "–"
    text = f"The strongest {kind}{but} is {source} {arrow} {target}."
    if mean.directed:
        shown = (mean.shown & mean.pairs)[..., np.newaxis]
        outflow = np.nansum(network.network.values[:, :, 0] * shown, axis=1)
        leader = outflow.mean(axis=1).argmax()
        text += f" {mean.names[leader]} sends most to the other nodes"
        if (times := network.network.times) is not None:
            text += (
                f", and its outflow peaks at {times[outflow[leader].argmax()]:.4g} s"
            )
        text += "."
    yield text


def _repeats(reliability: ReliabilityResult | None) -> Iterator[str]:
    if reliability is None:
        return
    n_edges = _anywhere(reliability.frequency > 0.5).sum()
    text = f"{_counted(n_edges, 'edge')} passed in most of ten halves of the data."
    pairs = "far" if "far" in set(reliability.agreement["pairs"]) else "all"
    needed, seconds = reliability.seconds_needed(pairs=pairs), reliability.seconds
    if not np.isnan(needed):  # as it is for too few nodes
        text += (
            f" Two recordings of {seconds:.4g} s would agree on the strengths of "
            f"{pairs} pairs with r = {reliability.expected(seconds, pairs):.2f}"
        )
        text += (
            f"; r = 0.8 would take roughly {needed:,.0f} s." if needed < np.inf else "."
        )
    yield text


def _belief(
    edges: EdgeTestResult | None, why: str | None, n_faults: int, has_doubts: bool
) -> Statement:
    if edges is None:
        text = "Claim no single edge: these are estimates without error control."
        return Statement("no", f"{text} {why or ROBUST_TEST}")
    if not edges.robust:
        marked = 0 if edges.reversible is None else edges.reversible.sum()
        return Statement(
            "no",
            "Do not call these edges connections: leakage of unconnected sources into "
            "several channels can pass this test."
            + f" Leakage could explain {marked:,} of them." * bool(marked)
            + f" {ROBUST_TEST}",
        )
    if not edges.significant.any():
        text = "Claim no edge. This does not show that none exists: the test can miss."
        return Statement("no", text)
    if n_faults or (edges.unmixed is not None and not edges.unmixed):
        first = f"{n_faults} doubts" if n_faults > 1 else "doubt"
        which = f"the first {first} below" if n_faults else "leakage (see the doubts)"
        text = f"Do not report these edges yet: {which} can give false edges that pass."
        return Statement("no", text)
    text = "You can report these edges: leakage between channels does not explain them."
    return Statement("yes", text + " Check the doubts below first." * has_doubts)


def _doubts_of_test(view: NetworkView) -> Iterator[Finding]:
    if not ((edges := view.edges) and edges.robust):
        return
    if edges.unmixed is not None and not edges.unmixed:
        yield Finding(
            UserWarning,
            "The data is too short to unmix the channels, so the test used time "
            "reversal alone. Few edges pass, and leakage can still cause some.",
            {"Use more data or fewer channels.": "a longer --crop or fewer --picks"},
        )
    if edges.name == ROBUST and edges.plain:
        failed = _anywhere(edges.plain.significant) & ~_anywhere(edges.significant)
        which = "plain" if edges.plain.name == PLAIN else "estimator's own"
        if failed.any():
            yield Finding(
                UserWarning,
                f"{_counted(failed.sum(), 'further edge')} passed only the {which} "
                "test. Leakage, the reference or noise could explain them, but the "
                "robust test also misses many true edges.",
                _TO_SOURCES,
            )
    if view.reliability is None and edges.significant.any():
        seen = "It is not known whether these edges would repeat in other data."
        yield Finding(UserWarning, seen, _TO_RELIABILITY)
    elif (frequency := view.frequency) is not None:
        passed = view.by_band(edges, edges.significant).any(axis=0)
        if n_rare := (passed & ~(frequency > 0.5).any(axis=0)).sum():
            yield Finding(
                UserWarning,
                f"{n_rare:,} of the {passed.sum():,} edges passed in at most five of "
                "ten halves of the data, so they may not repeat.",
                "Report each edge's frequency with it, or analyse a longer recording.",
            )


def _on_strengths(model: Unwrapped | None, has_interval: bool) -> str:
    if has_interval:
        return (
            "An interval allows for the sampling error of a strength. It does not "
            "allow for leakage, which shifts the strength and its interval alike."
        )
    if model is not None and not capabilities_of(model.final).shrinks:
        return (
            "Strengths are too high in short data, since chance adds to each of them."
        )
    return (
        "Strengths are biased in short data, so compare them only at equal durations."
    )
