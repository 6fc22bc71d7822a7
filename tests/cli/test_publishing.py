"""What a paper takes from a run: pooled runs, ranked tables, figures and methods."""

import xml.etree.ElementTree as ET
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sklearn_mvar as mvar
from tests.cli.files import words
from tests.stats.test_anatomy import raw  # noqa: F401

MODEL = "--estimator least-squares --order 1"


def test_runs_are_pooled_as_a_list_is(cli, raw):  # noqa: F811
    first, second = raw.copy().crop(0, 9.99), raw.copy().crop(12)
    second.reorder_channels(second.ch_names[::-1]).info["bads"] = ["A6-A7"]
    second.annotations.append(second.first_time + 3, 2, "BAD")
    for name, run in {"a_raw.fif": first, "b_raw.fif": second}.items():
        run.save(name, fmt="double")
    found = cli(f"a_raw.fif b_raw.fif {MODEL}")
    expected = mvar.LeastSquaresVAR(1, picks=found.con.names).fit([first, second])
    assert len(found.con.names) == 4 and "in 2 runs" in found.html
    assert_allclose(found.values, expected.connectivity().get_data("dense"))
    first.copy().resample(50).save("c_raw.fif")
    assert "rates differ" in cli("a_raw.fif c_raw.fif --overwrite").err
    assert "given twice" in cli("a_raw.fif ./a_raw.fif --overwrite").err
    for length in 1, 2:
        mne.make_fixed_length_epochs(first, length).save(f"{length}-epo.fif")
    for other in "2-epo.fif", "a_raw.fif":
        assert "Cut them alike" in cli(f"1-epo.fif {other} --overwrite").err
    for subject in "12":
        first.save(f"sub-{subject}_ieeg.fif")
    assert "one subject's" in cli("sub-1_ieeg.fif sub-2_ieeg.fif --overwrite").err


def test_the_table_leads_with_distant_significant_edges(cli, raw, save):  # noqa: F811
    save(raw)
    edges = cli(f"raw.fif {MODEL}").edges
    assert edges["source"][:2].tolist() == ["A6-A7", "A1-A2"]
    assert edges["gpdc"].equals(edges["strength"]) and edges["tested"].all()
    assert edges["gpdc"][0] < edges["gpdc"][1] and edges["neighbours"][1]
    far = cli(f"raw.fif {MODEL} --min-distance 0.01 --overwrite").edges
    assert far["tested"].equals(far["distance"] >= 0.01)
    refused = cli(f"raw.fif {MODEL} --min-distance 0.5 --overwrite").err
    assert "No two channels" in refused and "Fitting" not in refused


@pytest.mark.slow
def test_figures_are_written_with_text_as_text(cli, raw, save):  # noqa: F811
    raw.rename_channels({"A6-A7": "<b>$x$"})
    heart = mne.io.RawArray(np.ones((1, 3000)), mne.create_info(["EKG"], 100.0, "seeg"))
    save(raw.add_channels([heart], force_update_info=True))
    found = cli(f"raw.fif {MODEL} --bands alpha beta", figures=True)
    files = sorted(Path("out/figures").iterdir())
    assert len(files) == found.html.count('class="figure-img')
    (matrix,) = [path for path in files if path.stem.endswith("alpha-matrix")]
    assert "<b>$x$" in [*ET.parse(matrix).getroot().itertext()]
    assert "6 channels at 100 Hz. These were left out: EKG." in words(found.html)
    Path("out/figures/mine.svg").touch()
    fewer = cli(f"raw.fif {MODEL} --overwrite", figures=True).html
    assert len([*Path("out/figures").iterdir()]) == fewer.count('class="figure-img') + 1
