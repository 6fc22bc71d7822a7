import mne
import numpy as np
import pytest

from sklearn_mvar import LeastSquaresVAR, VARModel, datasets, diagnostics
from sklearn_mvar.exceptions import MixedStatesWarning

pytestmark = pytest.mark.slow


def state(source, target, seed, n_times=20_000):
    """Two such states have the same spectra, but for the order of their channels."""
    coef = 0.5 * np.eye(4)[np.newaxis]
    coef[0, target, source] = 0.4
    return VARModel(coef, np.eye(4)).simulate(n_times, random_state=seed)


def test_a_change_of_the_network_is_named():
    data = np.vstack([state(0, 1, 0), state(1, 0, 1)])
    with pytest.warns(MixedStatesWarning, match="over these 7 minutes"):
        LeastSquaresVAR(1, sfreq=100.0).fit(data)
    LeastSquaresVAR(1, sfreq=200.0).fit(data)  # a short recording is not looked at


@pytest.mark.parametrize("seed", range(5))
def test_one_state_is_not_named_even_if_its_power_changes(seed):
    data = state(0, 1, seed, 40_000)
    data[25_000:] *= 2
    LeastSquaresVAR(1, sfreq=100.0).fit(data)
    raw = datasets.make_ieeg(12, 300.0, random_state=seed)[0]
    LeastSquaresVAR(2).fit(
        raw.set_eeg_reference("average", ch_type="seeg").pick(range(11))
    )


def test_waking_and_sleep_are_two_states(data_dir, monkeypatch):
    monkeypatch.setattr("sklearn_mvar._data.states.LONG", 30.0)
    raws = [*map(mne.io.read_raw, sorted(data_dir.glob("rest_patients/p029*.fif")))]
    with pytest.warns(Warning) as caught:
        LeastSquaresVAR(
            picks=[n for n in raws[0].ch_names if n in raws[1].ch_names]
        ).fit(raws)
    assert MixedStatesWarning in [warning.category for warning in caught]


def test_the_checks_of_long_data_say_that_they_took_a_sample():
    data = state(0, 1, 0, 200_000)
    found = diagnostics.diagnose(LeastSquaresVAR(1).fit(data), data)
    assert str(found).count("Judged on a sample") == 3
    assert found.whiteness_p_value > 1e-3 and found.consistency > 0.95
    data[150_000:, 2] += 0.5 * data[149_997:-3, 3]  # which only the last quarter shows
    assert (
        diagnostics.diagnose(LeastSquaresVAR(1).fit(data), data).whiteness_p_value
        < 1e-6
    )
