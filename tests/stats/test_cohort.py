import mne
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import stats
from sklearn_mvar.exceptions import SettingWarning
from tests.viz.drawn import container

NAMES = np.array(list("ABCD"))


def cohort(values, kept=None, **axes):
    """One container for each subject, with only its kept nodes, in that order."""
    kept = [np.arange(4)] * len(values) if kept is None else kept
    return [
        container(own[np.ix_(nodes, nodes)], NAMES[nodes].tolist(), **axes)
        for own, nodes in zip(values, kept, strict=True)
    ]


def draw(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


PATCHY = [[0, 1, 2, 3], [3, 2, 1, 0], *[[1, 0, 2]] * 2, *[[1, 0]] * 5]


def test_a_summary_matches_nodes_by_name():
    values = draw(0, 9, 4, 4)
    result = stats.cohort_test(cohort(values, PATCHY))
    mean, (low, high) = result.mean.get_data("dense"), result.interval
    oracle = scipy.stats.ttest_1samp(values[:4, 2, 0], 0).confidence_interval()
    assert_allclose([b.get_data("dense")[2, 0] for b in (low, high)], oracle)
    assert mean[0, 1] == pytest.approx(values[:, 0, 1].mean())
    assert result.coverage.loc["A"].tolist() == [0, 9, 4, 2]
    assert np.isnan(mean[3]).all() and np.isnan(result.p_values).all()
    assert sorted(result.to_frame()["subjects"]) == [4, 4, 4, 4, 9, 9]


def test_paired_p_values_are_those_of_all_sign_flips():
    a, b = draw(0, 9, 4, 4) + 0.7, draw(1, 9, 4, 4)
    result = stats.cohort_test(
        cohort(a, PATCHY), cohort(b, PATCHY), n_resamples=20_000, random_state=0
    )
    for edge in (0, 1), (1, 0):
        exact = scipy.stats.permutation_test(
            [(a - b)[:, *edge]], np.mean, permutation_type="samples"
        )
        assert result.p_values[edge] == pytest.approx(exact.pvalue, abs=0.01)
    assert np.isfinite(result.p_values).sum() == 2  # four subjects cannot reach 0.05
    assert result.to_frame()["difference"].notna().sum() == 6


def test_two_groups_are_permuted_among_those_who_cover_a_pair():
    a, b = draw(0, 9, 4, 4) + 1, 2 * draw(1, 6, 4, 4)
    result = stats.cohort_test(
        cohort(a, PATCHY), cohort(b), paired=False, n_resamples=20_000, random_state=0
    )

    def welch(x, y, axis):
        return np.abs(scipy.stats.ttest_ind(x, y, axis=axis, equal_var=False).statistic)

    groups = a[:4, 0, 2], b[:, 0, 2]
    exact = scipy.stats.permutation_test(groups, welch, alternative="greater")
    assert result.p_values[0, 2] == pytest.approx(exact.pvalue, abs=0.01)
    # Here Welch's t gives another verdict, so the interval is that of the permutations.
    low, high = (end.get_data("dense") for end in result.interval)
    t_test = scipy.stats.ttest_ind(*groups, equal_var=False)
    assert exact.pvalue < 0.05 < t_test.pvalue and low[0, 2] > 0
    for edge in (0, 1), (1, 0):
        t_test = scipy.stats.ttest_ind(a[:, *edge], b[:, *edge], equal_var=False)
        assert_allclose([low[edge], high[edge]], t_test.confidence_interval())


def test_the_maximum_agrees_with_mne():
    values, between = draw(0, 10, 4, 4), ~np.eye(4, dtype=bool)
    values[:, 0, 1] += 1.2
    result = stats.cohort_test(
        cohort(values), cohort(0 * values), n_resamples=20_000, random_state=0
    )
    oracle = mne.stats.permutation_t_test(values[:, between], "all")[1]
    assert np.nanmin(result.adjusted_p_values) == pytest.approx(oracle.min(), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("paired", [True, False])
def test_skewed_patchy_cohorts_hold_the_level(paired):
    rng, n_false = np.random.default_rng(0), 0
    pool = cohort(
        rng.lognormal(sigma=2, size=(300, 4, 4)),
        [np.delete(range(4), k % 3) for k in range(300)],
    )
    for _ in range(200):
        first = 3 * rng.permutation(100)[:24] + np.tile(rng.integers(3, size=12), 2)
        a, b = ([pool[k] for k in half] for half in np.split(first, 2))
        result = stats.cohort_test(
            a, b, paired=paired, n_resamples=99, random_state=rng
        )
        n_false += result.significant.any()
    assert 1 <= n_false <= 18


@pytest.mark.parametrize("paired", [True, False])
def test_one_extreme_subject_cannot_carry_a_pair(paired):
    a, b = draw(0, 12, 4, 4), draw(1, 12, 4, 4)
    a[0, 0, 1], a[:, 2, 3] = 1e6, a[:, 2, 3] + 4
    result = stats.cohort_test(cohort(a), cohort(b), paired=paired, random_state=0)
    assert np.argwhere(result.significant).tolist() == [[2, 3]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paired", "correction"), [(True, "max"), (False, "max"), (True, None)]
)
def test_a_cluster_is_found_at_its_frequencies_and_times(paired, correction):
    a, b = draw(0, 12, 4, 4, 6, 5), draw(1, 12, 4, 4, 6, 5)
    a[:, 0, 1, 1:4, 2:] += 3
    kept, axes = [[0, 1, 2]] * 9 + [[1, 0]] * 3, {"freqs": range(6), "times": range(5)}
    sides = cohort(a, kept, **axes), cohort(b, kept, **axes)
    options = {"paired": paired, "correction": correction, "level": 0.02}
    result = stats.cohort_test(*sides, n_resamples=200, random_state=0, **options)
    assert result.significant[0, 1, 1:4, 2:].all() and result.significant.sum() <= 11
    row = result.to_frame().iloc[0]
    assert (row.source, row.target) == ("A", "B") and {"frequency", "time"} < set(
        row.index
    )


@pytest.mark.slow
def test_two_groups_clusters_are_two_sided_like_mnes_f_test():
    a, b = draw(0, 10, 4, 4, 8), draw(1, 10, 4, 4, 8)
    a[:, 0, 1, 2:4] -= 0.8
    a[:, 1, 0] = np.nan
    sides = [cohort(x, [[0, 1]] * 10, freqs=range(8)) for x in (a, b)]
    found = stats.cohort_test(*sides, paired=False, n_resamples=1000, random_state=0)
    threshold = scipy.stats.f.isf(0.05, 1, 18)
    oracle = mne.stats.permutation_cluster_test(
        [a[:, 0, 1], b[:, 0, 1]], threshold, seed=0
    )[2]
    assert 0.02 < oracle.min() < 0.9
    assert found.p_values[0, 1].min() == pytest.approx(oracle.min(), rel=0.3)


def test_dicts_are_paired_by_key_and_undirected_pairs_are_tested_once():
    values = draw(0, 8, 4, 4)
    a, b = (
        dict(enumerate(cohort(v + v.mT, method="plv"))) for v in (values + 1, values)
    )
    result = stats.cohort_test(a, dict(reversed(b.items())), random_state=0)
    assert_allclose(result.to_frame()["difference"], [2.0] * 6)
    assert_array_equal(result.significant, ~np.eye(4, dtype=bool))


def test_pairs_that_are_zero_in_everyone_are_not_significant():
    zeros = cohort(np.zeros((8, 4, 4)))
    for paired in True, False:
        assert np.nanmin(stats.cohort_test(zeros, zeros, paired=paired).p_values) == 1


def test_bad_input_is_named():
    a, b = cohort(draw(0, 8, 4, 4)), cohort(draw(1, 8, 4, 4))
    with pytest.raises(ValueError, match="Too few subjects.*more than 5.*takes 6"):
        stats.cohort_test(a[:5], b[:5])
    with pytest.raises(ValueError, match="Too few subjects.*more than 2"):
        stats.cohort_test(a[:2])
    with pytest.raises(ValueError, match="has 8 and others 7.*paired=False"):
        stats.cohort_test(a, b[:7])
    with pytest.raises(ValueError, match=r"others\[0\]: it holds DTF"):
        stats.cohort_test(a, cohort(draw(1, 8, 4, 4), method="dtf"))
    with pytest.raises(ValueError, match=r"networks\[8\]: its frequencies"):
        stats.cohort_test(a + cohort(draw(1, 1, 4, 4, 2), freqs=[1, 2]))
    with pytest.raises(ValueError, match="Too few resamples"):
        stats.cohort_test(a, b, n_resamples=10)
    with pytest.raises(TypeError, match="one network for each subject"):
        stats.cohort_test(a[0])
    with pytest.warns(SettingWarning, match="Too few subjects for correction='holm'"):
        stats.cohort_test(a, b, correction="holm")
