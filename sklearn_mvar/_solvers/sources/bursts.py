"""How much bursts of power raise the variance of each pair's z-scores.

Spikes and artifacts that reach two sources at once leave their mean imaginary part at
zero, but not its variance. The scatter of the windows' own scores measures that
variance (a sandwich estimator, with one lag for the windows' overlap: Newey and West
1987).
"""

from collections.abc import Iterable

import numpy as np

from ..._utils.types import Array
from .spectrum import BINS
from .terms import Terms

_STANDARD_ERRORS = 2.0  # of the estimate, by which it must exceed 1 to count


def burst_inflation(terms: Terms, batches: Iterable[Array]) -> Array:
    """Return a factor of at least 1 for each pair, from ``fourier_batches``."""
    if not terms.pairs:
        return np.ones(0)
    scores = np.concatenate([_scores(terms, batch) for batch in batches])
    scores -= scores.mean(axis=0)
    variance = (scores**2).sum(axis=0) + 2 * (scores[1:] * scores[:-1]).sum(axis=0)
    error = np.sqrt(6 / scores[..., 0].size)
    return (variance.mean(axis=0) - _STANDARD_ERRORS * error).clip(1)


def _scores(terms: Terms, batch: Array) -> Array:
    """Return each window's share of the z-scores, [window, lag, pair]."""
    spectrum, (first, second) = terms.spectrum, terms.ends()
    filters = np.stack([x.filters for x in terms.sources], axis=2)
    signals = batch @ (spectrum.whitener.T @ filters).repeat(BINS, axis=0)
    signals = signals.reshape(*spectrum.weights.shape, *signals.shape[1:])
    products = (signals[..., first] * signals[..., second].conj()).imag
    weights = spectrum.weights * spectrum.scale[:, np.newaxis]
    sines = np.column_stack([pair.sine for pair in terms.pairs])
    by_band = np.einsum("fb,fbwp->wfp", weights, products) / sines
    return (spectrum.sines @ by_band).astype(np.float32)
