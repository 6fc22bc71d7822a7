"""Drawing a channel's gain, together with the scale of its states.

Its incoming coefficients grow with the states and its outgoing ones shrink, so the fit
to the data and all other channels' innovations stay as they are.
"""

import math

import numpy as np

from ..._utils.types import Array
from ..jit import kernel
from .model import Priors


@kernel
def rescale(
    states: Array,
    innovations: Array,
    coef: Array,
    i: int,
    gain: float,
    bounds: Array,
    priors: Priors,
    rng: np.random.Generator,
) -> float:
    """Scale channel i's states; return the factor that its gain must undo."""
    growing, shrinking = 0.0, gain**2 / priors.gain_variance
    power = states.shape[1] - 1
    for t in range(states.shape[1]):
        growing += innovations[i, t] ** 2
    for start in bounds[:-1]:
        growing += states[i, start] ** 2 / priors.initial_variance
    for j in range(len(coef)):
        if j != i:
            growing += coef[i, j] ** 2 / priors.coef_variance
            shrinking += coef[j, i] ** 2 / priors.coef_variance
            power += int(coef[i, j] != 0) - int(coef[j, i] != 0)
    factor = _slice_factor(power, growing, shrinking, rng)
    for t in range(states.shape[1]):
        states[i, t] *= factor
        innovations[i, t] *= factor
    for j in range(len(coef)):
        if j != i:
            coef[i, j] *= factor
            coef[j, i] /= factor
    return factor


@kernel
def _slice_factor(
    power: int, growing: float, shrinking: float, rng: np.random.Generator
) -> float:
    """Take a slice step from s = 1 on log s.

    The density is s^power exp(-(growing s^2 + shrinking / s^2) / 2). An offer from an
    approximation of it would be refused for ever by a gain that starts far off.
    """
    level, low = math.log(rng.random()), -rng.random()
    high = low + 1.0
    while True:
        offer = low + (high - low) * rng.random()
        rise = math.expm1(2 * offer)
        change = power * offer - 0.5 * rise * (growing - shrinking / (1 + rise))
        if not change < level:  # so that NaN cannot loop for ever
            return math.exp(offer)
        low, high = (offer, high) if offer < 0 else (low, offer)
