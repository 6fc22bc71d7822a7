import mne
import numpy as np
import pytest

from sklearn_mvar._data.contacts import find_non_brain
from sklearn_mvar.preprocessing import make_bipolar


@pytest.fixture
def named(make_raw):
    def make(names, **options):
        data = np.random.default_rng(0).standard_normal((400, len(names)))
        return make_raw(data, names, **options)

    return make


def place(raw, positions):
    ch_pos = dict(zip(raw.ch_names, np.array(positions, float), strict=True))
    return raw.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))


def test_neighbours_are_subtracted_in_numeric_order(named):
    names = ["L'10", "POL AD10", "L'9", "LA 02", "L'11", "POL AD9", "LA 01", "STI"]
    raw = named(names, ch_types=["seeg"] * 7 + ["stim"])
    before = raw.get_data()
    bipolar = make_bipolar(raw)
    pairs = ["L'9-L'10", "L'10-L'11", "POL AD9-POL AD10", "LA 01-LA 02"]
    assert bipolar.ch_names == [*pairs, "STI"]
    assert bipolar.get_channel_types() == ["seeg"] * 4 + ["stim"]
    expected = [*(before[[2, 0, 5, 6]] - before[[0, 4, 1, 3]]), before[7]]
    np.testing.assert_allclose(bipolar.get_data(), expected)
    np.testing.assert_array_equal(raw.get_data(), before)


def test_shafts_differ_by_prime_and_case_but_not_by_affix(named):
    raw = named(["A1", "A'2", "a1", "EEG A2-Ref", "A'1", "a2"])
    assert make_bipolar(raw).ch_names == ["A1-EEG A2-Ref", "A'1-A'2", "a1-a2"]


def test_bad_contacts_are_skipped(named):
    raw = named([f"A{n}" for n in range(1, 6)])
    raw[2] = np.nan
    raw.info["bads"] = ["A3"]
    assert make_bipolar(raw).ch_names == ["A1-A2", "A4-A5"]
    bridged = make_bipolar(raw, max_step=2)
    assert bridged.ch_names == ["A1-A2", "A2-A4", "A4-A5"]
    assert np.isfinite(bridged.get_data()).all() and bridged.info["bads"] == []


def test_positions_are_midpoints(named):
    raw = place(named(["A1", "A2"]), [[0.01, 0.02, 0.03], [0.02, 0.02, 0.05]])
    positions = make_bipolar(raw).get_montage().get_positions()["ch_pos"]
    np.testing.assert_allclose(positions["A1-A2"], [0.015, 0.02, 0.04])


