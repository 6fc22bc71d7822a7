"""The order of the steps of one fit."""

from collections.abc import Callable

from ..._utils.types import Array
from .propagate import Propagation

_ROUNDS = 1, 2, 3, 4, 5, 7  # the steps after each new factorisation
_CALIBRATED_AFTER = 2
_MOST_SETTLING = 60
_TOLERANCE = 0.1


def infer(
    messages: Propagation, doubt: Array, inflation: Callable[[Array], Array]
) -> int:
    """Learn the prior, then let the messages settle; return the number of steps.

    ``inflation`` measures that of the residuals of a solution.
    """
    for number, n_steps in enumerate(_ROUNDS):
        if number == _CALIBRATED_AFTER:
            messages.inflation = inflation(messages.solution)
        messages.refactor()
        for _ in range(n_steps):
            messages.step(learn=True, doubt=doubt)
    return sum(_ROUNDS) + _settle(messages)


def _settle(messages: Propagation) -> int:
    """Pass messages under a fixed prior until they agree; return how often."""
    for count in range(_MOST_SETTLING):
        if not (unsettled := messages.disagreement > _TOLERANCE).any():
            return count
        messages.restrict(unsettled)
        messages.step()
    return _MOST_SETTLING
