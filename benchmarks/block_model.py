"""The block model with its defaults: recovery of known networks, and a sweep's time.

Give ``authors``, ``generated`` or ``speed`` to run one part.
"""

import warnings

import numpy as np
import scipy.io
from sklearn.metrics import adjusted_rand_score, roc_auc_score, roc_curve
from threadpoolctl import threadpool_limits

from sklearn_mvar import StochasticBlockVAR, datasets
from sklearn_mvar._solvers.block.ceiling import noise_ceilings
from sklearn_mvar._solvers.block.chain import chain_rng
from sklearn_mvar._solvers.block.model import Priors, Series
from sklearn_mvar._solvers.block.start import start_chain

from .common import data_dir, print_machine_rate, run_parts, seconds


def load_simulation():
    """Return the samples, edges and clusters of the authors' first simulation."""
    content = scipy.io.loadmat(data_dir() / "block_model" / "Simulation1.mat")
    return content["Y"].T, content["A_true"].T, np.repeat([0, 1, 2], [15, 15, 20])


def recovery(data, edges, labels, seed):
    """Describe a fit to the channels in a random order."""
    order = np.random.default_rng(seed).permutation(len(labels))
    var = StochasticBlockVAR(random_state=seed).fit(data[:, order])
    pairs = ~np.eye(len(labels), dtype=bool)
    scores = edges[np.ix_(order, order)][pairs], var.edge_probability_[pairs]
    fpr, tpr, _ = roc_curve(*scores, drop_intermediate=False)
    return (
        f"seed {seed}: {var.labels_.max() + 1} clusters, adjusted Rand index "
        f"{adjusted_rand_score(labels[order], var.labels_):.2f}, TPR "
        f"{tpr[fpr <= 0.02].max():.3f} at FPR 0.02, AUC {roc_auc_score(*scores):.3f}, "
        f"R-hat {var.rhat_.max():.2f}"
    )


def authors():
    for seed in range(5):
        print(recovery(*load_simulation(), seed), flush=True)


def generated():
    for name, sizes in {"15, 15, 20": (15, 15, 20), "no clusters": [1] * 30}.items():
        for seed in range(2):
            raw, *truth = datasets.make_block_network(sizes, random_state=seed)
            print(name, recovery(raw.get_data().T, *truth, seed), flush=True)


def speed():
    data = load_simulation()[0][:, np.random.default_rng(0).permutation(50)]
    series = Series.join([(data - data.mean(axis=0)) / data.std(axis=0)])
    series = series._replace(max_noise=noise_ceilings(series.values, series.bounds))
    with threadpool_limits(1):
        sampler = start_chain(series, Priors(), 3, 20, chain_rng(0))
        sweep = seconds(sampler.sweep, 5000)
    print(f"A sweep at 50 x 1,000: {1e3 * sweep:.2f} ms")
    print_machine_rate()
    var = StochasticBlockVAR(random_state=0, n_jobs=2)
    print(f"The default fit on two cores: {seconds(lambda: var.fit(data), 1):.0f} s")
    print(f"Channels with R-hat above 1.1: {(var.rhat_ > 1.1).sum()}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts(authors, generated, speed)
