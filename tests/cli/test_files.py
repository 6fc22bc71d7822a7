"""Files as clinics and BIDS write them."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal
from mne_bids import BIDSPath, write_raw_bids
from numpy.testing import assert_allclose
from pybv import write_brainvision

import sklearn_mvar as mvar


def network(X):
    return mvar.RidgeVAR().fit(X).connectivity().get_data("dense")


def signals(raw):
    rows = zip(raw.get_data(units="uV"), raw.ch_names, strict=True)
    return [EdfSignal(x, 250, label=name, physical_dimension="uV") for x, name in rows]


def test_sidecars_give_types_bads_events_and_mains(cli, raw):
    raw.set_channel_types({"B3": "ecg"}).set_montage(None)
    path = BIDSPath("01", task="rest", datatype="ieeg", root="study")
    path = write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="error")
    (table,) = path.directory.glob("*_channels.tsv")
    table.write_text(table.read_text("utf-8-sig").replace("good", "bad", 1), "utf-8")
    events = "onset\tduration\ttrial_type\n2.0\t3.0\tBAD_talk\n7\tn/a\tbeep\n"
    Path("study/task-rest_events.tsv").write_text(events)
    Path("study/task-other_events.tsv").write_text(events.replace("2.0", "0"))
    sidecar = path.copy().update(extension=".json").fpath
    sidecar.write_text(json.dumps({"PowerLineFrequency": 60}))

    result = cli(f"{path.fpath} --estimator ridge --notch auto")
    assert result.con.names == raw.ch_names[1:5] and "'A1'" in result.err
    stored = mne.io.read_raw(path.fpath).pick(range(1, 5))
    stored.set_annotations(mne.Annotations(2, 3, "BAD"))
    expected = network(mvar.preprocessing.filter_segments(stored, notch=60))
    assert_allclose(result.values, expected, atol=1e-9)


def test_a_pause_in_a_brainvision_file(cli, raw):
    data = raw.get_data() + np.outer(np.arange(6), np.arange(2500) >= 1001) / 1e3
    write_brainvision(
        data=data, sfreq=250, ch_names=raw.ch_names, fname_base="a", folder_out="."
    )
    with Path("a.vmrk").open("a") as markers:
        markers.write("Mk1=New Segment,,1,1,0\nMk2=New Segment,,1002,1,0\n")
    expected = network([data.T[:1001], data.T[1001:]])
    assert_allclose(cli("a.vhdr --estimator ridge").values, expected, atol=1e-4)


def test_an_edf_of_two_rates(cli, raw):
    fast = EdfSignal(np.random.default_rng(0).standard_normal(5000), 500, label="C1")
    Edf([*signals(raw), fast]).write("a.edf")
    lazy = mne.io.read_raw("a.edf")
    for form in lazy, mne.make_fixed_length_epochs(lazy, 2.0, verbose="error"):
        with pytest.raises(ValueError, match="'A1'.*lower rate.*preload=True"):
            mvar.RidgeVAR().fit(form)
    result = cli("a.edf --estimator ridge --resample 250")
    assert "'B3' were recorded at a lower rate" in result.err
    loaded = mvar.preprocessing.filter_segments(lazy.load_data(), resample=250)
    assert_allclose(result.values, network(loaded), atol=1e-9)


def test_an_annotation_in_a_western_code_page(cli, raw):
    Edf(signals(raw), annotations=[EdfAnnotation(1, 2, "BAD r?veil")]).write("a.edf")
    Path("a.edf").write_bytes(
        Path("a.edf").read_bytes().replace(b"r?veil", b"r\xe9veil")
    )
    raw.set_annotations(mne.Annotations(1, 2, "BAD"))
    assert_allclose(cli("a.edf --estimator ridge").values, network(raw), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("overlap", [0, 1])
def test_a_file_of_epochs(cli, raw, overlap):
    epochs = mne.make_fixed_length_epochs(raw, 2.0, overlap=overlap, preload=True)
    epochs.save("a-epo.fif", fmt="double")
    assert_allclose(
        cli("a-epo.fif --estimator ridge").values, network(epochs), atol=1e-9
    )
    assert "--trial chooses" in cli("a-epo.fif --crop 0 1 --overwrite").err


@pytest.mark.slow
def test_the_report_does_not_deny_the_channels_that_were_left_out(cli, raw, save):
    raw.info["bads"] = ["A2"]
    save(raw)
    html = cli("raw.fif --estimator ridge", figures=True).html
    assert "Left out &#x27;A2&#x27;" in html and "<td>none</td>" not in html
