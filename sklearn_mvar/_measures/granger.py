"""Conditional Granger causality from one model (Barnett and Seth 2015).

Without a source, the other channels follow a state-space model whose only hidden state
is that source's own lags. Its Kalman filter gives the best prediction that can be made
without the source, so no second model is fitted.
"""

import threading
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._solvers.average_reference import find_centring
from .._utils.rank import reference_null_space
from .._utils.types import Array
from .noise import UnitlessModel, block_whitener, whitener, within_groups
from .stability import companion

_MAX_DOUBLINGS = 60  # each doubles the horizon, so this is never too few


@dataclass(frozen=True)
class _Filter:
    """The Kalman filter of the reduced model, which lacks one source.

    The error e of the estimated lags follows e(t+1) = dynamics e(t) + gain u(t), and
    adds ``loading @ e(t)`` to the innovations u(t) of the other channels.
    """

    loading: Array  # (n_channels, n_states)
    dynamics: Array  # (n_states, n_states)
    drive: Array  # cov(u(t), e(t+1)), (n_channels, n_states)
    total: Array  # the causality onto each node, (n_nodes,)


class Granger:
    """Causality between nodes, each a set of channels, given all other channels.

    Results are indexed [target, source], in nats, with zeros on the diagonal.
    """

    def __init__(self, model: UnitlessModel) -> None:
        groups, noise_cov = model.groups, model.correlation
        coef, null_space = model.coef, reference_null_space(noise_cov)
        if null_space is not None and null_space.size:
            # Given all the others, an average-referenced channel could add nothing. So
            # the mean gets innovations of its own again, and the sparsest coefficients.
            noise_cov = noise_cov + null_space @ null_space.T
            unweighted = np.tile(np.eye(len(coef)), (len(noise_cov), 1, 1))
            coef = find_centring(coef.T, null_space, unweighted)(coef.T).T
        if model.full_noise:
            self._whitener = whitener(noise_cov)
        else:
            self._whitener = block_whitener(noise_cov, groups)
            noise_cov = within_groups(noise_cov, groups)
        nodes = list(groups.values() if groups else np.arange(len(noise_cov))[:, None])
        self._coef, self._noise_cov = coef, noise_cov
        self._nodes, self._lock = nodes, threading.Lock()
        # Nodes of one size are handled together: (positions, channels, inverse root).
        self._batches = []
        sizes = np.array([len(node) for node in nodes])
        for size in np.unique(sizes):
            (positions,) = np.nonzero(sizes == size)
            rows = np.array([nodes[position] for position in positions.tolist()])
            blocks = noise_cov[rows[:, :, np.newaxis], rows[:, np.newaxis]]
            roots = np.linalg.inv(np.linalg.cholesky(blocks))
            self._batches.append((positions, rows, roots))
        self._filters: list[_Filter | None] = []

    def total(self) -> Array:
        """Return the time-domain causality, (n_nodes, n_nodes)."""
        values = np.zeros((len(self._nodes),) * 2)
        for source, node in enumerate(self._nodes):
            if reduced := self._filter(node):
                values[:, source] = reduced.total
        return values

    def spectrum(self, cycles: Array) -> Array:
        """Return Geweke's decomposition, (n_freqs, n_nodes, n_nodes)."""
        with self._lock:  # threads share the filters, which are most of the set-up
            self._filters = self._filters or list(map(self._filter, self._nodes))
        values = np.zeros((len(cycles), len(self._nodes), len(self._nodes)))
        shifts = np.exp(2j * np.pi * cycles)[:, np.newaxis, np.newaxis]
        for source, reduced in enumerate(self._filters):
            if reduced is None:
                continue
            system = shifts * np.eye(len(reduced.dynamics)) - reduced.dynamics
            paths = reduced.loading @ np.linalg.inv(system)
            # Remove the part of the error that the target's own innovation explains.
            own = self._log_determinants(paths, reduced.drive)
            values[:, :, source] = reduced.total - 2 * own
        return np.maximum(values, 0.0)

    def _filter(self, source: Array) -> _Filter | None:
        """Solve the filter; None if the source drives no other node."""
        size = len(source)
        weights = np.hstack(list(self._coef[:, :, source]))
        loading = weights.copy()
        loading[source] = 0.0
        if not loading.any():
            return None
        # QR splits the source's own equation from what the others reveal of its lags,
        # with independent noise in the two, and without inverting a matrix a source.
        stacked = np.hstack([self._whitener[:, source], self._whitener @ weights])
        orthogonal, upper = np.linalg.qr(stacked)
        noise_root = np.linalg.inv(upper[:size, :size])
        own = (noise_root @ upper[:size, size:]).reshape(size, -1, size)
        transition, observation = companion(own.swapaxes(0, 1)), upper[size:, size:]
        entry = np.eye(len(transition), size) @ noise_root
        basis = _error_basis(transition, observation, entry)
        transition = solve_triangular(basis, transition @ basis, lower=True)
        entry = solve_triangular(basis, entry, lower=True)
        observation, loading = observation @ basis, loading @ basis
        error = solve_riccati(transition, observation.T @ observation, entry @ entry.T)

        seen = observation @ error
        innovation = seen @ observation.T + np.eye(len(observation))
        gain = transition @ np.linalg.solve(innovation, seen).T
        mixing = self._noise_cov @ (self._whitener.T @ orthogonal)
        drive = mixing[:, :size] @ entry.T - mixing[:, size:] @ gain.T
        total = np.maximum(self._log_determinants(loading @ error, loading), 0.0)
        return _Filter(loading, transition - gain @ observation, drive, total)

    def _log_determinants(self, left: Array, right: Array) -> Array:
        """Return ln |det(I + left_x right_x' / noise_xx)| for each node x."""
        values = np.empty((*left.shape[:-2], len(self._nodes)))
        for positions, rows, roots in self._batches:
            if rows.shape[1] == 1:
                terms = np.einsum("...ik,ik->...i", left, right)[..., rows[:, 0]]
                logs = np.log(np.abs(1 + terms * roots.ravel() ** 2))
            else:
                terms = roots @ left[..., rows, :] @ (roots @ right[rows]).mT
                logs = np.linalg.slogdet(np.eye(rows.shape[1]) + terms)[1]
            values[..., positions] = logs
        return values


