"""MNE's head frame lies centimetres from MNI space."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_mvar import anatomy, datasets, viz
from sklearn_mvar.exceptions import AmbiguousInputWarning

pytestmark = pytest.mark.slow

MNI = np.array([[-30.0, -10, -15], [30, -10, 10], [0, 40, 30]])


def on_fsaverage(head_size=1.0):
    raw, model = datasets.make_ieeg(3, 1.0, random_state=0)
    path = f"{mne.__path__[0]}/data/fsaverage/fsaverage-fiducials.fif"
    left, nasion, right = (head_size * x["r"] for x in mne.io.read_fiducials(path)[0])
    places = dict(zip(raw.ch_names, MNI / 1000, strict=True))
    montage = mne.channels.make_dig_montage(
        places, nasion, left, right, coord_frame="mri"
    )
    return raw.set_montage(montage), model.connectivity()


def nodes(con, positions):
    ax = viz.plot_brain(con, positions, view="sagittal").axes[0]
    return np.vstack([dots.get_offsets() for dots in ax.collections])


def test_positions_in_the_head_frame_are_taken_back_to_mni():
    raw, con = on_fsaverage()
    assert abs(raw.info["chs"][0]["loc"][:3] * 1000 - MNI[0]).max() > 20
    for positions in raw, raw.info, raw.get_montage():
        assert_allclose(nodes(con, positions), nodes(con, MNI), atol=0.01)
    seeds = {str(k): [point] for k, point in enumerate(MNI)}
    found = anatomy.regions_from_positions(
        raw, seeds, margin=1, merge_hemispheres=False
    )
    assert list(found.values()) == list(seeds)


def test_another_head_is_aligned_with_a_warning():
    raw, con = on_fsaverage(head_size=1.05)
    with pytest.warns(AmbiguousInputWarning, match="one person's head"):
        assert_allclose(nodes(con, raw), nodes(con, MNI), atol=4)
