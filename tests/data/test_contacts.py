import pytest

from sklearn_mvar._data.contacts import bare_name, parse_contact, share_a_contact


@pytest.mark.parametrize(
    "name", ["LA1", "POL LA 01", "EEG LA1-Ref", "LA_1.", "LA1-AV", "LA01 - G2"]
)
def test_spellings_of_one_contact(name):
    assert parse_contact(name) == ("LA", 1) and bare_name(name) == "la1"


@pytest.mark.parametrize(
    "names",
    [
        ["A1-A2", "A2-A3", "A3-A4"],
        ["A1-2", "a02-03", "A3 - 4"],
        ["A-1-A-2", "A-2-A-3", "A-3-A-4"],
        ["EEG A1-Ref-A2", "EEG A2-Ref-EEG A3-Ref", "POL A3-A4"],
        ["G1-G2", "G2-G3", "G3-G4"],
        ["Fp1-Fz", "Fz-Cz", "Cz-Pz"],
    ],
)
def test_neighbouring_pairs_share_a_contact(names):
    assert share_a_contact(names).tolist() == [[1, 1, 0], [1, 1, 1], [0, 1, 1]]


@pytest.mark.parametrize("names", [["A1-Ref", "A2-Ref"], ["A-1", "A-2"], ["A1", "A2"]])
def test_referential_channels_share_none(names):
    assert not share_a_contact(names).any()


def test_a_pair_of_a_grid_is_not_its_first_contact():
    assert bare_name("G1-G2") != bare_name("G1")


def test_pairs_that_keep_an_amplifiers_affixes_share_their_contact():
    shared = share_a_contact(["EEG A1-Ref-A2", "EEG A2-Ref-A3", "EEG A4-Ref-A5"])
    assert shared[0, 1] and not shared[1, 2]
