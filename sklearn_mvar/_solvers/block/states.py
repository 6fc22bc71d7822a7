"""Drawing the states, the observation noise and the gains, channel by channel.

Given the other channels, one channel's states have a tridiagonal precision. So they
can be integrated out, and drawn all at once, in O(n_times). Plain Gibbs steps would
barely move when the noise is small, because gain * states is then pinned to the data.
"""

import math

import numpy as np

from ..._utils.types import Array
from ..jit import kernel
from .gains import rescale
from .innovations import apply_change, combine_rows, find_innovations
from .model import Draw, Priors, Series

_NOISE_STEPS = (0.5, 6.0)  # of log noise: from this over sqrt(n_times) up to this
_REDRAW_EVERY = 8  # samples; see _move_deviation


def draw_states(
    draw: Draw, series: Series, priors: Priors, rng: np.random.Generator
) -> None:
    """Update the noise, the states and the gain of every channel."""
    unknowns = (draw.states, draw.gain, draw.noise, draw.coef)
    _draw_channels(unknowns, series, priors, rng)


@kernel
def _draw_channels(
    unknowns: tuple[Array, Array, Array, Array],
    series: Series,
    priors: Priors,
    rng: np.random.Generator,
) -> None:
    states, gain, noise, coef = unknowns
    values, bounds, max_noise = series
    n_times, innovations = states.shape[1], find_innovations(states, coef, bounds)
    slope, change = np.empty(n_times), np.empty(n_times)
    current, offered = np.empty((2, n_times)), np.empty((2, n_times))
    for i in range(len(states)):
        # With the channel's states put at data / gain, no large terms cancel below.
        for t in range(n_times):
            change[t] = values[i, t] / gain[i] - states[i, t]
        band = _prior_band(coef, i, priors.initial_variance)
        _prior_slope(states, innovations, coef, i, bounds, priors, slope)
        _shift_slope(change, band, bounds, slope)

        step = _noise_step(n_times, rng)
        offer = noise[i] * math.exp(step)
        log_ratio = (
            _eliminate(slope, band, gain[i] ** 2 / offer, bounds, offered)
            - _eliminate(slope, band, gain[i] ** 2 / noise[i], bounds, current)
            - priors.noise_shape * step
            - priors.noise_scale * (1 / offer - 1 / noise[i])
        )
        accepted = offer <= max_noise[i] and math.log(rng.random()) < log_ratio
        if accepted:
            noise[i] = offer
        chosen = offered if accepted else current
        _move_deviation(current, chosen, band[3], bounds, change, rng)
        apply_change(states, innovations, coef, i, bounds, change)
        gain[i] /= rescale(states, innovations, coef, i, gain[i], bounds, priors, rng)


@kernel
def _noise_step(n_times: int, rng: np.random.Generator) -> float:
    """Return a step of the log noise, on a scale that is itself random."""
    low, high = _NOISE_STEPS[0] / math.sqrt(n_times), _NOISE_STEPS[1]
    return low * (high / low) ** rng.random() * rng.standard_normal()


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
    from_targets = np.empty(len(slope), np.float32)
    combine_rows(coef[:, i], innovations, from_targets)
    for t in range(len(slope) - 1):
        slope[t + 1] = from_targets[t + 1] - innovations[i, t]
    for start in bounds[:-1]:
        slope[start] = from_targets[start] - states[i, start] / priors.initial_variance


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
def _move_deviation(
    before: Array,
    after: Array,
    own: float,
    bounds: Array,
    change: Array,
    rng: np.random.Generator,
) -> None:
    """Turn ``change`` from data / gain - states into the step to the new states.

    Whitened by the elimination ``before`` the noise moved, the states are standard
    normal and independent of all else. So mirroring them is as valid as redrawing them.
    A few are redrawn: that mixes as well as all, which would be a quarter of a sweep.
    """
    white, carry = np.empty(len(change)), np.empty(len(change))
    for t in range(len(change) - 1):
        root = before[1, t]
        white[t] = change[t] / root + root * (before[0, t] - own * change[t + 1])
    for stop in bounds[1:]:
        root = before[1, stop - 1]
        white[stop - 1] = change[stop - 1] / root + root * before[0, stop - 1]
    for t in range(int(rng.random() * _REDRAW_EVERY), len(white), _REDRAW_EVERY):
        white[t] = rng.standard_normal()
    for t in range(len(change)):
        root = after[1, t]
        white[t], carry[t] = root * (root * after[0, t] + white[t]), own * root * root
    for stop in bounds[1:]:
        carry[stop - 1] = 0.0
    value = 0.0
    for time in range(len(change) - 1, -1, -1):
        u = np.uint64(time)
        value = white[u] + carry[u] * value
        change[u] += value
