import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_mvar.anatomy import read_prior

VALUES = [[1, 0.25, -0.5], [0.75, 1, 2e-5], [0.125, 0, 1]]


def labelled(names=("L'1", "NA", "POL G11"), values=VALUES):
    return pd.DataFrame(values, index=list(names), columns=list(names), dtype=float)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "fc.csv").write_text(text, encoding="utf-8", newline="")
        return read_prior(tmp_path / "fc.csv", **options)

    return write_and_read


WRITERS = {
    "both sides": lambda x: x.to_csv(),
    "named corner": lambda x: x.to_csv(index_label="source"),
    "no corner": lambda x: x.to_csv(index_label=False),
    "above": lambda x: x.to_csv(index=False),
    "left": lambda x: x.to_csv(header=False),
    "decimal commas": lambda x: x.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda x: x.to_csv(decimal=","),
    "spaces": lambda x: x.to_csv(sep=" ", index=False),
    "notes": lambda x: "Rest; run 1\n\n" + x.to_csv(sep="\t") + "\nPearson r\n",
    "columns reversed": lambda x: x.iloc[:, ::-1].to_csv(),
    "typographic minus": lambda x: x.to_csv().replace("-0.5", "−0.5"),
}


@pytest.mark.parametrize(
    "names", [("L'1", "NA", "POL G11"), ("001", "2", "3"), ("1", "=1+1", "3")]
)
@pytest.mark.parametrize("layout", WRITERS)
def test_every_layout_gives_the_clean_result(read, layout, names):
    assert_frame_equal(read(WRITERS[layout](labelled(names))), labelled(names))


def test_labels_may_be_in_any_column_beside_remarks(read):
    sheet = labelled().assign(remarks="checked", name=labelled().index)
    assert_frame_equal(read(sheet.to_csv(index=False)), labelled())


@pytest.mark.parametrize(
    "beside", ["L'1,NA,POL G11", "L'1\nNA\nPOL G11\n", "Label\nL'1\nNA\nPOL G11\n"]
)
def test_labels_beside_the_matrix(read, tmp_path, beside):
    bare = labelled().to_csv(index=False, header=False)
    assert_frame_equal(read(bare, labels=labelled().index), labelled())
    (tmp_path / "fc_labels.txt").write_text(beside)
    assert_frame_equal(read(bare), labelled())
    assert_frame_equal(read(bare, labels=tmp_path / "fc_labels.txt"), labelled())


@pytest.mark.parametrize(
    "text", [",a,b,c\na,,.1,.2\nb,,,.3\nc,,,\n", ",a,b,c\na\nb,.1\nc,.2,.3\n"]
)
def test_half_a_matrix_is_mirrored(read, text):
    nan = np.nan
    full = [[nan, 0.1, 0.2], [0.1, nan, 0.3], [0.2, 0.3, nan]]
    assert_frame_equal(read(text), labelled("abc", full))


def test_channels_are_selected_by_name(read):
    prior = read(labelled().to_csv(), ch_names=["g11", "l'1"])
    assert_frame_equal(prior, labelled(["g11", "l'1"], [[1, 0.125], [-0.5, 1]]))


def test_bipolar_channels_average_over_distinct_contacts(read):
    text = labelled(["A1", "A2", "A3"]).to_csv()
    prior = read(text, ch_names=["A1-A2", "A2-A3"])
    expected = [[1, (0.25 - 0.5 + 2e-5) / 3], [(0.75 + 0.125 + 0) / 3, 1]]
    np.testing.assert_allclose(prior, expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,0.5\n0.5,1\n", {}, "no labels.*fc_labels.csv"),
        ("1,0.5\n0.5,1\n", {"labels": ["a"]}, "2 rows, but the list has 1"),
        ("a,b\n1,0.5\n0.5,1\n", {"labels": ["b", "a"]}, "labels of its own"),
        ("a,b\n1,0.5\n0.5,1\n", {"ch_names": ["a", "c"]}, "no entry for 'c'"),
        ("a,a\n1,0.5\n0.5,1\n", {}, "repeat: 'a'"),
        (",a,b\na,1,0.5\nc,0.5,1\n", {}, "'c' have no column, and 'b' no row"),
        (",a,b\na,1,#DIV/0!\nb,0.5,1\n", {}, "line 2: '#DIV/0!' is not a"),
        ("a;b\n0;1,234\n1,234;0\n", {}, "line 2.*decimals or thousands"),
        ("a;b\n0;1.234\n1.234;0\n", {}, "line 2.*decimals or thousands"),
        ("a,b,c\n1,0.5,0.5\n0.5,1,0.5\n", {}, "2 rows and 3 columns"),
        ("a,b,c\n1,0.5,0.2\n0.5,1\n0.2,0.1,1\n", {}, "line 3 has 2 values"),
    ],
)
def test_faults_are_named(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_real_matrices(data_dir):
    for kind in "func", "struc":
        path = data_dir / "fmri" / f"{kind}Matrix_ctx.csv"
        labels = path.with_name(f"{kind}Labels_ctx.csv")
        names = labels.read_text().strip().split(",")
        expected = labelled(names, np.loadtxt(path, delimiter=","))
        assert_frame_equal(read_prior(path), expected)
        with pytest.raises(ValueError, match="single row"):
            read_prior(labels)
    with pytest.raises(ValueError, match="250 rows and 31 columns.*prior_from_bold"):
        read_prior(data_dir / "fmri" / "nitime_fmri_timeseries.csv")
