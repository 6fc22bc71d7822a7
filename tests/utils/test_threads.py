import pytest
from joblib import Parallel, delayed
from threadpoolctl import threadpool_info, threadpool_limits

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
