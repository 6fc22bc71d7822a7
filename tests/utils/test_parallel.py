import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest

from sklearn_mvar._utils.findings import Finding, collect_findings, warn
from sklearn_mvar._utils.parallel import parallel_map


def run(function, tasks, n_jobs):
    return parallel_map(function, tasks, n_tasks=9, n_jobs=n_jobs, description="Test")


@pytest.mark.slow
def test_warnings_of_other_processes_are_raised_here():
    with pytest.warns(FutureWarning) as record:
        list(run(warnings.warn, [("a", FutureWarning), ("b", FutureWarning)], 2))
    assert [str(warning.message) for warning in record] == ["a", "b"]


def test_stopping_early_is_quiet_and_leaves_the_rest_unmade():
    tasks = ((-number,) for number in range(10**6))
    with joblib.parallel_config(backend="threading"):
        results = run(abs, tasks, 2)
        assert [next(results) for _ in range(3)] == [0, 1, 2]
        results.close()
    assert next(tasks, None) is not None


def test_threads_collect_their_own_findings():
    barrier = threading.Barrier(2, timeout=30)

    def task(seen):
        with collect_findings() as findings:
            barrier.wait()
            warn(UserWarning, seen)
            barrier.wait()
        return findings

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(task, "ab"))
    assert found == [[Finding(UserWarning, "a")], [Finding(UserWarning, "b")]]
