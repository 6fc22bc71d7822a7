import html
import pickle
import re
from itertools import product

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from sklearn_mvar import (
    GroupLassoVAR,
    RidgeVAR,
    anatomy,
    datasets,
    diagnostics,
    plv_connectivity,
    stats,
    viz,
)
from sklearn_mvar.viz._report.page import Page
from tests.viz.drawn import NAMES, cells, container

pytestmark = pytest.mark.slow


@pytest.fixture
def figures(monkeypatch):
    """Collect the report's figures by section and title, without rendering them."""
    found = {}

    def keep(report, figure, title, *, section=None, **kwargs):
        found[section, title] = figure

    monkeypatch.setattr(Page, "add_sheet", keep)
    return found


def test_a_whole_page(tmp_path):
    raw, _ = datasets.make_ieeg(5, random_state=0)
    raw.rename_channels({"A1": "<b>x</b>", "A2": "$a_$", "A3": "_x", "B2": "<u>bad"})
    raw.info["bads"] = ["<u>bad"]
    raw.annotations.append(1, 2, "BAD")
    var = GroupLassoVAR(4).fit(raw)
    before = plt.get_fignums()
    report = viz.make_report(
        var.connectivity(bands={"<s>band": (8, 14)}),
        estimator=var,
        inst=raw,
        regions=["<q>r", "<q>r", "$r_$", "$r_$"],
        notes=["<kbd>note"],
        title="<var>title",
    )
    assert plt.get_fignums() == before
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    for text in "<b>x</b>", "<u>bad", "<s>band", "<kbd>note", "<var>title":
        assert text not in page
        assert html.escape(text) in page
    assert re.findall(r'figure-img[^>]*alt="([^"]*)"', page) == [
        "Traces",
        "Power spectra",
        "Matrix",
        "Circle",
        "Electrodes",
        "Distance",
        "Cross-validation",
    ]
    assert "without error control" in page
    assert "10 s, 20.0% of it annotated as bad" in page
    for verdict in diagnostics.diagnose(var, raw).to_frame()["verdict"]:
        assert verdict in html.unescape(page)


def test_the_truth_is_aligned_and_shares_the_scale(figures):
    values = np.array([[0, 0.2, 0], [0, 0, 0], [0.1, 0, 0]])
    truth = container(2 * values[::-1, ::-1], NAMES[::-1])
    report = viz.make_report(container(values, NAMES), truth=truth)
    figure = figures["gPDC", "Matrix"]
    assert [ax.get_title() for ax in figure.axes[:2]] == ["Truth", "Estimate"]
    assert [ax.images[0].get_clim() for ax in figure.axes[:2]] == [(0, 0.4)] * 2
    assert cells(figure)["a", "b"] == 0.4
    assert re.findall("<td>(.*)</td>", report.html[-1])[:4] == ["a", "b", "0.2", "0.4"]


def test_each_container_gets_the_figures_that_suit_it(figures, one_edge):
    data = one_edge.simulate(200, n_epochs=5, random_state=0)
    epochs = mne.EpochsArray(data, mne.create_info(NAMES, 100.0, "seeg"))
    regions = {"a": "p", "b": "q", "c": "q"}
    networks = [
        one_edge.connectivity("bpdc", regions=regions),
        one_edge.connectivity("dtf", freqs=[5, 10]),
        one_edge.connectivity("dtf"),
        plv_connectivity(epochs, bands={"low": (10, 20), "high": (20, 30)}),
    ]
    viz.make_report(networks, inst=epochs, regions=regions)
    titles = {}
    for section, title in figures:
        titles.setdefault(section, []).append(title)
    assert titles == {
        None: ["Power spectra"],
        "Block PDC": ["Matrix", "Circle"],
        "DTF (2)": ["Matrix", "Circle", "Spectra"],
        "DTF (3)": ["Matrix", "Circle"],
        "PLV, low": ["Over time", "Matrix", "Circle"],
        "PLV, high": ["Over time", "Matrix", "Circle"],
        "PLV, all bands": ["Spectra"],
    }


def test_arrays_and_partly_known_positions(figures, one_edge):
    data = one_edge.simulate(500, random_state=0)
    var = GroupLassoVAR(2, alpha=0.5).fit(data)
    assert (
        "500 samples"
        in viz.make_report(var.connectivity(), estimator=var, inst=data).html[1]
    )
    raw, model = datasets.make_ieeg(4, 1, random_state=0)
    raw.info["chs"][0]["loc"][:3] = np.nan
    viz.make_report(model.connectivity(), inst=raw, regions=list("ppqq"))
    dots = figures["gPDC", "Electrodes"].axes[0].collections
    assert [len(region.get_offsets()) for region in dots] == [1, 2]


def test_a_truth_that_does_not_match_is_refused(one_edge):
    con = one_edge.connectivity()
    for truth, message in [
        (one_edge.connectivity("dtf"), "holds DTF"),
        (one_edge.connectivity(freqs=[10]), "frequencies"),
        (container(np.eye(3)), "lacks the nodes 'a'"),
        ([con, con], "one for each"),
    ]:
        with pytest.raises(ValueError, match=message):
            viz.make_report(con, truth=truth)


