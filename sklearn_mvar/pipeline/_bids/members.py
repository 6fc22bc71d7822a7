"""The recordings of a cohort: their results, their regions, and which are alike."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from mne_connectivity import read_connectivity

from ..._model.containers import Container
from ..._model.network import computed_mean
from ..._utils.checks import list_names
from ...anatomy._spelling import common_spellings, region_key
from ...stats._cohort.networks import stack_cohort, typical_samples
from .._reading.regions import UNLABELLED
from .._writing.files import OutputPrefix
from .._writing.provenance import Provenance
from .find import BIDSRecording

_UNLIKE_RATES = 1.01  # by choice: the higher over the lower, as clocks differ by less


@dataclass(frozen=True)
class Member:
    """A recording whose results are on disk."""

    source: BIDSRecording
    output: OutputPrefix
    facts: Provenance  # what its settings.json says of the recording
    spelling: dict[str, str] = field(
        default_factory=dict
    )  # the cohort's, of its regions

    @property
    def subject(self) -> str:
        """The label of its subject."""
        return self.source.entities["sub"]

    @property
    def regions(self) -> dict[str, str]:
        """The region of each channel."""
        return {k: self.node(x) for k, x in (self.facts["regions"] or {}).items()}

    def node(self, name: str) -> str:
        """Return the cohort's name for one of its nodes."""
        return self.spelling.get(name, name)


def subject_networks(members: Iterable[Member], name: str) -> dict[str, Container]:
    """Return each subject's mean, over their recordings, of the file of this name."""
    runs = defaultdict(list)
    for member in members:
        con = read_connectivity(member.output.path(name))
        own = stack_cohort([con], None, False)
        own = replace(own, names=list(map(member.node, own.names)))
        runs[member.subject].append(
            own.wrap(own.values[0][0], n_samples=typical_samples([con]))
        )
    return {subject: _mean_of_labelled(own) for subject, own in runs.items()}


def _mean_of_labelled(networks: list[Container]) -> Container:
    runs = stack_cohort(networks, None, False)
    kept = [index for index, name in enumerate(runs.names) if name != UNLABELLED]
    attrs: dict[str, Any] = runs.attrs | {"n_samples": typical_samples(networks)}
    if "n_channels" in attrs:
        attrs["n_channels"] = [attrs["n_channels"][index] for index in kept]
    labelled = replace(runs, names=[runs.names[k] for k in kept], attrs=attrs)
    return labelled.wrap(computed_mean(runs.values[0], 0)[np.ix_(kept, kept)])


def with_one_spelling(members: list[Member]) -> list[Member]:
    """Give a region the name that most recordings have for it."""
    names = [sorted(set(member.regions.values())) for member in members]
    spellings = zip(members, common_spellings(names), strict=True)
    return [replace(member, spelling=spelling) for member, spelling in spellings]


def hemisphere_cautions(members: list[Member], choice: str | None) -> Iterator[str]:
    """Say where left and right are merged, or are so in some subjects only."""
    sides = defaultdict(set)
    named: dict[str, dict[str | None, str]] = defaultdict(dict)
    for member in members:
        for region, own in member.facts.get("hemispheres", {}).items():
            sides[member.node(region)].update(own)
        for region in member.regions.values():
            side, key = region_key(region)
            named[key].setdefault(side, region)
    if not choice and (both := [name for name, own in sides.items() if len(own) > 1]):
        yield (
            f"The cohort has {list_names(both, 5)} in both hemispheres, and merges "
            "left and right. Choose with --hemispheres split or merge."
        )
    if mixed := [
        x
        for own in named.values()
        if None in own and len(own) > 1
        for x in own.values()
    ]:
        yield (
            f"{list_names(mixed, 9)} are separate nodes, since some tables give the "
            "hemisphere of these regions and others do not. Name them alike in all."
        )


class Pool(NamedTuple):
    """Recordings that can be averaged."""

    task: str
    kind: str  # in words, such as "ieeg, 250 Hz"
    is_split: bool  # whether its task has other kinds too
    members: list[Member]

    @property
    def heading(self) -> str:
        """Its name in the report."""
        return f"Task {self.task}" + f" ({self.kind})" * self.is_split


def make_pools(members: list[Member], task_of: Callable[[Member], str]) -> list[Pool]:
    """Group the recordings of each task, keeping apart those that are not alike."""
    pools = []
    for task, own in _grouped(members, task_of).items():
        rates = _nominal_rates(own)
        parting = [key for key in ("acq", "proc") if _varies_within_a_subject(own, key)]
        kinds = _grouped(own, lambda member: _kind(member, rates, parting))  # noqa: B023
        pools += [Pool(task, kind, len(kinds) > 1, x) for kind, x in kinds.items()]
    return pools


def pool_cautions(pools: list[Pool]) -> Iterator[str]:
    """Say which recordings were kept apart, and which were pooled though unlike."""
    for task in dict.fromkeys(pool.task for pool in pools if pool.is_split):
        kinds = "; ".join(
            f"{pool.kind}: {list_names((m.source.name for m in pool.members), 3)}"
            for pool in pools
            if pool.task == task
        )
        yield (
            f"The recordings of task {task!r} are not alike, and are pooled separately "
            f"({kinds}). --resample makes their rates alike."
        )
    for pool in pools:
        for key in "acq", "proc":
            labels = {member.source.entities.get(key, "n/a") for member in pool.members}
            if len(labels) > 1:
                yield (
                    f"{pool.heading} pools subjects whose {key} differs "
                    f"({list_names(sorted(labels))}). Check that they are comparable."
                )


def _grouped(
    members: list[Member], key: Callable[[Member], str]
) -> dict[str, list[Member]]:
    groups = defaultdict(list)
    for member in members:
        groups[key(member)].append(member)
    return groups


def _nominal_rates(members: list[Member]) -> dict[float, float]:
    """Map each rate to the lowest that it is next to."""
    nominal, lowest = {}, 0.0
    for rate in sorted({member.facts["sampling_rate"] for member in members}):
        nominal[rate] = lowest = rate if rate > _UNLIKE_RATES * lowest else lowest
    return nominal


def _varies_within_a_subject(members: list[Member], key: str) -> bool:
    owners = {(m.subject, m.source.datatype) for m in members}
    labelled = {
        (m.subject, m.source.datatype, m.source.entities.get(key)) for m in members
    }
    return len(labelled) > len(owners)


def _kind(member: Member, rates: dict[float, float], parting: list[str]) -> str:
    entities = member.source.entities
    words = [
        member.source.datatype,
        *(f"{key}-{entities[key]}" for key in parting if key in entities),
        f"{rates[member.facts['sampling_rate']]:g} Hz",
        *["unmixed"] * member.facts.get("unmixed", False),
    ]
    return ", ".join(words)
