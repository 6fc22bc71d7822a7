import html
import io
import re
from functools import partial
from itertools import combinations

import matplotlib.pyplot as plt
import mne
import mne_connectivity
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.spatial.distance import pdist
from sklearn.exceptions import NotFittedError

from sklearn_mvar import (
    EmpiricalBayesVAR,
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    RidgeVAR,
    datasets,
    viz,
)
from tests.viz.drawn import (
    NAMES,
    POSITIONS,
    arrows,
    cells,
    color_at,
    container,
    curves,
    new_axes,
)

VALUES = np.array([[0.9, 0.3, 0.0], [0.1, 0.9, 0.2], [0.0, 0.05, 0.9]])
CON = container(VALUES, NAMES)
BANDS = {"band_names": ["alpha", "beta"], "band_fmin": [8, 14], "band_fmax": [14, 30]}


def plot_electrodes(con, **kwargs):
    places = np.random.default_rng(0).normal(size=(con.n_nodes, 3))
    return viz.plot_electrodes(con, places, **kwargs)


GROUPED = [viz.plot_matrix, viz.plot_circle, plot_electrodes]
EVERY = [*GROUPED, viz.plot_spectra, viz.plot_edges_over_time, viz.plot_strongest_edges]
WITH_ARROWS = [viz.plot_circle, partial(viz.plot_electrodes, positions=POSITIONS)]


def resolved(values, names=None, method="gpdc"):
    """Scale a matrix by 1 and 2 over two bands, and by 1, 10 and 100 over time."""
    data = np.multiply.outer(values, np.outer([1, 2], [1, 10, 100]))
    return container(data, names, method, freqs=[11, 22], times=[-1, 0, 1], **BANDS)


@pytest.mark.parametrize("plot", EVERY)
def test_a_figure_is_made_only_without_axes(plot):
    before = plt.get_fignums()
    root = Figure()
    assert plot(resolved(VALUES), ax=root.subfigures(1, 2)[1].add_subplot()) is root
    assert plt.get_fignums() == before
    figure = plot(resolved(VALUES))
    assert plt.get_fignums() == [*before, figure.number]
    plt.close(figure)


@pytest.mark.slow
@pytest.mark.parametrize("plot", EVERY)
@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_empty_networks_are_drawn_as_empty(plot, fill):
    figure = plot(resolved(np.full((2, 2), fill)), ax=new_axes())
    figure.draw_without_rendering()
    assert not figure.axes[0].patches
    if plot is not viz.plot_spectra:
        words = " ".join(text.get_text() for text in figure.findobj(Text))
        assert ("computed" in words) == np.isnan(fill)


@pytest.mark.slow
@pytest.mark.parametrize("plot", EVERY)
def test_names_stay_text(plot):
    names = ["<b>x</b>", "$a_$", "_x"]
    extra = {"regions": ["_r", "$r_$", "_r"]} if plot in GROUPED else {}
    con = resolved(VALUES, names)
    figure = plot(con, title="$t_$", ax=new_axes(), **extra)
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    written = html.unescape(" ".join(re.findall(">([^<]*)</text>", svg.getvalue())))
    for name in [*names, *extra.get("regions", []), "$t_$"]:
        assert name in written


@pytest.mark.parametrize(
    ("band", "time", "factor", "title"),
    [
        ("beta", 0.1, 20, "beta, 0 s"),
        (
            15,
            (-1, 0),
            11,
            "beta, mean over -1 to 0 s",
        ),  # though alpha's centre is nearer
        (None, 1, 150, "mean of alpha, beta, 1 s"),
        ("alpha", None, 37, "alpha, mean over -1 to 1 s"),
    ],
)
def test_band_and_time(band, time, factor, title):
    figure = viz.plot_matrix(
        resolved(VALUES, NAMES), band=band, time=time, ax=new_axes()
    )
    assert cells(figure)["a", "b"] == pytest.approx(0.3 * factor)
    assert figure.axes[0].get_title() == title


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_one_band_read_from_disk(one_edge, tmp_path):
    one_edge.connectivity(bands={"alpha": (8, 14)}).save(tmp_path / "con.nc")
    con = mne_connectivity.read_connectivity(tmp_path / "con.nc")
    assert arrows(viz.plot_circle(con, band="alpha", ax=new_axes())) == [
        ("a", "b", True)
    ]
    assert curves(viz.plot_spectra(con, ax=new_axes()))["a", "b"].min() > 0.6


def test_means_skip_missing_windows():
    con = container(np.multiply.outer(VALUES, [1, np.nan, 3]), NAMES, times=[1, 2, 3])
    assert cells(viz.plot_matrix(con, ax=new_axes()))["a", "b"] == pytest.approx(0.6)