def test_the_rows_of_a_grid_are_not_joined(named):
    raw = named([f"G{n + 1}" for n in range(20)])
    with pytest.warns(RuntimeWarning, match="may be a grid"):
        make_bipolar(raw)
    place(raw, [[n % 4 / 100, n // 4 / 100, 0.05] for n in range(20)])
    with pytest.warns(RuntimeWarning, match="'G4-G5', 'G8-G9'.*far apart"):
        assert len(make_bipolar(raw).ch_names) == 15


@pytest.mark.parametrize("preload", [False, True])
def test_epochs_and_annotations(named, preload):
    raw = named(["A1", "A2", "A3"], first_samp=50)
    raw.set_annotations(mne.Annotations([1.2], [0.1], ["BAD"], ch_names=[["A2"]]))
    options = {"preload": preload, "reject_by_annotation": False}
    epochs = mne.make_fixed_length_epochs(raw, **options)
    expected = mne.make_fixed_length_epochs(make_bipolar(raw), **options)
    bipolar = make_bipolar(epochs)
    np.testing.assert_allclose(bipolar.get_data(), expected.get_data())
    for result in bipolar, expected:
        np.testing.assert_allclose(result.annotations.onset, raw.annotations.onset)
    assert epochs.annotations.ch_names[0] == raw.annotations.ch_names[0] == ("A2",)


def test_what_is_left_out_is_named(named):
    with pytest.warns(RuntimeWarning, match="'DC01', 'DC02', named like"):
        assert make_bipolar(named(["A1", "A2", "DC01", "DC02"])).ch_names == ["A1-A2"]
    with pytest.warns(RuntimeWarning, match="'B1', 'Cz', with no good neighbour"):
        assert make_bipolar(named(["A1", "A2", "B1", "Cz"])).ch_names == ["A1-A2"]
    shaft = ["DC1", "DC2"]
    assert make_bipolar(named(shaft), picks=shaft).ch_names == ["DC1-DC2"]


def test_bad_input(named):
    with pytest.raises(ValueError, match="bipolar already"):
        make_bipolar(named(["A1-A2", "A2-A3", "B1-2", "B2-3"]))
    with pytest.raises(ValueError, match="'A1' and 'A01' are both contact 1"):
        make_bipolar(named(["A1", "A01"]))
    with pytest.raises(ValueError, match="need good EEG"):
        make_bipolar(named(["MEG1", "MEG2"], ch_types="mag"))
    with pytest.raises(TypeError, match="Raw or Epochs"):
        make_bipolar(np.zeros((10, 2)))


def test_other_inputs_are_told_from_contacts():
    inputs = ["EKGL", "ECG 1", "POL DC01", "EEG EKG1-Ref", "LEOG", "SpO2", "POL $A1"]
    inputs += ["EMG_chin", "TRIG", "POL E", "PR", "MKR1+"]
    contacts = ["E1", "PR1", "LOC3", "D1", "DC'1", "ECoG1", "EEG A1-Ref", "HR2", "Cz"]
    assert list(find_non_brain(inputs + contacts)) == inputs


def test_clinical_export(data_dir):
    raw = mne.io.read_raw(data_dir / "seeg" / "sample_seeg.edf").crop(0, 1)
    with pytest.warns(RuntimeWarning, match="'DC01'.*'EKG2'"):
        bipolar = make_bipolar(raw)
    assert len(bipolar.ch_names) == 88 - 6
    expected = raw.get_data("L'8") - raw.get_data("L'9")
    np.testing.assert_allclose(bipolar.get_data("L'8-L'9"), expected)


def blank(names, kind="eeg", places=None):
    raw = mne.io.RawArray(
        np.zeros((len(names), 100)), mne.create_info(names, 100.0, kind)
    )
    for channel, place in zip(raw.info["chs"], places or [], strict=False):
        channel["loc"][:3] = place
    return raw


@pytest.mark.parametrize(
    "names",
    ["Fp1 Fp2 T3 T4 T5 T6 O1 O2", "C3 C4 P3 P4 O1 O2", "Fc5. Fc6. Cz.. C1.. C2.. C3.."],
)
def test_scalp_electrodes_are_refused(names):
    with pytest.raises(ValueError, match="scalp.*set_bipolar_reference"):
        make_bipolar(blank(names.split()))


def test_shafts_are_told_from_the_scalp_electrodes_beside_them():
    raw = blank(["F1", "F2", "F3", "LA1", "LA2", "LA3", "Cz", "C3", "C4", "Fp1", "Fp2"])
    with pytest.warns(
        RuntimeWarning, match="'Cz', 'C3', 'C4', 'Fp1', 'Fp2' are named like scalp"
    ):
        assert make_bipolar(raw).ch_names == ["F1-F2", "F2-F3", "LA1-LA2", "LA2-LA3"]
    assert make_bipolar(blank(["T3", "T4", "O1", "O2", "C3", "C4"], "seeg")).ch_names


@pytest.mark.parametrize(
    ("width", "kept"),
    [(2, range(8)), (3, range(9)), (8, [6, 7, 8]), (8, [7, 8, 15, 16, 17])],
)
def test_row_ends_are_found_in_narrow_grids_and_among_few_contacts(width, kept):
    places = [(0.01 * (k % width), 0.01 * (k // width), 0.05) for k in kept]
    with pytest.warns(RuntimeWarning, match="Left out"):
        names = make_bipolar(
            blank([f"G{k + 1}" for k in kept], "ecog", places)
        ).ch_names
    assert names == [
        f"G{k + 1}-G{k + 2}" for k in kept if k + 1 in kept and (k + 1) % width
    ]


def test_a_bad_span_of_a_contact_in_no_pair_is_not_passed_on():
    raw = blank(["A1", "A2", "A3"], "seeg")
    raw.set_annotations(
        mne.Annotations([0, 0.5], 0.1, "BAD", ch_names=[["A3"], ["A1"]])
    )
    raw.info["bads"] = ["A3"]
    assert make_bipolar(raw).annotations.onset.tolist() == [0.5]


def unplaced(names):
    data = np.random.default_rng(0).standard_normal((len(names), 50))
    return mne.io.RawArray(data, mne.create_info(names, 100, "seeg"), verbose="error")


@pytest.mark.parametrize("pattern", ["{}", "EEG {:03}", "Ch{}", "channel_{}", "B3-{}"])
def test_running_numbers_are_paired_only_by_position(pattern):
    raw = unplaced(names := [pattern.format(k) for k in range(4)])
    with pytest.raises(ValueError, match="running numbers"):
        make_bipolar(raw)
    places = np.outer([1, 2, 4, 5], [0.005, 0, 0]) + 0.01
    where = dict(zip(names, places, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(where, coord_frame="head"))
    assert make_bipolar(raw).ch_names == ["-".join(names[:2]), "-".join(names[2:])]


def test_a_repeated_name_is_no_shaft_and_a_short_name_is_one():
    with pytest.warns(RuntimeWarning, match="'B3-0', 'B3-1' have running numbers"):
        found = make_bipolar(unplaced(["CH1", "CH2", "STN-0", "STN-1", "B3-0", "B3-1"]))
    assert found.ch_names == ["CH1-CH2", "STN-0-STN-1"]
