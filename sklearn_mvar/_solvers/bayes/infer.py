"""The order of the steps of one fit."""

from collections.abc import Callable

from ..._utils.types import Array
from .propagate import Propagation

_ROUNDS = 1, 2, 3, 4, 5, 7  # the steps after each new factorisation
_CALIBRATED_AFTER = 2
_MOST_SETTLING = 60
_TOLERANCE = 0.1
_QUICK_ROUNDS, _QUICK_SETTLING = (1, 2, 3), 10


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
    return sum(_ROUNDS) + _settle(messages, _MOST_SETTLING)


def infer_quickly(messages: Propagation) -> None:
    """Take the few steps that do for a window's departure, which is mostly zero."""
    for n_steps in _QUICK_ROUNDS:
        messages.refactor()
        for _ in range(n_steps):
            messages.step(learn=True)
    _settle(messages, _QUICK_SETTLING)


def _settle(messages: Propagation, most: int) -> int:
    """Pass messages under a fixed prior until they agree; return how often."""
    for count in range(most):
        if not (unsettled := messages.disagreement > _TOLERANCE).any():
            return count
        messages.restrict(unsettled)
        messages.step()
    return most
