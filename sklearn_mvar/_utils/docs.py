"""The text of the parameters and attributes that several docstrings share."""

import re
import textwrap

from .types import T

_SHARED = {
    "picks": """
picks : str | list | slice | None
    Channel names, types or indices. None takes the estimator's, if one is passed, and
    by default the good data channels.""",
    "reading": """
%(picks)s
sfreq : float | None
    The sampling rate of arrays, in Hz.
ch_names : list of str | None
    The channel names of arrays.""",
    "verbose": """
verbose : bool | str | int | None
    MNE's log level. Long runs show a progress bar at ``"info"``.""",
    "random_state": """
random_state : int | Generator | RandomState | None
    The random seed.""",
    "method": """
method : str | list of str
    A measure of :meth:`VARModel.connectivity`, such as ``"gpdc"``, or another that the
    estimator gives. The measures in a list share each fit.""",
    "freqs": """
freqs : array-like of shape (n_freqs,) | None
    Frequencies in Hz, from 0 to Nyquist.""",
    "request": """
bands : dict | None
    Bands to average within, as in ``{"alpha": (8, 14)}``. By default the result is the
    mean from 0 to Nyquist, and Granger causality is that of the time domain.
regions : dict | list | None
    The region of each channel name, or one label per picked channel. Regions become the
    nodes, in order of first appearance. ``"bpdc"`` and ``"granger"`` treat each as one
    block, and after :class:`RegionalPCAVAR` take its regions by default. The others
    average over pairs of distinct channels.
noise : "diagonal" | "full" | None
    Whether to ignore or to use the correlation of the innovations between channels
    (for the block measures, between regions). None is ``"diagonal"`` for gPDC and bPDC,
    and ``"full"`` for the coherences and Granger causality. It does not enter
    ``"pdc"``, ``"dtf"`` and ``"dc"``.""",
    "baseline": """
baseline : tuple of float | None
    Its start and stop in seconds, with None for an end of the data, as in MNE. The mean
    of the windows whose centres lie in it is subtracted.""",
    "fitted_input": """
findings_ : list of Finding
    The reasons to doubt the fit, each with its remedy.
ch_names_ : list of str
    The modelled channels.
n_features_in_ : int
    The number of channels in the input, picked or not.
feature_names_in_ : ndarray of str
    Their names, if the input had any.""",
    "fitted": """
model_ : VARModel
    The fitted model.
coef_ : ndarray of shape (order, n_channels, n_channels)
    Its coefficients, indexed ``[lag, target, source]``.
intercept_ : ndarray of shape (n_channels,)
    Its constant term.
noise_cov_ : ndarray of shape (n_channels, n_channels)
    The covariance of its residuals.
%(fitted_input)s""",
    "lasso": """
alpha : float | "cv"
    The penalty as a share of ``lambda_max``, or ``"cv"`` to choose it for each target
    by held-out prediction error. 0 gives least squares.
alphas : array-like of shape (n_alphas,) | None
    The candidates for ``"cv"``, all of which are tried. By default they descend in five
    steps per decade until a target's error has turned up. They start from 1, or with
    weights from a penalty that leaves the models nearly empty.
cv : int
    The number of contiguous folds.
scaling : "whiten" | "channel" | "none"
    What ``||a_j||`` measures: the standard deviation of the source's contribution, the
    Euclidean norm on channels of unit variance, or the Euclidean norm in the units of
    the data, as in Endemann et al. (2022).
lambda_max : "residual" | "paper"
    The penalty at ``alpha=1``: the smallest that leaves no connection at unit weights,
    or the smallest that would zero the own past too, which is far larger.
debias : bool
    Whether to refit the kept connections by least squares. Cross-validation then scores
    the refitted models.
tol : float
    How far the fit may be from the optimality conditions, relative to the penalty.
max_iter : int
    The most iterations for one target and penalty.
%(reading)s
%(threads)s
%(verbose)s""",
    "threads": """
n_jobs : int | None
    The number of threads; -1 is one per core. None takes as many as BLAS would, which
    is every core unless joblib, Dask or ``OMP_NUM_THREADS`` has set a share. The limit
    also holds for this estimator's measures, tests and diagnostics.""",
    "permutations": """
level : float
    The error rate to control. The intervals are at ``1 - level``.
correction : "max" | "fdr" | "holm" | "hochberg" | None
    ``"max"`` controls the chance of any false edge, by the largest statistic of each
    permutation. ``"fdr"`` controls the false discovery rate, and finds more where much
    differs.
n_resamples : int
    The number of permutations.""",
    "anatomy": """
anatomy : dict of ndarray
    The table's columns on how near each two nodes lie: ``same_shaft``,
    ``shared_contact``, ``neighbours`` and, with positions, ``distance`` in metres.""",
    "interval": """
interval : tuple | None
    The lower and the upper bound of ``con``, from ``connectivity_interval``.""",
    "events": """
events : dict | None
    Times to mark, by name, in seconds on the axis of ``con.times``. The annotations of
    the ``Raw`` that ``con`` was computed from are marked anyway.""",
    "ax": """
ax : Axes | None
    Ordinary (not polar or 3-D) axes to draw on; by default a new figure.""",
    "figure": """
Returns
-------
fig : matplotlib.figure.Figure
    The figure, not yet shown.""",
}


def fill_doc(item: T) -> T:
    """Replace each line ``%(name)s`` of a docstring with the shared text."""
    item.__doc__ = item.__doc__ and _fill(item.__doc__)  # python -OO drops docstrings
    return item


def _fill(text: str) -> str:
    return re.sub(
        r"(?m)^( *)%\((\w+)\)s$",
        lambda line: textwrap.indent(_fill(_SHARED[line[2]].lstrip()), line[1]),
        text,
    )
