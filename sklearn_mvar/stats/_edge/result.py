"""The result of the edge test, and how the tests between signals make it up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import Any

import numpy as np

from ..._estimators.evidence import EdgeEvidence
from ..._measures.regions import region_means, simes
from ..._utils.correction import adjust, adjust_directions, describe_rate
from ..._utils.docs import fill_doc
from ..._utils.types import Array, Groups, Matrix
from ...anatomy._proximity import Proximity
from .._result import EdgeResults
from .robust import ComponentTests
from .scores import Effects

PLAIN, ROBUST = "Plain test", "Robust test"
_REASONS = {
    "present": "gone after unmixing",
    "irreversible": "the same with time reversed",
    "forward": "stronger with time reversed",
    "large": "within what distortion can explain",
}
_NO_DIRECTION = "the pair is sure, its direction is not"
_ONE_WAY = "the pair is sure, and only its other direction is shown"
_WEAK = "too weak in the estimator's own test"
_TWO_WAY = "two-way pair: this direction is unproved"  # as released, in users' tables


@fill_doc
@dataclass(frozen=True, repr=False, eq=False)
class EdgeTestResult(EdgeResults):
    """What :func:`edge_test` found. A figure takes it as its ``mask``.

    Arrays have the shape (n_nodes, n_nodes), and are indexed ``[source, target]``. With
    ``bands`` they have a third axis. Unless the robust test of the channels was run,
    ``plain`` and ``unmixed`` are None. So are ``interacting`` and ``reasons``, except
    for a :class:`~sklearn_mvar.SourceVAR`.

    Attributes
    ----------
    p_values : ndarray
        The p-values before correction. The diagonal is not tested, and is NaN.
    adjusted_p_values : ndarray
        The p-values after correction.
    significant : ndarray of bool
        Where the adjusted p-value is at most ``level``.
    ch_names : list of str
        The nodes: channels, or regions.
    controls : str
        ``"all"`` if each test was given all other channels, or ``"selected"`` if the
        data was too short for that and the lasso chose among them.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many edges.
    strength : ndarray
        The log of the target's prediction error without the source over that with it,
        in nats. No penalty shrinks it, and chance alone gives about
        ``order / n_samples``. Between regions it is the mean over their channel pairs.
        The table has it as ``log_error_ratio`` too, since it is no measure's strength.
    shared_contact : ndarray of bool
        Where two bipolar channels share a contact, which alone can connect them.
    bands : list of str | None
        The names of the bands.
    robust : bool
        True if no instantaneous mixture of independent sources can pass the test: with
        ``robust=True``, or if the estimator declares that of its own test.
    plain : EdgeTestResult | None
        The test of the same data without ``robust=True``: the plain test, or the
        estimator's own.
    unmixed : bool | None
        False if the data was too short to unmix, so that time reversal alone was used.
    interacting : ndarray of bool | None
        The pairs that predict each other both ways. Time reversal can show at most the
        stronger direction, so do not read these as one-way. For a ``SourceVAR`` they
        are the pairs that are significant, whether or not a direction is.
    reasons : ndarray of str | None
        Why an edge of the plain test, or a direction of a significant pair, did not
        pass: see :doc:`/edge_test`.
    reversible : ndarray of bool | None
        The significant edges that mixing could explain, since their effect is the same
        or stronger with time reversed. Only an estimator's own test that is not
        ``robust`` has it. An edge without this mark can be false too.
    pooled : bool
        True for a :class:`~sklearn_mvar.TimeVaryingVAR`, of which only the pooled model
        is tested. The result then says nothing of any one window.
    latent : bool
        True if the edges are between the sources behind the channels, as those of a
        :class:`~sklearn_mvar.LatentVAR` are.
    delay : ndarray | None
        The measure ``"delay"``, in seconds, of the estimator if that was fitted.
        Otherwise it is that of the test's own fit, for the significant edges. It is the
        same in every band, and None if the sampling rate is unknown.
    name : str
        ``"Plain test"``, ``"Robust test"``, or the name of the estimator's own test.
    methods : str
        How the test was run, in sentences for a paper.
    %(anatomy)s
        Between regions they are those of ``source_channel`` and ``target_channel``, the
        pair with the largest ``strength``. A ``SourceVAR`` adds the columns of its
        ``sources_`` for both ends, such as ``source_x`` and ``target_uncertainty``.

    See Also
    --------
    edge_test
    """

    p_values: Array
    adjusted_p_values: Array
    significant: Array
    ch_names: list[str]
    controls: str
    level: float
    correction: str | None
    strength: Array | None = None
    shared_contact: Array | None = None
    bands: list[str] | None = None
    plain: "EdgeTestResult | None" = None
    unmixed: bool | None = None
    interacting: Array | None = None
    reasons: Array | None = None
    pooled: bool = False
    latent: bool = False
    delay: Array | None = None
    anatomy: dict[str, Array] | None = None
    methods: str = ""
    name: str = PLAIN
    robust: bool = False
    reversible: Array | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        robust = state.get("unmixed") is not None  # before 0.4, only this told
        name = ROBUST if robust else PLAIN
        name = "Test of the sources" if state.get("latent") else name
        vars(self).update({"name": name, "robust": robust, **state})

    def _nodes(self) -> list[str]:
        return self.ch_names

    def _axes(self) -> dict[str, Array]:
        return {"band": np.array(self.bands)} if self.bands else {}

    def _drawn(self) -> Array:
        if self.interacting is None or self.unmixed is None:
            return self.significant
        return self.significant | self.interacting & self.significant.swapaxes(0, 1)

    def _columns(self) -> dict[str, Matrix]:
        more = {
            "strength": self.strength,
            "shared_contact": self.shared_contact,
            "plain_p_value": self.plain and self.plain.p_values,
            "plain_significant": self.plain and self.plain.significant,
            "interacting": self.interacting,
            "reason": self.reasons,
            "reversible": self.reversible,
            "delay": self.delay,
        }
        columns = {"log_error_ratio": self.strength, **super()._columns(), **more}
        return {name: values for name, values in columns.items() if values is not None}

    def __repr__(self) -> str:
        how = {
            None: ", robust" * self.robust,
            True: ", robust after unmixing and time reversal",
            False: ", robust by time reversal alone (too short to unmix)",
        }[self.unmixed]
        count = self._count("edges" + " of the pooled model" * self.pooled)
        given = f"{self.controls} channels"
        given = "the other sources and the recording" if self.latent else given
        return f"<EdgeTestResult | {count}, given {given}{how}>"


def with_plain_tests(result: EdgeTestResult | None) -> list[EdgeTestResult]:
    """Return a result, its ``plain`` test, and any ``plain`` test of that one."""
    return [] if result is None else [result, *with_plain_tests(result.plain)]


@dataclass(frozen=True)
class Nodes:
    """How tested signals make up the nodes, and how their p-values are judged."""

    names: list[str]
    groups: Groups | None  # the signals of each node
    shared_contact: Array  # between the nodes
    bands: list[str] | None
    controls: str
    level: float
    correction: str | None
    pooled: bool
    latent: bool
    channels: Array  # the name of each signal's channel; of a component, its main one
    near: Proximity  # between those
    included: Array  # the pairs of signals that are far enough apart

    def plain_result(self, effects: Sequence[Effects]) -> EdgeTestResult:
        """Return the result for the forward effects of each band."""
        p_values = [one.p_values() for one in effects]
        ratios = [np.log1p(one.squares) for one in effects]
        return self._result(p_values, ratios, PLAIN, self._score_test())

    def own_result(self, evidence: Sequence[EdgeEvidence]) -> EdgeTestResult:
        """Return the result of an estimator's own test of each band."""
        p_values, first = [one.p_values for one in evidence], evidence[0]
        ratios = self._own_ratios(evidence)
        result = self._result(p_values, ratios, first.name, first.methods)
        if first.pair_p_values is not None:
            result = self._pairs_first(result, evidence)
        return replace(result, robust=all(one.robust for one in evidence))

    def _pairs_first(
        self, result: EdgeTestResult, evidence: Sequence[EdgeEvidence]
    ) -> EdgeTestResult:
        """Test the pairs, and then the directions of those that are significant."""
        of_signals = [one.pair_p_values + 0 * one.p_values for one in evidence]
        pairs = self._combine(of_signals)
        cut = pairs[adjust(pairs, self.correction) <= self.level].max(initial=0.0)
        # Two regions have the directions of their significant pairs of signals only.
        directions = self._combine(
            [
                np.where(of_pairs <= cut, one.p_values, np.nan)
                for of_pairs, one in zip(of_signals, evidence, strict=True)
            ]
        )
        directions = np.where(np.isnan(directions), result.p_values, directions)
        of_pairs, edges = adjust_directions(
            pairs, directions, self.level, self.correction
        )
        passed, sure = edges <= self.level, of_pairs <= self.level
        reasons = np.where(passed.swapaxes(0, 1), _ONE_WAY, _NO_DIRECTION)
        if self.groups is None and evidence[0].reasons is not None:
            own = self._stack([np.asarray(one.reasons) for one in evidence])
            reasons = np.where(own == "", reasons, own)
        return replace(
            result,
            p_values=np.maximum(pairs, directions),
            adjusted_p_values=edges,
            significant=passed,
            interacting=sure,
            reasons=np.where(sure & ~passed, reasons, ""),
        )

    def reversible_edges(
        self, own: EdgeTestResult, evidence: Sequence[EdgeEvidence], reversible: Array
    ) -> Array:
        """Return the edges that are significant only by reversible pairs of signals."""
        others = [np.where(reversible, 1.0, one.p_values) for one in evidence]
        cut = own.p_values[own.significant].max(initial=0.0)
        return own.significant & (self._combine(others) > cut)

    def robust_result(
        self,
        components: Sequence[ComponentTests],
        effects: Sequence[Effects],
        plain: EdgeTestResult,
        unmixed: bool,
        evidence: Sequence[EdgeEvidence] = (),
    ) -> EdgeTestResult:
        """Return the result of the component tests, with the reasons for failure.

        Any ``evidence`` of the estimator is one more component, and takes the place of
        the ``plain`` test.
        """
        after = ", after unmixing the channels" if unmixed else ""
        methods = (
            f"{self._score_test()} To allow for leakage, the reference and sensor "
            "noise, an edge had to be stronger forwards than with time reversed (Haufe "
            f"et al. 2013; Winkler et al. 2016){after}. Each direction is compared "
            "with its own reversal, so a pair can pass both ways."
        )
        p_values = [one.p_values for one in components]
        mutual = [one.mutual for one in components]
        ratios = [np.log1p(one.squares) for one in effects]
        steps = {
            reason: self._combine([getattr(one, name) for one in components])
            for name, reason in _REASONS.items()
        }
        if evidence:
            plain, ratios = self.own_result(evidence), self._own_ratios(evidence)
            own = np.array([one.p_values for one in evidence])
            p_values = list(np.maximum(p_values, own))
            mutual = list(np.maximum(mutual, np.maximum(own, own.mT)))
            steps[_WEAK] = plain.p_values
            methods = (
                f"{evidence[0].methods} An edge also had to pass the following test of "
                f"the channels, and was given the larger p-value. {methods}"
            )
        result = self._result(p_values, ratios, ROBUST, methods)
        passed = result.significant
        # An edge fails at the first test whose p-value no significant edge reaches.
        n_tested = max(np.isfinite(result.p_values).sum(), 1)
        cut = result.p_values[passed].max(initial=self.level / n_tested)
        interacting = (self._combine(mutual) <= cut) | passed & passed.swapaxes(0, 1)
        failures = [interacting, *(step > cut for step in steps.values())]
        reasons = np.select(failures, [_TWO_WAY, *steps], _REASONS["large"])
        reasons[passed | ~(plain.significant | interacting)] = ""
        return replace(
            result,
            robust=True,
            plain=plain,
            unmixed=unmixed,
            interacting=interacting,
            reasons=reasons,
        )

    def with_delay(
        self, result: EdgeTestResult, seconds: Array | None
    ) -> EdgeTestResult:
        """Return the result with the delays between the nodes, if they are known."""
        if seconds is None:
            return result
        return replace(result, delay=self._stack([seconds] * len(self.bands or [None])))

    def _own_ratios(self, evidence: Sequence[EdgeEvidence]) -> list[Array]:
        unknown = np.full(self.included.shape, np.nan)
        return [unknown if one.strength is None else one.strength for one in evidence]

    def _score_test(self) -> str:
        given = {
            "all": "all other signals",
            "selected": "channels chosen by double selection (Belloni et al. 2014)",
        }[self.controls]
        return f"Each direct edge was tested with a score test, given {given}."

    def _result(
        self, p_values: Sequence[Array], ratios: Sequence[Array], name: str, how: str
    ) -> EdgeTestResult:
        """Combine and correct each band's p-values and log error ratios."""
        if self.groups is not None:
            how += " Two regions combined the p-values of their edges by Simes' rule."
        rate = describe_rate(self.level, self.correction)
        combined = self._combine(p_values)
        adjusted = adjust(combined, self.correction)
        kept = region_means(self.included.astype(float), self.groups).clip(1e-300)
        ratios = [np.where(self.included, one, 0.0) for one in ratios]
        strength = self._stack([region_means(x, self.groups) / kept for x in ratios])
        return EdgeTestResult(
            combined,
            adjusted,
            adjusted <= self.level,
            self.names,
            self.controls,
            self.level,
            self.correction,
            strength=np.where(np.isnan(combined), np.nan, strength),
            shared_contact=self._stack([self.shared_contact] * len(ratios)),
            bands=self.bands,
            pooled=self.pooled,
            latent=self.latent,
            anatomy=self._anatomy(ratios),
            methods=f"{how} Significance was judged at {rate}.",
            name=name,
        )

    def _anatomy(self, ratios: Sequence[Array]) -> dict[str, Array]:
        if self.groups is None:
            return self.near
        found = [_largest(np.where(self.included, x, -1), self.groups) for x in ratios]
        source, target = (self._stack([one[k] for one in found]) for k in (0, 1))
        ends = {"source_channel": source, "target_channel": target}
        return {name: self.channels[index] for name, index in ends.items()} | {
            name: values[source, target] for name, values in self.near.items()
        }

    def _combine(self, p_values: Sequence[Array]) -> Array:
        kept = (np.where(self.included, one, np.nan) for one in p_values)
        return self._stack([_simes(one, self.groups) for one in kept])

    def _stack(self, by_band: Sequence[Array]) -> Array:
        return np.stack(by_band, axis=2) if self.bands else by_band[0]


def _largest(values: Array, groups: Groups) -> Array:
    """Return the source and the target of each block's largest value, stacked."""
    ends = np.empty((2, len(groups), len(groups)), dtype=int)
    for (i, sources), (j, targets) in product(enumerate(groups.values()), repeat=2):
        row, column = divmod(values[np.ix_(sources, targets)].argmax(), len(targets))
        ends[:, i, j] = sources[row], targets[column]
    return ends


def _simes(p_values: Array, groups: Groups | None) -> Array:
    """Return, for each two regions, the p-value that none of their pairs is an edge."""
    if groups is None:
        return p_values
    combined = np.full((len(groups), len(groups)), np.nan)
    for (i, sources), (j, targets) in permutations(enumerate(groups.values()), 2):
        combined[i, j] = simes(p_values[np.ix_(sources, targets)])
    return combined
