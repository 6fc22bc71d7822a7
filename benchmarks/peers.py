"""Our estimators against other packages, one core each.

``python -m benchmarks.peers [lasso strict_adelie least_squares]``

The other lassos get the whitened designs for free, and only the penalties that the
default fit tried. They solve a sample of the targets, and their time is scaled up to
all of them. adelie pins NumPy below 2 but runs on 2: ``pip install --no-deps adelie
ipython``, with ipython's own dependencies. The second part needs ``pip install
pymvgc``.
"""

import time
from functools import partial
from unittest.mock import patch

import numpy as np
from mne_connectivity import vector_auto_regression
from skglm import GroupLasso as SkglmGroupLasso
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from sklearn_mvar import GroupLassoVAR, LeastSquaresVAR, datasets
from sklearn_mvar._solvers.group_lasso import GroupLasso

from .common import alternating, load_ieeg200, print_machine_rate, run_parts, seconds
from .prediction import lagged

ORDER = 8
TOLERANCES = 1e-4, 1e-3  # the default is last


def adelie_path(design, y, weights, lambdas, *, tol, gram=None):
    import adelie

    options = {
        "groups": np.arange(0, design.shape[1], ORDER),
        "penalty": weights,
        "lmda_path": lambdas,
        "tol": tol,
        "early_exit": False,
        "progress_bar": False,
    }
    if gram is None:
        state = adelie.grpnet(
            design, adelie.glm.gaussian(y), intercept=False, **options
        )
    else:
        options["penalty"] = np.maximum(weights, 1e-6)  # this solver fails on zeros
        state = adelie.solver.gaussian_cov(gram, design.T @ y / len(y), **options)
    return state.betas.toarray()


def skglm_path(design, y, weights, lambdas):
    lasso = SkglmGroupLasso(
        ORDER, weights=weights, fit_intercept=False, warm_start=True
    )
    return [lasso.set_params(alpha=lam).fit(design, y).coef_.copy() for lam in lambdas]


# name: (solver, whether it takes the Gram matrix, how many targets it is timed on)
PEERS = {
    "adelie, tol=1e-10": (lambda *a: adelie_path(*a, tol=1e-10), False, 10),
    "adelie on the Gram matrix, tol=1e-10": (
        lambda *a: adelie_path(*a[:4], tol=1e-10, gram=a[4]),
        True,
        2,
    ),
    "adelie, default tol": (lambda *a: adelie_path(*a, tol=1e-7), False, 10),
    "skglm": (skglm_path, False, 2),
}


def violation(design, y, weights, lam, solution):
    gradient = (design.T @ (y - design @ solution) / len(y)).reshape(-1, ORDER)
    groups = solution.reshape(-1, ORDER)
    sizes = np.linalg.norm(groups, axis=1)
    subgradient = lam * weights / np.where(sizes > 0, sizes, np.inf)
    excess = np.linalg.norm(gradient - subgradient[:, None] * groups, axis=1)
    return (excess - lam * weights * (sizes == 0)).max() / lam


def training_sets(X):
    """Yield whether it is the final fit, and the pieces, of all six problems."""
    for _, rows in KFold(5).split(X[ORDER:]):
        yield False, [X[: rows[0] + ORDER], X[rows[-1] + 1 :]]
    yield True, [X]


def whitened_design(pieces):
    """Return the past, [row, source, lag], white in each source, and the targets."""
    pieces = [piece for piece in pieces if len(piece) > ORDER]
    past = np.hstack([lagged(piece, ORDER) for piece in pieces]).T
    past, now = (
        past - past.mean(axis=1, keepdims=True),
        np.vstack([p[ORDER:] for p in pieces]),
    )
    values, vectors = np.linalg.eigh(past.mT @ past / len(now))
    scale = np.sqrt(np.maximum(values, 1e-10 * values[:, -1:]))
    return (past @ (vectors / scale[:, np.newaxis])).swapaxes(0, 1), now - now.mean(
        axis=0
    )


def lambda_max(past, y, target):
    left = y - past[:, target] @ np.linalg.lstsq(past[:, target], y)[0]
    return np.linalg.norm(np.tensordot(left, past, 1), axis=1).max() / len(y)


