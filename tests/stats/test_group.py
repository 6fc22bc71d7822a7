import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from mne_connectivity import read_connectivity
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from sklearn_mvar import datasets, stats, viz

pytestmark = pytest.mark.filterwarnings("ignore:Too few surrogates")

QUICK = {"bands": {"alpha": (8, 16), "gamma": (32, 60)}, "n_surrogates": 19, "order": 4}
SMALL = {"n_regions": 2, "n_channels": 3, "n_trials": 20, "sfreq": 128.0, "tmax": 0.5}


def run(cohort, **options):
    return stats.group_test(*cohort, **{"random_state": 0, **QUICK, **options})


@pytest.fixture(scope="module")
def small():
    return datasets.make_cohort(3, random_state=0, **SMALL)


@pytest.fixture(scope="module")
def planted():
    return datasets.make_cohort(
        8, n_channels=[4, 5] * 4, n_trials=[50, 60] * 4, strength=0.8, random_state=0
    )


@pytest.fixture(scope="module", params=["plv", "dtf", "gpdc"])
def result(request, planted):
    return run(planted, method=request.param)


@pytest.mark.slow
def test_a_planted_link_is_found_in_its_direction_and_at_its_time(result):
    assert result.significant.loc["A", "B"]
    assert result.significant.loc["B", "A"] == (result.method == "plv")
    assert not result.significant.loc["C", "D"]
    course = result.heatmaps.get_data("dense")[0, 1].mean(axis=0)
    times = np.array(result.heatmaps.times)
    assert course[(times > 0.2) & (times < 0.4)].mean() > 0.4
    assert course[(times < 0) | (times > 0.65)].mean() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("method", ["plv", "gpdc"])
def test_a_link_that_ends_at_the_stimulus_is_a_fall(method):
    settings = SMALL | {"n_trials": 40, "strength": 1.0, "response": (-1, 0)}
    cohort = datasets.make_cohort(4, random_state=0, **settings)
    rise, fall, either = (run(cohort, method=method, tail=t) for t in (1, -1, 0))
    assert rise.p_values.loc["A", "B"] > 0.9
    for result in fall, either:
        assert (
            result.significant.loc["A", "B"] and result.statistic.loc["A", "B"] < -0.3
        )
        viz.plot_group_network(result, axes=Figure().subplots(1, 2))
    assert either.p_values.loc["A", "B"] == 2 * fall.p_values.loc["A", "B"]


def test_uncovered_pairs_are_blank(result):
    assert result.significant.loc["A", "D"] is pd.NA
    assert np.isnan(result.p_values.loc["D", "A"])
    assert np.isnan(result.network.get_data("dense")[0, 3])
    assert np.isnan(result.heatmaps.get_data("dense")[0, 3]).all()
    assert result.to_frame().query("source == 'A' and target == 'D'").empty


def test_coverage_counts_subjects_and_channel_pairs(result, planted):
    counts = [pd.Series(regions).value_counts() for regions in planted[1]]
    between = [count.get("A", 0) * count["B"] for count in counts]
    within = sum(count["B"] * (count["B"] - 1) for count in counts)
    pairs = result.coverage["channel_pairs"]
    assert result.coverage["subjects"].loc["A", "B"] == np.count_nonzero(between)
    assert pairs.loc["A", "B"] == sum(between)
    assert pairs.loc["B", "B"] == within // (2 if result.method == "plv" else 1)


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_containers_survive_saving(result, tmp_path):
    for con in result.network, result.heatmaps:
        con.save(tmp_path / "con.h5")
        assert_array_equal(
            read_connectivity(tmp_path / "con.h5").get_data(), con.get_data()
        )


def assert_calibrated(cohorts, **options):
    """Of 200 cohorts, at most 9 % err; a true rate of 5 % passes 99 times in 100."""
    tables = [
        run(cohort, random_state=seed, **options).to_frame()
        for seed, cohort in enumerate(cohorts)
    ]
    assert len(tables) == 200 and sum(t.significant.any() for t in tables) <= 18
    p_values = pd.concat(tables).p_value
    assert (p_values <= 0.05).mean() <= 0.075
    assert 0.45 < p_values.mean() < 0.6  # uniform gives 0.5, and ties add to that


@pytest.mark.slow
@pytest.mark.parametrize("method", ["plv", "dtf"])
def test_steady_coupling_with_an_evoked_response_holds_the_level(method):
    cohorts = (
        datasets.make_cohort(3, links=(), evoked=3.0, random_state=seed, **SMALL)
        for seed in range(200)
    )
    assert_calibrated(cohorts, method=method)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["plv", "dtf"])