def test_a_patient_with_long_region_names(data_dir):
    raw = mne.io.read_raw(data_dir / "rest_patients/p029_wake_ieeg.fif").crop(0, 10)
    regions = anatomy.read_regions(
        data_dir / "rest_patients/p029_electrodes.tsv", column="region"
    )
    var = GroupLassoVAR(2, alpha=0.3).fit(raw)
    networks = [
        (var.connectivity(), regions),
        (var.connectivity(regions=regions), None),
    ]
    for plot, (con, grouping) in product([viz.plot_matrix, viz.plot_circle], networks):
        figure = plot(con, regions=grouping)
        figure.draw_without_rendering()
        plt.close(figure)
        page = figure.bbox_inches.padded(0.02)
        assert all(
            page.contains(*corner) for corner in figure.get_tightbbox().corners()
        )
        assert figure.axes[0].bbox.height > 0.55 * figure.bbox.height
        words = " ".join(text.get_text() for text in figure.findobj(plt.Text))
        assert all(regions[name] in words.replace("\n", " ") for name in raw.ch_names)


def opening(report):
    """Return the answer, and the doubts that follow it."""
    return html.unescape(report.html[0]).partition("Doubts, and")[::2]


def test_other_edges_are_hidden_and_shown_apart(figures):
    raw, model = datasets.make_ieeg(8, 20.0, random_state=0)
    var = RidgeVAR().fit(raw := datasets.distort(raw, leak=0.3))
    edges = stats.edge_test(var, raw, robust=True)
    report = viz.make_report(var.connectivity(), edges=edges)
    passed = edges.to_frame().set_index(["source", "target"])["significant"]
    assert set(cells(figures["gPDC", "Matrix"])) == set(passed.index[passed])
    assert len(cells(figures["gPDC", "Untested"])) == 56 > passed.sum()
    assert f"{edges.significant.sum()} edges passed" in opening(report)[0]

    viz.make_report(var.connectivity(), edges=edges, truth=model.connectivity())
    true = model.coef.any(axis=0).T
    panels = figures["gPDC", "Plain and robust edges"].axes[1:3]
    for ax, test in zip(panels, (edges.plain, edges), strict=True):
        right, wrong = (test.significant & true).sum(), (test.significant & ~true).sum()
        assert ax.get_title().endswith(f"{right} true, {wrong} false")
        assert len(ax.collections[-1].get_offsets()) == wrong

    hum = raw.apply_function(lambda x: x + x.std() * np.sin(2 * np.pi * 50 * raw.times))
    assert "You can report" in opening(report)[0]
    answer, doubts = opening(viz.make_report(var.connectivity(), edges=edges, inst=hum))
    assert "Do not report" in answer and "Line noise" in doubts


@pytest.mark.parametrize(
    ("label", "onset", "rejected", "noticed"),
    [
        ("eeg sz start", 3, 0, True),
        ("Seizure", 3, 0, True),
        ("Seizure", 3, 3, False),  # all that is left is seizure
        ("Seizure", 0, 0, False),
        ("interictal spike", 3, 0, False),
        ("stimulus onset", 3, 0, False),
    ],
)
@pytest.mark.usefixtures("figures")
def test_one_model_across_a_seizure(make_raw, label, onset, rejected, noticed):
    raw = make_raw(
        np.random.default_rng(0).normal(size=(600, 3)), NAMES, first_samp=900
    )
    raw.set_annotations(mne.Annotations([0, onset], [rejected, 0], ["BAD", label]))
    report = viz.make_report(container(np.eye(3), NAMES, "coh"), inst=raw)
    assert ("spans a marked seizure" in opening(report)[1]) == noticed


def test_traces_show_spikes_and_rejected_spans_and_spectra_omit_them(figures, make_raw):
    data = np.random.default_rng(0).normal(size=(6000, 3))
    data += 3 * np.sin(2 * np.pi * 12 * np.arange(6000) / 100)[:, None]
    data[1234, 1], data[3000:3500] = 30, np.nan
    raw = make_raw(data, NAMES).set_annotations(mne.Annotations(30, 5, "BAD"))
    viz.make_report(con := container(np.eye(3), NAMES), inst=raw)
    traces, spans = figures[None, "Traces"].axes[0].collections[:2]
    times, heights = traces.get_segments()[1].T
    assert times[np.nanargmin(heights)] == pytest.approx(12.34, abs=0.05)
    assert spans.get_paths()[0].get_extents().intervalx.tolist() == [30, 35]
    freqs, power = figures[None, "Power spectra"].axes[0].lines[0].get_data()
    assert freqs[power.argmax()] == 12
    assert viz.make_report(con, inst=data).html  # unmarked gaps are no error


def test_a_user_can_add_to_the_report():
    report = viz.make_report(container(np.ones((3, 3))))
    report.add_figure([np.zeros((8, 8, 3))] * 2, "Mine", caption=["one", "two"])
    assert "Mine" in report.html[-1]


def test_a_report_pickled_under_its_name_in_release_0_3_opens():
    report = viz.make_report(container(np.ones((3, 3))))
    new, old = (f"_report.page\n{name}\n".encode() for name in ("Page", "_Report"))
    stored = pickle.dumps(report, protocol=0)
    assert new in stored
    assert pickle.loads(stored.replace(new, old)).html == report.html
