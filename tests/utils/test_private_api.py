"""Each of these fails when another library changes a name that it does not promise."""

import mne
import numba
import numpy as np
import pytest
from nibabel.affines import apply_affine
from nilearn.datasets import load_mni152_brain_mask
from numpy.testing import assert_array_equal

from sklearn_mvar._utils import private_api


def test_mne_keeps_the_lengths_of_joined_pieces(make_raw):
    raw = mne.concatenate_raws([make_raw(np.ones((n, 2))) for n in (30, 50, 20)])
    assert private_api.origin_of(raw).joins.tolist() == [30, 80]


def test_mne_keeps_the_raw_and_the_timing_behind_epochs(make_raw):
    raw = make_raw(np.ones((400, 2)))
    epochs = mne.make_fixed_length_epochs(raw, 1.0)
    assert isinstance(private_api.raw_behind(epochs), mne.io.BaseRaw)
    assert private_api.original_timing(epochs.load_data().shift_time(-0.5))[1][0] == 0
    assert private_api.original_timing(epochs.decimate(2, verbose="error"))[0] == 100


def test_mne_asks_a_lazy_raw_for_its_samples():
    data, info = np.arange(200.0).reshape(2, 100), mne.create_info(2, 10.0, "eeg")
    raw = private_api.LazyRaw(lambda start, stop: data[:, start:stop], info, 100, 7)
    assert_array_equal(raw.copy().crop(1, 2).pick([1]).get_data(), data[1:, 10:21])


def double(x):
    return 2 * x


def test_numba_survives_a_cache_that_cannot_be_used():
    def refuse(*arguments):
        raise OSError("No space left on device")

    compiled = numba.njit(cache=True)(double)
    assert compiled._cache.load_overload and compiled._cache.save_overload
    compiled._cache.load_overload = compiled._cache.save_overload = refuse
    private_api.tolerate_cache_errors(compiled)
    assert compiled(4) == 8


def test_nilearn_draws_an_outline_as_patches():
    corners = np.vstack(
        [
            x.get_transform().transform(x.get_path().vertices)
            for x in private_api.brain_outline("z")
        ]
    )
    assert 130 < np.ptp(corners[:, 0]) < 160 and 165 < np.ptp(corners[:, 1]) < 195  # mm


def test_nilearn_keeps_its_template_where_it_is_read():
    mask = load_mni152_brain_mask()
    voxels = 3 * np.argwhere(mask.get_fdata()[::3, ::3, ::3])
    assert_array_equal(private_api.brain_voxels(), apply_affine(mask.affine, voxels))


def test_numba_compiles_without_reference_counts():
    def allocate():
        return np.ones(3).sum()

    assert numba.njit(allocate)() == 3
    with pytest.raises(numba.TypingError):
        numba.njit(**private_api.NO_REFERENCE_COUNTS)(allocate)()
