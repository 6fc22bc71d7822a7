"""No row of any test's table contradicts itself, on seeded random inputs."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sklearn_mvar as mvar
from sklearn_mvar import datasets, stats
from sklearn_mvar.exceptions import UnequalDataWarning
from tests.stats.test_change import as_epochs, trials

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning"),
]
BANDS = {"slow": (2, 20), "fast": (25, 45)}


def check(result, p_column="p_value"):
    frame, level = result.to_frame(), result.level + 1e-12
    assert len(frame)
    assert_array_equal(frame["tested"], frame["p_value"].notna())
    assert not frame.query("not tested")["significant"].any()
    rows = frame.query("tested")
    assert rows["p_value"].between(0, 1).all()
    assert (rows["adjusted_p_value"] >= rows["p_value"] - 1e-12).all()
    assert_array_equal(rows["significant"], rows["adjusted_p_value"] <= level)
    if "low" in rows:
        assert (rows["low"] <= rows["difference"]).all()
        assert (rows["difference"] <= rows["high"]).all()
        excludes_zero = (rows["low"] > 0) | (rows["high"] < 0)
        assert_array_equal(excludes_zero, rows[p_column] <= level)
        assert excludes_zero[rows["significant"]].all()
    return rows


def draw(rng, *choices):
    return choices[rng.integers(len(choices))]


def options(rng):
    return {
        "level": draw(rng, 0.05, 0.1, 0.02),
        "bands": draw(rng, None, BANDS),
        "regions": draw(rng, None, list("xxyyzz")),
    }


def recording(rng, seed):
    raw = datasets.make_ieeg(6, rng.uniform(8, 25), random_state=seed)[0]
    return datasets.distort(raw, leak=draw(rng, 0, 0.2), random_state=0)


@pytest.mark.parametrize("seed", range(12))
def test_edges(seed):
    rng = np.random.default_rng(seed)
    correction, robust = draw(rng, "fdr", "holm", None), draw(rng, False, True)
    raw, var = recording(rng, seed), mvar.RidgeVAR(4)
    rows = check(
        stats.edge_test(var, raw, correction=correction, robust=robust, **options(rng))
    )
    assert_array_equal(rows["log_error_ratio"], rows["strength"])
    assert (rows.query("significant")["log_error_ratio"] > 0).all()
    assert not robust or (rows.query("significant")["reason"] == "").all()


@pytest.mark.parametrize("seed", range(12))
def test_contrasts(seed):
    rng = np.random.default_rng(seed)
    a, b = recording(rng, seed), recording(rng, seed + draw(rng, 0, 1))
    more = {
        "correction": draw(rng, "max", "fdr", None),
        "method": draw(rng, "gpdc", "dtf", "coh"),
    }
    check(
        stats.contrast_test(
            mvar.RidgeVAR(3),
            a,
            b,
            n_resamples=300,
            random_state=0,
            **more,
            **options(rng),
        )
    )


def test_waking_against_sleep_by_lobe_and_band(data_dir):
    folder = data_dir / "rest_patients"
    wake, sleep = (
        mne.io.read_raw(folder / f"p029_{x}_ieeg.fif") for x in ("wake", "N3")
    )
    names = [name for name in wake.ch_names if name in sleep.ch_names]
    lobes = mvar.anatomy.read_regions(
        folder / "p029_electrodes.tsv", "lobe", ch_names=names
    )
    check(
        stats.contrast_test(
            None, wake, sleep, picks=names, regions=lobes, bands=BANDS, random_state=0
        )
    )


def networks(rng, count, shift, **axes):
    models = []
    for _ in range(count):
        coef = 0.1 * rng.standard_t(3, (1, 4, 4)).clip(-2, 2)
        coef[0, 1, 0] += shift
        names = [*"abc", draw(rng, "d", "d", "e")]
        models.append(mvar.VARModel(coef, np.eye(4), sfreq=100.0, ch_names=names))
    return [model.connectivity(**axes) for model in models]


@pytest.mark.parametrize("seed", range(30))
def test_cohorts(seed):
    rng = np.random.default_rng(seed)
    axes, count = (
        draw(rng, {}, {"bands": BANDS}, {"freqs": [5, 10, 15]}),
        rng.integers(7, 12),
    )
    a, b = (
        networks(rng, count, rng.uniform(0, 0.4), **axes),
        networks(rng, count, 0, **axes),
    )
    if "freqs" not in axes:
        for con in (*a, *b):
            con.attrs["n_samples"] = 1000 + seed % 2 * 300 * any(con is x for x in a)
    more = {
        "paired": draw(rng, True, False),
        "correction": draw(rng, "max", "fdr", None),
    }
    result = stats.cohort_test(a, b, n_resamples=300, random_state=0, **more)
    check(result, "pointwise_p_value" if "freqs" in axes else "p_value")


@pytest.mark.parametrize("seed", range(4))
def test_changes_and_groups(seed):
    epochs = as_epochs(trials(seed, 0.2 * seed))
    check(
        stats.change_test(
            mvar.RidgeVAR(2), epochs, baseline=(None, 0), window=0.2, n_resamples=200
        )
    )
    cohort = datasets.make_cohort(
        3, n_regions=2, n_channels=4, n_trials=20, random_state=seed
    )
    tail = (1, -1)[seed % 2]
    rows = check(
        stats.group_test(
            *cohort[:2],
            n_surrogates=19,
            n_draws=200,
            tail=tail,
            correction=None,
            random_state=0,
        )
    )
    assert (tail * rows.query("significant")["statistic"] > 0).all()


def test_unequal_amounts_of_data_are_no_difference_but_an_edge_is():
    rng, sides = np.random.default_rng(0), {"long": [], "short": [], "linked": []}
    for _ in range(10):
        data = rng.standard_normal((1500, 12))
        linked = data[1000:].copy()
        linked[1:, 4:8] += 0.5 * linked[:-1, :4]
        for side, part in zip(
            sides.values(), (data[:1000], data[1000:], linked), strict=True
        ):
            side.append(
                mvar.LeastSquaresVAR(3)
                .fit(part)
                .connectivity(regions=np.repeat([*"xyz"], 4))
            )
    with pytest.warns(UnequalDataWarning, match="2.01 times as many"):
        assert not stats.cohort_test(
            sides["long"], sides["short"], random_state=0
        ).significant.any()
    found = stats.cohort_test(sides["long"], sides["linked"], random_state=0)
    assert np.argwhere(found.significant).tolist() == [[0, 1]]
    for con in sides["long"]:
        del con.attrs["n_samples"]
    assert (
        stats.cohort_test(
            sides["long"], sides["short"], random_state=0
        ).significant.sum()
        == 6
    )
