"""Plain NumPy statements of what the package computes, sharing no code with it."""

import numpy as np


def design(pieces, order):
    """Return the lagged design (n_rows, n_channels, order) and the targets."""
    pieces = [pieces] if isinstance(pieces, np.ndarray) else pieces
    rows = [(piece, t) for piece in pieces for t in range(order, len(piece))]
    past = np.array([piece[t - order : t][::-1].T for piece, t in rows])
    return past, np.array([piece[t] for piece, t in rows])


def penalty_roots(past, scaling):
    """Return R[j] such that the penalty norm of source j is |R[j] @ a_j|."""
    roots = []
    for lags in past.transpose(1, 0, 2):
        second = lags.T @ lags / len(lags)
        values, vectors = np.linalg.eigh(second)
        values = np.maximum(values, 1e-10 * values[-1])
        roots.append(
            {
                "whiten": np.sqrt(values)[:, None] * vectors.T,
                "channel": np.sqrt(second.diagonal().mean()) * np.eye(len(second)),
                "none": np.eye(len(second)),
            }[scaling]
        )
    return np.array(roots)


def standard_lasso(pieces, order, scaling):
    """Return a centred design on which the penalty is Euclidean, targets and roots."""
    past, now = design(pieces, order)
    past, now = past - past.mean(axis=0), now - now.mean(axis=0)
    roots = penalty_roots(past, scaling)
    return np.einsum("njk,jkl->njl", past, np.linalg.inv(roots)), now, roots


def lambda_max(past, y, target, kind="residual"):
    if kind == "residual":
        y = y - past[:, target] @ np.linalg.lstsq(past[:, target], y)[0]
    return np.linalg.norm(np.einsum("njk,n->jk", past, y) / len(y), axis=1).max()


def optimality_error(estimator, pieces, weights=None):
    """Return the worst violation of the optimality conditions, relative to lambda."""
    past, now, roots = standard_lasso(pieces, estimator.order, estimator.scaling)
    n_rows, n_channels = now.shape
    weights = np.ones((n_channels, n_channels)) if weights is None else weights
    worst = 0.0
    for target, y in enumerate(now.T):
        scale = lambda_max(past, y, target, estimator.lambda_max)
        lam = estimator.alpha_[target] * scale
        groups = np.einsum("jkl,lj->jk", roots, estimator.coef_[:, target])
        residual = y - np.einsum("njk,jk->n", past, groups)
        gradients = np.einsum("njk,n->jk", past, residual) / n_rows
        for source, (group, gradient) in enumerate(zip(groups, gradients, strict=True)):
            bound = 0.0 if source == target else lam * weights[source, target]
            if group.any():
                error = np.linalg.norm(gradient - bound * group / np.linalg.norm(group))
            else:
                error = np.linalg.norm(gradient) - bound
            worst = max(worst, error / lam)
    return worst
