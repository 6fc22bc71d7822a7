"""Solving with the posterior precision: the information plus the priors' diagonal."""

import numpy as np

from ..._utils.types import Array
from .information import Information


class NewtonSystem:
    """Conjugate gradients, preconditioned by the blocks of pairs and of channels."""

    def __init__(
        self, information: Information, blocks: list[Array], precision: Array
    ) -> None:
        self.information, self.precision = information, precision
        self._indices = information.layout.blocks
        # The posterior covariance of each block, if all else were known
        self.covariances = [
            information.objective.in_batches(_invert, block, precision[index])
            for block, index in zip(blocks, self._indices, strict=True)
        ]

    def times(self, vector: Array) -> Array:
        return self.information.times(vector) + self.precision * vector

    def solve_blocks(self, vector: Array) -> Array:
        """Solve as if no two blocks were coupled."""
        solution = np.empty_like(vector)
        for covariance, index in zip(self.covariances, self._indices, strict=True):
            solution[index] = (covariance @ vector[index, np.newaxis])[..., 0]
        return solution

    def solve(self, vector: Array, max_iter: int, tol: float) -> tuple[Array, Array]:
        """Return the solution and the residual, once its square has fallen by ``tol``.

        Each direction is made conjugate to all earlier ones. With only the last, as is
        usual, rounding errors grow until the result depends on them.
        """
        solution, residual = np.zeros_like(vector), vector.copy()
        directions, images = np.empty((2, max_iter, len(vector)))
        for k in range(max_iter):
            direction = self.solve_blocks(residual)
            if k == 0:
                goal = tol * (direction @ residual)
            if direction @ residual <= goal:
                break
            direction -= (images[:k] @ direction) @ directions[:k]
            image = self.times(direction)
            if not (curvature := direction @ image) > 0:
                break
            directions[k], images[k] = direction, image / curvature
            step = direction @ residual / curvature
            solution += step * direction
            residual -= step * image
        return solution, residual


def _invert(blocks: Array, diagonals: Array) -> Array:
    return np.linalg.inv(blocks + diagonals[:, np.newaxis] * np.eye(blocks.shape[1]))
