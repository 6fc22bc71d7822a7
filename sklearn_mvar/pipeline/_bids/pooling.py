"""The networks between regions of one task, over the subjects who did it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from mne_connectivity import read_connectivity

from ..._model.containers import Container
from ..._model.network import computed_mean
from ...stats._cohort.networks import Cohort, stack_cohort
from ...stats._cohort.result import CohortTestResult
from ...stats._cohort.test import cohort_test
from .._reading.regions import UNLABELLED
from .._settings.settings import Settings
from .._writing.files import CONNECTIVITY, CONTRAST, REGIONS, OutputPrefix
from .._writing.provenance import Provenance
from .find import BIDSRecording

MEAN_COLUMNS = [
    "source",
    "target",
    "mean",
    "low",
    "high",
    "subjects",
    "subjects_with_edge",
]


@dataclass(frozen=True)
class Member:
    """A recording whose results are on disk."""

    source: BIDSRecording
    output: OutputPrefix

    @property
    def subject(self) -> str:
        """The label of its subject."""
        return self.source.entities["sub"]

    @cached_property
    def facts(self) -> Provenance:
        """What its ``settings.json`` says of the recording."""
        return self.output.provenance()["recording"]


@dataclass(frozen=True)
class TaskSummary:
    """One task. In the place of a result stands why there is none."""

    members: list[Member]
    networks: list[Container]  # one for each subject
    mean: CohortTestResult | str
    contrast: CohortTestResult | str | None

    def mean_frame(self) -> pd.DataFrame:
        """List the pairs that have a mean, with the subjects who have an edge."""
        if isinstance(self.mean, str):
            return pd.DataFrame(columns=MEAN_COLUMNS)
        frame = self.mean.to_frame()
        frame = frame.drop(columns=["p_value", "adjusted_p_value", "significant"])
        found = [(m.subject, m.facts["proved_region_pairs"]) for m in self.members]
        significant = {
            (subject, *pair) for subject, pairs in found for pair in pairs or []
        }
        counts = Counter((source, target) for _, source, target in significant)
        tested = any(pairs is not None for _, pairs in found)
        pairs = zip(frame["source"], frame["target"], strict=True)
        frame["subjects_with_edge"] = [counts[p] if tested else np.nan for p in pairs]
        return frame


def summarise_task(members: list[Member], settings: Settings) -> TaskSummary:
    """Average each subject's recordings, and then the subjects."""
    subjects = _by_subject(members, CONNECTIVITY if settings.by_region else REGIONS)
    networks = [one.wrap(one.values[0]) for one in subjects]
    contrast: CohortTestResult | str | None = None
    if settings.contrast and settings.by_region:
        each = _by_subject(members, CONTRAST)
        differences = [one.wrap(one.values[0]) for one in each]
        zeros = [one.wrap(0 * one.values[0]) for one in each]
        contrast = _test(differences, zeros, settings.seed)
    elif settings.contrast:
        contrast = (
            "The contrasts are between channels. Pass --region-column to pool them."
        )
    return TaskSummary(
        members, networks, _test(networks, None, settings.seed), contrast
    )


def _test(
    networks: list[Container], others: list[Container] | None, seed: int
) -> CohortTestResult | str:
    try:
        return cohort_test(networks, others, random_state=seed)
    except ValueError as error:  # too few subjects
        return str(error)


def _by_subject(members: list[Member], name: str) -> list[Cohort]:
    runs = defaultdict(list)
    for member in members:
        runs[member.subject].append(read_connectivity(member.output.path(name)))
    return [_mean_of_labelled(stack_cohort(own, None, False)) for own in runs.values()]


def _mean_of_labelled(runs: Cohort) -> Cohort:
    kept = [index for index, name in enumerate(runs.names) if name != UNLABELLED]
    mean = computed_mean(runs.values[0], 0)[np.ix_(kept, kept)]
    attrs = dict(runs.attrs)
    if "n_channels" in attrs:
        attrs["n_channels"] = [attrs["n_channels"][index] for index in kept]
    return replace(
        runs, values=[mean], names=[runs.names[k] for k in kept], attrs=attrs
    )
