"""Where the block model's chains disagree, and where it finds false hubs.

Give ``mixing``, ``real`` or ``shared`` to run one part.
"""

import warnings

import mne
import numpy as np

from sklearn_mvar import StochasticBlockVAR, VARModel

from .block_model import load_simulation
from .common import data_dir, read_grid, run_parts
from .error_rates import rest_patients


def fit(data, seed=0, **params):
    return StochasticBlockVAR(random_state=seed, n_jobs=2, **params).fit(data)


def between_channels(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


def two_seeds(data, **params):
    """Describe how far two fits to the same data differ."""
    fits = [fit(data, seed, **params) for seed in range(2)]
    one, other = (between_channels(var.support_) for var in fits)
    gap = between_channels(fits[0].edge_probability_ - fits[1].edge_probability_)
    return (
        f"R-hat {max(var.rhat_.max() for var in fits):.2f}; probabilities differ by "
        f"{np.sqrt(np.mean(gap**2)):.3f} (RMS); {(one | other).sum()} edges, "
        f"{(one & other).sum() / (one | other).sum():.0%} of them in both"
    )


def follow_the_model(edges, rng):
    """Return a VAR(1) on the edges, with white innovations and white noise."""
    coef = edges.T * rng.standard_normal(edges.shape)
    coef *= 0.9 / np.abs(np.linalg.eigvals(coef)).max()
    model = VARModel(coef[np.newaxis], np.eye(len(coef)))
    states = model.simulate(1000, random_state=rng)
    return states + states.std(axis=0) * rng.normal(0, 0.1**0.5, states.shape)


def mixing():
    data, edges, _ = load_simulation()
    exact = follow_the_model(edges != 0, np.random.default_rng(0))
    print("Data that follow the model:", two_seeds(exact), flush=True)
    print("The authors' simulation:", two_seeds(data), flush=True)
    print("With 16 short chains:", two_seeds(data, n_chains=16, n_draws=2500))


def recordings():
    """Yield 1,000 samples of 30 real channels, as they were recorded."""
    folder = data_dir()
    for name in ("sz2_pre", "sz2_ict", "sz3_pre", "sz3_ict"):
        data = read_grid(folder / "ecog_grid" / f"{name}_clean.mat")
        yield f"ecog_grid {name}", data[:1000, :30]
    for name, file in (("ecog_onset", "sample_ecog.edf"), ("seeg", "sample_seeg.edf")):
        data = mne.io.read_raw(folder / name / file).get_data().T
        for start in (1000, 9000, 18_000):
            yield f"{name} from sample {start}", data[start : start + 1000, :30]
    for number, pieces in enumerate(rest_patients()[:2]):
        yield f"bipolar, at rest, patient {number}", max(pieces, key=len)[:1000, :30]


def describe(data, **params):
    """Return a short fit's number of edges, its R-hat and its other warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        var = fit(data, n_draws=2000, **params)
    topics = {str(warning.message).split(":")[0] for warning in caught}
    notes = sorted(topics & {"Shared signal", "Doubtful hub"})
    details = ", ".join([f"R-hat {var.rhat_.max():.1f}", *notes])
    return f"{between_channels(var.support_).sum()} ({details})"


def rereference(data):
    return data - data.mean(axis=1, keepdims=True)


def real():
    for name, data in recordings():
        print(
            f"{name}: {describe(data)}; max_noise=None {describe(data, max_noise=None)}"
            f"; average reference {describe(rereference(data))}",
            flush=True,
        )


def shared(n_channels=40):
    """Count the edges among channels that only share a part of their innovations."""
    coef = np.diag(np.linspace(0.5, 0.95, n_channels))[np.newaxis]
    for share in (0.0, 0.1, 0.2, 0.3, 0.5):
        model = VARModel(coef, (1 - share) * np.eye(n_channels) + share)
        runs = [model.simulate(1000, random_state=seed) for seed in range(3)]
        print(f"Share {share}:", *map(describe, runs), flush=True)
        print("  average reference:", *(describe(rereference(x)) for x in runs))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts(mixing, real, shared)
