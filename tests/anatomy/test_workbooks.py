"""Workbooks, hemispheres, and headings that could mislead."""

import logging

import openpyxl
import pytest

from sklearn_mvar.anatomy import read_prior, read_regions
from sklearn_mvar.exceptions import AmbiguousInputWarning


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "a.csv").write_text("\n".join(lines))
        return tmp_path / "a.csv"

    return write


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_a_workbook_reads_as_it_looks(tmp_path):
    book = workbook(
        ["Patient 3"], [], [None, "Contact", "Region"], [None, 1, "Insula "]
    )
    for row in [None, 2.0], [None, "NA", "Amygdala"], [None, "B1", "#N/A"]:
        book.active.append(row)
    book.active["B4"].number_format = "000"
    book.active.merge_cells("C4:C5")
    book.save(path := tmp_path / "a.xlsx")
    assert read_regions(path) == {"001": "Insula", "2": "Insula", "NA": "Amygdala"}
    book.create_sheet("Notes").append(["x"])
    book.save(path)
    with pytest.warns(AmbiguousInputWarning, match="'Notes'.*only the first"):
        read_regions(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="no whole .xlsx"):
        read_regions(path)


def test_a_prior_in_a_workbook(tmp_path):
    workbook([None, "a", "b"], ["a", 1, 0.25], ["b", 1e-5, 1]).save(tmp_path / "p.xlsx")
    assert read_prior(tmp_path / "p.xlsx").to_numpy().tolist() == [[1, 0.25], [1e-5, 1]]


def test_stray_punctuation_makes_no_new_region(table):
    rows = (
        "A1,Amygdala.",
        "A2,Amygdala",
        "B1,Left_Insula",
        "B2,Left Insula",
        "C1,BA 4.1",
        "C2,BA 41",
    )
    found = list(read_regions(table("name,region", *rows)).values())
    assert found == [*["Amygdala"] * 2, *["Left_Insula"] * 2, "BA 4.1", "BA 41"]


def test_hemispheres_are_split_or_their_merging_is_said(table, monkeypatch):
    path = table(
        "name,Hemisphere,region", "A1,L,Insula", "B1,right,Insula", "C1,n/a,Pons"
    )
    split = read_regions(path, hemispheres="split")
    assert list(split.values()) == ["Left Insula", "Right Insula", "Pons"]
    monkeypatch.setattr(logging.getLogger("mne"), "warning", (said := []).append)
    assert read_regions(path) == read_regions(path, hemispheres="merge")
    assert len(said) == 1 and "'Insula' in both hemispheres" in said[0]
    with pytest.raises(ValueError, match="no column headed hemisphere"):
        read_regions(table("name,region", "A1,Insula"), hemispheres="split")


def test_coordinates_are_no_names(table):
    path = table("x,y,z,label,region", "1,2,3,A1,Insula", "4,5,6,A2,Insula")
    assert read_regions(path) == {"A1": "Insula", "A2": "Insula"}
    with pytest.raises(ValueError, match="no column of channel names.*'R'"):
        read_regions(table("R,A,S,region", "1.5,2,3,Insula", "4.25,5,6,Insula"))
