"""From an estimator and its data to the tested edges."""

import numpy as np

from ..._data.accumulate import accumulate, count_rows
from ..._data.quality import warn_about_quality
from ..._data.recording import Recording
from ..._estimators.base import BaseVAR, open_for
from ..._estimators.capabilities import Capabilities
from ..._estimators.driving import fit_clone, prepare_estimator
from ..._utils.docs import fill_doc
from ..._utils.messages import log_level
from ..._utils.rank import check_independent
from ..._utils.threads import count_threads, single_threaded_blas, thread_map
from ..._utils.types import Array, Data, Names, Picks, Verbose
from .._correction import adjust, check_correction
from .controls import select_controls
from .result import EdgeTestResult
from .scores import Design, given_all, given_selected

_ROWS_PER_COLUMN = 3  # with fewer, so many controls leave the test little power
_FEWEST_ROWS_PER_COLUMN = 2
_MOST_CONTROLS = 32  # each pair has a regression of its own
_FEWEST_ROWS_PER_LAG = 12
_OTHER_REFERENCE = "use a bipolar or the original reference"


@fill_doc
def edge_test(
    estimator: BaseVAR | None,
    inst: Data,
    *,
    level: float = 0.05,
    correction: str | None = "fdr",
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    verbose: Verbose = None,
) -> EdgeTestResult:
    """Test whether each channel's past predicts each other, given all the rest.

    The test allows for residuals that are autocorrelated, heavy-tailed or of changing
    size. Every edge is tested, whether a sparse fit keeps it or not, and without any
    penalty, so selection does not bias the p-values.

    Parameters
    ----------
    estimator : estimator
        A lasso, ridge or least squares, which gives the order and the channels. It is
        left as it is. With fewer than ``3 * n_channels * (order + 1)`` samples, a lasso
        also selects the channels to control for. The others need two thirds of that.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, as for the estimator's ``fit``. Channels must be linearly independent,
        which rules out an average reference. Subtract any evoked response first.
    level : float
        The error rate to control.
    correction : "fdr" | "holm" | "hochberg" | None
        The false discovery rate (Benjamini and Hochberg), or family-wise control.
    picks, sfreq, ch_names
        If given, these replace the estimator's own.
    %(verbose)s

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
    fresh = prepare_estimator(
        estimator, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    with log_level(fresh.verbose), single_threaded_blas():
        recording = open_for(fresh, inst)
        declared = fresh.capabilities(len(recording.ch_names))
        if not declared.lagged_regression:
            raise TypeError(
                f"edge_test does not support {type(fresh).__name__}, whose connections "
                "are not lagged regressions between channels. Pass GroupLassoVAR, "
                "WeightedGroupLassoVAR, RidgeVAR or LeastSquaresVAR."
            )
        controls = _check_size(declared, recording)
        design = Design(recording, *accumulate(recording, declared.order + 1))
        present = design.covariance[:, 0, :, 0]
        check_independent(present, recording.ch_names, "The test", _OTHER_REFERENCE)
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


def _check_size(declared: Capabilities, recording: Recording) -> str:
    """Return whether the data can bear all channels as controls, or selected ones."""
    n_channels, n_lags = len(recording.ch_names), declared.order + 1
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
    if declared.sparse:
        return "all" if n_rows >= _ROWS_PER_COLUMN * n_columns else "selected"
    if n_rows < (needed := _FEWEST_ROWS_PER_COLUMN * n_columns):
        raise ValueError(
            f"Too little data to test edges given all {n_channels} channels: {found}, "
            f"and it takes {needed}. Pass GroupLassoVAR, which selects the channels "
            "to control for, or use more data, fewer channels or a lower order."
        )
    return "all"


def _select(lasso: BaseVAR, design: Design) -> Array:
    moments = design.moments
    limit = min(
        moments.n_rows // (_ROWS_PER_COLUMN * moments.order) - 2, _MOST_CONTROLS
    )
    controls = select_controls(
        fit_clone(lasso, design.recording).model_,
        design.covariance,
        np.sqrt(moments.variance),
        moments.n_rows,
        limit,
    )
    with thread_map(count_threads(getattr(lasso, "n_jobs", None))) as mapper:
        return given_selected(design, controls, mapper)
