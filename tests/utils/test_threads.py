from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
import pytest
from joblib import Parallel, delayed
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_mvar import (
    EmpiricalBayesVAR,
    GroupLassoVAR,
    RegionalPCAVAR,
    sliding_connectivity,
    stats,
)
from sklearn_mvar._utils import threads
from sklearn_mvar._utils.threads import count_threads, single_threaded_blas


def blas_threads():
    return {
        lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"
    }


def test_default_follows_the_blas_limit():
    with threadpool_limits(2):
        assert count_threads(None) == 2
    with threadpool_limits(1):
        assert (count_threads(None), count_threads(3)) == (1, 3)


@pytest.mark.parametrize("n_jobs", [None, 64])
def test_workers_keep_to_their_share(n_jobs):
    from joblib import parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        counts = Parallel(2)(delayed(count_threads)(n_jobs) for _ in range(2))
    assert counts == [1, 1]


def test_overlapping_fits_restore_the_limit():
    with threadpool_limits(2):
        first, second = single_threaded_blas(), single_threaded_blas()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in blas_threads()
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def lasso(n_jobs, sfreq=100.0):
    return GroupLassoVAR(3, alpha=0.9, sfreq=sfreq, n_jobs=n_jobs)


CALLS = {
    "measure": lambda X, n: lasso(n).fit(X).connectivity("gpdc", freqs=[10.0]),
    "draws": lambda X, n: (
        EmpiricalBayesVAR(1, n_jobs=n).fit(X[:, :48]).connectivity("gpdc")
    ),
    "edge test": lambda X, n: stats.edge_test(lasso(n), X),
    "wrapped": lambda X, n: (
        RegionalPCAVAR(
            3, regions=list(range(100)), estimator=lasso(n, None), sfreq=100.0
        )
        .fit(X)
        .connectivity("bpdc", freqs=[0.1])
    ),
    "windows": lambda X, n: sliding_connectivity(
        X, window=4.0, estimator=lasso(None), freqs=[10.0], n_jobs=n
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_one_job_starts_no_threads_where_the_default_does(call):
    X = np.random.default_rng(0).standard_normal((400, 100))
    spy = patch.object(threads, "ThreadPoolExecutor", wraps=ThreadPoolExecutor)
    with threadpool_limits(2), spy as pool:
        call(X, 1)
        assert not pool.called
        assert blas_threads() == {2}
        call(X, None)
        assert pool.called
