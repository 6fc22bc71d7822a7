import pytest

from sklearn_mvar.anatomy._positions import locate_channels, parse_positions
from sklearn_mvar.anatomy._table import read_table


@pytest.fixture
def read(tmp_path):
    def parse(text):
        (path := tmp_path / "table.csv").write_text(text, "utf-8")
        found = parse_positions(read_table(path, None))
        return {name: xyz.tolist() for name, xyz in found.items()}

    return parse


@pytest.mark.parametrize(
    "text",
    [
        "name\tx\ty\tz\n001\t-1.5\t2\t3\nNA\t4\t5\t6\nB\tn/a\tn/a\tn/a",
        "Patient 3\n\nZ (mm);Contact;X (mm);Y (mm)\n3;001;−1,5;2\n6;NA;4;5",
        "name,x,y,z,MNI_x,MNI_y,MNI_z\n001,9,9,9,-1.5,2,3\nNA,9,9,9,4,5,6",
    ],
)
def test_layouts(read, text):
    assert read(text) == {"001": [-1.5, 2, 3], "NA": [4, 5, 6]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,region\nA1,Insula", "no columns x, y and z"),
        ("name,x,y,z\nA1,1 mm,2,3", "line 2: '1 mm'"),
        ("name,x,y,z\nA1,1,2,3\nA1,1,2,4", "listed twice"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_a_bipolar_channel_lies_between_its_contacts():
    located = locate_channels({"a1": [0, 0, 0], "a2": [4, 2, 0]}, ["A1-A2", "B1"])
    assert {name: xyz.tolist() for name, xyz in located.items()} == {"A1-A2": [2, 1, 0]}
