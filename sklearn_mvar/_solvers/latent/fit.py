"""Fisher scoring of all parameters at once, while their priors are learnt.

The likelihood has many modes, which differ in what explains a dependence. The stages
of ``fit_latent`` lead to the sparse one: the recording has the first say, then strong
edges and hidden drivers compete, and weak edges come last.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._utils.progress import progress_bar
from ..._utils.types import Array
from .drivers import broad_first, count_drivers, has_drivers, most_drivers
from .information import Information
from .likelihood import Evaluation, Objective
from .newton import NewtonSystem
from .priors import Cavity, LatentPriors
from .probes import Probes

# The path to the mode, chosen on simulations. No test takes its level from these.
_FIRST_ROWS = 600  # what the data counts for at first, so that only strong edges enter
_GROWTH = 1.6  # of those rows, in a step
_STAGE_STEPS = 5  # with the recording alone, and again with the drivers
_MOST_STEPS = 25  # on all rows; bounds the time
_CONVERGED = 0.1  # by choice: a step's change of the z-scores that are in doubt
_IN_DOUBT = 1.4, 4.0  # by choice: such z-scores, above the root of the order
_DRAWS, _ITERATIONS = 3, 12  # of the probes and the solver in a step; they bound time
_FINAL_DRAWS, _FINAL_ITERATIONS = 16, 40  # the same, for the tests
_SHORTENINGS = 12  # of a step, before it is given up; bounds the time


class LatentFit(NamedTuple):
    """The posterior about its mode."""

    system: NewtonSystem
    priors: LatentPriors
    mode: Array
    edges: Cavity  # of ``priors.edges``
    n_iter: int
    change: float  # of the edges' z-scores, in the last steps


def fit_latent(objective: Objective, n_drivers: int | None) -> LatentFit:
    """Fit the model with so many drivers, or with as many as the data shows."""
    scoring = _Scoring(objective)
    rows = _growing_rows(scoring.n_rows, objective.spectrum.n_rows)
    with progress_bar(_STAGE_STEPS + len(rows) + _MOST_STEPS, "Fitting") as bar:
        for _ in _steps(scoring, rows, n_drivers):
            bar.update(1)
        return scoring.finish()


def _steps(
    scoring: "_Scoring", rows: list[float], n_drivers: int | None
) -> Iterator[None]:
    spectrum = scoring.objective.spectrum
    for _ in range(_STAGE_STEPS):
        scoring.step(learn=False)
        yield
    most = most_drivers(spectrum.basis.shape[1]) if n_drivers is None else n_drivers
    scoring.at = scoring.at.with_drivers(most)
    for number, n_rows in enumerate(rows):
        scoring.n_rows, scoring.at = n_rows, broad_first(scoring.at)
        if n_drivers is None and number > _STAGE_STEPS // 2:
            # A spare costs a little power; a driver that is missed gives false edges.
            count = count_drivers(scoring.at)
            scoring.at = scoring.at.with_drivers(min(count + bool(count), most))
            most = scoring.at.n_drivers
        scoring.step()
        yield
    if n_drivers is None and not has_drivers(broad_first(scoring.at)):
        scoring.at = scoring.at.with_drivers(0)
    for number in range(1, _MOST_STEPS + 1):
        scoring.step()
        yield
        if number >= _DRAWS and scoring.change < _CONVERGED:
            return


def _growing_rows(first: float, last: float) -> list[float]:
    """Return what the data counts for in each step of the search."""
    count = int(np.ceil(np.log(last / first) / np.log(_GROWTH)))
    return [*[first] * (_STAGE_STEPS - 1), *np.geomspace(first, last, count + 1), last]


class _Scoring:
    def __init__(self, objective: Objective) -> None:
        spectrum, layout = objective.spectrum, objective.layout
        self.objective, self.probes = objective, Probes()
        self.n_rows: float = min(_FIRST_ROWS, spectrum.n_rows)
        self.at = objective.evaluate(layout.without_edges(), 0)
        self.priors = LatentPriors(layout, spectrum.n_rows, self.n_rows)
        self.precision = self.priors.precision(self.at.x)
        self.n_iter, self._z_scores = 0, [np.zeros(len(self.priors.edges.index))]

    @property
    def change(self) -> float:
        """The root mean square change a step, since the same draw was last renewed."""
        low, high = np.sqrt(self.objective.layout.order) + np.array(_IN_DOUBT)
        before, now = (self._z_scores[k].clip(low, high) for k in (0, -1))
        changes = (now - before)[np.maximum(before, now) > low] / _DRAWS
        return float(np.sqrt(changes @ changes / max(len(changes), 1)))

    def step(self, *, learn: bool = True) -> None:
        """Update the priors, and take a step of Fisher scoring under them."""
        information = Information(self.at, self.n_rows)
        blocks, score, mode = information.blocks(), information.score(), self.at.x
        if learn:
            system = NewtonSystem(information, blocks, self.precision)
            mode = mode + system.solve_blocks(score - self.precision * mode)
            self._learn(system, mode)
        self.precision = self.priors.precision(mode)
        self.at = self._descend(
            NewtonSystem(information, blocks, self.precision), score
        )
        self.n_iter += 1

    def _learn(self, system: NewtonSystem, mode: Array) -> None:
        mixtures, turn = self.priors.mixtures, [self.n_iter % _DRAWS]
        cavities = self.probes.net_cavities(
            system, mixtures, mode, turn, _ITERATIONS // 2
        )
        for mixture, cavity in zip(mixtures, cavities, strict=True):
            mixture.learn(cavity)
        self._z_scores = [*self._z_scores[-_DRAWS:], np.sqrt(cavities[0].statistic())]

    def _descend(self, system: NewtonSystem, score: Array) -> Evaluation:
        """Go along Newton's direction, as far as the posterior bears it out."""

        def cost(at: Evaluation) -> float:
            return self.n_rows * at.discrepancy(self.at) + self.precision @ at.x**2 / 2

        gradient, start = score - self.precision * self.at.x, cost(self.at)
        step = system.solve(gradient, _ITERATIONS, 1e-2)[0]
        for _ in range(_SHORTENINGS):
            moved = self.objective.evaluate(self.at.x + step, self.at.n_drivers)
            gained, promised = start - cost(moved), step @ gradient
            if gained >= 0.2 * promised or promised < 1e-6:  # Armijo's rule
                return moved
            step *= max(0.3, promised / (promised - gained) / 2)  # a parabola's minimum
        return self.at

    def finish(self) -> LatentFit:
        """Solve for the mode and the edges' cavities more exactly than a step does."""
        information = Information(self.at, self.n_rows)
        system = NewtonSystem(information, information.blocks(), self.precision)
        gradient = information.score() - self.precision * self.at.x
        step, residual = system.solve(gradient, _FINAL_ITERATIONS, 1e-4)
        mode = self.at.x + step + system.solve_blocks(residual)
        (edges,) = self.probes.net_cavities(
            system, [self.priors.edges], mode, range(_FINAL_DRAWS), _FINAL_ITERATIONS
        )
        return LatentFit(system, self.priors, mode, edges, self.n_iter, self.change)
