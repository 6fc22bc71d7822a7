"""Drawing the states, the observation noise and the gains, channel by channel.

Given the other channels, one channel's states have a tridiagonal precision. So they
can be integrated out, and drawn all at once, in O(n_times). Plain Gibbs steps would
barely move when the noise is small, because gain * states is then pinned to the data.
"""

import math

import numpy as np

from ..._utils.types import Array
from ..jit import kernel
from .linalg import add_rows
from .model import Draw, Priors, Series

_NOISE_STEPS = (0.5, 6.0)  # of log noise: from this over sqrt(n_times) up to this


def draw_states(
    draw: Draw, series: Series, priors: Priors, rng: np.random.Generator
) -> None:
    """Update the noise, the states and the gain of every channel."""
    n_channels, n_times = draw.states.shape
    # Column t is the innovation of x(t + 1), and zero at the end of a segment.
    innovations = draw.coef @ draw.states
    _subtract_from_next(draw.states, series.bounds, innovations)
    low, high = np.log(_NOISE_STEPS) - [0.5 * np.log(n_times), 0]
    steps = np.exp(rng.uniform(low, high, n_channels)) * rng.standard_normal(n_channels)
    squares = rng.chisquare(n_times, n_channels)
    unknowns = (draw.states, draw.gain, draw.noise, draw.coef)
    _draw_channels(unknowns, innovations, series, priors, steps, squares, rng)


@kernel
def _subtract_from_next(states: Array, bounds: Array, predicted: Array) -> None:
    for i in range(len(states)):
        for t in range(states.shape[1] - 1):
            predicted[i, t] = states[i, t + 1] - predicted[i, t]
        for stop in bounds[1:]:
            predicted[i, stop - 1] = 0.0


@kernel
def _draw_channels(
    unknowns: tuple[Array, Array, Array, Array],
    innovations: Array,
    series: Series,
    priors: Priors,
    steps: Array,
    squares: Array,
    rng: np.random.Generator,
) -> None:
    states, gain, noise, coef = unknowns
    values, bounds = series
    n_times = states.shape[1]
    slope, change = np.empty(n_times), np.empty(n_times)
    current, offered = np.empty((2, n_times)), np.empty((2, n_times))
    for i in range(len(states)):
        # With the channel's states put at data / gain, no large terms cancel below.
        for t in range(n_times):
            change[t] = values[i, t] / gain[i] - states[i, t]
        band = _prior_band(coef, i, priors.initial_variance)
        _prior_slope(states, innovations, coef, i, bounds, priors, slope)
        _shift_slope(change, band, bounds, slope)

        offer = noise[i] * math.exp(steps[i])
        log_ratio = (
            _eliminate(slope, band, gain[i] ** 2 / offer, bounds, offered)
            - _eliminate(slope, band, gain[i] ** 2 / noise[i], bounds, current)
            - priors.noise_shape * steps[i]
            - priors.noise_scale * (1 / offer - 1 / noise[i])
        )
        accepted = math.log(rng.random()) < log_ratio
        if accepted:
            noise[i] = offer
        _add_deviation(offered if accepted else current, band[3], bounds, change, rng)
        _apply_change(states, innovations, coef, i, bounds, change)
        gain[i] /= _rescale(
            states, innovations, coef, i, gain[i], bounds, priors, squares[i], rng
        )


@kernel
def _prior_band(
    coef: Array, i: int, initial_variance: float
) -> tuple[float, float, float, float]:
    """Return the precision's first, inner and last diagonal, and minus its band."""
    outgoing = 0.0
    for target in range(len(coef)):
        outgoing += coef[target, i] ** 2
    return outgoing + 1 / initial_variance, outgoing + 1.0, 1.0, coef[i, i]


@kernel
def _prior_slope(
    states: Array,
    innovations: Array,
    coef: Array,
    i: int,
    bounds: Array,
    priors: Priors,
    slope: Array,
) -> None:
    """Write the gradient of the state equation's log density in channel i."""
    for t in range(len(slope) - 1):
        slope[t + 1] = -innovations[i, t]
    for start in bounds[:-1]:
        slope[start] = -states[i, start] / priors.initial_variance
    targets, weights, count = np.empty(len(coef), np.int64), np.empty(len(coef)), 0
    for target in range(len(coef)):
        targets[count], weights[count] = target, coef[target, i]
        count += coef[target, i] != 0
    add_rows(slope, innovations, targets, weights, count)


