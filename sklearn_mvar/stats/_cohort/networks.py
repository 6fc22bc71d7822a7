"""The networks of a cohort, on the nodes that any subject has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._data.channels import check_names, find_columns
from ..._model.containers import Container, make_container
from ..._model.network import Network, read_network, same_axis
from ..._utils.checks import check_type, list_names
from ..._utils.errors import prefix_errors
from ..._utils.memory import check_memory
from ..._utils.types import Array
from ...anatomy._spelling import common_spellings

Networks: TypeAlias = Sequence[Container] | Mapping[Any, Container]

UNLIKE_LENGTHS = 1.05  # by choice: one side's samples over the other's
_KEPT = "band_names", "band_fmin", "band_fmax", "difference"


@dataclass(frozen=True)
class Cohort:
    """One array for each list of subjects, [subject, source, target, ...]."""

    values: list[Array]
    names: list[str]
    first: Network  # whose measure, frequencies and times all share
    attrs: dict[str, Any]  # that a container of the cohort's results takes
    length_ratio: float  # the first list's typical samples over the second's; else 1

    def wrap(self, values: Array, **attrs: Any) -> Container:
        """Return the container of ``values``, [source, target, ...]."""
        axes: dict[str, Any] = {"freqs": self.first.freqs, "times": self.first.times}
        return make_container(values, self.names, **axes, **self.attrs | attrs)


def stack_cohort(networks: Networks, others: Networks | None, paired: bool) -> Cohort:
    """Match all nodes by name; a subject that lacks a pair has NaN there."""
    groups = {"networks": _by_subject("networks", networks)}
    if others is not None:
        groups["others"] = _by_subject("others", others)
        if paired:
            groups["others"] = _in_order_of(networks, others, *groups.values())
    read: list[list[Network]] = []
    for argument, group in groups.items():
        read.append([])
        for subject, con in group.items():
            with prefix_errors(f"{argument}[{subject!r}]: "):
                read[-1].append(read_network(con))
                _check_alike(read[-1][-1], read[0][0])
    read = _with_one_spelling(read)
    everyone, first = [one for group in read for one in group], read[0][0]
    names = list(dict.fromkeys(name for one in everyone for name in one.names))
    size = len(everyone) * len(names) ** 2 * first.values[0, 0].size
    what = f"A cohort of {len(everyone)} networks on {len(names):,} nodes"
    check_memory(48 * size, what, "Compute the networks between regions, or in bands")
    con = next(iter(groups["networks"].values()))
    attrs = {key: con.attrs[key] for key in _KEPT if key in con.attrs}
    attrs = {
        k: np.atleast_1d(v).tolist() if "band" in k else v for k, v in attrs.items()
    }
    attrs |= {"method": con.method, **_mean_sizes(everyone, names)}
    values = [np.array([_on_nodes(one, names) for one in group]) for group in read]
    lengths = [typical_samples(group.values()) for group in groups.values()]
    return Cohort(
        values, names, first, attrs, np.nan_to_num(lengths[0] / lengths[-1], nan=1)
    )


def _with_one_spelling(groups: list[list[Network]]) -> list[list[Network]]:
    """Return the networks with one name for ``Left-Amygdala`` and ``amygdala_L``."""
    spellings = iter(common_spellings([one.names for group in groups for one in group]))
    return [
        [replace(one, names=list(next(spellings).values())) for one in group]
        for group in groups
    ]


def typical_samples(networks: Iterable[Container]) -> float:
    """Return the harmonic mean of the samples behind each, since biases go with that.

    It is NaN if one does not say, or is a difference, which has little such bias.
    """
    counts = [
        np.nan if "difference" in con.attrs else con.attrs.get("n_samples", np.nan)
        for con in networks
    ]
    return float(1 / np.mean([1 / np.median(count).clip(1) for count in counts]))


def _by_subject(argument: str, networks: Networks) -> dict[Any, Container]:
    check_type(
        networks,
        Mapping | list | tuple,
        f"{argument} must be a list or dict with one network for each subject",
    )
    if not networks:
        raise ValueError(f"Too few subjects: {argument} is empty.")
    return dict(networks if isinstance(networks, Mapping) else enumerate(networks))


def _in_order_of(
    networks: Networks,
    others: Networks,
    first: dict[Any, Container],
    second: dict[Any, Container],
) -> dict[Any, Container]:
    """Pair two dicts by their keys, and anything else by position."""
    keyed = isinstance(networks, Mapping) and isinstance(others, Mapping)
    unmatched = sorted(map(str, set(first) ^ set(second))) if keyed else []
    if unmatched or len(first) != len(second):
        who = f", and {list_names(unmatched)} are in only one" * bool(unmatched)
        raise ValueError(
            f"A paired test needs the same subjects in both, but networks has "
            f"{len(first)} and others {len(second)}{who}. For two groups of subjects, "
            "pass paired=False."
        )
    return {key: second[key] for key in first} if keyed else second


def _check_alike(network: Network, first: Network) -> None:
    check_names(network.names, len(network.names))
    if network.measure != first.measure:
        raise ValueError(f"it holds {network.measure}, but the first {first.measure}.")
    if not same_axis(network.freqs, first.freqs) or network.bands != first.bands:
        raise ValueError("its frequencies or bands are not those of the first network.")
    if not same_axis(network.times, first.times):
        raise ValueError("its times are not those of the first network.")
    if np.isinf(network.values).any():
        raise ValueError("it holds infinite values. Use NaN for what is unknown.")


def _on_nodes(network: Network, names: list[str]) -> Array:
    own, dense = find_columns(network.names, names), network.dense
    values = np.full((len(names), len(names), *dense.shape[2:]), np.nan)
    values[np.ix_(own, own)] = dense
    values[own, own] = np.nan
    return values


def _mean_sizes(networks: list[Network], names: list[str]) -> dict[str, list[float]]:
    """Return the mean channels of each region, if the measure grows with them."""
    if any(one.block_sizes is None for one in networks):
        return {}
    sizes = pd.DataFrame([pd.Series(one.block_sizes, one.names) for one in networks])
    return {"n_channels": sizes.mean()[names].tolist()}


def count_coverage(groups: Sequence[Array], names: list[str]) -> pd.DataFrame:
    """Count the subjects of all groups that have any value for each pair."""
    known = ~np.isnan(np.concatenate(groups))
    counts = known.reshape(*known.shape[:3], -1).any(axis=3).sum(axis=0)
    axes = (pd.Index(names, name=name) for name in ("source", "target"))
    return pd.DataFrame(counts, *axes)
