"""The base of the estimators that need only the lagged second moments."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from .._data.accumulate import accumulate
from .._data.moments import Moments, total
from .._data.recording import Recording
from .._model.var_model import VARModel
from .._utils.checks import check_integer, check_option, check_positive
from .._utils.threads import (
    MANY_COLUMNS,
    single_threaded_blas,
    thread_map,
    threads_for_fit,
)
from .._utils.types import Array, Names
from .base import BaseVAR
from .capabilities import Capabilities


class MomentVAR(BaseVAR):
    """The base of estimators that need only the lagged second moments of the data.

    Subclasses write :meth:`solve`, and then also work in :func:`select_order` and
    inside :class:`RegionalPCAVAR`. The parameters and the attributes are those of
    :class:`BaseVAR`. See :doc:`/extending`.

    See Also
    --------
    BaseVAR : The base of estimators that need the samples.
    """

    _uses_rows = False  # whether short data is best left as rows

    @abstractmethod
    def solve(
        self, moments: Moments, folds: Sequence[Moments], ch_names: Names
    ) -> Array:
        """Return the coefficients. Subclasses write this; :meth:`fit` calls it.

        Parameters
        ----------
        moments : object
            ``moments.covariance()`` is that of ``[y(t), y(t - 1), ..., y(t - order)]``,
            with channel ``j`` at lag ``k`` in row ``k * n_channels + j``, over
            ``moments.n_rows`` samples.
        folds : list
            The same for each fold that :meth:`capabilities` asks for.
            ``moments - fold`` is that of the other folds.
        ch_names : list of str
            The channels.

        Returns
        -------
        coef : ndarray of shape (order, n_channels, n_channels)
            Indexed ``[lag, target, source]``.
        """

    def _fit_threads(self, n_channels: int) -> AbstractContextManager[None]:
        small = n_channels * self.order < MANY_COLUMNS
        return single_threaded_blas() if small else nullcontext()

    def estimate(self, recording: Recording) -> VARModel:
        """Accumulate the moments of a recording in chunks, and :meth:`solve` them."""
        n_channels = len(recording.ch_names)
        n_folds = self.capabilities(n_channels).n_folds
        with thread_map(self._n_threads(n_channels)) as mapper:
            folds = accumulate(
                recording, self.order, n_folds, mapper, keep_rows=self._uses_rows
            )
        return self._model_of(folds, recording.ch_names, recording.sfreq)

    def _model_of(
        self, folds: Sequence[Moments], ch_names: Names, sfreq: float | None
    ) -> VARModel:
        whole = total(folds)
        coef = self.solve(whole, folds, ch_names)
        if np.shape(coef) != (shape := (whole.order, len(ch_names), len(ch_names))):
            raise TypeError(
                f"{type(self).__name__}.solve must return the shape {shape}; got "
                f"{np.shape(coef)}."
            )
        dof = whole.n_rows - self._n_fitted(whole.n_channels)
        return VARModel(
            coef,
            whole.residual_covariance(coef) * (whole.n_rows / dof),
            intercept=whole.intercept(coef),
            sfreq=sfreq,
            ch_names=ch_names,
        )

    def _held_out_errors(self, folds: Sequence[Moments], ch_names: Names) -> Array:
        """Return each channel's mean squared error, leaving out each fold in turn."""
        if self.capabilities(len(ch_names)).n_folds > 1 and len(folds) < 3:
            raise ValueError("cv must be at least 3 to choose an inner alpha as well.")
        errors = np.zeros(len(ch_names))
        for held_out in folds:
            training = [fold for fold in folds if fold is not held_out]
            coef = self._model_of(training, ch_names, None).coef
            errors += held_out.squared_error(coef, centre=total(training).means)
        return errors / sum(fold.n_rows for fold in folds)

    def _pair_parameters(self, ch_names: Names) -> dict[str, Array]:
        """Return the checked parameters that have a value for each channel pair."""
        return {}

    def _check_channels(self, ch_names: Names) -> None:
        self._pair_parameters(ch_names)

    def _n_threads(self, n_channels: int) -> int:
        """Return how many folds may be worked on at once."""
        return threads_for_fit(n_channels * self.order, getattr(self, "n_jobs", 1))

    def _n_fitted(self, n_channels: int) -> int:
        """Return the degrees of freedom that the noise covariance is corrected for."""
        return 0


class PenalisedVAR(MomentVAR):
    """An estimator whose ``alpha`` is a number, or is chosen on ``cv`` folds."""

    alpha: float | str
    cv: int
    cv_errors_: Array | None

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare the folds that ``alpha="cv"`` needs."""
        n_folds = self.cv if self.alpha == "cv" else 1
        return Capabilities(order=self.order, n_folds=n_folds, shrinks=self.alpha != 0)

    def _settings(self) -> list[str]:
        how = f"chosen by cross-validation over {self.cv} contiguous folds"
        how = how if self.alpha == "cv" else f"fixed at alpha = {self.alpha:g}"
        return [f"The penalty was {how}."]

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if isinstance(self.alpha, str):
            check_option("alpha, if not a number,", self.alpha, ["cv"])
        else:
            check_positive("alpha", self.alpha, allow_zero=True)
        check_integer("cv (a number of contiguous folds)", self.cv, 2)

    def _held_out_errors(self, folds: Sequence[Moments], ch_names: Names) -> Array:
        if self.alpha != "cv":
            return super()._held_out_errors(folds, ch_names)
        # Its search has these errors already; nesting would cost five times as much.
        self.solve(total(folds), folds, ch_names)
        return np.nanmin(np.asarray(self.cv_errors_), axis=0)
