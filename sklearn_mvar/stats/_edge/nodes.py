"""From the tests between signals to the result between channels or regions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ..._measures.regions import region_means
from ..._utils.types import Array, Groups
from .._correction import adjust
from .effects import Effects
from .result import EdgeTestResult
from .robust import Hurdles

_REASONS = {
    "present": "gone after unmixing",
    "irreversible": "the same with time reversed",
    "forward": "stronger with time reversed",
    "large": "within what distortion can explain",
}
_TWO_WAY = "two-way pair: this direction is unproved"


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

    def plain_result(self, effects: Sequence[Effects]) -> EdgeTestResult:
        """Return the result for the forward effects of each band."""
        return self._result([one.p_values() for one in effects], effects)

    def robust_result(
        self,
        hurdles: Sequence[Hurdles],
        effects: Sequence[Effects],
        plain: EdgeTestResult,
        unmixed: bool,
    ) -> EdgeTestResult:
        """Return the result for each band's hurdles, with the reasons for failure."""
        result = self._result([one.p_values for one in hurdles], effects)
        passed = result.significant
        steps = {
            name: self._combine([getattr(h, name) for h in hurdles])
            for name in Hurdles._fields
        }
        # An edge fails at the first step whose p-value no significant edge reaches.
        cut = result.p_values[passed].max(
            initial=self.level / np.isfinite(result.p_values).sum()
        )
        interacting = (steps["mutual"] <= cut) | passed & passed.swapaxes(0, 1)
        failures = [interacting, *(steps[name] > cut for name in _REASONS)]
        reasons = np.select(failures, [_TWO_WAY, *_REASONS.values()], _REASONS["large"])
        reasons[passed | ~(plain.significant | interacting)] = ""
        return replace(
            result,
            plain=plain,
            unmixed=unmixed,
            interacting=interacting,
            reasons=reasons,
        )

    def _result(
        self, p_values: Sequence[Array], effects: Sequence[Effects]
    ) -> EdgeTestResult:
        combined = self._combine(p_values)
        adjusted = adjust(combined, self.correction)
        strength = self._stack(
            [region_means(np.log1p(e.squares), self.groups) for e in effects]
        )
        return EdgeTestResult(
            combined,
            adjusted,
            adjusted <= self.level,
            self.names,
            self.controls,
            self.level,
            self.correction,
            strength=np.where(np.isnan(combined), np.nan, strength),
            shared_contact=self._stack([self.shared_contact] * len(effects)),
            bands=self.bands,
        )

    def _combine(self, p_values: Sequence[Array]) -> Array:
        return self._stack([_simes(one, self.groups) for one in p_values])

    def _stack(self, by_band: Sequence[Array]) -> Array:
        return np.stack(by_band, axis=2) if self.bands else by_band[0]


def _simes(p_values: Array, groups: Groups | None) -> Array:
    """Return, for each two regions, the p-value that none of their pairs is an edge."""
    if groups is None:
        return p_values
    combined = np.full((len(groups), len(groups)), np.nan)
    for (i, sources), (j, targets) in permutations(enumerate(groups.values()), 2):
        ordered = np.sort(p_values[np.ix_(sources, targets)], axis=None)
        combined[i, j] = (ordered * len(ordered) / np.arange(1, len(ordered) + 1)).min()
    return combined
