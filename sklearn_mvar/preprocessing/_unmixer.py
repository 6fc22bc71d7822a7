"""Removing the instantaneous leakage between channels."""

from typing import Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from .._data.accumulate import accumulate, read_chunks
from .._data.moments import Moments
from .._data.repeats import count_once
from .._data.sources import is_collection, unroll
from .._estimators.base import (
    LaggedEstimator,
    RecordingTransformer,
    match_input,
    new_fit,
    open_for,
    remember_input,
)
from .._solvers.regression import DEPENDENT_PASTS
from .._solvers.unmix import ROWS_PER_COLUMN, unmix
from .._utils.checks import check_integer
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.rank import check_referenced
from .._utils.types import Array, Data, Names
from ..exceptions import LeftOutWarning
from ._rewrite import frames_only_of_tables, rewrite


@fill_doc
@frames_only_of_tables
class Unmixer(OneToOneFeatureMixin, RecordingTransformer, LaggedEstimator):
    """Remove what each channel picks up from the others, without any delay.

    Leakage puts a false edge beside every true one. This finds the matrix, near the
    identity, after which the channels' VAR has the fewest connections. It assumes that
    most pairs are unconnected, and does not remove sensor noise or a signal from
    outside the channels. An average reference is fine. See :doc:`/edge_test`.

    Parameters
    ----------
    order : int
        The number of lags. With fewer than ``3 * n_channels * order`` samples, the fit
        warns and leaves the channels as they are.
    %(reading)s
    %(verbose)s

    Attributes
    ----------
    unmixing_ : ndarray of shape (n_channels, n_channels)
        The new channels are ``unmixing_ @ old``, in the units of the data. Its inverse
        has a unit diagonal, and holds in row ``i`` what channel ``i`` picked up.
    %(fitted_input)s

    See Also
    --------
    sklearn_mvar.stats.edge_test : Unmixes by itself, with ``robust=True``.

    Notes
    -----
    If ``y = L x`` and ``x`` is a sparse VAR with coefficients ``A``, those of ``y`` are
    ``L A L^-1``. As in :footcite:`HaufeEtAl2010`, sparseness identifies the mixing.
    With ``B`` the least-squares coefficients of ``y``, the unmixing ``W`` minimises::

        sum_{j != m} rho(Wald statistic of (W B W^-1)_mj) + ||D||^2 / s^2

    where ``rho`` is bounded, ``D`` is the sum of the steps that lead from ``I`` to
    ``W``, and ``s`` is the size of leak that is expected.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_mvar import GroupLassoVAR, datasets, preprocessing
    >>> raw = datasets.distort(datasets.make_ieeg(16, random_state=0)[0], leak=0.25)
    >>> pipeline = make_pipeline(preprocessing.Unmixer(), GroupLassoVAR()).fit(raw)
    >>> pipeline[-1].connectivity("gpdc").names[:2]
    ['A1', 'A2']
    """

    def fit(self, X: Data, y: object = None) -> Self:
        """Find the unmixing from the clean, continuous segments of the data.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data, as for an estimator's ``fit``.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        order = check_integer("order", self.order)
        with new_fit(self):
            recording = open_for(self, X)
            (moments,) = accumulate(count_once(recording), order)
            needed = ROWS_PER_COLUMN * moments.n_channels * order
            if moments.n_rows < needed:
                warn(
                    LeftOutWarning,
                    "Too little data to unmix, so the channels are left as they are: "
                    f"it has {moments.n_rows} usable samples, and it takes {needed}.",
                    "Use more data, fewer channels or a lower order.",
                )
                self.unmixing_ = np.eye(moments.n_channels)
            else:
                self.unmixing_ = find_unmixing(moments, recording.ch_names)
        self.ch_names_ = list(recording.ch_names)
        remember_input(self, recording)
        return self

    def transform(self, X: Data) -> Data:
        """Return a copy of the data, with the fitted channels unmixed.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data. Channels are matched by name, those of an array by position.

        Returns
        -------
        unmixed : Raw | Epochs | ndarray | DataFrame | list
            Of the type, shape and channel names of ``X``. Other channels are unchanged.
        """
        check_is_fitted(self, "unmixing_")
        if is_collection(X := unroll(X)) and len(X):
            return [self.transform(item) for item in X]
        recording = match_input(self, X, self.ch_names_, None)
        for _ in read_chunks(recording, 0):
            pass  # a NaN outside the BAD spans is named now, before it has spread
        return rewrite(X, recording, self._mix)

    def _mix(self, data: Array) -> Array:
        with np.errstate(all="ignore"):  # BAD spans may hold anything
            return self.unmixing_ @ data


def find_unmixing(moments: Moments, ch_names: Names) -> Array:
    """Return the unmixing matrix in the units of the data."""
    correlations, scale = moments.correlations(), np.sqrt(moments.variance)
    null_space = check_referenced(correlations[:, 0, :, 0], ch_names, "Unmixing")
    try:
        unmixing = unmix(correlations, null_space, moments.n_rows)
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"The channels cannot be unmixed: {DEPENDENT_PASTS}"
        ) from error
    return unmixing * np.divide.outer(scale, scale)
