"""How much of a group's information is left when all other parameters are unknown.

That would take the inverse of the whole posterior precision H. But solving H x = e, for
noise e of covariance H, draws x from the posterior (Papandreou and Yuille 2010). What a
block does on its own is known exactly, so the draws need only measure the rest.

For a group of local precision J and prior precision P, let rho be the share of J that
the other blocks take. Let d be the part of x that they cause, and t = P x less the
prior's part of e. Then

    var(d) (J + P)^2 / J  :  var(t) (1 / J + 1 / P)  =  rho  :  1 - rho

whose estimate stays between 0 and 1, and is the more exact the smaller rho is.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..._utils.types import Array
from .newton import NewtonSystem
from .priors import Cavity, ScaleMixture

_SEED = 0  # arbitrary; fixed so that a fit gives the same result each time
_TOLERANCE = 1e-3  # of a draw's squared residual, far below the draws' own scatter
_POOLED = 4  # by choice: the observations that the mean of all groups counts for


class Probes:
    """Draws from the posterior, which follow it from one iteration to the next."""

    def __init__(self) -> None:
        self._draws: dict[int, Array] = {}
        self._squares: dict[ScaleMixture, dict[int, Array]] = defaultdict(dict)

    def net_cavities(
        self,
        system: NewtonSystem,
        mixtures: list[ScaleMixture],
        mode: Array,
        renewed: Iterable[int],
        max_iter: int,
    ) -> list[Cavity]:
        """Renew the draws of these numbers; return cavities net of all parameters."""
        local = {one: one.local_cavity(system, mode) for one in mixtures}
        for number in renewed:
            draw = self._draw(system, number, max_iter)
            for one in mixtures:
                self._squares[one][number] = _squares(one, local[one], *draw)
        return [one.net_cavity(local[one], self._share(one)) for one in mixtures]

    def _share(self, mixture: ScaleMixture) -> Array:
        """Return 1 - rho of each group, (n_groups, 1)."""
        squares = np.array([*self._squares[mixture].values()])
        typical = squares.mean(axis=(0, 2)) / len(mixture.shape)
        taken, left = squares.sum(axis=0) + _POOLED * typical[:, np.newaxis]
        return (left / (taken + left))[:, np.newaxis]

    def _draw(
        self, system: NewtonSystem, number: int, max_iter: int
    ) -> tuple[Array, Array]:
        """Return d, and t / P."""
        rng = np.random.default_rng([_SEED, number])
        prior = rng.standard_normal(len(system.precision)) / np.sqrt(system.precision)
        noise = system.information.random_score(rng) + system.precision * prior
        last = self._draws.get(number)
        missing = noise if last is None else noise - system.times(last)
        x, residual = system.solve(missing, max_iter, _TOLERANCE)
        self._draws[number] = x = x if last is None else x + last
        x = x + system.solve_blocks(residual)
        return x - system.solve_blocks(noise), x - prior


def _squares(mixture: ScaleMixture, local: Cavity, d: Array, t: Array) -> Array:
    own, prior = local.precision, 1 / mixture.width[:, np.newaxis]
    taken = mixture.coordinates(local, d) ** 2 * (own + prior) ** 2 / own
    left = mixture.coordinates(local, t) ** 2 * prior * (own + prior) / own
    return np.array([taken.sum(axis=1), left.sum(axis=1)])