@pytest.mark.slow
def test_nan_zero_and_hidden_look_different():
    values = VALUES.copy()
    values[2, 0] = np.nan
    figure = viz.plot_matrix(container(values), mask=VALUES != 0.3, ax=new_axes())
    missing, zero, hidden = (color_at(figure, *xy) for xy in [(0, 2), (2, 0), (1, 0)])
    assert np.abs(missing - zero).min() > 50
    assert (hidden == 255).all() and (zero != 255).any()
    values[0, 2] = 0.002
    figure = viz.plot_matrix(container(values), mask=VALUES != 0.3, ax=new_axes())
    assert color_at(figure, 2, 0).min() < 200  # a weak edge stands out from the blanks

    con = container(np.multiply.outer(VALUES, [1, np.nan, 0]), times=[1, 2, 3])
    figure = viz.plot_edges_over_time(con, ax=new_axes())
    assert np.abs(color_at(figure, 2, 0) - color_at(figure, 3, 0)).min() > 50

    con = container(np.multiply.outer(values, [1, 1]), freqs=[1, 2])
    figure = viz.plot_spectra(con, ax=new_axes())
    assert np.abs(color_at(figure, 0, 2) - color_at(figure, 2, 0)).min() > 50


def test_a_node_without_values_is_hollow():
    values = VALUES.copy()
    values[2] = values[:, 2] = np.nan
    ax = viz.plot_circle(container(values), ax=new_axes()).axes[0]
    assert ax.collections[0].get_facecolors()[:, 3].tolist() == [1, 1, 0]
    assert ax.get_xlabel() == "2 non-zero edges; 4 not computed"


def test_the_scale_ignores_the_diagonal_and_outliers():
    values = np.random.default_rng(0).uniform(0, 0.05, (30, 30)) + np.eye(30)
    values[3, 4] = 0.9
    image = (
        viz.plot_matrix(container(values), diagonal=True, ax=new_axes())
        .axes[0]
        .images[0]
    )
    assert image.get_clim() == pytest.approx((0, 0.05), abs=0.001)
    assert image.get_array()[0, 0] == values[0, 0]


def test_the_scale_does_not_blow_up_noise():
    values = np.random.default_rng(0).uniform(0, 1e-4, (30, 30))
    values[3, 4] = 0.4
    image = viz.plot_matrix(container(values), ax=new_axes()).axes[0].images[0]
    assert image.norm(1e-4) < 0.01


def test_differences_are_centred_and_ranked_by_size():
    con = container(VALUES * [1, -1, 1], NAMES, "difference")
    assert viz.plot_matrix(con, ax=new_axes()).axes[0].images[0].get_clim() == (
        -0.3,
        0.3,
    )
    assert arrows(viz.plot_circle(con, n_edges=1, ax=new_axes())) == [("a", "b", True)]


@pytest.mark.slow
@pytest.mark.parametrize("plot", WITH_ARROWS)
def test_arrows_are_ranked_masked_and_counted(plot):
    ranked = [("a", "b", True), ("b", "c", True), ("b", "a", True), ("c", "b", True)]
    assert arrows(plot(CON, ax=new_axes())) == ranked
    figure = plot(CON, mask=VALUES < 0.25, n_edges=2, ax=new_axes())
    assert arrows(figure) == ranked[1:3]
    assert figure.axes[0].get_xlabel() == "Strongest 2 of 3 selected edges"


def test_a_mask_hides_spectra_and_rows():
    con, mask = resolved(VALUES, NAMES), VALUES == 0.2
    assert list(curves(viz.plot_spectra(con, mask=mask, ax=new_axes()))) == [("b", "c")]
    ax = viz.plot_edges_over_time(con, mask=mask, band="beta", ax=new_axes()).axes[0]
    np.testing.assert_allclose(ax.collections[0].get_array(), [[0.4, 4, 40]])


def test_a_labelled_mask_is_matched_by_name():
    mask = pd.DataFrame(False, list("cba"), list("bca"), dtype="boolean")
    mask.loc["b", "c"], mask.loc["a", "b"] = True, pd.NA
    assert cells(viz.plot_matrix(CON, mask=mask, ax=new_axes())) == {("b", "c"): 0.2}


@pytest.mark.slow
@pytest.mark.parametrize("plot", WITH_ARROWS)
def test_undirected_measures_get_one_line_a_pair(plot, one_edge):
    assert arrows(plot(one_edge.connectivity("coh"), ax=new_axes()))[0] == (
        "a",
        "b",
        False,
    )
    con = container(VALUES + VALUES.T, NAMES, "plv")
    assert arrows(plot(con, ax=new_axes())) == [("a", "b", False), ("b", "c", False)]


def test_a_directed_mask_keeps_the_arrows_of_an_unknown_measure():
    con = container(np.ones((3, 3)), NAMES, "count")
    assert arrows(viz.plot_circle(con, mask=VALUES == 0.1, ax=new_axes())) == [
        ("b", "a", True)
    ]


