import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest

from sklearn_mvar import GroupLassoVAR, RegionalPCAVAR, WeightedGroupLassoVAR
from sklearn_mvar._utils.cache import cached
from sklearn_mvar._utils.findings import warn

calls = []


def count(*args, **kwargs):
    calls.append(args)
    return len(calls)


def complain():
    warn(UserWarning, "did not converge")
    return count()


def nested(**params):
    return RegionalPCAVAR(estimator=GroupLassoVAR(**params))


def test_without_memory_nothing_is_kept():
    assert cached(count, None) is count
    disabled = cached(count, joblib.Memory(None))
    assert disabled() != disabled()
    with pytest.raises(TypeError, match="memory must be"):
        cached(count, True)


def test_what_has_no_effect_is_not_in_the_key(tmp_path):
    task = cached(count, joblib.Memory(tmp_path, verbose=0))
    assert task(nested(), n_jobs=1) == task(nested(n_jobs=2, verbose=True), n_jobs=2)
    matrix = np.arange(6.0).reshape(2, 3)
    assert task(matrix) == task(np.asfortranarray(matrix))


def test_everything_else_is_in_the_key(tmp_path):
    prior = pd.DataFrame([[1, 0.5], [0.2, 1]], list("ab"), list("ab"))
    priors = [prior, prior.T, prior.set_axis(list("ba")), prior.to_numpy()]
    values = [np.zeros(4), np.zeros((2, 2)), np.zeros(4, int), nested(), nested(cv=3)]
    values += [WeightedGroupLassoVAR(prior=prior) for prior in priors]
    values += [{"verbose": "x"}, {"verbose": "y"}]  # a channel of that name
    task = cached(count, tmp_path)
    first = [task(value) for value in values]
    assert len(set(first)) == len(values) and first == [task(v) for v in values]
    assert (
        cached(partial(count, 1), tmp_path)() != cached(partial(count, 2), tmp_path)()
    )


def test_another_version_computes_anew(tmp_path, monkeypatch):
    before = cached(count, tmp_path)()
    monkeypatch.setattr("sklearn_mvar._utils.cache.__version__", "99")
    assert cached(count, tmp_path)() != before


def test_warnings_come_back_with_the_result(tmp_path):
    with pytest.warns(UserWarning, match="did not converge") as record:
        assert cached(complain, tmp_path)() == cached(complain, tmp_path)()
    assert len(record) == 2


def test_a_damaged_entry_is_computed_anew(tmp_path):
    task = cached(count, tmp_path)
    before = task()
    (entry,) = tmp_path.rglob("output.pkl")
    entry.write_bytes(entry.read_bytes()[:5])
    with warnings.catch_warnings(action="ignore"):
        assert task() == before + 1


def test_a_second_folder_serves_another_process(tmp_path, monkeypatch):
    cached(count, tmp_path / "first")()
    task = cached(count, tmp_path / "second")
    before = task()
    monkeypatch.setattr("joblib.memory._FUNCTION_HASHES", {})  # as a new process has
    assert task() == before
