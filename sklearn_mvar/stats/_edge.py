"""A test of each direct connection in one recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._connectivity.var import open_for, prepare_estimator
from .._data.accumulate import accumulate, count_rows
from .._data.quality import warn_about_quality
from .._data.recording import Recording
from .._estimators.group_lasso import GroupLassoVAR
from .._estimators.least_squares import LeastSquaresVAR
from .._estimators.ridge import RidgeVAR
from .._utils.messages import log_level
from .._utils.threads import count_threads, single_threaded_blas, thread_map
from .._utils.types import Array, Verbose
from ._collinear import check_independent
from ._correction import adjust, check_correction
from ._edge_controls import select_controls
from ._edge_scores import Design, given_all, given_selected

_ROWS_PER_COLUMN = 3  # with fewer, so many controls leave the test little power
_FEWEST_ROWS_PER_COLUMN = 2
_MOST_CONTROLS = 32  # each pair has a regression of its own
_FEWEST_ROWS_PER_LAG = 12


@dataclass(frozen=True, repr=False, eq=False)
class EdgeTestResult:
    """What :func:`edge_test` found. Arrays are indexed ``[source, target]``.

    Attributes
    ----------
    p_values : ndarray of shape (n_channels, n_channels)
        The p-values before correction. The diagonal is not tested, and is NaN.
    adjusted_p_values : ndarray of shape (n_channels, n_channels)
        The p-values after correction.
    significant : ndarray of bool, shape (n_channels, n_channels)
        Where the adjusted p-value is at most ``level``: a ``mask`` for the figures.
    ch_names : list of str
        The channels.
    controls : str
        ``"all"`` if each test was given all other channels, or ``"selected"`` if the
        data was too short for that and the lasso chose among them.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many edges.
    """

    p_values: Array
    adjusted_p_values: Array
    significant: Array
    ch_names: list[str]
    controls: str
    level: float
    correction: str | None

    def to_frame(self) -> pd.DataFrame:
        """List the tested edges, lowest p-value first.

        Returns
        -------
        table : DataFrame
            One row an edge, with its channels and results.
        """
        edges, names = np.nonzero(~np.isnan(self.p_values)), np.array(self.ch_names)
        columns = {
            "source": names[edges[0]],
            "target": names[edges[1]],
            "p_value": self.p_values[edges],
            "adjusted_p_value": self.adjusted_p_values[edges],
            "significant": self.significant[edges],
        }
        frame = pd.DataFrame(columns)
        return frame.sort_values("p_value", kind="stable", ignore_index=True)

    def __repr__(self) -> str:
        return (
            f"<EdgeTestResult | {self.significant.sum():,} of "
            f"{np.isfinite(self.p_values).sum():,} edges significant at {self.level:g} "
            f"({self.correction or 'uncorrected'}), given {self.controls} channels>"
        )


def edge_test(
    estimator: Any,
    inst: Any,
    *,
    level: float = 0.05,
    correction: str | None = "fdr",
    picks: Any = None,
    sfreq: float | None = None,
    ch_names: Any = None,
    verbose: Verbose = None,
) -> EdgeTestResult:
    """Test whether each channel's past predicts each other, given all the rest.

    The test allows for residuals that are autocorrelated, heavy-tailed or of changing
    size. Every edge is tested, whether a sparse fit keeps it or not, and without any
    penalty, so selection does not bias the p-values.

    Parameters
    ----------
    estimator : GroupLassoVAR | WeightedGroupLassoVAR | RidgeVAR | LeastSquaresVAR
        It gives the order and the channels; fitted or not, it is left as it is. With
        fewer than ``3 * n_channels * (order + 1)`` samples, a lasso also selects the
        channels to control for. The others need two thirds of that number.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, as for the estimator's ``fit``. Channels must be linearly independent,
        which rules out an average reference. Subtract any evoked response first.
    level : float
        The error rate to control.
    correction : "fdr" | "holm" | "hochberg" | None
        The false discovery rate (Benjamini and Hochberg), or family-wise control.
    picks, sfreq, ch_names
        If given, these replace the estimator's own.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    result : EdgeTestResult
        P-values and significant edges, indexed ``[source, target]``.

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets, stats
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> stats.edge_test(GroupLassoVAR(), raw).significant.shape
    (16, 16)
    """
    check_correction(level, correction)
    fresh = _check_estimator(
        prepare_estimator(
            estimator, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
        )
    )
    with log_level(fresh.verbose), single_threaded_blas():
        recording = open_for(fresh, inst)
        controls = _check_size(fresh, recording)
        design = Design(recording, *accumulate(recording, fresh.order + 1))
        check_independent(design.covariance[:, 0, :, 0], recording.ch_names)
        warn_about_quality(recording)
        try:
            p_values = (
                given_all(design) if controls == "all" else _select(fresh, design)
            )
        except np.linalg.LinAlgError as error:
            raise ValueError(
                "The channels' pasts are linearly dependent, so no edge can be tested. "
                "Use data that is not narrowly filtered, leave out channels that are "
                "pure sinusoids or delayed copies, or lower the order."
            ) from error
    np.fill_diagonal(p_values, np.nan)
    adjusted = adjust(p_values, correction)
    names = list(recording.ch_names)
    return EdgeTestResult(
        p_values, adjusted, adjusted <= level, names, controls, level, correction
    )


def _check_estimator(estimator: Any) -> Any:
    if not isinstance(estimator, GroupLassoVAR | RidgeVAR | LeastSquaresVAR):
        raise TypeError(
            f"edge_test does not support {type(estimator).__name__}, whose connections "
            "are not lagged regressions between channels. Pass GroupLassoVAR, "
            "WeightedGroupLassoVAR, RidgeVAR or LeastSquaresVAR."
        )
    return estimator


def _check_size(estimator: Any, recording: Recording) -> str:
    """Return whether the data can bear all channels as controls, or selected ones."""
    n_channels, n_lags = len(recording.ch_names), estimator.order + 1
    if n_channels < 2:
        raise ValueError("An edge needs two channels, but the data has only one.")
    n_rows = count_rows(recording, n_lags)
    longest = max(map(len, recording.segments), default=0)
    found = (
        f"{n_rows} samples have the {n_lags} samples of past that the test needs (the "
        f"longest clean segment has {longest} samples)"
    )
    if n_rows < (needed := _FEWEST_ROWS_PER_LAG * n_lags):
        raise ValueError(
            f"Too little data to test edges: {found}, and it takes {needed}. Use more "
            "data, longer segments or a lower order."
        )
    n_columns = n_channels * n_lags
    if isinstance(estimator, GroupLassoVAR):
        return "all" if n_rows >= _ROWS_PER_COLUMN * n_columns else "selected"
    if n_rows < (needed := _FEWEST_ROWS_PER_COLUMN * n_columns):
        raise ValueError(
            f"Too little data to test edges given all {n_channels} channels: {found}, "
            f"and it takes {needed}. Pass GroupLassoVAR, which selects the channels "
            "to control for, or use more data, fewer channels or a lower order."
        )
    return "all"


def _select(lasso: GroupLassoVAR, design: Design) -> Array:
    lasso._fit_recording(design.recording)
    moments = design.moments
    limit = min(
        moments.n_rows // (_ROWS_PER_COLUMN * moments.order) - 2, _MOST_CONTROLS
    )
    controls = select_controls(
        lasso.model_,
        design.covariance,
        np.sqrt(moments.variance),
        moments.n_rows,
        limit,
    )
    with thread_map(count_threads(lasso.n_jobs)) as mapper:
        return given_selected(design, controls, mapper)
