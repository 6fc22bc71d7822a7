"""The tables that go beside a network."""

from collections import Counter

import numpy as np
import pandas as pd

from ..._model.containers import Container
from ..._model.network import Network, edge_cells, read_network, tabulate
from ..._model.states import mean_states
from ..._utils.types import Array
from ...anatomy._positions import region_centres
from ...anatomy._proximity import proximity
from ...graph import node_flow
from ...stats._contrast.result import ContrastTestResult
from ...stats._edge.result import PLAIN, EdgeTestResult, with_plain_tests
from ...stats._regression.result import RegressionResult
from ...stats._reliability.result import ReliabilityResult
from ...stats._result import SMALLEST_P, lead_with_distant
from .._fitting.network import Analysis
from .._notes import Notes

_MOST_ROWS = 2**20 - 1  # of a spreadsheet
_TESTED = (
    *("log_error_ratio", "p_value", "adjusted_p_value", "significant", "tested"),
    *("plain_p_value", "plain_adjusted_p_value", "plain_significant"),
    *("interacting", "reason", "delay"),
)
_VERDICT = ["p_value", "adjusted_p_value", "significant"]
_ANATOMY = "distance", "same_shaft", "shared_contact", "neighbours"
_CONTACTS = "source_channel", "target_channel"
# How a formula starts, and the apostrophe that disarms one, so that it can be undone
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")


def edge_frame(analysis: Analysis, by_region: bool, notes: Notes) -> pd.DataFrame:
    """List every edge, with the same columns whether or not it could be tested."""
    fit = analysis.fit
    networks = [read_network(con) for con in (fit.con, *(fit.interval or ()))]
    if networks[0].times is not None and networks[0].values.size > _MOST_ROWS:
        notes.add(
            "There are too many windows for a table, so edges.tsv has the mean over "
            "time. connectivity.nc has each window."
        )
        networks = [networks[0].at_time(None)]
    network, values = networks[0], (one.dense for one in networks)
    columns = dict(zip(("strength", "low", "high"), values, strict=False))
    frame = _with_anatomy(network, columns, analysis, by_region)
    keys = ["source", "target", *network.axes]
    if (tests := _tests(analysis, keys)) is not None:
        frame = frame.merge(
            tests[[*keys, *tests.columns.difference(frame.columns)]], "left", keys
        )
    name = _value_name(fit.con)
    frame[name] = frame["strength"]  # which stays, for released programs
    frame = _with_bounds(_with_regions(frame, analysis, by_region), analysis)
    if analysis.reliability:
        repeats = analysis.reliability.to_frame()[[*keys, "frequency"]]
        frame = frame.merge(repeats, "left", keys)
    own = frame.filter(regex="^(own|source|target)_|_is_bound$|^frequency$").columns
    names = [name, "low", "high", *_TESTED, *_ANATOMY, *_CONTACTS * by_region, *own]
    frame = frame.reindex(columns=[*keys, *dict.fromkeys(names), "strength"])
    frame["tested"] = frame["p_value"].notna()
    if "time" in keys:
        return frame
    size = frame["strength"].abs().where(frame["significant"].eq(True))
    return lead_with_distant(frame.loc[(-size).sort_values(kind="stable").index])


def _with_regions(
    frame: pd.DataFrame, analysis: Analysis, by_region: bool
) -> pd.DataFrame:
    regions = analysis.regions or {}
    for end in "source", "target":
        frame[f"{end}_region"] = frame[end] if by_region else frame[end].map(regions)
    return frame


