"""What is left of an evoked response that varies from trial to trial.

Its size and latency vary along its own shape and derivative. Whatever else varies
correlates the innovations of different trials, and so shows as their principal
components. Innovations are white, and indexed [row, trial, channel].
"""

import numpy as np
from scipy import linalg

from ..._utils.messages import warn
from ..._utils.types import Array
from ...exceptions import MisfitWarning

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


def varying_responses(innovations: Array) -> Array:
    """Return the components beyond the law of Marchenko and Pastur, (n_trials, n)."""
    n_trials = innovations.shape[1]
    size = innovations.size / n_trials
    products = np.tensordot(innovations, innovations, ((0, 2), (0, 2)))
    found = np.empty((n_trials, 0))
    # One at a time, since a large component hides the next.
    for rank in n_trials - 1 - np.arange(n_trials // _TRIALS_PER_COMPONENT):
        scale = np.sqrt(products.diagonal().clip(1e-300))
        values, vectors = np.linalg.eigh(products / np.outer(scale, scale))
        if values[-1] <= (1 + np.sqrt(rank / size)) ** 2 * n_trials / rank:
            break
        found = np.linalg.qr(np.c_[found, vectors[:, -1] * scale])[0]
        rest = np.eye(n_trials) - found @ found.T
        products = rest @ products @ rest
    return found


def warn_if_too_many(components: Array) -> None:
    """Warn if the search for components ran out of trials."""
    n_trials, count = components.shape
    if count >= max(n_trials // _TRIALS_PER_COMPONENT, _MANY_COMPONENTS):
        warn(
            "The evoked response varies between trials in more ways than can be taken "
            "out, as a sharp one with an unsteady latency does. Distrust changes at "
            "its start, or align the trials to it.",
            MisfitWarning,
        )


def independent_trials(components: Array) -> Array:
    """Return orthonormal mixtures of trials, free of their mean and the components.

    Plain residuals would be correlated. These are Theil's, each as near to one trial
    as can be, and there is one fewer for each thing that is removed.
    """
    removed = np.linalg.qr(np.c_[np.ones(len(components)), components])[0]
    kept = np.sort(linalg.qr(removed.T, pivoting=True)[2][removed.shape[1] :])
    return linalg.polar((np.eye(len(removed)) - removed @ removed.T)[kept])[0]
