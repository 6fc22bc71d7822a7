import os
import warnings
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_mvar import GroupLassoVAR, LeastSquaresVAR, sliding_connectivity
from sklearn_mvar._utils.findings import warn
from sklearn_mvar._utils.parallel import parallel_map


class WitnessVAR(LeastSquaresVAR):
    """Notes each fit in a folder, and ends its own worker once, at one window."""

    def __init__(self, order=2, *, folder=None, fatal=None):
        super().__init__(order)
        self.folder, self.fatal = folder, fatal

    def _fit_recording(self, recording):
        start, folder = recording.segments[0].start, Path(self.folder)
        first_try = not list(folder.glob(f"{start}-*"))
        with (folder / f"{start}-{os.getpid()}").open("a") as file:
            file.write(".")
        if start == self.fatal and first_try:
            os._exit(1)
        super()._fit_recording(recording)


def count_fits(folder):
    return sum(len(path.read_text()) for path in folder.glob("*-*"))


@pytest.fixture
def raw(one_edge, make_raw):
    return make_raw(one_edge.simulate(6000, random_state=0))


@pytest.mark.slow
def test_windows_equal_the_serial_ones(on_cluster, raw, tmp_path):
    raw.set_annotations(mne.Annotations(10, 5, "BAD"))
    raw.save(tmp_path / "lazy_raw.fif")
    raw = mne.io.read_raw(tmp_path / "lazy_raw.fif")
    options = {"window": 5.0, "estimator": GroupLassoVAR(2), "bands": {"a": (8, 14)}}
    methods = ["gpdc", "granger"]
    with pytest.warns(RuntimeWarning, match="1 of 12 windows") as record:
        serial = sliding_connectivity(raw, methods, **options)
        spread = on_cluster(sliding_connectivity, raw, methods, **options)
    assert sum(issubclass(one.category, RuntimeWarning) for one in record) == 2
    for actual, expected in zip(spread, serial, strict=True):
        assert_array_equal(actual.get_data("dense"), expected.get_data("dense"))


def test_tasks_are_made_lazily_and_run_on_the_workers(client, on_cluster):
    made = []

    def tasks():
        for number in range(10**6):
            made.append(number)
            yield ()

    def take_some():
        results = parallel_map(
            os.getpid, tasks(), n_tasks=10**6, n_jobs=None, description="Test"
        )
        pids = {next(results) for _ in range(20)}
        results.close()
        return pids

    assert on_cluster(take_some) <= set(client.run(os.getpid).values())
    assert len(made) < 1000


def test_errors_and_warnings_reach_the_caller(on_cluster, raw):
    def run(function, *task):
        return list(
            parallel_map(function, [task], n_tasks=1, n_jobs=2, description="Test")
        )

    with pytest.warns(UserWarning, match="from afar"):
        on_cluster(run, warn, UserWarning, "from afar")
    with pytest.raises(ValueError, match="invalid literal"):
        on_cluster(run, int, "x")
    raw[1, 5000] = np.nan  # read long after the first tasks have been sent
    with pytest.raises(ValueError, match="NaN or inf in channel 'ch1'"):
        on_cluster(sliding_connectivity, raw, window=2.0, estimator=LeastSquaresVAR(2))


class TiredVAR(LeastSquaresVAR):
    def solve(self, *arguments):
        warnings.warn("Tired", RuntimeWarning, stacklevel=2)
        return super().solve(*arguments)


def test_the_warnings_of_a_users_estimator_reach_the_summary(on_cluster, raw):
    with pytest.warns(RuntimeWarning, match="4 of 4 windows.*Tired"):
        short = raw.copy().crop(0, 20)
        on_cluster(sliding_connectivity, short, window=5.0, estimator=TiredVAR(2))


def test_a_serial_run_resumes_on_the_cluster_and_back(on_cluster, raw, tmp_path):
    options = {
        "window": 5.0,
        "estimator": WitnessVAR(folder=tmp_path),
        "memory": tmp_path / "cache",
    }
    sliding_connectivity(raw.copy().crop(0, 20), **options)
    assert count_fits(tmp_path) == 4
    spread = on_cluster(sliding_connectivity, raw, **options)
    serial = sliding_connectivity(raw, **options)
    assert count_fits(tmp_path) == 12
    assert_array_equal(spread.get_data("dense"), serial.get_data("dense"))


@pytest.mark.slow
def test_a_worker_may_end_mid_run(on_cluster, raw, tmp_path):
    serial = sliding_connectivity(raw, window=2.0, estimator=LeastSquaresVAR(2))
    estimator = WitnessVAR(folder=tmp_path, fatal=3000)
    spread = on_cluster(sliding_connectivity, raw, window=2.0, estimator=estimator)
    assert len(list(tmp_path.glob("3000-*"))) == 2  # two processes tried that window
    assert_array_equal(spread.get_data("dense"), serial.get_data("dense"))
