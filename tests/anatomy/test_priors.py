import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_mvar import WeightedGroupLassoVAR, anatomy, datasets

PLACES = {"a": [0.0, 3, 0], "b": [4.0, 0, 0], "c": [4.0, 0, 12]}


@pytest.fixture
def bold():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=[*"abc"])


def test_bold_gives_pearson_correlations(bold):
    pd.testing.assert_frame_equal(anatomy.prior_from_bold(bold), bold.corr())
    from_array = anatomy.prior_from_bold(bold.to_numpy() * 1e-9, ch_names=[*"abc"])
    pd.testing.assert_frame_equal(from_array, bold.corr())


def test_the_level_of_a_run_is_no_correlation(bold):
    second = (bold * 50 + 1000)[[*"cab"]]
    assert_allclose(anatomy.prior_from_bold([bold, second]), bold.corr())
    with pytest.raises(ValueError, match="runs differ in the series 'c'"):
        anatomy.prior_from_bold([bold, bold[[*"ab"]]])


def test_bold_names_unusable_series(bold):
    with pytest.raises(ValueError, match="'b' are constant"):
        anatomy.prior_from_bold(bold.assign(b=0.1))
    bold.loc[3, "c"] = np.nan
    with pytest.raises(ValueError, match="'c' hold NaN"):
        anatomy.prior_from_bold(bold)


@pytest.fixture
def image():
    """Swapped, flipped and unequal axes, with no signal in the first two slices."""
    affine = np.array([[0, -2, 0, 11], [3, 0, 0, -9], [0, 0, 2.5, -3], [0, 0, 0, 1]])
    data = np.random.default_rng(0).normal(size=(8, 10, 9, 30))
    data[:, :, 0], data[:, :, 1] = np.nan, 0
    return nibabel.Nifti1Image(data, affine)


def test_image_matches_a_search_of_every_voxel(image, tmp_path):
    places = {"a": [0.2, 3.1, 0], "b": [4.3, 0, 0.4], "c": [4.4, 0.2, 12]}
    data = image.get_fdata()
    voxels = np.argwhere(data.std(axis=-1) > 0)
    world = nibabel.affines.apply_affine(image.affine, voxels)
    series = {}
    for name, place in places.items():
        centre = world[np.linalg.norm(world - place, axis=1).argmin()]
        inside = voxels[np.linalg.norm(world - centre, axis=1) <= 4]
        series[name] = data[tuple(inside.T)].mean(axis=0)
    expected = pd.DataFrame(series).corr()
    image.to_filename(tmp_path / "bold.nii.gz")
    in_metres = {name: np.array(place) / 1000 for name, place in places.items()}
    for source, positions in [
        (tmp_path / "bold.nii.gz", places),
        ([image, image], pd.DataFrame(places, index=[*"xyz"]).T),
        (image, mne.channels.make_dig_montage(in_metres, coord_frame="mni_tal")),
    ]:
        found = anatomy.prior_from_image(source, positions)
        pd.testing.assert_frame_equal(found, expected)


def test_image_refuses_positions_in_another_space(image):
    with pytest.raises(ValueError, match="within 10 mm of 'far'"):
        anatomy.prior_from_image(image, {**PLACES, "far": [300, 0, 0]})
    with pytest.raises(ValueError, match="metres"):
        anatomy.prior_from_image(image, np.array(list(PLACES.values())) / 1000)
    with pytest.raises(ValueError, match="'head' frame"):
        anatomy.prior_from_image(image, datasets.make_ieeg(4, 1, random_state=0)[0])
    with pytest.raises(ValueError, match="4-D"):
        anatomy.prior_from_image(image.slicer[..., 0], PLACES)


@pytest.fixture
def atlas():
    return pd.DataFrame([[0, 2, 0], [-4, 0, 1], [8, 1, 0]], [*"XYZ"], [*"XYZ"])


def test_atlas_is_rescaled_and_keeps_its_direction(atlas):
    regions = {"a": "Y", "b": "x ", "c": "Y", "d": "white matter"}
    prior = anatomy.prior_from_atlas(atlas[[*"ZXY"]], regions, ch_names=[*"abc"])
    assert list(prior) == list(prior.index) == [*"abc"]
    assert_allclose(prior, [[1, 0.45, 1], [0.225, 1, 0.225], [1, 0.45, 1]])
    with pytest.raises(ValueError, match="no region 'white matter'"):
        anatomy.prior_from_atlas(atlas, regions)
    with pytest.raises(ValueError, match="no region for 'e'"):
        anatomy.prior_from_atlas(atlas, regions, ch_names=[*"ae"])


@pytest.mark.parametrize("kind", ["func", "struc"])
def test_real_atlases_leave_no_region_free(data_dir, kind):
    matrix = anatomy.read_prior(data_dir / "fmri" / f"{kind}Matrix_ctx.csv")
    raw, _ = datasets.make_ieeg(9, 2.0, random_state=0)
    labels = np.repeat(["L_insula", "L_precentral", "R_cuneus"], 3)
    prior = anatomy.prior_from_atlas(matrix, labels, ch_names=raw.ch_names)
    weights = WeightedGroupLassoVAR(prior=prior, alpha=0.5).fit(raw).weights_
    assert 0 < weights[0, 1] < weights[0, 3] < weights[0, 6] <= 1


def test_distance_decays_exponentially():
    distances = np.array([[0, 5, 13], [5, 0, 12], [13, 12, 0]])
    assert_allclose(
        anatomy.prior_from_distance(PLACES, scale=10), np.exp(-distances / 10)
    )
    in_metres = np.array(list(PLACES.values())) / 1000
    default = anatomy.prior_from_distance(in_metres, ch_names=[*"abc"])
    assert_allclose(default.loc[[*"abc"]], np.exp(-distances / 20))
    with pytest.raises(ValueError, match="unit of the positions"):
        anatomy.prior_from_distance(in_metres, scale=10)


def test_distance_leaves_out_channels_without_a_position():
    raw, _ = datasets.make_ieeg(6, 1.0, random_state=0)
    raw.info["chs"][2]["loc"][:3] = np.nan
    prior = anatomy.prior_from_distance(raw, scale=0.01)
    assert list(prior) == ["A1", "A2", "B1", "B2", "B3"]
    assert prior.loc["A1", "A2"] == pytest.approx(np.exp(-0.5))
    with pytest.raises(ValueError, match="No position for 'A3'"):
        anatomy.prior_from_distance(raw, ch_names=raw.ch_names)


def test_an_image_without_an_orientation_is_refused(tmp_path):
    data = np.random.default_rng(0).normal(size=(4, 4, 4, 9))
    nibabel.Nifti1Image(data, None).to_filename(tmp_path / "a.nii")
    for image in tmp_path / "a.nii", nibabel.AnalyzeImage(data, np.eye(4)):
        with pytest.raises(ValueError, match="left and right could be swapped"):
            anatomy.prior_from_image(image, {"a": (0, 0, 1), "b": (1, 1, 1)})
