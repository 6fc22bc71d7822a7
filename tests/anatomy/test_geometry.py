"""Geometry comes from positions and types, and from names only of contacts."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import preprocessing, stats
from sklearn_mvar._data.contacts import are_bipolar, parse_contact, share_a_contact
from sklearn_mvar._model.containers import make_container
from sklearn_mvar.anatomy._proximity import proximity


def numbered(stem, count):
    return [f"{stem}{k + 1}" for k in range(count)]


@pytest.mark.parametrize(
    "names",
    [
        ["cuneus-lh", "insula-lh", "cuneus-rh"],
        ["Left-Amygdala", "Left-Putamen", "ctx-lh-insula"],
        ["L_V1_ROI-lh", "L_V2_ROI-lh", "L_9-46d_ROI-lh"],
        ["7Networks_LH_Vis_1-lh", "7Networks_LH_Vis_2-lh"],
        ["Cerebelum_8_L", "Cerebelum_9_L"],
        ["MLC11-2908", "MLC12-2908", "MLC13-2908"],
        ["Fz-LE", "Cz-LE", "Pz-AVG"],
    ],
)
def test_regions_and_sensors_are_no_pairs_of_contacts(names):
    assert not are_bipolar(names) and not share_a_contact(names).any()


def test_labels_have_no_shaft():
    names = ["cuneus-lh", "V1-lh", "V2-lh", "Cerebelum_8_L", "Cerebelum_9_L"]
    assert not any(column.any() for column in proximity(names, None).values())


@pytest.mark.parametrize("name", ["LFP_R_{}_STN", "ECOG_L_{}_M1", "GPi_L_0{}_MT_2"])
def test_the_number_inside_a_name(name):
    names = [name.format(k) for k in (1, 2, 3)] + ["LFP_L_1_STN", "LFP_L_2_STN"]
    assert [parse_contact(x)[1] for x in names] == [1, 2, 3, 1, 2]
    data = np.random.default_rng(0).standard_normal((5, 50))
    raw = mne.io.RawArray(data, mne.create_info(names, 100.0, "dbs"))
    pairs = preprocessing.make_bipolar(raw)
    assert_allclose(pairs.get_data(), data[[0, 1, 3]] - data[[1, 2, 4]])
    near = proximity(pairs.ch_names, pairs.info)
    for column in "same_shaft", "shared_contact":
        assert near[column][0].tolist() == [True, True, False]


@pytest.mark.parametrize("shape", [(2, 2), (2, 8), (4, 4), (8, 8)])
def test_a_grid_is_no_shaft_but_a_bent_strip_is(shape):
    cells = np.argwhere(np.ones(shape))
    angles = np.arange(8) / 5  # steps of 10 mm around a lobe
    strip = 50 * np.column_stack([np.cos(angles), np.sin(angles), np.full(8, -1)])
    places = np.vstack([np.column_stack([10 * cells, np.full(len(cells), 60)]), strip])
    places += np.random.default_rng(0).uniform(-0.2, 0.2, places.shape)
    names = numbered("G", n := len(cells)) + numbered("S", 8)
    near = proximity(names, dict(zip(names, places, strict=True)))
    assert not near["same_shaft"][:n].any() and near["same_shaft"][n:, n:].all()
    steps = np.abs(cells[:, None] - cells)
    assert near["neighbours"][:n, :n][steps.sum(axis=2) == 1].all()
    assert not near["neighbours"][:n, :n][steps.max(axis=2) > 1].any()


@pytest.mark.parametrize(
    ("stem", "count", "kind", "is_shaft"),
    [
        ("G", 16, "seeg", True),
        ("G", 16, "ecog", False),
        ("G", 64, "eeg", False),
        ("Grid", 8, "seeg", False),
        ("ST", 6, "ecog", True),
        ("A", 6, "mag", False),
    ],
)
def test_without_positions_type_and_size_tell_a_shaft(stem, count, kind, is_shaft):
    info = mne.create_info(numbered(stem, count), 100.0, kind)
    assert_array_equal(proximity(info.ch_names, info)["same_shaft"], is_shaft)


def test_a_cohort_has_one_node_for_each_spelling_of_a_region():
    values = np.random.default_rng(0).random((12, 4, 4))
    usual = ["Left-Amygdala", "Right-Amygdala", "L'1", "Insula"]
    others = [
        ["Left_Amygdala", "Right_Amygdala", "L'1", "insula"],
        ["amygdala_L", "rh.amygdala", "L'1", "INSULA"],
    ]

    def compare(spellings):
        pairs = zip(values, spellings, strict=True)
        networks = [make_container(x, names, "gpdc") for x, names in pairs]
        return stats.cohort_test(networks[:6], networks[6:], random_state=0).to_frame()

    assert compare([usual, *others, usual] * 3).equals(compare([usual] * 12))
    other_shaft = compare([usual, [*usual[:2], "L 1", "Insula"]] * 6)
    assert {"L'1", "L 1"} <= set(other_shaft["source"])
