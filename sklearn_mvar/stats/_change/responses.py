"""What is left of an evoked response that varies from trial to trial.

Its size and latency vary along its own shape and derivative. Whatever else varies
correlates the innovations of different trials, and so shows as their principal
components. Innovations are white, and indexed [row, trial, channel].
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from ..._utils.findings import warn
from ..._utils.types import Array
from ...exceptions import MisfitWarning
from .pooled import LEAST_POWER, trial_products

_MOST_SHARED = 2  # a size and a latency
# The largest singular value of white noise exceeds the sum of the roots of its sides by
# this with a chance under 0.05, by Gaussian concentration.
_MARGIN = np.sqrt(-2 * np.log(0.05))
_TRIALS_PER_COMPONENT = 4  # by choice: each component costs the test one trial
_MANY_COMPONENTS = 5  # by choice: trials of rest show one or none


def response_shapes(evoked: Array, null_space: Array) -> Array:
    """Return each channel's response and its derivative as trials of unit size.

    They share any average reference of the data.
    """
    courses = np.stack(
        [evoked - evoked.mean(axis=0), np.gradient(evoked, axis=0)], axis=1
    )
    courses /= np.linalg.norm(courses, axis=0).clip(1e-300)
    places = np.eye(len(null_space)) - null_space @ null_space.T
    return (courses[..., np.newaxis] * places).reshape(len(evoked), -1, len(places))


def size_and_latency_terms(sizes: Array, gram: Array) -> Array:
    """Return polynomials in what the shapes' sizes share, (n_trials, n_terms).

    A size and a latency that channels share are the leading singular vectors of the
    sizes, (n_trials, n_shapes). By Taylor's expansion, what the shapes miss of the
    response varies with those and with their products. ``gram`` is of the shapes.
    """
    values, vectors = np.linalg.eigh(gram)
    kept = values > LEAST_POWER * values[-1]
    white = sizes @ (vectors[:, kept] * np.sqrt(values[kept]))
    trials, singular, _ = np.linalg.svd(white, full_matrices=False)
    shared = trials.T[singular > np.sqrt(white.shape).sum() + _MARGIN][:_MOST_SHARED]
    terms = [*shared, *(a * b for a, b in combinations_with_replacement(shared, 2))]
    return np.reshape(terms[: _most_components(len(sizes))], (-1, len(sizes))).T


def varying_responses(innovations: Array, known: Array) -> tuple[Array, bool]:
    """Add to the known components those beyond the law of Marchenko and Pastur.

    Return them orthonormal, (n_trials, n), and whether they are all that there are.
    """
    n_trials = innovations.shape[1]
    products = trial_products(innovations, innovations)
    removed = np.linalg.qr(np.c_[np.ones(n_trials), known])[0]
    # One at a time, since a large component hides the next.
    while True:
        found = _next_component(products, removed, innovations.size / n_trials)
        if found is None or removed.shape[1] > _most_components(n_trials):
            return removed[:, 1:], found is None
        removed = np.linalg.qr(np.c_[removed, found])[0]


def _most_components(n_trials: int) -> int:
    return n_trials // _TRIALS_PER_COMPONENT


def _next_component(products: Array, removed: Array, size: float) -> Array | None:
    """Return the largest that is left among trials of equal power, if it is no chance.

    The trials are scaled before the removal, which itself leaves them unequal.
    """
    rest, rank = _complement(removed), len(removed) - removed.shape[1]
    power = (rest @ products @ rest).diagonal() / rest.diagonal().clip(LEAST_POWER)
    scale = np.sqrt(power.clip(LEAST_POWER * power.max()))
    rest = _complement(np.linalg.qr(removed / scale[:, np.newaxis])[0])
    values, vectors = np.linalg.eigh(rest @ (products / np.outer(scale, scale)) @ rest)
    edge = (1 + np.sqrt(rank / size)) ** 2 * values.sum() / rank
    return vectors[:, -1] * scale if values[-1] > edge else None


def _complement(basis: Array) -> Array:
    return np.eye(len(basis)) - basis @ basis.T


def response_weights(along_components: Array, n_trials: int) -> Array:
    """Return the inverse of the variance with the response in it, [row, channel].

    What is left of a response is largest where it varies most, as at a sharp start. The
    standardised residuals along the components are independent of the tested trials.
    """
    excess = (along_components**2 - 1).sum(axis=1).clip(0)
    return 1 / (1 + excess / n_trials)


def warn_of_the_rest(components: Array) -> None:
    """Say that the search for components ran out of trials, unless they are few."""
    if components.shape[1] >= _MANY_COMPONENTS:
        warn(
            MisfitWarning,
            "The evoked response varies between trials in more ways than can be taken "
            "out.",
            "Distrust changes at its start, use more trials, or align them to it.",
        )


def independent_trials(components: Array) -> Array:
    """Return orthonormal mixtures of trials, free of their mean and the components.

    Plain residuals would be correlated. These are Theil's, each as near to one trial
    as can be, and there is one fewer for each thing that is removed.
    """
    removed = np.linalg.qr(np.c_[np.ones(len(components)), components])[0]
    kept = np.sort(linalg.qr(removed.T, pivoting=True)[2][removed.shape[1] :])
    return linalg.polar(_complement(removed)[kept])[0]
