"""What each block of a recording does to the sources' model, without a new fit.

With the posterior precision H and a block's score s, the block moves all parameters by
H^-1 s. So a change of the reference, the leakage or the noise moves those, and not the
network. Each edge is then freed of its own prior, which would shrink a difference.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from ..._solvers.latent.likelihood import Objective
from ..._solvers.latent.newton import NewtonSystem
from ..._solvers.latent.residuals import BlockScores
from ..._solvers.latent.results import source_model, unshrink_edges
from ..._utils.progress import progress_bar
from ..._utils.types import Array
from ..evidence import BlockEffects
from .fitting import RecordingFit

_ITERATIONS, _TOLERANCE = 25, 1e-3  # of each solve; far below the blocks' own scatter


def effects_of_blocks(fitted: RecordingFit, bounds: Array) -> BlockEffects:
    """Return how each block of rows, between these bounds, moves the fit's mode."""
    system = _with_free_noise(fitted.fit.system)
    mode = unshrink_edges(fitted.fit, fitted.fit.mode)
    moves, sizes = np.empty((len(bounds) - 1, len(mode))), np.empty(len(bounds) - 1)
    scores = BlockScores(system.information, fitted.moments.covariance())
    with progress_bar(len(sizes), "Blocks") as bar:
        for number, rows in enumerate(pairwise(bounds)):
            score, sizes[number] = scores.of(fitted.block_chunks(*rows))
            score /= fitted.moments.n_rows
            move, left = system.solve(score, _ITERATIONS, _TOLERANCE)
            moves[number] = unshrink_edges(fitted.fit, move + system.solve_blocks(left))
            bar.update(1)
    shares = sizes / sizes.sum()
    moves -= np.outer(shares, moves.sum(axis=0))
    model = partial(_moved_model, fitted.objective, mode)
    return BlockEffects(
        moves=moves, shares=shares, model=model, methods="in their sources"
    )


def _moved_model(objective: Objective, mode: Array, move: Array) -> tuple[Array, Array]:
    found = source_model(objective, mode + move)
    return found.coef, found.noise_cov


def _with_free_noise(system: NewtonSystem) -> NewtonSystem:
    """Drop the priors of the variances, which would pass their changes on to edges."""
    information, precision = system.information, system.precision.copy()
    layout = information.layout
    precision[np.r_[layout.sensor_noise, layout.variance]] = 1
    return NewtonSystem(information, information.blocks(), precision)
