"""The mean network of a pool of recordings, over its subjects."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import pandas as pd

from ..._model.containers import Container
from ...stats._cohort.result import CohortTestResult
from ...stats._cohort.test import cohort_test
from .._settings.settings import Settings
from .._writing.files import CONNECTIVITY, REGIONS
from .members import Member, Pool, subject_networks

_COLUMNS = "source", "target", "mean", "low", "high", "subjects"
_COUNTS = "subjects_with_edge", "subjects_tested"


@dataclass(frozen=True)
class MeanNetwork:
    """The mean of a pool. In the place of the result stands why there is none."""

    pool: Pool
    networks: list[Container]  # one for each subject
    result: CohortTestResult | str

    def to_frame(self) -> pd.DataFrame:
        """List the pairs that have a mean, with the subjects who have an edge."""
        if isinstance(self.result, str):
            return pd.DataFrame(columns=[*_COLUMNS, *_COUNTS])
        frame = self.result.to_frame()
        frame = frame.drop(
            columns=["p_value", "adjusted_p_value", "significant", "tested"]
        )
        bands = frame.get("band", [None] * len(frame))
        rows = list(zip(frame["source"], frame["target"], bands, strict=True))
        found, tested = _subjects_by_edge(self.pool.members, set(bands))
        frame[_COUNTS[0]] = [len(found[x]) if tested[x] else np.nan for x in rows]
        frame[_COUNTS[1]] = [len(tested[row]) for row in rows]
        return frame


def mean_network(pool: Pool, settings: Settings) -> MeanNetwork:
    """Average each subject's recordings, and then the subjects."""
    file = CONNECTIVITY if settings.by_region else REGIONS
    networks = list(subject_networks(pool.members, file).values())
    try:
        return MeanNetwork(pool, networks, cohort_test(networks))
    except ValueError as error:  # too few subjects
        return MeanNetwork(pool, networks, str(error))


def _subjects_by_edge(members: list[Member], bands: set) -> tuple[dict, dict]:
    """Return who has a significant edge of each pair and band, and who was tested."""
    found, tested = defaultdict(set), defaultdict(set)
    for member in members:
        if (edges := member.facts.get("region_edges")) is None:
            continue
        significant, untested = (
            {(member.node(a), member.node(b), band) for a, b, band in edges[key]}
            for key in ("significant", "untested")
        )
        pairs = permutations(set(member.regions.values()), 2)
        for edge in {(*pair, band) for pair, band in product(pairs, bands)} - untested:
            tested[edge].add(member.subject)
        for edge in significant:
            found[edge].add(member.subject)
    return found, tested