def _error_basis(transition: Array, observation: Array, entry: Array) -> Array:
    """Return a lower triangular root of the filter's error after a few steps.

    The lags of smooth or filtered signals are nearly collinear, which can cost the
    Riccati equation all its digits. In this basis they are about uncorrelated. The
    steps work on roots, so they do not square the condition number themselves.
    """
    root, order = entry, len(entry) // entry.shape[1]
    for _ in range(2 * order):
        stacked = np.vstack([np.eye(root.shape[1]), observation @ root])
        updated = np.linalg.solve(_triangle(stacked), root.T)
        root = _triangle(np.vstack([updated @ transition.T, entry.T]))
    return root


def _triangle(rows: Array) -> Array:
    """Return the lower triangular L with L L' = rows' rows."""
    return np.transpose(np.linalg.qr(rows, "r"))


def solve_riccati(transition: Array, information: Array, noise: Array) -> Array:
    """Return P = F P (I + G P)^-1 F' + Q, the steady error of a Kalman filter.

    Each step doubles the time for which the filter has run. That takes only products
    and one solve, where the QZ method of SciPy is slow on a region's many states.
    """
    error, identity = noise, np.eye(len(noise))
    for _ in range(_MAX_DOUBLINGS):
        sides = np.hstack([transition, error])
        damped, known = np.hsplit(
            np.linalg.solve(identity + error @ information, sides), 2
        )
        growth = transition @ known @ transition.T
        information = information + transition.T @ information @ damped
        transition = transition @ damped
        error = error + (growth + growth.T) / 2
        if np.abs(growth).max() <= 1e-14 * np.abs(error).max():
            return error
    raise np.linalg.LinAlgError("The Riccati equation did not converge.")
