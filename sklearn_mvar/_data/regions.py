"""Grouping channels into regions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import list_names
from .._utils.errors import InputError
from .._utils.types import Array, Names, Regions


def resolve_regions(regions: Regions, ch_names: Names) -> dict[str, Array]:
    """Return the channel indices of each region, in order of first appearance.

    ``regions`` maps channel names to regions, and may cover further channels, or it
    lists one label per channel.
    """
    labels = _labels(regions, ch_names)
    pairs = zip(ch_names, labels, strict=True)
    if missing := [name for name, label in pairs if pd.isna(label) or label == ""]:
        raise InputError(
            f"regions gives no region for {list_names(missing)}. Add these channels "
            "to it, or leave them out with picks.",
            "picks",
        )
    members: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        members.setdefault(str(label), []).append(index)
    return {region: np.array(indices) for region, indices in members.items()}


def _labels(regions: Regions, ch_names: Names) -> list[Any]:
    if isinstance(regions, pd.Series) and regions.index.inferred_type == "string":
        regions = regions.to_dict()
    labels: list[Any]
    if isinstance(regions, Mapping):
        by_name = {str(name): label for name, label in regions.items()}
        labels = [by_name.get(name) for name in ch_names]
    elif isinstance(regions, str) or not np.iterable(regions):
        labels = [[]]
    else:
        labels = list(regions)
    if any(np.ndim(label) for label in labels):
        raise TypeError(
            "regions must map each channel name to one region name, or list one "
            "label per channel. Read a table with anatomy.read_regions."
        )
    if len(labels) != len(ch_names):
        raise ValueError(
            f"regions lists {len(labels)} labels for the {len(ch_names)} channels "
            f"{list_names(ch_names)}. A dict from channel name to region is safer."
        )
    return labels


def label_each(regions: Regions, ch_names: Names) -> dict[str, str]:
    """Return the region of each of these channels, in their order."""
    members = resolve_regions(regions, ch_names)
    labels = {index: region for region, group in members.items() for index in group}
    return {name: labels[index] for index, name in enumerate(ch_names)}
