import errno
import pickle

import pytest
from numba.core.caching import IndexDataCacheFile

from sklearn_mvar._solvers.jit import kernel


@pytest.mark.parametrize(
    ("step", "error"),
    [
        ("save", OSError(errno.EDQUOT, "Disk quota exceeded")),
        ("load", pickle.UnpicklingError()),
    ],
)
def test_a_kernel_runs_though_its_cache_fails(monkeypatch, step, error):
    attempts = []

    def fail(*_):
        attempts.append(step)
        raise error

    monkeypatch.setattr(IndexDataCacheFile, "load", lambda *_: None)
    monkeypatch.setattr(IndexDataCacheFile, step, fail)
    assert kernel(lambda x: 2 * x)(21) == 42 and attempts
