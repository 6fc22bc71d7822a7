"""What the generators say they planted is in their data, by plain regression."""

import numpy as np
import pytest

from sklearn_mvar import datasets
from tests.oracles import design


def lag_one_effects(data, order=3):
    """Return the absolute least-squares coefficients at lag 1, [source, target]."""
    past, now = design(data / data.std(axis=0), order)
    coef = np.linalg.lstsq(past.reshape(len(now), -1), now)[0]
    return np.abs(coef.reshape(len(data.T), order, -1)[:, 0])


def test_block_network_edges_run_from_rows_to_columns():
    raw, edges, labels = datasets.make_block_network(
        (3, 4), 20.0, between=0.3, snr=1e4, random_state=0
    )
    effects = lag_one_effects(raw.get_data().T, order=4)
    assert labels.tolist() == [0] * 3 + [1] * 4
    assert edges[labels[:, np.newaxis] == labels].all()
    assert (edges != edges.T).any()
    assert effects[edges].min() > effects[~edges].max()


def test_the_driver_gains_targets_at_the_onset():
    raw, driver = datasets.make_seizure(16, 40.0, onset=20.0, random_state=0)
    before, after = map(lag_one_effects, np.split(raw.get_data().T, 2))
    sources, _ = np.unravel_index(np.argsort(after - before, axis=None)[-6:], (16, 16))
    assert {raw.ch_names[source] for source in sources} == {driver}
    assert raw.annotations.onset.tolist() == [20.0]


def test_a_cohort_couples_only_in_the_response():
    (epochs,), _ = datasets.make_cohort(
        1, n_regions=2, n_channels=2, n_trials=400, background=0.0, random_state=0
    )
    steps = np.diff(epochs.get_data(), axis=2)
    steps /= steps.std(axis=(0, 2), keepdims=True)
    forward = (steps[:, 0, :-3] * steps[:, 1, 3:]).mean(axis=0)
    times = epochs.times[4:]
    assert forward[(times > 0.15) & (times < 0.5)].mean() > 0.2
    assert abs(forward[(times < 0.05) | (times > 0.6)].mean()) < 0.03


def test_a_cohort_has_patchy_coverage():
    epochs, regions = datasets.make_cohort(
        3, n_channels=[2, 5, 6], n_trials=[5, 6, 7], random_state=0
    )
    assert [one.get_data().shape[:2] for one in epochs] == [(5, 2), (6, 5), (7, 6)]
    assert [one.ch_names for one in epochs] == [list(own) for own in regions]
    assert not any({"A", "D"} <= set(own.values()) for own in regions)
    with pytest.raises(ValueError, match="two different regions"):
        datasets.make_cohort(links=[("A", "Z")])
