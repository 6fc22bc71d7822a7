"""LatentVAR on known networks, beside the plain and the robust test.

    python -m benchmarks.latent [PART ...]

The fit's settings were chosen on seeds 0 to 3. The neural-mass files are the same for
every seed, which moves only their nodes on the shafts and draws the distortion.
"""

import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from sklearn_mvar import EmpiricalBayesVAR, GroupLassoVAR, LatentVAR, VARModel, metrics
from sklearn_mvar.datasets import distort, make_ieeg
from sklearn_mvar.stats import contrast_test, edge_test

from . import scenes
from .common import (
    peak_resident_megabytes,
    print_machine_rate,
    quietly,
    run_parts,
    seconds,
)
from .robust_edges import rates
from .scenes import OTHERS, TOGETHER

SEEDS = range(400, 410)
DRIVERS = OTHERS["hidden drivers"]
BACKGROUNDS = {
    "make_ieeg": scenes.simulated,
    "real backgrounds": scenes.real,
    "hub": scenes.hub,
    "two-way make_ieeg": scenes.two_way,
    "Wilson-Cowan": partial(scenes.neural_mass, "wilson_cowan_two_way"),
    "Hopf": partial(scenes.neural_mass, "hopf_two_way"),
    "unequal pairs": partial(scenes.neural_mass, "wilson_cowan_unequal"),
    "shared bursts": scenes.bursting,
    "Jansen-Rit": partial(scenes.neural_mass, "jansen_rit_one_way"),
    "Jansen-Rit cycle": partial(scenes.neural_mass, "jansen_rit_cycle"),
    "Wilson-Cowan cycle": partial(scenes.neural_mass, "wilson_cowan_cycle"),
}
MAIN, ANY_SIZE = list(BACKGROUNDS)[:7], list(BACKGROUNDS)[:2]


def over_seeds(function, *arguments, seeds=None):
    calls = (delayed(quietly)(function, *arguments, seed) for seed in seeds or SEEDS)
    return np.array(Parallel(2)(calls))


def distorted(raw, distortion, seed):
    """Distort with other random numbers than those of the simulation."""
    rng, options = np.random.default_rng([seed, 2]), dict(distortion)
    gains = rng.lognormal(sigma=options.pop("gain", 0), size=(len(raw.ch_names), 1))
    raw = distort(raw, **options, random_state=rng)
    return raw.apply_function(
        lambda data: data * gains[: len(data)], channel_wise=False
    )