def _with_bounds(frame: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """Mark the delays under one sample, and the p-values too small for a number."""
    measured = frame.reindex(columns=["delay", "p_value"]).astype(float)
    return frame.assign(
        delay_is_bound=measured["delay"] < 1 / analysis.raw.info["sfreq"],
        p_value_is_bound=measured["p_value"] <= SMALLEST_P,
    )


def _value_name(con: Container) -> str:
    return con.method + "_change" * ("difference" in con.attrs)


def _with_anatomy(
    network: Network, columns: dict[str, Array], analysis: Analysis, by_region: bool
) -> pd.DataFrame:
    """List these columns for every edge, and between channels how near its ends lie."""
    cells = edge_cells(np.ones(network.dense.shape, dtype=bool), network.directed)
    info, implants = analysis.raw.info, analysis.implants
    near = {} if by_region else proximity(network.names, info, implants)
    return tabulate(cells, network.names, network.axes, columns | near)


def _tests(analysis: Analysis, keys: list[str]) -> pd.DataFrame | None:
    if isinstance(edges := analysis.edges, str):
        change = analysis.fit.change
        return change.to_frame() if change and "time" in keys else None
    tests = edges.to_frame().set_index(keys)
    tests = tests.drop(columns=tests.filter(regex="^plain_").columns)
    for other in with_plain_tests(edges.plain):
        prefix = "plain_" if other.name == PLAIN else "own_"
        tests = tests.join(
            other.to_frame().set_index(keys)[_VERDICT].add_prefix(prefix)
        )
    if "reason" in tests:
        tests["reason"] = tests["reason"].replace("", None)
    return tests.reset_index()


def contrast_frame(contrast: ContrastTestResult) -> pd.DataFrame:
    """List the differences, with the p-value of the whole network in each row."""
    frame = lead_with_distant(contrast.to_frame())
    return frame.assign(network_p_value=contrast.network_p_value)


def regression_frame(result: RegressionResult) -> pd.DataFrame:
    """List the slopes, with the name of the variable in each row."""
    return lead_with_distant(result.to_frame()).assign(variable=result.variable.name)


def reliability_frame(result: ReliabilityResult) -> pd.DataFrame:
    """List the measured agreements, with the seconds that one of 0.8 would take."""
    frame = result.agreement
    needed = [
        (result.seconds_needed(pairs=pairs), *result.seconds_interval(pairs=pairs))
        for pairs in frame["pairs"]
    ]
    columns = ["seconds_needed", "seconds_needed_low", "seconds_needed_high"]
    return frame.join(pd.DataFrame(needed, frame.index, columns))


def state_frame(analysis: Analysis, by_region: bool) -> pd.DataFrame | None:
    """List each edge's mean over the windows of each annotated state."""
    frames, con = [], analysis.fit.con
    for name, mean, n_windows in mean_states(read_network(con)):
        frame = _with_anatomy(mean, {_value_name(con): mean.dense}, analysis, by_region)
        frame.insert(0, "state", name)
        frames.append(frame.assign(n_windows=n_windows))
    return pd.concat(frames, ignore_index=True) if frames else None


def node_frame(analysis: Analysis, by_region: bool) -> pd.DataFrame:
    """List every node with its place, its mean flows and its significant edges."""
    network, regions = read_network(analysis.fit.con), analysis.regions or {}
    names, positions = network.names, analysis.positions
    frame = pd.DataFrame(index=pd.Index(names, name="name"))
    if by_region:
        channels = regions.keys() & set(analysis.raw.ch_names)  # none for labels
        frame["n_channels"] = pd.Series(
            Counter(map(regions.get, channels)), dtype="Int64"
        )
        positions = region_centres(positions, regions)
    else:
        frame["region"] = [regions.get(name) for name in names]
    frame[[*"xyz"]] = [positions.get(name, np.full(3, np.nan)) for name in names]
    frame["edges_out"], frame["edges_in"] = _degrees(network, analysis.edges)
    return frame.join(_flows(analysis, network)).reset_index()


def _degrees(network: Network, edges: EdgeTestResult | str) -> tuple[object, object]:
    if isinstance(edges, str):
        return np.nan, np.nan
    found = edges.significant.reshape(*network.shown.shape, -1).any(axis=2)
    names = edges.ch_names
    return pd.Series(found.sum(axis=1), names), pd.Series(found.sum(axis=0), names)


def _flows(analysis: Analysis, network: Network) -> pd.DataFrame:
    """Return the flows of each node and band, averaged over time."""
    if not network.directed:
        return pd.DataFrame(columns=["outflow", "inflow", "net_flow"], dtype=float)
    flows = node_flow(analysis.fit.con)
    kept = [level for level in flows.index.names if level != "time"]
    return (
        flows.groupby(kept, sort=False)
        .mean()
        .reset_index()
        .set_index("node")
        .rename_axis("name")
    )


def unmixing_frame(analysis: Analysis) -> pd.DataFrame | None:
    """List the weight of each recorded channel in each unmixed one."""
    if analysis.unmixing is None:
        return None
    names = analysis.raw.ch_names
    everything = np.ones((len(names), len(names)), dtype=bool)
    return tabulate(everything, names, {}, {"weight": analysis.unmixing.T})


def as_tsv(frame: pd.DataFrame) -> str:
    """Return a BIDS table, in which no spreadsheet takes a name for a formula."""
    texts = frame.select_dtypes(exclude=["number", "bool"])
    frame = frame.assign(**{key: texts[key].map(as_text) for key in texts})
    return frame.to_csv(sep="\t", na_rep="n/a", index=False, lineterminator="\n")


def as_text(cell: object) -> object:
    """Disarm a cell that starts as a formula does."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell
