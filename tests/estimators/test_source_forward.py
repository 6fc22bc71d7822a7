"""SourceVAR on EEG and MEG, with all that MNE makes of a head."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_mvar as mvar
from sklearn_mvar import SourceVAR, stats, viz
from sklearn_mvar._estimators.source.forward import read_regions
from sklearn_mvar.datasets import make_cortex
from sklearn_mvar.exceptions import SettingWarning, SharedSignalWarning
from sklearn_mvar.metrics import edge_recovery
from sklearn_mvar.viz._report.page import Page

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def head():
    """A forward model of 256 points in 8 labels, and its sensors."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sklearn_mvar.datasets._cortex.scalp._N_POINTS", 128)
        raw, truth = make_cortex("eeg", 1.0, n_channels=32, n_regions=8, random_state=0)
    return raw.info, truth.forward, truth.regions


def record(head, seed=0, weight=0.6):
    """The middle of label 0 drives that of label 5, by MNE's own simulation."""
    info, forward, labels = head
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((forward["nsource"], 8000))
    middle = [
        x.vertices[np.linalg.norm(x.pos - x.pos.mean(axis=0), axis=1).argmin()]
        + 128 * (x.hemi == "rh")
        for x in (labels[0], labels[5])
    ]
    data[middle] *= 6
    data[middle[1], 2:] += weight * data[middle[0], :-2]
    stc = mne.SourceEstimate(
        1e-9 * data, [x["vertno"] for x in forward["src"]], 0, 1 / 200
    )
    bare = mne.create_info(info.ch_names, 200.0, "eeg").set_montage(info.get_montage())
    fixed = mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)
    raw = mne.apply_forward_raw(fixed, stc, bare)
    return raw.apply_function(
        lambda x: x + 0.03 * x.std() * rng.standard_normal(len(x))
    )


def edges(var):
    return np.argwhere(var.support_).tolist()


def test_labels_are_the_nodes_everywhere(head):
    _, forward, labels = head
    raw, names = record(head), [label.name for label in labels]
    var = SourceVAR(forward=forward, regions=labels).fit(raw)
    assert edges(var) == [[0, 5]] and var.ch_names_ == raw.ch_names
    assert var.connectivity(bands={"beta": (14, 30)}).names == names
    assert sorted(var.sources_["node"]) == [names[0], names[5]]
    assert var.predict(raw).shape == raw.get_data().shape and np.isfinite(
        var.score(raw)
    )
    assert mvar.diagnostics.diagnose(var, raw).to_frame()["check"].size
    sides = {name: name[-2:] for name in names}
    assert stats.edge_test(var, raw, regions=sides).significant.tolist() == [
        [0, 1],
        [0, 0],
    ]
    other = record(head, 1, weight=0.0)
    result = stats.contrast_test(var, raw, other, n_resamples=200, random_state=0)
    assert result.names == names and np.argwhere(result.significant).tolist() == [
        [0, 5]
    ]
    with pytest.raises(ValueError, match="min_distance is between channels"):
        stats.edge_test(var, raw, min_distance=0.02)


def projected(raw):
    vector = np.random.default_rng(0).standard_normal((1, 32))
    data = {"nrow": 1, "ncol": 32, "row_names": None, "col_names": raw.ch_names}
    data["data"] = vector / np.linalg.norm(vector)
    return raw.add_proj(mne.Projection(data=data, desc="ssp")).apply_proj()


def with_bads(raw):
    raw.info["bads"] = raw.ch_names[3:5]
    return raw.apply_function(lambda x: 1e3 * x[::-1], picks=raw.info["bads"])


CHANGES = {
    "average reference": lambda raw: raw.set_eeg_reference(),
    "one electrode as the reference": lambda raw: raw.set_eeg_reference(
        ["Cz"]
    ).drop_channels("Cz"),
    "projector": projected,
    "bad channels": with_bads,
    "other order": lambda raw: raw.reorder_channels(raw.ch_names[::-1]),
    "epochs": lambda raw: mne.make_fixed_length_epochs(raw, 1.0, preload=True),
    "wrong gains": lambda raw: mne.io.RawArray(
        raw.get_data() * np.random.default_rng(0).normal(1, 0.05, (32, 1)), raw.info
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_what_is_done_to_the_sensors(head, name):
    _, forward, labels = head
    var = SourceVAR(forward=forward, regions=labels).fit(CHANGES[name](record(head)))
    assert edges(var) == [[0, 5]]


@pytest.mark.parametrize("form", ["fixed", "loose", "array", "mixed"])
def test_forms_of_the_forward_model(head, form):
    info, forward, labels = head
    regions, expected = labels, 8
    if form == "mixed":
        places = {"rr": 0.01 * np.eye(3) + (0, 0, 0.04), "nn": np.eye(3)}
        volume = mne.setup_volume_source_space(pos=places)
        volume[0]["seg_name"] = "Left-Thalamus"
        surfaces = forward["src"].copy()
        for space in surfaces:
            space["coord_frame"] = volume[0]["coord_frame"]
        sphere = mne.make_sphere_model((0, 0, 0.04), 0.095)
        forward = mne.make_forward_solution(info, None, surfaces + volume, sphere)
        expected = 9
    else:
        options = {"surf_ori": True, "force_fixed": form != "loose", "use_cps": False}
        forward = mne.convert_forward_solution(forward, **options)
    if form == "array":
        names, nodes = read_regions(forward, labels)
        ranking = np.argsort(nodes, kind="stable")
        forward, regions = (
            forward["sol"]["data"][:, ranking],
            np.array(names)[nodes[ranking]],
        )
    var = SourceVAR(forward=forward, regions=regions).fit(record(head))
    assert edges(var) == [[0, 5]] and len(var.support_) == expected


def test_points_belong_to_the_labels_that_mne_gives_them(head):
    _, forward, labels = head
    chosen = [labels[6], labels[0] + labels[4], labels[1]]
    values = np.random.default_rng(0).standard_normal((256, 1))
    stc = mne.SourceEstimate(values, [x["vertno"] for x in forward["src"]], 0, 1)
    expected = mne.extract_label_time_course(stc, chosen, forward["src"], mode="mean")
    nodes = read_regions(forward, chosen)[1]
    assert_allclose([values[nodes == k].mean() for k in range(3)], expected[:, 0])


def test_a_source_outside_the_labels_gives_no_edge(head):
    _, forward, labels = head
    assert edges(SourceVAR(forward=forward, regions=labels[1:]).fit(record(head))) == []


def test_a_source_on_a_border_names_the_other_region(head):
    _, forward, labels = head
    names, nodes = read_regions(forward, labels)
    gains = mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)[
        "sol"
    ]["data"]
    twins = [f"twin of {names[node]}" for node in nodes[nodes == 0]]
    regions = [*np.array(names)[nodes], *twins]
    var = SourceVAR(forward=np.c_[gains, gains[:, nodes == 0]], regions=regions)
    result = stats.edge_test(var.fit(raw := record(head)), raw)
    (row,) = var.sources_.query("probability < 0.6").itertuples()
    assert {row.node, row.alternatives} == {names[0], twins[0]}
    assert not result.significant.any()
    assert set(result.reasons[result.interacting]) == {
        "the pair is sure, its regions are not"
    }


def test_eeg_without_a_forward_model_gets_a_sphere(head):
    raw = record(head)
    with pytest.warns(SettingWarning, match="spherical head"):
        var = SourceVAR().fit(raw)
    with_model = SourceVAR(forward=head[1]).fit(raw)
    assert len(edges(var)) == 1 and var.model_.ch_names == raw.ch_names
    places = (
        x.sources_.sort_values("x")[[*"xyz"]].to_numpy() for x in (var, with_model)
    )
    assert np.linalg.norm(np.subtract(*places), axis=1).max() < 0.02


def test_magnetometers_and_gradiometers_of_low_rank():
    raw, truth = make_cortex("meg", 60.0, n_pairs=3, n_regions=8, random_state=0)
    data = raw.get_data()
    scale = data.std(axis=1, keepdims=True)
    kept = np.linalg.eigh(np.corrcoef(data))[1][:, -70:]  # as after Maxwell filtering
    reduced = mne.io.RawArray(kept @ (kept.T @ (data / scale)) * scale, raw.info)
    var = SourceVAR(forward=truth.forward, regions=truth.regions).fit(reduced)
    found = edge_recovery(var.support_, truth)
    assert found.power >= 0.5 and found.false_discovery_rate <= 0.25
    with pytest.raises(ValueError, match="needs a forward model for MEG"):
        SourceVAR().fit(raw)


def test_what_does_not_belong_together_is_named(head):
    _, forward, labels = head
    raw = record(head).crop(0, 2)
    with pytest.raises(ValueError, match="forward model lacks channel 'X1'"):
        SourceVAR(forward=forward).fit(raw.copy().rename_channels({"Cz": "X1"}))
    with pytest.raises(ValueError, match="has no position.*Set a montage"):
        SourceVAR().fit(raw.copy().set_montage(None))
    with pytest.raises(ValueError, match="forward has 31 rows"):
        SourceVAR(forward=np.ones((31, 5))).fit(raw)
    with pytest.raises(ValueError, match="regions has 2 names"):
        SourceVAR(forward=forward, regions=["a", "b"]).fit(raw)
    forward = forward.copy()
    forward["src"][0]["subject_his_id"] = "sub-01"
    for other in {"subject": "fsaverage"}, {"vertices": [5, 9000]}:
        label = mne.Label(**{"vertices": [1], "hemi": "lh", "name": "x-lh"} | other)
        with pytest.raises(
            ValueError, match="labels are of .*forward model is of 'sub-01'"
        ):
            SourceVAR(forward=forward, regions=[label, labels[7]]).fit(raw)


@pytest.fixture(scope="module")
def courses():
    """Independent signals of five labels in ten trials; the first drives the second."""
    X = np.random.default_rng(0).standard_normal((10, 5, 200))
    X[:, 1, 1:] += 0.8 * X[:, 0, :-1]
    labels = [mne.Label([k], hemi="lh", name=f"area{k}-lh") for k in range(5)]
    return X, labels


def test_label_time_courses_are_read_as_mne_returns_them(courses):
    X, labels = courses
    var = mvar.LeastSquaresVAR(2, ch_names=labels)
    expected = mvar.LeastSquaresVAR(2).fit(X).coef_
    for form in X, list(X), iter(X):
        assert_allclose(var.fit(form).coef_, expected)
        assert var.ch_names_ == [label.name for label in labels]
    assert var.predict(X[0]).shape == X[0].shape
    assert_allclose(var.fit(X[0]).coef_, mvar.LeastSquaresVAR(2).fit(X[0].T).coef_)
    axes = np.abs(np.random.default_rng(1).standard_normal((5, 3, 1)))
    vectors = X[:, :, np.newaxis] * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    assert_allclose(var.fit(list(vectors)).coef_, expected, atol=1e-9)
    assert_allclose(
        mvar.LeastSquaresVAR(2).fit(iter(vectors)).coef_, expected, atol=1e-9
    )
    assert not stats.edge_test(var, X).shared_contact.any()


def test_leaking_labels_are_sent_back_to_the_sensors(courses):
    X, labels = courses
    leaking = (np.eye(5) + 0.3 * np.eye(5, k=2)) @ X
    with pytest.warns(SharedSignalWarning, match="Fit the sensors.*forward=forward"):
        mvar.RidgeVAR(2, ch_names=labels).fit(list(leaking))
    assert mvar.RidgeVAR(2, ch_names=labels).fit(list(X)).findings_ == []
    with pytest.raises(ValueError, match="cannot take label time courses"):
        SourceVAR(ch_names=labels).fit(list(X))


def test_figures_take_labels(head):
    _, forward, labels = head
    con = SourceVAR(forward=forward, regions=labels).fit(record(head)).connectivity()
    circle = viz.plot_circle(con, regions=labels)
    placed = {text.get_text(): np.array(text.xy) for text in circle.axes[0].texts}
    for hemi, sign in ("lh", -1), ("rh", 1):
        own = sorted(
            (x for x in labels if x.hemi == hemi), key=lambda x: x.pos[:, 1].mean()
        )
        xy = np.array([placed[label.name] for label in own])
        assert (sign * xy[:, 0] > 0).all() and (np.diff(xy[:, 1]) > 0).all()
    brain = viz.plot_brain(con, labels, view="axial")
    drawn = brain.axes[0].collections[0].get_offsets()
    assert_allclose(drawn, [1000 * label.pos.mean(axis=0)[:2] for label in labels])
    plt.close("all")


def test_the_command_line_pools_a_derivative_by_label(head, tmp_path, monkeypatch):
    _, forward, labels = head
    monkeypatch.setattr(Page, "add_sheet", lambda *a, **k: None)
    root, folder = tmp_path / "derivatives" / "mne-bids-pipeline", tmp_path / "labels"
    folder.mkdir()
    for label in labels:
        label.save(folder / label.name)
    for seed in range(3):
        (own := root / f"sub-0{seed}" / "eeg").mkdir(parents=True)
        record(head, seed).save(own / f"sub-0{seed}_task-rest_proc-clean_raw.fif")
        mne.write_forward_solution(own / f"sub-0{seed}_task-rest_fwd.fif", forward)
    (root / "dataset_description.json").write_text('{"Name": "study"}')
    done = mvar.pipeline.analyze(root, tmp_path / "out", labels=folder)
    assert (done["status"] == "done").all()
    table = pd.read_csv(tmp_path / "out" / "cohort_edges.tsv", sep="\t")
    best = table.loc[table["mean"].idxmax()]
    assert_array_equal(best[["source", "target"]], [labels[0].name, labels[5].name])
    assert best["subjects_with_edge"] == 3 == table["subjects_with_edge"].sum()
    assert str(tmp_path) not in next((tmp_path / "out").rglob("sub*.json")).read_text()
    with pytest.raises(FileNotFoundError, match="aparc is no file.*SUBJECTS_DIR"):
        mvar.pipeline.analyze(
            next(own.glob("*raw.fif")), tmp_path / "x", labels="aparc"
        )