def time_peers(X, fitted, peers=PEERS):
    n_channels = X.shape[1]
    times, errors = dict.fromkeys(peers, 0.0), {name: [] for name in peers}
    for final, pieces in training_sets(X):
        past, now = whitened_design(pieces)
        design = np.asfortranarray(past.reshape(len(now), -1))
        gram = np.asfortranarray(design.T @ design / len(now))
        for name, (solve, on_gram, n_targets) in peers.items():
            for target in (
                (np.arange(n_targets) * 2 + 1) * n_channels // (2 * n_targets)
            ):
                y = now[:, target] / now[:, target].std()
                tried = fitted.alphas_[np.isfinite(fitted.cv_errors_[:, target])][1:]
                alphas = fitted.alpha_[[target]] if final else tried
                lambdas = alphas * lambda_max(past, y, target)
                problem = design, y, 1.0 - np.eye(n_channels)[target]
                start = time.perf_counter()
                path = solve(*problem, lambdas, *[gram] * on_gram)
                times[name] += (time.perf_counter() - start) * n_channels / n_targets
                errors[name] += [
                    violation(*problem, *pair)
                    for pair in zip(lambdas, path, strict=True)
                ]
    return times, errors


def own_errors(X, tol):
    """Return the optimality errors inside cross-validation, and of the final fit."""
    rough, final, step, solve = [], [], GroupLasso.step, GroupLasso.solve

    def checked_step(self, alpha, targets, *rest):
        solution = step(self, alpha, targets, *rest)
        if alpha < 1:
            lambdas = alpha * self.problem.lambda_max[targets]
            rough.extend(self._violation(solution, lambdas, targets))
        return solution

    def checked_solve(*args):
        result = solve(*args)
        final.extend(result[2])
        return result

    with patch.multiple(GroupLasso, step=checked_step, solve=checked_solve):
        return GroupLassoVAR(tol=tol).fit(X), rough, final


def spread(errors):
    return f"median {np.median(errors):.2%}, worst {np.max(errors):.2%}"


def lasso():
    X, calls = load_ieeg200(), {}
    for tol in TOLERANCES:
        fitted, rough, final = own_errors(X, tol)
        calls[tol] = partial(GroupLassoVAR(tol=tol, n_jobs=1).fit, X)
        print(
            f"tol={tol:g}: error in the folds: {spread(rough)}; final: {spread(final)}"
        )
    small = np.asfortranarray(X[:, :16])
    skglm_path(small, X[:, 20].copy(), np.ones(2), [1.0, 0.5])  # compiles
    print_machine_rate()
    before = alternating(calls, 2)
    times, errors = time_peers(X, fitted)
    ours = {tol: (before[tol] + t) / 2 for tol, t in alternating(calls, 2).items()}
    print_machine_rate()
    print(*(f"tol={tol:g}: {spent:.1f} s" for tol, spent in ours.items()), sep="\n")
    for name, total in times.items():
        ratios = ", ".join(f"{total / t:.0f} x tol={tol:g}" for tol, t in ours.items())
        print(f"{name}: {total:.0f} s ({ratios}); error: {spread(errors[name])}")


def strict_adelie():
    """Print the ratio in five runs, with our fit timed before and after each."""
    X, name = load_ieeg200(), next(iter(PEERS))
    fit = partial(GroupLassoVAR(n_jobs=1).fit, X)
    for _ in range(5):
        before = seconds(fit, 2)
        theirs = time_peers(X, fit(), {name: PEERS[name]})[0][name]
        print(f"{2 * theirs / (before + seconds(fit, 2)):.0f} times", flush=True)


def least_squares(n_channels=12, duration=60.0):
    import pyMVGC

    X = datasets.make_ieeg(n_channels, duration, random_state=0)[0].get_data().T
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    calls = {
        "ours": lambda: LeastSquaresVAR(ORDER).fit(X).coef_,
        "pymvgc": lambda: (
            pyMVGC.ts_to_var(X.copy(), ORDER)[0]
            .ravel("F")
            .reshape(n_channels, ORDER, -1)
            .swapaxes(0, 1)
        ),
        "mne-connectivity": lambda: np.moveaxis(
            vector_auto_regression(X.T[None], lags=ORDER, model="avg-epochs").get_data(
                "dense"
            ),
            2,
            0,
        ),
    }
    compare("fit", calls, repeats=5)
    calls = {
        "ours": lambda: (
            LeastSquaresVAR(ORDER).fit(X).connectivity("granger").get_data("dense")
        ),
        "pymvgc": lambda: pyMVGC.ts_to_pMVGC(X.copy(), ORDER).T,
    }
    compare("fit and Granger causality", calls, repeats=1)


def compare(label, calls, repeats):
    ours, found = calls["ours"](), {}
    keep = {k: lambda k=k: found.update({k: calls[k]()}) for k in calls}
    print_machine_rate()
    for name, spent in (times := alternating(keep, repeats)).items():
        print(
            f"{label}, {name}: {spent:.3f} s ({spent / times['ours']:.1f} x); largest "
            f"difference {np.nanmax(np.abs(found[name] - ours)):.1e}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        run_parts(lasso, strict_adelie, least_squares)
