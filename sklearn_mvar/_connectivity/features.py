"""The network of each epoch as a row of features."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.quality import warn_about_quality
from .._data.recording import Recording, match_recording
from .._data.sources import is_collection
from .._estimators.base import BaseVAR
from .._model.connectivity import check_methods
from .._model.frequencies import Bands
from .._utils.checks import check_n_jobs
from .._utils.messages import log_level, warn
from .._utils.parallel import parallel_map
from .._utils.types import Array, Verbose
from .var import open_for, prepare_estimator

_SYMMETRIC = ("coh", "pcoh")


class ConnectivityFeatures(TransformerMixin, BaseEstimator):
    """Turn each epoch into the edges of its own network, for a classifier.

    Every epoch gets a fit of its own, and nothing is learned across epochs. So it is
    safe, and faster, to transform all epochs once before cross-validating.

    Parameters
    ----------
    estimator : estimator | None
        What to fit to each epoch; ``GroupLassoVAR()`` by default.
    method : str | list of str
        The measures, as in :meth:`VARModel.connectivity`.
    bands : dict | None
        Band names and their ``(low, high)`` edges in Hz; None is broadband.
    regions : dict | list | None
        The region of each channel, for edges between regions.
    noise : "diagonal" | "full" | None
        How to treat correlated innovations, as in :meth:`VARModel.connectivity`.
    picks : str | list | slice | None
        Channel names, types or indices; by default the estimator's.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    ch_names : list of str | None
        The channel names of arrays.
    n_jobs : int | None
        The number of epochs to fit at once, with joblib.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    ch_names_ : list of str
        The modelled channels.
    n_features_in_ : int
        The number of channels in the input, picked or not.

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

    def __init__(
        self,
        estimator: BaseVAR | None = None,
        method: str | Sequence[str] = "gpdc",
        *,
        bands: Bands | None = None,
        regions: Any = None,
        noise: str | None = None,
        picks: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.bands = bands
        self.regions = regions
        self.noise = noise
        self.picks = picks
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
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
        self.__dict__.pop("ch_names_", None)  # so that a failed fit is no fit
        check_n_jobs(self.n_jobs)
        methods = check_methods(self.method)
        estimator = prepare_estimator(
            self.estimator, picks=self.picks, sfreq=self.sfreq, ch_names=self.ch_names
        )
        request = {"bands": self.bands, "regions": self.regions, "noise": self.noise}
        with log_level(self.verbose):
            recording = open_for(estimator, X)
            _check_epoched(X, recording)
            first = next(_split(recording))
            networks, _ = _networks(estimator, methods, request, *first)
            warn_about_quality(recording)
        self._names = [
            name for con in networks for name in _edge_names(con, self.bands)
        ]
        self._task = estimator, methods, request
        self._sfreq, self._input_names = recording.sfreq, recording.input_names
        self.n_features_in_ = len(recording.input_names)
        self.ch_names_ = list(recording.ch_names)
        return self

    def transform(self, X: Any) -> Array:
        """Fit a model to each epoch, and list its edges.

        Parameters
        ----------
        X : Epochs | array-like of shape (n_epochs, n_channels, n_times) | list
            The epochs. Channels are matched by name, those of an array by position.

        Returns
        -------
        features : ndarray of shape (n_epochs, n_features)
            By method, then source, then target, then band. A node has no edge to
            itself, and the symmetric coherences have one edge a pair.
        """
        check_is_fitted(self, "ch_names_")
        recording = match_recording(
            X,
            self.ch_names_,
            sfreq=self._sfreq,
            input_names=self._input_names,
            owner=type(self).__name__,
        )
        _check_epoched(X, recording)
        with log_level(self.verbose):
            results = parallel_map(
                _row,
                ((*self._task, *epoch) for epoch in _split(recording)),
                n_tasks=sum(len(source.spans) for source in recording.sources),
                n_jobs=self.n_jobs,
                description="Epochs",
            )
            rows, stable = zip(*results, strict=True)
        if not all(stable):
            warn(
                f"The models of {stable.count(False)} of {len(stable)} epochs are "
                "unstable. Their edges may still help a classifier, but describe no "
                "stationary process. Use longer epochs or a stronger penalty."
            )
        return np.array(rows)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of each column, such as ``"gpdc alpha A1 -> A2"``.

        Parameters
        ----------
        input_features : None
            Ignored: the names come from the channels or regions.

        Returns
        -------
        names : ndarray of str, shape (n_features,)
            The method, the band if there is one, and the edge.
        """
        check_is_fitted(self, "ch_names_")
        return np.array(self._names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def _check_epoched(X: Any, recording: Recording) -> None:
    if not is_collection(X) and recording.sources[0].kind != "epochs":
        raise ValueError(
            "ConnectivityFeatures gives one row an epoch, so it needs Epochs, a 3-D "
            "array (n_epochs, n_channels, n_times) or a list of recordings. Cut a Raw "
            "with mne.make_fixed_length_epochs(raw, duration, preload=True)."
        )


def _split(recording: Recording) -> Iterator[tuple[int, Recording]]:
    """Yield the number and the loaded samples of each epoch, even an unclean one."""
    segments: dict[tuple[int, int], list[Any]] = {
        (item, epoch): []
        for item, source in enumerate(recording.sources)
        for epoch in range(len(source.spans))
    }
    for segment in recording.segments:
        segments[segment.item, segment.epoch].append(segment)
    for number, own in enumerate(segments.values()):
        pieces = map(recording.read, own)
        yield number, Recording.from_arrays(pieces, recording.ch_names, recording.sfreq)


def _networks(
    estimator: BaseVAR,
    methods: Sequence[str],
    request: dict[str, Any],
    number: int,
    epoch: Recording,
) -> tuple[list[Any], bool]:
    """Return one epoch's networks, and whether its model is stable."""
    estimator = clone(estimator)
    try:
        with log_level("warning"):
            estimator._fit_recording(epoch)
        return estimator.connectivity(methods, **request), estimator._is_stable()
    except ValueError as error:
        raise ValueError(f"In epoch {number}: {error}") from error


def _row(*task: Any) -> tuple[Array, bool]:
    networks, stable = _networks(*task)
    edges = [con.get_data("dense")[_pairs(con)].ravel() for con in networks]
    return np.concatenate(edges), stable


def _pairs(con: Any) -> tuple[Array, ...]:
    """Return the sources and targets that become features."""
    if con.n_nodes < 2:
        raise ValueError("Edges need at least two channels or regions; there is one.")
    distinct = ~np.eye(con.n_nodes, dtype=bool)
    return np.nonzero(np.triu(distinct) if con.method in _SYMMETRIC else distinct)


def _edge_names(con: Any, bands: Bands | None) -> list[str]:
    link, names = "--" if con.method in _SYMMETRIC else "->", con.names
    edges = [f"{names[i]} {link} {names[j]}" for i, j in zip(*_pairs(con), strict=True)]
    measures = [f"{con.method} {band}" for band in bands or ()] or [con.method]
    return [f"{measure} {edge}" for edge, measure in product(edges, measures)]
