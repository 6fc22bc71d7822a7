"""The network of each epoch as a row of features."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.quality import check_quality
from .._data.recording import Recording
from .._data.repeats import warn_if_overlapping
from .._data.sources import is_collection
from .._data.trials import split_trials, time_axis
from .._estimators.base import (
    RecordingTransformer,
    match_input,
    new_fit,
    open_for,
    remember_input,
)
from .._estimators.driving import capabilities_of, fit_clone, plan_requests
from .._estimators.windows import Windows
from .._estimators.wrappers import Estimator, Unwrapped, Wrapped, unwrap
from .._model.containers import unpack
from .._model.request import Request, check_result_size
from .._model.var_model import is_stable
from .._utils.calls import public_call
from .._utils.checks import check_n_jobs, check_pair
from .._utils.docs import fill_doc
from .._utils.errors import prefix_errors
from .._utils.findings import collect_findings, warn, warn_of
from .._utils.messages import log_level
from .._utils.parallel import parallel_map
from .._utils.types import Array, Bands, Data, Methods, Regions
from ..exceptions import MVARWarning, UnstableModelWarning


@fill_doc
@dataclass(eq=False, repr=False)
class ConnectivityFeatures(RecordingTransformer):
    """Turn each epoch into the edges of its own network, for a classifier.

    Every epoch gets a fit of its own, and nothing is learned across epochs. So it is
    safe, and faster, to transform all epochs once before cross-validating. Only the
    steps of a ``Pipeline`` that is given as ``estimator`` learn from the epochs of
    :meth:`fit`: see :ref:`pipelines`.

    A classifier needs no edge to be true, so line noise and the like are not warned of.
    They are listed in ``findings_``: read that before you interpret a feature's weight.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search | None
        What to fit to each epoch; ``GroupLassoVAR()`` by default. A
        :class:`TimeVaryingVAR`, with one length of window, gives features for each.
    %(method)s
    %(request)s
    %(reading)s
    n_jobs : int | None
        The number of epochs to fit at once, with joblib.
    %(verbose)s

    Attributes
    ----------
    %(fitted_input)s

    See Also
    --------
    var_connectivity : One network from all epochs together.

    Examples
    --------
    >>> import mne
    >>> from sklearn_mvar import ConnectivityFeatures, datasets
    >>> raw, truth = datasets.make_ieeg(4, random_state=0)
    >>> epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True, verbose=False)
    >>> features = ConnectivityFeatures(bands={"alpha": (8, 14)})
    >>> features.fit_transform(epochs).shape
    (5, 12)
    >>> features.get_feature_names_out()[0]
    'gpdc alpha A1 -> A2'
    """

    estimator: Wrapped | None = None
    method: Methods = "gpdc"
    _: KW_ONLY
    bands: Bands | None = None
    regions: Regions | None = None
    noise: str | None = None
    n_jobs: int | None = None

    @public_call
    def fit(self, X: Data, y: object = None) -> Self:
        """Fix the channels and the features, trying the settings on the first epoch.

        Parameters
        ----------
        X : Epochs | array-like of shape (n_epochs, n_channels, n_times) | list
            The epochs. In a list, each Raw or 2-D array counts as one epoch.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        check_n_jobs(self.n_jobs)
        fresh = unwrap(self.estimator).fresh(
            picks=self.picks, sfreq=self.sfreq, ch_names=self.ch_names
        )
        self._steps, estimator = fresh
        options = {"bands": self.bands, "regions": self.regions, "noise": self.noise}
        with new_fit(self):
            recording = open_for(estimator, X := fresh.fit_steps(X))
            _check_epoched(X, recording)
            requests = plan_requests(estimator, recording, self.method, **options)
            self._windows = _find_windows(estimator, recording)
            self._names = [
                name for one in requests for name in _edge_names(one, self._windows)
            ]
            epoch = next(_load_epochs(recording))
            _row(estimator, requests, options, self._windows, *epoch)
        self.findings_ += check_quality(recording, capabilities_of(estimator).latent)
        self._task = estimator, [request.method for request in requests], options
        self._sfreq, self.ch_names_ = recording.sfreq, list(recording.ch_names)
        remember_input(self, recording)
        return self

    @public_call
    def transform(self, X: Data) -> Array:
        """Fit a model to each epoch, and list its edges.

        Parameters
        ----------
        X : Epochs | array-like of shape (n_epochs, n_channels, n_times) | list
            The epochs. Channels are matched by name, those of an array by position.

        Returns
        -------
        features : ndarray of shape (n_epochs, n_features)
            By method, then source, target, band and window. A node has no edge to
            itself, and the symmetric coherences have one edge a pair. Granger causality
            is NaN, with a warning, for an epoch whose model is unstable.
        """
        check_is_fitted(self, "ch_names_")
        (estimator, methods, options), windows = self._task, self._windows
        X = Unwrapped(self._steps, estimator).transform(X)
        recording = match_input(self, X, self.ch_names_, self._sfreq)
        _check_epoched(X, recording)
        if windows and any(
            s.n_times != windows.axis.n_times for s in recording.sources
        ):
            raise ValueError(
                "Features over time need epochs as long as those of the fit, which had "
                f"{windows.axis.n_times} samples. Crop them to the same times."
            )
        requests = plan_requests(estimator, recording, methods, **options)
        n_epochs = sum(source.n_epochs for source in recording.sources)
        n_networks = n_epochs * (len(windows.starts) if windows else 1)
        check_result_size(requests, 2 * n_networks, "epochs and their copies")
        warn_if_overlapping(recording, "a classifier can be tested on what it has seen")
        with log_level(self.verbose):
            results = parallel_map(
                partial(_row, estimator, requests, options, windows),
                _load_epochs(recording),
                n_tasks=n_epochs,
                n_jobs=self.n_jobs,
                description="Epochs",
            )
            rows, stable = zip(*results, strict=True)
        if not all(stable):
            undefined = [r.method for r in requests if r.measure.needs_stability]
            gaps = f" Their {' and '.join(undefined)} features are NaN: impute those."
            warn(
                UnstableModelWarning,
                f"The models of {stable.count(False)} of {len(stable)} epochs are "
                "unstable. Their features may still help a classifier, but describe no "
                f"stationary process.{gaps * bool(undefined)}",
                "Use longer epochs or a stronger penalty.",
            )
        return np.array(rows)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the name of each column, such as ``"gpdc alpha A1 -> A2"``.

        Parameters
        ----------
        input_features : None
            Ignored: the names come from the channels or regions.

        Returns
        -------
        names : ndarray of str, shape (n_features,)
            The method, any band, the edge, and the time of any window.
        """
        check_is_fitted(self, "ch_names_")
        return np.array(self._names, dtype=object)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_steps": (), "_windows": None} | state)  # none in 0.1

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def _check_epoched(X: Data, recording: Recording) -> None:
    if not is_collection(X) and recording.sources[0].kind != "epochs":
        raise ValueError(
            "ConnectivityFeatures gives one row per epoch, so it needs Epochs, a 3-D "
            "array (n_epochs, n_channels, n_times) or a list of recordings. Cut a Raw "
            "with mne.make_fixed_length_epochs(raw, duration, preload=True)."
        )


def _load_epochs(recording: Recording) -> Iterator[tuple[int, Recording]]:
    """Yield the number and the samples of each epoch, even of an unclean one."""
    for number, (source, epoch) in enumerate(split_trials(recording)):
        yield number, epoch.window(0, source.n_times)


def _find_windows(estimator: Any, recording: Recording) -> Windows | None:
    if not estimator.capabilities(len(recording.ch_names)).time_varying:
        return None
    axis = time_axis(recording, estimator.tmin)
    return Windows.cut(axis, estimator.window, estimator.step)


def _row(
    estimator: Estimator,
    requests: list[Request],
    options: dict[str, Any],
    windows: Windows | None,
    number: int,
    epoch: Recording,
) -> tuple[Array, bool]:
    """Return one epoch's features, and whether its model is stable."""
    with prefix_errors(f"In epoch {number}: "), collect_findings() as findings:
        fitted = fit_clone(estimator, epoch, windows.axis if windows else None)
        stable, edges = is_stable(unwrap(fitted).static.model_), []
        for request in requests:
            times = windows.starts.shape if windows else ()
            values = np.full((*request.shape, *times), np.nan)
            if stable or not request.measure.needs_stability:
                values = unpack(fitted.connectivity(request.method, **options)).values
            edges.append(values[_pairs(request)].ravel())
    # Our own findings doubt the edges, of which a classifier claims nothing.
    warn_of(one for one in findings if not issubclass(one.category, MVARWarning))
    return np.concatenate(edges), stable


def _pairs(request: Request) -> tuple[Array, ...]:
    """Return the sources and targets that become features."""
    check_pair(request.names)
    distinct = ~np.eye(len(request.names), dtype=bool)
    return np.nonzero(distinct if request.measure.directed else np.triu(distinct))


def _edge_names(request: Request, windows: Windows | None) -> list[str]:
    link, names = "->" if request.measure.directed else "--", request.names
    edges = [
        f"{names[i]} {link} {names[j]}" for i, j in zip(*_pairs(request), strict=True)
    ]
    bands = request.axis.labels.get("band_names", [])
    measures = [f"{request.method} {band}" for band in bands] or [request.method]
    times = [f" at {time:g} s" for time in windows.times] if windows else [""]
    cells = product(edges, measures, times)
    return [f"{measure} {edge}{time}" for edge, measure, time in cells]
