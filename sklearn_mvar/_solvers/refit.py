"""Least squares on chosen sources, in the coordinates of ``problem``."""

import numpy as np
from scipy.linalg import cho_solve

from .._utils.types import Array
from .problem import Problem


def refit(problem: Problem, support: Array, targets: Array) -> Array:
    """Return the unpenalised solution of each target on its row of ``support``."""
    _, order, n_sources = problem.cross.shape
    support = support.copy()
    support[np.arange(len(targets)), targets] = True
    solution = np.zeros((len(targets), order * n_sources))
    cross = problem.cross.reshape(-1, order * n_sources)
    patterns, groups = np.unique(support, axis=0, return_inverse=True)
    for group, pattern in enumerate(patterns):
        rows = np.flatnonzero(groups.ravel() == group)
        columns = np.flatnonzero(np.tile(pattern, order))
        factor = _cholesky(problem.gram.dense(columns))
        right = cross[np.ix_(targets[rows], columns)].T
        solved = cho_solve((factor.T, False), right, check_finite=False)
        solution[np.ix_(rows, columns)] = solved.T
    return solution.reshape(-1, order, n_sources)


def _cholesky(gram: Array) -> Array:
    """Factorise in place of a pseudo-inverse: a vanishing ridge picks the same fit."""
    ridge = 1e-11
    while True:
        np.fill_diagonal(gram, 1 + ridge)
        try:
            return np.linalg.cholesky(gram)
        except np.linalg.LinAlgError:
            ridge *= 100
