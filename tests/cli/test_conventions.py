"""Where MNE or another library defines a behaviour, that library is the oracle."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import sklearn_mvar as mvar
from sklearn_mvar import preprocessing, stats
from sklearn_mvar._data.events import raw_events
from sklearn_mvar._model.containers import make_container
from sklearn_mvar.pipeline._reading.selection import select
from tests.cli.files import beside, driven, put_recording, read_tsv, write_tsv
from tests.cli.test_clock import prepared

pytestmark = pytest.mark.slow

QUICK = "--estimator least-squares --order 2 --no-tests"


def coefficients(X, **options):
    return mvar.LeastSquaresVAR(2, **options).fit(X).coef_


@pytest.mark.parametrize(
    ("pulse", "at_start"),
    [([-3, -3], 0), ([2, 2], 5), ([1, 3, 3], 0), ([7, 7, 0, 0, 9, 9], 7)],
)
def test_triggers_are_those_of_find_events(pulse, at_start):
    raw, trigger = driven(0, seconds=20.0), np.zeros(4000)
    for start in range(150, 3800, 310):
        trigger[start : start + len(pulse)] = pulse
    trigger[:4] = at_start
    raw.add_channels([mne.io.RawArray([trigger], mne.create_info(["T"], 200, "stim"))])
    events = mne.find_events(raw, shortest_event=1, min_duration=0.01, verbose="error")
    step = preprocessing.StimulusRegression("T", tmin=0, tmax=0.01).fit(raw)
    assert sum(one.nave for one in step.responses_.values()) == len(events)


@pytest.mark.parametrize("name", ["left", "late", "left/late", "edges"])
def test_conditions_are_selected_as_epochs_select_them(name):
    labels = ["left", "left/late", "right/late", "cue/left", "edges"]
    raw = driven(0).set_annotations(mne.Annotations(range(5), 0.5, labels))
    events = mne.events_from_annotations(raw, regexp=None)
    epochs = mne.Epochs(raw, *events, 0, 0.1, None, reject_by_annotation=False)
    onsets = [event.onset for event in select(raw_events(raw), name)]
    assert onsets == (epochs[name].events[:, 0] / 200).tolist()


def test_conditions_that_only_a_value_or_the_metadata_tells_apart(cli):
    path = put_recording(".", "sub-01_task-a_ieeg.fif", raw := driven(0, seconds=24.0))
    table = {
        "onset": range(24),
        "duration": 1,
        "trial_type": "cue",
        "value": [1, 1, 2] * 8,
    }
    write_tsv(beside(path, "events.tsv"), table)
    by_value = cli(f"{path} {QUICK} --contrast cue/1 cue/2").err
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)
    epochs.metadata = pd.DataFrame({"trial_type": list("aab") * 8})
    epochs.save("a-epo.fif")
    by_column = cli(f"a-epo.fif {QUICK} --contrast a b --by trial_type --overwrite").err
    assert all("16 s in 16" in x and "8 s in 8" in x for x in (by_value, by_column))


def test_a_gap_in_an_index_of_dates_is_a_join():
    data = driven(0, [(0, 2)]).get_data().T
    steps = np.arange(1200) + 5000 * (np.arange(1200) >= 700)
    frame = pd.DataFrame(data, pd.Timestamp(0) + pd.to_timedelta(5 * steps, "ms"))
    assert_allclose(coefficients(frame), coefficients([data[:700], data[700:]]))


@pytest.mark.parametrize("time", ["time", "times"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_labelled_array_is_read_by_its_dimensions(time, turned):
    raw = driven(0, [(0, 2)])
    array = xr.DataArray(raw.get_data(), {"channel": raw.ch_names, time: raw.times})
    assert_allclose(coefficients(array.T if turned else array), coefficients(raw))


def test_a_pipeline_with_pandas_output():
    raw, model = (
        driven(0, [(0, 2)]),
        make_pipeline(preprocessing.Unmixer(), mvar.RidgeVAR(2)),
    )
    expected = model.fit(raw)[-1].coef_
    with sklearn.config_context(transform_output="pandas"):
        assert_allclose(model.fit(raw)[-1].coef_, expected)


def test_spellings_of_a_region_are_one_node():
    names = ["Left-Amygdala", "Left_Amygdala", "left amygdala"]
    networks = [
        make_container(k + np.eye(2), [x, "b"], "gpdc") for k, x in enumerate(names)
    ]
    assert stats.cohort_test(networks).to_frame()["mean"].tolist() == [1, 1]


@pytest.mark.parametrize("pattern", ["LFP_R_{}_STN", "ECOG_L_{}_SMC"])
def test_a_number_inside_the_name(pattern):
    raw = driven(0)
    raw.rename_channels({x: pattern.format(k) for k, x in enumerate(raw.ch_names, 1)})
    pairs = preprocessing.make_bipolar(raw).get_data()
    assert_allclose(pairs, -np.diff(raw.get_data(), axis=0))


def test_cleaned_data_gets_its_projectors(tmp_path):
    raw = driven(0).set_channel_types(dict.fromkeys(driven(0).ch_names, "eeg"))
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1))
    raw.save(path := tmp_path / "sub-01_task-a_proc-clean_raw.fif", fmt="double")
    assert_allclose(
        prepared(path)[0].get_data(), raw.apply_proj().get_data(), atol=1e-11
    )


def test_linked_folders_and_namesakes_are_analysed(cli):
    put_recording("elsewhere", "sub-01_ses-b_task-a_ieeg.fif", driven(0))
    put_recording("study", "sub-01_ses-a_task-a_ieeg.fif", driven(1))
    put_recording("study", "sub-01_ses-a_task-a_eeg.fif", driven(2))
    Path("study/sub-01/ses-b").symlink_to(Path("elsewhere/sub-01/ses-b").absolute())
    assert cli(f"study {QUICK}").status == 0
    listed = read_tsv("out/recordings.tsv")
    assert listed["recording"].nunique() == 3 and set(listed["status"]) == {"done"}


@pytest.mark.parametrize(("units", "has_distances"), [("pixels", False), ("mm", True)])
def test_pixels_are_no_millimetres(cli, units, has_distances):
    places = {"x": 10.0 * np.arange(6), "y": 20.0, "z": 5.0}
    path = put_recording(".", "sub-01_task-a_ieeg.fif", driven(0), "aabbcc", **places)
    system = f'{{"iEEGCoordinateSystem": "Other", "iEEGCoordinateUnits": "{units}"}}'
    path.with_name("sub-01_coordsystem.json").write_text(system)
    assert cli(f"{path} {QUICK}").edges["distance"].notna().all() == has_distances


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--contrast a b --trial -500 1000", "--trial"),
        ("--estimator latent --order 100", "order"),
        ("--estimator block --draws 1000000000", "draws"),
    ],
)
def test_what_cannot_work_is_refused_in_one_line(cli, save, options, cause):
    save(driven(0).set_annotations(mne.Annotations([1, 2, 3, 4], 0, list("abab"))))
    result = cli(f"raw.fif {options}")
    assert result.status == 1 and cause in result.err.splitlines()[-1]
