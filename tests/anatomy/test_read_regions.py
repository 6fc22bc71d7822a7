import csv

import pytest

from sklearn_mvar.anatomy import read_regions

REGIONS = {
    "L'1": "Gyrus précentral",
    "POL G11": "Insula, left",
    "Fc5.": "Gyrus précentral",
    "001": "NA",
    "NA": "None",
    "=1+1": "<b>x</b>",
}
ROWS = [["name", "x", "region"], *([n, "1.5", r] for n, r in REGIONS.items())]
ROWS += [["EKG", "n/a", "n/a"], ["DC1", "", ""]]


def render(rows=ROWS, separator="\t", end="\n"):
    def quote(cell):
        return f'"{cell}"' if separator in cell else cell

    return "".join(separator.join(map(quote, row)) + end for row in rows)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, *args, **kwargs):
        path = tmp_path / "electrodes.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_regions(path, *args, **kwargs)

    return write_and_read


LAYOUTS = {
    "tabs": render(),
    "commas": render(separator=","),
    "spaces": render(separator=" "),
    "decimal commas": render(separator=";").replace("1.5", "1,5"),
    "declared separator": "sep=;\n" + render(separator=";"),
    "windows": render(end="\r\n"),
    "classic mac": render(end="\r"),
    "blank rows": "\n" + render(end="\n\t\t\n\n"),
    "title": "Electrodes, patient 1;;\n\n" + render(separator=";"),
    "header-like title": "Name,patient 1\n" + render(separator=","),
    "footnote": render() + "Checked against the CT\n",
    "padding": render([[f" {cell}\xa0" for cell in row] for row in ROWS]),
    "margin": render([["", *row, ""] for row in ROWS], ","),
    "capitals": render([["Contact", "X", "REGION"], *ROWS[1:]]),
    "columns reversed": render([row[::-1] for row in ROWS]),
    "rows reversed": render([ROWS[0], *ROWS[:0:-1]]),
    "joined tables": render() + render(),
    "unknown name heading": render([["id", "x", "region"], *ROWS[1:]]),
    "no header": render([row[::2] for row in ROWS[1:]]),
    "shaft column": render(
        [["electrode", "contact", "x", "region"], *(["L", *row] for row in ROWS[1:])]
    ),
    "decomposed accents": render().replace("é", "e\u0301"),
    **{
        encoding: render().encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_clean_result(read, layout):
    assert read(LAYOUTS[layout]) == REGIONS


def test_a_guessed_code_page_is_mentioned_only_where_it_matters(read):
    mixed = render().encode().replace("é".encode(), b"\xe9", 1)
    for content in render().encode("cp1252"), mixed:
        with pytest.warns(RuntimeWarning, match="read as Western.*précentral"):
            assert read(content) == REGIONS
    assert read("name,unit,region\nA1,µV,a\n".encode("cp1252")) == {"A1": "a"}


def test_other_code_pages_must_be_named(read):
    content = "name,region\nA1,Гиппокамп\n".encode("cp1251")
    with pytest.raises(ValueError, match="not UTF-8.*encoding"):
        read(content)
    assert read(content, encoding="cp1251") == {"A1": "Гиппокамп"}


def test_regions_in_other_letter_case_are_one_region(read):
    regions = read("name,region\n1,insula\n2,Insula\n3,Insula\n4,a\n5,A\n")
    assert list(regions.values()) == ["Insula", "Insula", "Insula", "a", "A"]


@pytest.mark.parametrize(
    ("typed", "recorded"),
    [
        ("la 1", "LA1"),
        ("L’1", "L'1"),
        ("G11", "POL G11"),
        ("FC5", "Fc5."),
        ("1", "001"),
        ("LA1", "EEG LA 01-Ref"),
    ],
)
def test_channels_are_found_despite_spelling(read, typed, recorded):
    table = f"name,region\nLA10,other\n{typed},own\nL1,other\n"
    assert read(table, ch_names=[recorded]) == {recorded: "own"}


def test_letter_case_can_tell_channels_apart(read):
    table = "name,region\na1,left\nA1,right\n"
    assert read(table, ch_names=["A1", "a1"]) == {"A1": "right", "a1": "left"}
    with pytest.raises(ValueError, match="no region for 'a1'"):
        read("name,region\nA1,right\n", ch_names=["A1", "a1"])
    with pytest.raises(ValueError, match="Cannot tell"):
        read(table, ch_names=["A 1"])


def test_bipolar_channels_take_the_regions_of_their_contacts(read):
    table = "name,region\nA1,n/a\nA2,x\nA3,x\nA4,y\nA5,z\nA4-A5,own\n"
    names = ["A1-A2", "A2-3", "A2-Ref-A3-Ref", "A4-A5"]
    assert list(read(table, ch_names=names[:2]).values()) == ["x", "x"]
    assert list(read(table, ch_names=names[2:]).values()) == ["x", "own"]
    with pytest.warns(RuntimeWarning, match="'A3-A4' span two regions"):
        assert read(table, ch_names=["A3-A4"]) == {"A3-A4": "x"}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (render(), {"ch_names": ["L'1", "EKG", "B2"]}, "no region for 'EKG', 'B2'"),
        (render(), {"column": "lobe"}, "no column 'lobe'.*'name', 'x', 'region'"),
        ("name,roi,area\nA1,a,b\n", {}, "more than one column"),
        ("name,region\nA1,a\nA1,b\n", {}, "line 3: 'A1' is listed twice"),
        ("name,region\nA1,Insula, left\nA2,b\nA3,b\n", {}, "line 2: 3 cells under 2"),
        ('name,region\nA1,"a\nA2,b\n', {}, "line 2.*quotation marks"),
        ("name,region\nA1,n/a\n", {}, "n/a throughout"),
        ("name,region\n", {}, "no rows below"),
        ("A1\nA2\n", {}, "single column"),
        ("\n", {}, "is empty"),
        (b"PK\x03\x04\x14\x00", {}, "workbook"),
        (b"\x89PNG\x00\x01\x02binary data", {}, "not a text table"),
        (render(), {"encoding": "klingon"}, "Unknown encoding"),
    ],
)
def test_faults_are_named(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_real_tables(data_dir):
    def expected(path, column):
        with path.open(newline="") as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        return {row["name"]: row[column] for row in rows if row[column] != "n/a"}

    patients = sorted(data_dir.glob("rest_patients/*.tsv"))
    labelled = sorted(data_dir.glob("electrode_tables/*ieeg01_electrodes.tsv"))
    unlabelled = sorted(data_dir.glob("electrode_tables/sub-bp*.tsv"))
    assert (len(patients), len(labelled), len(unlabelled)) == (8, 2, 2)
    for path in patients:
        assert read_regions(path) == expected(path, "region")
        assert read_regions(path, "lobe") == expected(path, "lobe")
    for path in labelled:
        assert read_regions(path) == expected(path, "Destrieux_label_text")
    for path in unlabelled:
        with pytest.raises(ValueError, match="no column of regions"):
            read_regions(path)