def three_tests(raw):
    """Return the edges of the plain, the robust and the latent test, and the fit."""
    robust = edge_test(GroupLassoVAR(), raw, robust=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        var = LatentVAR().fit(raw)
    return [robust.plain.significant, robust.significant, var.support_], var, caught


def _one_scene(name, distortion, n_channels, duration, seed):
    raw, truth = BACKGROUNDS[name](n_channels, duration, seed)
    found, var, caught = three_tests(distorted(raw, distortion, seed))
    facts = var.driver_loadings_.shape[1], var.misfit_, len(caught) > 0
    return *np.ravel([rates(edges, truth) for edges in found]), *facts


def table(title, names, distortion, n_channels=32, duration=24.0):
    print(f"{title}; {n_channels} channels, {duration:g} s: FDR (power)")
    text = (
        "plain {:.2f} ({:.2f}), robust {:.2f} ({:.2f}), latent {:.3f} ({:.2f}); "
        "drivers {:.1f}, misfit {:.2f}, warned {:.0%}"
    )
    for name in names:
        found = over_seeds(_one_scene, name, distortion, n_channels, duration)
        print(f"  {name:19}", text.format(*found.mean(axis=0)), flush=True)


def together():
    """Leave out the average reference, which gives the same fit to rounding."""
    table("Leak, reference and noise", MAIN, TOGETHER)


def clean():
    table("Clean", MAIN, {})


def long():
    table("Leak, reference and noise", ANY_SIZE, TOGETHER, duration=120.0)


def small():
    table("Leak, reference and noise", [*ANY_SIZE, "hub"], TOGETHER, 16)
    table("Leak, reference and noise", ANY_SIZE, TOGETHER, 8)


def wide():
    table("Leak, reference and noise", ANY_SIZE, TOGETHER, 100, 60.0)


def short():
    for duration in 8.0, 4.0:
        table("Leak, reference and noise", ["make_ieeg"], TOGETHER, duration=duration)


def drivers():
    table("Hidden drivers", [*ANY_SIZE, "hub", "Wilson-Cowan", "Hopf"], DRIVERS)
    table("Hidden drivers, leak, reference and noise", ANY_SIZE, DRIVERS | TOGETHER)
    table("Hidden drivers", ["make_ieeg"], DRIVERS, 16)


def others():
    table("Leak on a grid", ["make_ieeg"], TOGETHER | {"leak": 0.15, "grid": 8})
    table("Gains that differ by 5 %", ["make_ieeg"], TOGETHER | {"gain": 0.05})
    table("Leak, reference and noise", list(BACKGROUNDS)[7:], TOGETHER)


def _unconnected(background, distortion, seed):
    raw = background(32, 24.0, seed, edges=False)[0]
    return [edges.sum() for edges in three_tests(distorted(raw, distortion, seed))[0]]


def unconnected():
    """Count the edges where there is none."""
    cases = {"together": TOGETHER, "bipolar": TOGETHER | {"reference": "bipolar"}}
    for name, distortion in cases.items():
        for background in scenes.simulated, scenes.real:
            counts = over_seeds(_unconnected, background, distortion).T
            text = "plain {}, robust {}, latent {}".format(*counts)
            print(f"{name}, {background.__name__}: {text}", flush=True)


def _strengths(seed):
    raw, _, model = scenes.dense(32, 24.0, seed)
    raw, truth = distorted(raw, TOGETHER, seed), model.connectivity()
    found = (one.fit(raw).connectivity() for one in (EmpiricalBayesVAR(), LatentVAR()))
    scores = metrics.cosine_similarity, metrics.mean_absolute_difference
    return [score(con, truth) for con in found for score in scores]


def _coverage(seed):
    raw, model = make_ieeg(16, 24.0, random_state=seed)
    bounds = LatentVAR().fit(distorted(raw, TOGETHER, seed)).connectivity_interval()
    low, truth, high = (
        con.get_data("dense") for con in (bounds[0], model.connectivity(), bounds[1])
    )
    return ((low <= truth) & (truth <= high))[scenes.edges_of(model)].mean()


def strengths():
    text = "EmpiricalBayesVAR {:.3f} ({:.5f}), LatentVAR {:.3f} ({:.5f})"
    found = over_seeds(_strengths).mean(axis=0)
    print("Dense gPDC, cosine (mean absolute error):", text.format(*found))
    print(f"90 % intervals cover {over_seeds(_coverage).mean():.0%} of the true edges")


def _contrast(change, seed):
    """Return whether any edge differs, or the one that was cut, by each estimator."""
    raw, model = make_ieeg(12, 30.0, n_sources=2, random_state=seed)
    strengths = model.connectivity().get_data("dense") * scenes.edges_of(model)
    source, target = np.unravel_index(strengths.argmax(), strengths.shape)
    a, coef, options = (
        distorted(raw, TOGETHER, seed),
        model.coef.copy(),
        TOGETHER | change,
    )
    if cut := options.pop("cut", False):
        coef[:, target, source] = 0
    other = VARModel(coef, model.noise_cov)
    raw[:] = other.simulate(raw.n_times, random_state=seed + 1000).T
    # The same seed keeps the noise levels, and reversal makes the noise new.
    raw[:] = raw.get_data()[:, ::-1]
    b = distorted(raw, options, seed)
    b[:] = b.get_data()[:, ::-1]
    tests = (
        contrast_test(one, a, b, random_state=0)
        for one in (GroupLassoVAR(), LatentVAR())
    )
    return [
        t.significant[source, target] if cut else t.significant.any() for t in tests
    ]


def contrasts():
    changes = {
        "no change": {},
        "twice the reference and the noise": {"common": 1.0, "noise": 0.44},
        "the strongest edge cut": {"cut": True},
    }
    for name, change in changes.items():
        found = over_seeds(_contrast, change, seeds=range(SEEDS[0], SEEDS[0] + 40))
        print(
            f"{name}: channels {found[:, 0].sum()}, sources {found[:, 1].sum()} of 40"
        )


def speed():
    """Run this part alone, since it reports the peak of the whole process."""
    print_machine_rate()
    for n_channels, duration in (32, 24.0), (100, 60.0), (200, 60.0):
        raw, truth = scenes.simulated(n_channels, duration, SEEDS[0])
        raw, var = distorted(raw, TOGETHER, SEEDS[0]), LatentVAR()
        spent = seconds(partial(var.fit, raw), 1)
        lasso = seconds(partial(GroupLassoVAR().fit, raw))
        print(
            f"{n_channels} channels, {duration:g} s: {spent:.1f} s, "
            f"{spent / lasso:.0f} times the lasso; "
            f"peak {peak_resident_megabytes():.0f} MB; "
            "FDR {:.3f} ({:.2f})".format(*rates(var.support_, truth)),
            flush=True,
        )


if __name__ == "__main__":
    run_parts(
        *(together, clean, long, small, wide, short, drivers, others, unconnected),
        *(strengths, contrasts, speed),
    )