def test_the_half_matrices_of_mne_connectivity_are_completed(one_edge):
    data = one_edge.simulate(200, n_epochs=20, random_state=0)
    con = mne_connectivity.spectral_connectivity_epochs(
        data, names=NAMES, sfreq=100, method="coh", fmin=10
    )
    values = cells(viz.plot_matrix(con, ax=new_axes()))
    assert (
        values["a", "b"] == values["b", "a"] == pytest.approx(0.8 / 1.64**0.5, abs=0.05)
    )


def test_spectra_choose_nodes_and_match_the_truth_by_name():
    values = np.zeros((20, 20))
    values[17, 12] = 0.4
    names = [f"n{index}" for index in range(20)]
    con = container(np.multiply.outer(values, [1, 0.5]), names, freqs=[20, 10])
    truth = container(
        np.multiply.outer(values[::-1, ::-1], [0.5, 1]), names[::-1], freqs=[20, 10]
    )
    figure = viz.plot_spectra(con, truth=truth, vlim=(0, 0.43), ax=new_axes())
    assert len(curves(figure)) == 8 * 7
    np.testing.assert_allclose(curves(figure)["n17", "n12"], [0.4, 0.8])
    np.testing.assert_allclose(curves(figure, 1)["n17", "n12"], [0.8, 0.4])


@pytest.mark.slow
@pytest.mark.parametrize("n_regions", [0, 25, 150])
def test_labels_do_not_overlap_at_200_channels(n_regions):
    rng = np.random.default_rng(0)
    regions = (
        [f"region {r}" for r in rng.integers(n_regions, size=200)]
        if n_regions
        else None
    )
    figure = viz.plot_matrix(container(rng.random((200, 200))), regions=regions)
    figure.draw_without_rendering()
    plt.close(figure)
    for axis in figure.axes[0].xaxis, figure.axes[0].yaxis:
        labels = axis.get_ticklabels(which="both")
        boxes = [label.get_window_extent().padded(-1) for label in labels]
        assert len(boxes) >= 25
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_positions_in_every_form(make_raw):
    raw = make_raw(np.zeros((10, 3)), NAMES[::-1])
    places = {name: np.add(xyz, 1) / 100 for name, xyz in POSITIONS.items()}
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    frame = pd.DataFrame(places, index=list("xyz")).T[::-1]
    raw.set_montage(montage)
    array = np.array(list(places.values()))
    for positions in (
        raw,
        raw.info,
        montage,
        frame,
        frame.reset_index(names="name"),
        array,
    ):
        ax = viz.plot_electrodes(CON, positions, view="axial", ax=new_axes()).axes[0]
        np.testing.assert_allclose(ax.collections[0].get_offsets(), array[:, :2])


def test_a_slanted_grid_is_seen_face_on_with_left_on_the_left():
    u, v = np.mgrid[:4, :4].reshape(2, -1)
    xyz = np.column_stack([0.8 * u, 1.1 * v, -0.6 * u])
    ax = viz.plot_electrodes(container(np.eye(16)), xyz, ax=new_axes()).axes[0]
    points = np.asarray(ax.collections[0].get_offsets())
    np.testing.assert_allclose(pdist(points), pdist(xyz))
    assert ax.get_title().startswith("Tilted")
    letters = {
        text.get_text(): text.xy for text in ax.texts if len(text.get_text()) == 1
    }
    assert letters["L"] == (0, 0.5)
    assert np.corrcoef(points[:, 0], xyz[:, 0])[0, 1] > 0.9


def test_nodes_without_a_position_are_named():
    places = {**POSITIONS, "a": [np.nan] * 3}
    with pytest.warns(RuntimeWarning, match="No position for 'a'"):
        figure = viz.plot_electrodes(
            CON, places, regions=["p", "q", "q"], ax=new_axes()
        )
    assert arrows(figure) == [("b", "c", True), ("c", "b", True)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        GroupLassoVAR(2),
        GroupLassoVAR(2, alphas=[0, 0.1, 1]),
        RidgeVAR(2),
        RegionalPCAVAR(2, regions=list("ppppppqqqqqq"), estimator=GroupLassoVAR()),
    ],
)
def test_cv_marks_the_minimum_of_each_curve(estimator):
    raw, _ = datasets.make_ieeg(12, 4, random_state=0)
    figure = viz.plot_cv(estimator.fit(raw), ax=new_axes())
    figure.draw_without_rendering()
    ax, fitted = figure.axes[0], getattr(estimator, "estimator_", estimator)
    dots = ax.collections[0].get_offsets()
    np.testing.assert_array_equal(dots[:, 0], fitted.alpha_)
    for dot, line in zip(dots, ax.lines, strict=False):
        np.testing.assert_array_equal(
            dot, line.get_xydata()[np.nanargmin(line.get_ydata())]
        )
        assert ax.viewLim.contains(*dot)