@kernel
def _shift_slope(
    change: Array, band: tuple[float, ...], bounds: Array, slope: Array
) -> None:
    """Move the gradient to the states plus ``change``."""
    first, inner, last, own = band
    for k in range(len(bounds) - 1):
        step, out = change[bounds[k] : bounds[k + 1]], slope[bounds[k] : bounds[k + 1]]
        out[0] -= first * step[0] - own * step[1]
        for t in range(len(step) - 2):
            out[t + 1] -= inner * step[t + 1] - own * (step[t] + step[t + 2])
        out[-1] -= last * step[-1] - own * step[-2]


@kernel
def _eliminate(
    slope: Array, band: tuple[float, ...], weight: float, bounds: Array, out: Array
) -> float:
    """Return the log evidence of an observation precision, the states integrated out.

    ``out`` receives the forward solution and the inverse roots of the pivots.
    """
    first, inner, last, own = band
    evidence = 0.0
    for k in range(len(bounds) - 1):
        t, one = np.uint64(bounds[k]), np.uint64(1)
        end, diagonal = np.uint64(bounds[k + 1] - 1), first
        value = carry = inverse = 0.0
        while t <= end:
            before, inverse = inverse, 1 / (diagonal + weight - own * carry)
            # The pivots soon stop changing: then they hold up to the last sample.
            stop = end if inverse == before and t < end else t + one
            root, squares = math.sqrt(inverse), 0.0
            for u in range(t, stop):
                value = slope[u] + carry * value
                out[0, u], out[1, u] = value, root
                squares += value * value
            evidence += squares * inverse + (stop - t) * math.log(weight * inverse)
            t, carry, diagonal = stop, own * inverse, last if stop == end else inner
    return 0.5 * evidence


@kernel
def _add_deviation(
    forward: Array, own: float, bounds: Array, change: Array, rng: np.random.Generator
) -> None:
    """Draw states - data / gain by back-substitution, and add it to ``change``."""
    for k in range(len(bounds) - 1):
        value = 0.0
        for time in range(bounds[k + 1] - 1, bounds[k] - 1, -1):
            t = np.uint64(time)
            root = forward[1, t]
            fresh = root * (root * forward[0, t] + rng.standard_normal())
            value = fresh + own * root * root * value
            change[t] += value


@kernel
def _apply_change(
    states: Array, innovations: Array, coef: Array, i: int, bounds: Array, change: Array
) -> None:
    """Add ``change`` to channel i's states, and keep the innovations in step."""
    for t in range(len(change)):
        states[i, t] += change[t]
    for t in range(len(change) - 1):
        innovations[i, t] += change[t + 1]
    for stop in bounds[1:]:
        innovations[i, stop - 1] = change[stop - 1] = 0.0
    for target in range(len(coef)):
        weight = coef[target, i]
        if weight != 0:
            for t in range(len(change)):
                innovations[target, t] -= weight * change[t]


@kernel
def _rescale(
    states: Array,
    innovations: Array,
    coef: Array,
    i: int,
    gain: float,
    bounds: Array,
    priors: Priors,
    chi_square: float,
    rng: np.random.Generator,
) -> float:
    """Try to scale channel i's states; return the factor that its gain must undo.

    Its incoming coefficients grow with the states and its outgoing ones shrink, so
    the fit to the data and all other channels' innovations stay as they are.
    """
    growing, shrinking, power = 0.0, gain**2 / priors.gain_variance, -1
    for t in range(states.shape[1]):
        growing += innovations[i, t] ** 2
    for start in bounds[:-1]:
        growing += states[i, start] ** 2 / priors.initial_variance
    for j in range(len(coef)):
        if j != i:
            growing += coef[i, j] ** 2 / priors.coef_variance
            shrinking += coef[j, i] ** 2 / priors.coef_variance
            power += int(coef[i, j] != 0) - int(coef[j, i] != 0)
    factor = math.sqrt(chi_square / growing)
    log_ratio = power * math.log(factor) - 0.5 * shrinking * (1 / factor**2 - 1)
    if not math.log(rng.random()) < log_ratio:
        return 1.0
    for t in range(states.shape[1]):
        states[i, t] *= factor
        innovations[i, t] *= factor
    for j in range(len(coef)):
        if j != i:
            coef[i, j] *= factor
            coef[j, i] /= factor
    return factor
