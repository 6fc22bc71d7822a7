from itertools import product

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import Delaunay

from sklearn_mvar.anatomy import regions_from_positions

POINTS = dict(enumerate(np.random.default_rng(0).uniform(-20, 20, (400, 3))))
CUBE = list(product([-10, 10], repeat=3))


def members(seeds, **options):
    found = regions_from_positions(POINTS, {"region": seeds}, **options)
    return sorted(map(int, found))


def test_a_hull_holds_what_a_triangulation_holds():
    seeds = np.random.default_rng(1).uniform(-20, 20, (15, 3))
    inside = Delaunay(seeds).find_simplex(list(POINTS.values())) >= 0
    assert members(seeds) == np.flatnonzero(inside).tolist()


@pytest.mark.parametrize(
    ("seeds", "half_sides"),
    [(CUBE, 10), ([(0, 0, 0)], 0), ([(-10, 0, 0), (10, 0, 0)], [10, 0, 0])],
)
def test_the_margin_is_a_distance_from_the_hull(seeds, half_sides):
    gaps = (np.abs(list(POINTS.values())) - half_sides).clip(0)
    near = np.linalg.norm(gaps, axis=1) <= 7
    assert members(seeds, margin=7) == np.flatnonzero(near).tolist()


def test_the_nearest_region_wins_and_hemispheres_merge():
    positions = {"left": (-24, 0, 0), "between": (36, 0, 0), "far": (0, 90, 0)}
    seeds = {"inner": [(25, 0, 0)], "outer": [(45, 0, 0)]}
    assert regions_from_positions(positions, seeds, margin=15) == {"between": "outer"}
    merged = regions_from_positions(
        positions, seeds, margin=15, merge_hemispheres=True, outside="other"
    )
    assert merged == {"left": "inner", "between": "outer", "far": "other"}


def test_tables_and_montages_give_the_same_regions():
    seeds = {"cube": CUBE}
    table = pd.DataFrame({"name": ["a", "b", "c"], "x": [5, 50, "n/a"], "y": 1, "z": 1})
    with pytest.warns(RuntimeWarning, match="'c', with no position"):
        assert regions_from_positions(table, seeds) == {"a": "cube"}
    metres = {"a": [0.005, 0.001, 0.001], "b": [0.05, 0.001, 0.001]}
    montage = mne.channels.make_dig_montage(metres, coord_frame="mni_tal")
    assert regions_from_positions(montage, seeds) == {"a": "cube"}
    with pytest.warns(RuntimeWarning, match="'head' frame"):
        montage = mne.channels.make_dig_montage(metres, coord_frame="head")
        regions_from_positions(montage, seeds)
    with pytest.raises(ValueError, match="positions seem to be in metres"):
        regions_from_positions(metres, seeds)


def test_recordings_give_their_good_channels(make_raw):
    raw = make_raw(np.zeros((10, 2)), ["a", "b"])
    with pytest.raises(ValueError, match="set a montage"):
        regions_from_positions(raw, {"cube": CUBE})
    metres = {"a": [0.005, 0.001, 0.001], "b": [0.002, 0.001, 0.001]}
    raw.set_montage(mne.channels.make_dig_montage(metres, coord_frame="head"))
    raw.info["bads"] = ["b"]
    with pytest.warns(RuntimeWarning, match="frame"):
        assert regions_from_positions(raw, {"cube": CUBE}) == {"a": "cube"}