def test_cv_needs_curves(one_edge):
    with pytest.raises(NotFittedError):
        viz.plot_cv(GroupLassoVAR())
    for estimator in GroupLassoVAR(2, alpha=0.1), LeastSquaresVAR(2):
        with pytest.raises(ValueError, match="alpha='cv'"):
            viz.plot_cv(estimator.fit(one_edge.simulate(200, random_state=0)))


@pytest.mark.parametrize(
    ("plot", "con", "kwargs", "message"),
    [
        (viz.plot_matrix, VALUES, {}, "mne-connectivity object"),
        (
            viz.plot_matrix,
            container(VALUES, method="VAR(1)"),
            {},
            r"\[target, source\]",
        ),
        (viz.plot_matrix, CON, {"mask": VALUES}, "boolean array"),
        (viz.plot_matrix, CON, {"mask": VALUES[:2] > 0}, r"shape \(3, 3\)"),
        (viz.plot_matrix, CON, {"mask": pd.DataFrame(VALUES > 0)}, "lacks a row"),
        (viz.plot_matrix, CON, {"band": "alpha"}, "has no frequencies"),
        (viz.plot_matrix, CON, {"time": 0}, "has no times"),
        (viz.plot_matrix, CON, {"vlim": (1, 0)}, "ascend"),
        (viz.plot_matrix, CON, {"regions": {"a": "p"}}, "no region for 'b'"),
        (viz.plot_matrix, resolved(VALUES), {"band": "theta"}, "'alpha', 'beta'"),
        (viz.plot_matrix, resolved(VALUES), {"band": 14}, "one of the bands"),
        (viz.plot_matrix, resolved(VALUES), {"time": 500}, "from -1 to 1 s"),
        (viz.plot_circle, CON, {"n_edges": 0}, "n_edges"),
        (viz.plot_circle, CON, {"ax": Figure().add_subplot(polar=True)}, "not polar"),
        (viz.plot_electrodes, CON, {"positions": {"x": (0, 0, 1)}}, "matched by name"),
        (viz.plot_electrodes, CON, {"positions": np.eye(2)}, "x, y and z"),
        (viz.plot_spectra, CON, {}, "no frequencies"),
        (viz.plot_spectra, resolved(VALUES), {"picks": ["n0", "z"]}, "'z'"),
        (viz.plot_edges_over_time, CON, {}, "sliding_connectivity"),
    ],
)
def test_bad_requests_leave_no_figure(plot, con, kwargs, message):
    before = plt.get_fignums()
    with pytest.raises((TypeError, ValueError), match=message):
        plot(con, **kwargs)
    assert plt.get_fignums() == before


def bounded(values, **axes):
    return [container(values * k, NAMES, **axes) for k in (1, 0.5, 1.5)]


def test_bars_span_the_intervals_of_the_edges_that_they_name():
    con, low, high = bounded(VALUES)
    turned = container(1.5 * VALUES[::-1, ::-1], NAMES[::-1])
    figure = viz.plot_strongest_edges(con, interval=(low, turned), ax=new_axes())
    ax = figure.axes[0]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == ["a → b", "b → c", "b → a", "c → b"]
    ends = np.array(ax.collections[1].get_segments())[..., 0]
    np.testing.assert_allclose(ends, np.outer([0.3, 0.2, 0.1, 0.05], [0.5, 1.5]))
    with pytest.raises(TypeError, match="interval must be the pair"):
        viz.plot_strongest_edges(con, interval=high, ax=new_axes())


def test_the_band_round_a_spectrum_lies_between_its_bounds():
    con, *interval = bounded(np.multiply.outer(VALUES, [1, 1]), freqs=[5, 10])
    figure = viz.plot_spectra(con, interval=interval, vlim=(0, 0.6), ax=new_axes())
    inside, below, above = (
        color_at(figure, 1, 0.43 - 0.86 * value / 0.6) for value in (0.4, 0.1, 0.5)
    )
    assert (below == above).all() and (inside != above).any()


def test_the_learnt_curve_rises_with_a_good_prior():
    raw, truth = datasets.make_ieeg(16, random_state=0)
    fit = EmpiricalBayesVAR(prior=0.1 + 0.7 * truth.coef.any(axis=0).T).fit(raw)
    x, y = viz.plot_prior(fit, ax=new_axes()).axes[0].lines[0].get_data()
    assert np.allclose(x, [0.1, 0.8]) and y[1] > 5 * y[0]
    with pytest.raises(ValueError, match="EmpiricalBayesVAR.prior"):
        viz.plot_prior(RidgeVAR().fit(raw))
