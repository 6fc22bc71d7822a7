"""Objects and settings of other libraries are read by their own conventions."""

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from mne_connectivity import wsmi
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sklearn_mvar import LeastSquaresVAR, graph, preprocessing

DATA = np.random.default_rng(0).standard_normal((3, 1200))
INFO = mne.create_info(["a", "b", "c"], 100.0, "seeg")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Anti-aliasing disabled")
@pytest.mark.parametrize("weighted", [True, False])
def test_symbolic_mutual_information_is_the_same_both_ways(weighted):
    epochs = mne.EpochsArray(DATA.reshape(3, 3, 400), INFO)
    options = {"kernel": 3, "tau": 1, "average": True, "anti_aliasing": False}
    half = wsmi(epochs, weighted=weighted, **options)
    upper = wsmi(epochs, weighted=weighted, indices=([0, 0], [1, 2]), **options)
    values = graph.to_frame(half).set_index(["source", "target"])["value"]
    assert_allclose(values["a"][["b", "c"]], upper.get_data())


@pytest.mark.parametrize("form", ["raw", "runs", "epochs"])
@pytest.mark.parametrize(
    "step",
    [
        preprocessing.Unmixer(2),
        preprocessing.StimulusRegression("on", tmin=0, tmax=0.1),
    ],
)
def test_pandas_output_leaves_mne_objects_as_they_are(step, form):
    raw = mne.io.RawArray(DATA, INFO)
    raw.annotations.append([1.0, 5.0, 9.0, 3.0], [0, 0, 0, 1], [*["on"] * 3, "BAD"])
    epochs = mne.Epochs(raw, event_id="on", tmin=0, tmax=1.5, baseline=None)
    X = {"raw": raw, "runs": [raw, raw.copy().crop(4)], "epochs": epochs.load_data()}
    X["runs"][1].apply_function(lambda row: row[::-1])
    pipeline = make_pipeline(sklearn.clone(step), LeastSquaresVAR(2))
    expected = pipeline.fit(X[form])[-1].coef_
    with sklearn.config_context(transform_output="pandas"):
        assert_allclose(pipeline.fit(X[form])[-1].coef_, expected)
    pipeline.set_output(transform="pandas")
    assert_allclose(pipeline.fit(X[form])[-1].coef_, expected)


def test_pandas_output_still_makes_a_frame_of_a_table():
    step = preprocessing.Unmixer(2)
    expected = step.fit_transform(DATA.T)
    frame = step.set_output(transform="pandas").fit_transform(DATA.T)
    assert isinstance(frame, pd.DataFrame) and np.array_equal(frame, expected)
    assert step.fit_transform(DATA[np.newaxis]).shape == (1, *DATA.shape)