def test_real_nulls_hold_the_level(method, data_dir):
    paths = sorted((data_dir / "rest_patients").glob("*_wake_ieeg.fif"))
    patients = [
        mne.make_fixed_length_epochs(mne.io.read_raw(path), 0.8).get_data()[:30]
        for path in paths
    ]
    rng = np.random.default_rng(0)

    def cohort():
        chosen = [patients[index] for index in rng.permutation(len(patients))[:3]]
        trials = [one[:, rng.permutation(one.shape[1])[:3]] for one in chosen]
        return trials, [list("AAB"), list("ABB"), list("AAB")]

    cohorts = (cohort() for _ in range(200))
    assert_calibrated(cohorts, method=method, sfreq=200.0, tmin=-0.2)


def test_an_evoked_response_looks_like_a_link_unless_it_is_subtracted():
    settings = SMALL | {"links": (), "background": 0.0, "evoked": 3.0}
    cohort = datasets.make_cohort(4, random_state=0, **settings)
    assert run(cohort, subtract_evoked=False).significant.loc["A", "B"]
    assert not run(cohort).significant.loc["A", "B"]


@pytest.mark.slow
def test_prefiltered_dtf_finds_the_link(planted):
    assert run(planted, method="dtf", prefilter=True).significant.loc["A", "B"]


def test_units_and_arrays_change_nothing(small):
    arrays = [one.get_data() * np.array([[1e6], [1.0], [1e-7]]) for one in small[0]]
    labels = [list(regions.values()) for regions in small[1]]
    found = run((arrays, labels), method="dtf", sfreq=128.0, tmin=small[0][0].tmin)
    assert_frame_equal(found.p_values, run(small, method="dtf").p_values)


def test_pairs_that_share_a_contact_can_be_left_out(small):
    arrays = [one.get_data() for one in small[0]]
    result = run(
        (arrays, [list("XXY")] * 3),
        ch_names=["A1-A2", "A02-A03", "A3-A4"],
        sfreq=128.0,
        tmin=-0.25,
        exclude_shared_contacts=True,
    )
    assert result.coverage["channel_pairs"].to_numpy().tolist() == [[0, 3], [3, 0]]


@pytest.mark.parametrize("surrogates", ["phase", "baseline"])
def test_the_papers_surrogates_warn(small, surrogates):
    with pytest.warns(RuntimeWarning, match="more false positives"):
        run(small, surrogates=surrogates)


def test_levels_out_of_reach_are_named_with_the_number_needed(small):
    with pytest.warns(RuntimeWarning, match=r"Too few draws.*n_draws=59\b"):
        run(([small[0][0]] * 3, [small[1][0]] * 3), n_draws=10, level=0.1 / 3)
    with pytest.warns(RuntimeWarning, match=r"'A' - 'B' \(1 subject\(s\), needs 39"):
        run((small[0][:1], small[1][:1]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Too few draws")
@pytest.mark.parametrize(
    ("n_subjects", "n_draws", "floor"),
    [(1, 10**5, 1 / 20), (2, 10**6, 1 / 400), (4, 99, 1 / 100)],
)
def test_an_obvious_link_gets_the_smallest_p(n_subjects, n_draws, floor):
    settings = SMALL | {"n_trials": 80, "strength": 1.0}
    cohort = datasets.make_cohort(n_subjects, random_state=0, **settings)
    result = run(cohort, method="dtf", n_draws=n_draws)
    assert result.smallest_p.loc["A", "B"] == pytest.approx(floor)
    assert result.p_values.loc["A", "B"] == pytest.approx(floor, rel=0.08)
    assert result.p_values.loc["B", "A"] > 2 * floor


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": None}, "No baseline"),
        ({"baseline": (-2, 0)}, "reaches outside the epochs"),
        ({"response": (-0.2, 0.3)}, "follow the baseline"),
        ({"n_surrogates": 10}, "Too few surrogates"),
        ({"method": "dtf", "window": 0.4}, "no whole window"),
        ({"method": "dtf", "order": 12}, "Subject 0: too little data"),
        ({"bands": {"high": (50, 90)}}, "Nyquist"),
    ],
)
def test_bad_options_are_refused(small, options, message):
    with pytest.raises(ValueError, match=message):
        run(small, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda one: one.resample(256), "Sampling rates differ"),
        (lambda one: one.crop(tmax=0.4), "Time axes differ"),
        (lambda one: one[:3], "Subject 1: 3 of its 3 trial"),
        (lambda one: one.apply_function(lambda x: 0 * x, [0]), "Subject 1: .*flat"),
    ],
)
def test_a_faulty_subject_is_named(small, change, message):
    epochs = [small[0][0], change(small[0][1].copy()), small[0][2]]
    with pytest.raises(ValueError, match=message):
        run((epochs, small[1]))


def test_epochs_that_start_at_the_stimulus_have_no_baseline(small):
    with pytest.raises(ValueError, match="No baseline"):
        run(([one.copy().crop(0) for one in small[0]], small[1]))
