"""Networks as tables and graphs, and the flow through each node."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._data.regions import resolve_regions
from ._measures.table import MEASURES
from ._model.containers import Container, unpack
from ._model.network import (
    Band,
    Mask,
    Network,
    Time,
    axis_labels,
    computed_mean,
    edge_cells,
    fill_triangle,
    find_measure,
    read_band,
    read_network,
    tabulate,
)
from ._utils.errors import import_extra
from ._utils.findings import warn
from ._utils.types import Array, Regions
from .exceptions import AmbiguousInputWarning

__all__ = ["node_flow", "to_frame", "to_networkx"]


def to_frame(con: Container | Mapping[Any, Container]) -> pd.DataFrame:
    """List the edges of a network as a tidy table.

    Parameters
    ----------
    con : Connectivity | dict of Connectivity
        Any mne-connectivity object, also with frequencies, times or epochs. A dict has
        one for each subject, and gives a first column ``subject``.

    Returns
    -------
    table : DataFrame
        The columns are ``source``, ``target``, any of ``band`` or ``frequency``,
        ``time`` and ``epoch``, and ``value``. The diagonal is left out, and an
        undirected pair is listed once, except for wSMI and SMI. What was not computed
        is NaN.

    See Also
    --------
    to_networkx, node_flow

    Examples
    --------
    >>> from sklearn_mvar import datasets, graph
    >>> truth = datasets.make_ieeg(8, random_state=0)[1]
    >>> list(graph.to_frame(truth.connectivity(bands={"alpha": (8, 14)})))
    ['source', 'target', 'band', 'value']
    """
    if isinstance(con, Mapping) and con:
        frames = {subject: to_frame(own) for subject, own in con.items()}
        return (
            pd.concat(frames, names=["subject"]).reset_index(0).reset_index(drop=True)
        )
    if not isinstance(con, Container) and not getattr(con, "is_epoched", False):
        raise TypeError(
            f"Expected one mne-connectivity object; got {type(con).__name__}."
        )
    values, names, freqs, times, bands = unpack(con)
    axes = axis_labels(freqs, times, bands)
    if con.is_epoched:
        axes["epoch"] = np.arange(values.shape[-1])
    if not (directed := find_measure(con, values).directed):
        values = fill_triangle(values)
    both_ways = directed or con.method in ("wSMI", "SMI")  # as they were released
    cells = edge_cells(np.ones(values.shape, dtype=bool), both_ways)
    return tabulate(cells, names, axes, {"value": values})


def to_networkx(
    con: Container, *, mask: Mask = None, band: Band = None, time: Time = None
) -> Any:
    """Turn a network into a NetworkX graph. This needs the ``graph`` extra.

    Parameters
    ----------
    con : Connectivity
        Or its spectral, temporal or spectro-temporal form.
    mask, band, time
        The edges to keep, and what to average, as in
        :func:`~sklearn_mvar.viz.plot_matrix`.

    Returns
    -------
    graph : networkx.DiGraph | networkx.Graph
        All nodes by name, and the edges that are neither zero nor NaN, with the measure
        as their ``weight``. It is undirected if the measure is.

    See Also
    --------
    to_frame, node_flow
    """
    networkx = import_extra("networkx", "graph", "to_networkx")
    network = read_band(con, mask, band).at_time(time)
    graph = networkx.DiGraph() if network.directed else networkx.Graph()
    graph.add_nodes_from(names := network.names)
    matrix = network.matrix
    for source, target in zip(*network.strongest(), strict=True):
        weight = float(matrix[source, target])
        graph.add_edge(names[source], names[target], weight=weight)
    return graph


def node_flow(
    con: Container, *, regions: Regions | None = None, mask: Mask = None
) -> pd.DataFrame:
    """Return how much each node sends to the others, and receives from them.

    Flows are means over the other nodes, skipping NaN, so that they do not grow with
    the number of nodes. Block PDC and Granger causality between regions add up over
    the regions' channels, so they are first divided by the number of channel pairs.

    Parameters
    ----------
    con : Connectivity
        A directed network, or its spectral, temporal or spectro-temporal form.
    regions : dict | list | None
        The region of each node. Two regions then have the mean of their nodes' edges,
        and edges within a region do not count.
    mask : array-like of bool, shape (n_nodes, n_nodes) | DataFrame | result | None
        The edges that count, such as a test's result. The others are taken as zero.

    Returns
    -------
    flow : DataFrame
        The columns ``outflow``, ``inflow`` and ``net_flow``, which is their difference.
        The index is ``node``, with any of ``band`` or ``frequency``, and ``time``.

    See Also
    --------
    sklearn_mvar.viz.plot_node_flow : Draws these flows.

    Examples
    --------
    >>> from sklearn_mvar import datasets, graph
    >>> truth = datasets.make_ieeg(8, random_state=0)[1]
    >>> graph.node_flow(truth.connectivity()).shape
    (8, 3)
    """
    network = read_network(con, mask)
    names, outflow, inflow = _flows(network, regions)
    index = pd.Index(names, name="node")
    if network.axes:
        axes = {"node": names, **network.axes}
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    columns = {"outflow": outflow, "inflow": inflow, "net_flow": outflow - inflow}
    return pd.DataFrame({key: v.ravel() for key, v in columns.items()}, index)


def _flows(network: Network, regions: Regions | None) -> tuple[list[str], Array, Array]:
    """Return the nodes, their outflow and their inflow, [node, frequency, time]."""
    if not network.directed:
        raise ValueError(
            f"{network.measure} has no direction, and so no flow. Use a directed "
            "measure such as 'gpdc'."
        )
    values = network.values * _edge_weights(network)[..., None, None]
    names = network.names
    if regions is not None:
        groups = resolve_regions(regions, names)
        for _ in "source", "target":
            means = [computed_mean(values[own], 0) for own in groups.values()]
            values = np.stack(means, axis=1)
        names = list(groups)
    values[np.diag_indices(len(names))] = np.nan
    return names, computed_mean(values, 1), computed_mean(values, 0)


def _edge_weights(network: Network) -> Array:
    if (sizes := network.block_sizes) is not None:
        return network.shown / np.outer(sizes, sizes)
    if network.measure.endswith(MEASURES["bpdc"].label):
        warn(
            AmbiguousInputWarning,
            "con does not say how many channels each region has, so large regions "
            "will seem to have more flow.",
            "Compute it again, or set con.attrs['n_channels'].",
        )
    return network.shown.astype(float)
