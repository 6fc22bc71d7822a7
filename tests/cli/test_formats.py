"""What labs have on disk, written by the libraries that they use."""

import json
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose
from pymef.mef_session import MefSession
from pynwb import NWBHDF5IO, NWBFile
from pynwb.ecephys import ElectricalSeries

import sklearn_mvar as mvar
from tests.cli.files import beside, driven, put_recording, read_tsv, write_tsv

pytestmark = pytest.mark.slow

QUICK = "--estimator least-squares --order 2 --no-tests"
NAMES = driven(0).ch_names


def network(X):
    return mvar.LeastSquaresVAR(2).fit(X).connectivity().get_data("dense")


def counts():
    """Return integers, (n_times, n_channels), whose level jumps at sample 600."""
    data = driven(0, [(0, 2)]).get_data().T * 1e8
    return (data + 9000 * (np.arange(1200) >= 600)[:, None]).astype(np.int32)


def write_nwb(path, named=True, **timing):
    file = NWBFile("rest", "01", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group(
        "shaft", "depth", "brain", file.create_device("amp")
    )
    file.add_electrode_column("good", "whether it works")
    if named:
        file.add_electrode_column("label", "its name")
    for k, name in enumerate(["unused", *NAMES[::-1]]):
        place = {"x": 1e3 * k, "y": 2e4, "z": -3e4, "location": name[0]}
        label = {"label": name} if named else {}
        file.add_electrode(group=group, good=name != "C2", **place, **label)
    electrodes = file.create_electrode_table_region([6, 5, 4, 3, 2, 1], "recorded")
    gains = {"conversion": 1e-8, "channel_conversion": np.array([1.0, 2, 1, 1, 1, 1])}
    file.add_acquisition(
        ElectricalSeries(
            name="ieeg", data=counts(), electrodes=electrodes, **gains, **timing
        )
    )
    file.add_invalid_time_interval(104.0, 105.0)
    file.add_trial_column("hand", "which moved")
    for k in range(12):
        file.add_trial(100 + k / 4, 100.25 + k / 4, hand="llr"[k % 3])
    with NWBHDF5IO(path, "w") as io:
        io.write(file)


def test_nwb_with_its_electrodes_trials_and_invalid_times(cli):
    write_nwb("a.nwb", starting_time=100.0, rate=200.0)
    result = cli(f"a.nwb {QUICK} --measure pdc")
    data = counts()[:, :5] * [1, 2, 1, 1, 1] * 1e-8
    expected = mvar.LeastSquaresVAR(2).fit([data[:800], data[1000:]])
    assert_allclose(mvar.read_model("out/model.npz").noise_cov, expected.noise_cov_)
    assert result.con.names == NAMES[:5] and list(result.nodes.region) == list("AABBC")
    assert list(result.nodes.loc[0, [*"xyz"]]) == [-30, -6, -20]
    result = cli(
        f"a.nwb {QUICK} --overwrite --region-column location --contrast l r --by hand "
        "--trial 0 0.25"
    )
    assert "'l' has 2 s in 8" in result.err and "'r' has 1 s in 4" in result.err


def test_nwb_with_a_pause_and_its_names_in_a_sidecar(cli):
    (folder := Path("study/sub-01/ieeg")).mkdir(parents=True)
    clock = 100 + np.arange(1200) / 200 + 1.5 * (np.arange(1200) >= 600)
    write_nwb(path := folder / "sub-01_task-a_ieeg.nwb", named=False, timestamps=clock)
    write_tsv(beside(path, "channels.tsv"), {"name": NAMES, "status": "good"})
    assert cli(f"study {QUICK}").status == 0
    con = read_connectivity(next(Path("out").rglob("*connectivity.nc")))
    # The invalid time, 104 to 105 s, ends half a second after the pause.
    expected = network([counts()[:599], counts()[700:]])
    assert con.names == NAMES
    assert_allclose(con.get_data("dense"), expected, atol=2e-3)


@pytest.mark.skipif(not hasattr(mne.io, "read_raw_mef"), reason="needs MNE 1.12")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pymef's use of NumPy
def test_mef3_with_a_pause(cli):
    session = MefSession(
        str(Path("a.mefd").absolute()), "", read_metadata=False, new_session=True
    )
    facts = {"sampling_frequency": 200, "units_conversion_factor": 0.01}
    facts |= {
        "units_description": b"uV",
        "start_sample": 0,
        "number_of_discontinuities": 1,
    }
    start = 1_577_836_800_000_000
    for name, samples in zip(NAMES, counts().T.copy(), strict=True):
        for k, part in enumerate(np.split(samples, 2)):
            times = start + k * 10**7, start + k * 10**7 + 3 * 10**6
            own = facts | {"start_sample": 600 * k}
            session.write_mef_ts_segment_metadata(name, k, "", "", *times, own, {})
            session.write_mef_ts_segment_data(name, k, "", "", 200, part)
    result = cli(f"a.mefd {QUICK} --picks {' '.join(NAMES)}")
    assert "paused 1 time(s), for 7 s" in result.err
    order = np.argsort(result.con.names)
    assert_allclose(
        result.values[np.ix_(order, order)], network(np.split(counts(), 2)), atol=1e-9
    )
    assert (
        cli(f"a.mefd {QUICK} --overwrite --bipolar --artifacts --resample 100").status
        == 0
    )


def test_a_derivative_of_mne_bids_pipeline(cli):
    put_recording("raw", "sub-01_task-a_run-1_ieeg.edf", driven(9), "xxyyzz")
    raw, root = driven(0, [(0, 2)]), "raw/derivatives/mne-bids-pipeline"
    epochs = mne.make_fixed_length_epochs(raw.copy().crop(0, 4), preload=True)
    for name, inst in {
        "a_run-1_proc-filt_raw": driven(1),
        "a_run-1_proc-clean_raw": raw,
        "a_epo": mne.make_fixed_length_epochs(driven(2), preload=True),
        "a_proc-clean_epo": epochs,
        "b_proc-filt_raw": driven(3),
    }.items():
        put_recording(root, f"sub-01_task-{name}.fif", inst)
    for options, name, expected in (
        ("", "a_proc-clean", epochs),
        ("--crop 0 inf", "a_run-1_proc-clean", raw),
    ):
        result = cli(f"{root} {QUICK} {options}")
        assert result.status == 0 and "warning" not in result.err
        listed = list(read_tsv("out/recordings.tsv").recording)
        assert listed == [f"sub-01_task-{name}", "sub-01_task-b_proc-filt"]
        con = read_connectivity(f"out/sub-01/ieeg/{listed[0]}_connectivity.nc")
        assert_allclose(con.get_data("dense"), network(expected), atol=1e-6)
    stated = json.loads(Path(f"out/sub-01/ieeg/{listed[0]}_settings.json").read_text())
    assert "".join(stated["recording"]["regions"].values()) == "xxyyzz"


def test_each_recording_that_cannot_be_read_is_named_with_its_cause(cli):
    causes = {
        "sub-1/meg/sub-1_task-a_split-02_meg.fif": "split-01, is missing",
        "sub-2/meg/sub-2_task-a_meg.kdf": "does not read KRISS",
        "sub-3/meg/sub-3_task-a_meg/config": "such as c,rfDC",
        "sub-4/eeg/sub-4_task-a_eeg.eeg": "sub-4_task-a_eeg.vhdr, that is missing",
        "sub-5/ieeg/sub-5_task-a_ieeg.nwb": "no HDF5 file",
        "sub-6/ieeg/sub-6_task-a_ieeg.edf": "placeholder of git-annex",
    }
    others = (
        "sub-1/meg/sub-1_acq-crosstalk_meg.fif",
        "sub-1/meg/sub-1_task-noise_meg.fif",
        "sub-emptyroom/ses-1/meg/sub-emptyroom_ses-1_task-a_meg.fif",
    )
    for name in *causes, *others:
        Path("study", name).parent.mkdir(parents=True, exist_ok=True)
        Path("study", name).write_text("/annex/objects/x" if "sub-6" in name else "x")
    header = put_recording("study", "sub-7_task-a_eeg.vhdr", driven(0))
    header.with_suffix(".eeg").unlink()
    header.with_suffix(".eeg").symlink_to("absent")
    result = cli(f"study {QUICK}")
    errors = read_tsv("out/recordings.tsv").error
    for error, cause in zip(errors, [*causes.values(), "datalad get"], strict=True):
        assert cause in error
    assert "Skipped 'sub-1_task-noise', 'sub-emptyroom_ses-1_task-a'" in result.err


def test_a_bad_span_that_went_through_brainvision(cli):
    raw = driven(0, [(0, 2)]).set_annotations(mne.Annotations(2, 3, "BAD_movement"))
    raw.export("a.vhdr", verbose="error")
    assert_allclose(network(mne.io.read_raw("a.vhdr")), network(raw), atol=1e-6)
