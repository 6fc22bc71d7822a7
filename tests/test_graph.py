import mne
import mne_connectivity
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

from sklearn_mvar import RidgeVAR, VARModel, graph
from sklearn_mvar.exceptions import AmbiguousInputWarning
from tests.viz.drawn import NAMES, container

VALUES = np.array([[0.9, 0.3, 0.0], [0.1, 0.9, 0.2], [np.nan, 0.05, 0.9]])
BANDS = {"band_names": ["alpha", "beta"], "band_fmin": [8, 14], "band_fmax": [14, 30]}
RESOLVED = container(
    np.multiply.outer(VALUES, np.outer([1, 2], [1, 10])),
    NAMES,
    freqs=[11, 22],
    times=[0, 1],
    **BANDS,
)


def test_the_table_has_a_row_for_each_edge_band_and_time():
    table = graph.to_frame(RESOLVED).set_index(["source", "target", "band", "time"])
    assert len(table) == 24 and table.loc[("b", "c", "beta", 1.0), "value"] == 4.0
    assert table["value"].isna().sum() == 4


@pytest.mark.filterwarnings("ignore:There were no Annotations")
def test_the_table_reads_the_results_of_mne_connectivity():
    data = np.random.default_rng(0).normal(size=(4, 3, 200))
    epochs = mne.EpochsArray(data, mne.create_info(NAMES, 100.0, "eeg"))
    con = mne_connectivity.spectral_connectivity_epochs(
        epochs, method="coh", fmin=10, fmax=11
    )
    table = graph.to_frame(con).set_index(["source", "target", "frequency"])
    assert len(table) == 9
    assert table.loc[("a", "c", 10.0), "value"] == con.get_data("dense")[2, 0, 0] > 0
    assert (
        graph.to_frame(mne_connectivity.envelope_correlation(data))["epoch"].max() == 3
    )


def test_the_graph_points_from_source_to_target(one_edge):
    assert list(graph.to_networkx(one_edge.connectivity()).edges) == [("a", "b")]
    found = graph.to_networkx(RESOLVED, band="beta", time=1, mask=VALUES > 0.15)
    assert list(found.edges(data="weight")) == [("a", "b", 6.0), ("b", "c", 4.0)]
    undirected = graph.to_networkx(one_edge.connectivity("coh"))
    assert not undirected.is_directed() and list(undirected) == NAMES


def test_flows_leave_out_the_diagonal_and_nan():
    flow = graph.node_flow(container(VALUES, NAMES))
    assert_allclose(
        flow, [[0.15, 0.1, 0.05], [0.15, 0.175, -0.025], [0.05, 0.1, -0.05]]
    )
    assert graph.node_flow(RESOLVED).loc[("c", "beta", 1.0), "outflow"] == 1.0
    merged = graph.node_flow(container(VALUES, NAMES), regions=list("XYY"))
    assert_allclose(merged.loc["X"], [0.15, 0.1, 0.05])
    assert graph.node_flow(container(VALUES, NAMES), mask=VALUES > 0.25)[
        "inflow"
    ].tolist() == [0, 0.15, 0]


@pytest.mark.parametrize("method", ["gpdc", "bpdc", "granger"])
def test_flows_do_not_grow_with_a_regions_contacts(method):
    coef = 0.01 * np.random.default_rng(0).choice([-1, 1], size=(1, 12, 12))
    con = VARModel(coef, np.eye(12)).connectivity(method, regions=list("ABBCCCDDDDDD"))
    assert_allclose(graph.node_flow(con)[["outflow", "inflow"]], 1e-4, rtol=0.02)


def test_real_outflow_does_not_follow_the_number_of_contacts(data_dir):
    raw = mne.io.read_raw(data_dir / "rest_patients" / "p029_wake_ieeg.fif").pick(
        range(45)
    )
    sizes = np.random.default_rng(0).permutation(9) + 1
    con = (
        RidgeVAR(alpha=1e-6)
        .fit(raw)
        .connectivity("bpdc", regions=np.repeat(range(9), sizes))
    )
    assert spearmanr(graph.node_flow(con)["outflow"], sizes).statistic < 0.5
    del con.attrs["n_channels"]
    with pytest.warns(AmbiguousInputWarning, match="large regions"):
        assert spearmanr(graph.node_flow(con)["outflow"], sizes).statistic > 0.5


def test_what_has_no_flow_is_refused(one_edge):
    with pytest.raises(ValueError, match="no direction"):
        graph.node_flow(one_edge.connectivity("coh"))
    with pytest.raises(TypeError, match="mne-connectivity object"):
        graph.to_frame(VALUES)
