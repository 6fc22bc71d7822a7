"""A network from a recording in one call."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import clone

from .._data.recording import Recording, open_recording
from .._estimators.base import BaseVAR, MomentVAR
from .._estimators.group_lasso import GroupLassoVAR
from .._estimators.regional_pca import RegionalPCAVAR
from .._measures.network import BLOCK_METHODS
from .._model.connectivity import Request, check_methods, make_request
from .._model.frequencies import Bands
from .._utils.types import Verbose


def prepare_estimator(estimator: BaseVAR | None, **overrides: Any) -> BaseVAR:
    """Return a fresh, checked estimator, with those overrides that are not None."""
    if estimator is not None and not isinstance(estimator, BaseVAR):
        raise TypeError(
            "estimator must be a VAR estimator of sklearn_mvar, such as "
            f"GroupLassoVAR(); got {estimator!r}."
        )
    fresh = GroupLassoVAR() if estimator is None else clone(estimator)
    fresh.set_params(**{k: v for k, v in overrides.items() if v is not None})
    fresh._check_parameters()
    return fresh


def open_for(estimator: BaseVAR, inst: Any) -> Recording:
    """Open the data as the estimator's ``fit`` would."""
    return open_recording(
        inst, picks=estimator.picks, sfreq=estimator.sfreq, ch_names=estimator.ch_names
    )


def plan_requests(
    estimator: BaseVAR, recording: Recording, method: Any, regions: Any, **options: Any
) -> list[Request]:
    """Check each method's request before the fit, and name its nodes.

    RegionalPCAVAR computes the block measures between its own regions by default.
    """
    if isinstance(estimator, MomentVAR):
        estimator._check_channels(recording.ch_names)
    blocks = regions
    if regions is None and isinstance(estimator, RegionalPCAVAR):
        blocks = recording.ch_names if estimator.regions is None else estimator.regions
    return [
        make_request(
            name,
            recording.ch_names,
            recording.sfreq,
            regions=blocks if name in BLOCK_METHODS else regions,
            **options,
        )
        for name in check_methods(method)
    ]


def var_connectivity(
    inst: Any,
    method: str | Sequence[str] = "gpdc",
    *,
    estimator: BaseVAR | None = None,
    freqs: ArrayLike | None = None,
    bands: Bands | None = None,
    regions: Any = None,
    noise: str | None = None,
    picks: Any = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    verbose: Verbose = None,
) -> Any:
    """Fit one VAR model and return its network, indexed ``[source, target]``.

    Parameters
    ----------
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, all of which is pooled. A 2-D array is (n_times, n_channels), a 3-D
        array is (n_epochs, n_channels, n_times), and a list holds any of these.
    method : str | list of str
        ``"gpdc"``, ``"bpdc"``, ``"dtf"``, ``"pdc"``, ``"dc"``, ``"coh"``, ``"pcoh"`` or
        ``"granger"``, as in :meth:`VARModel.connectivity`. A list shares one fit.
    estimator : estimator | None
        A VAR estimator, which is cloned. None is ``GroupLassoVAR()``.
    freqs : array-like of shape (n_freqs,) | None
        Frequencies in Hz, from 0 to Nyquist.
    bands : dict | None
        Bands to average within, as in ``{"alpha": (8, 14)}``. With neither ``freqs``
        nor ``bands``, the result is broadband.
    regions : dict | list | None
        The region of each channel name, or one label a picked channel. Regions become
        the nodes. bPDC needs them; a :class:`RegionalPCAVAR` uses its own by default.
    noise : "diagonal" | "full" | None
        Whether to ignore or to use the correlation of the innovations. None is
        ``"diagonal"`` for gPDC and bPDC, and ``"full"`` for the coherences and Granger
        causality.
    picks : str | list | slice | None
        Channel names, types or indices. None leaves the choice to the estimator, which
        by default takes the good data channels.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    ch_names : list of str | None
        The channel names of arrays.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    con : Connectivity | SpectralConnectivity | list
        An mne-connectivity object, or one for each of a list of methods.
        ``con.get_data("dense")`` has shape (n_nodes, n_nodes), or with ``freqs`` or
        ``bands`` (n_nodes, n_nodes, n_freqs).

    See Also
    --------
    sliding_connectivity : The same over time.

    Examples
    --------
    >>> from sklearn_mvar import datasets, var_connectivity
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> con = var_connectivity(raw, "dtf", bands={"alpha": (8, 14), "beta": (14, 30)})
    >>> con.get_data("dense").shape
    (16, 16, 2)
    """
    estimator = prepare_estimator(
        estimator, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    options: dict[str, Any] = {
        "freqs": freqs,
        "bands": bands,
        "regions": regions,
        "noise": noise,
    }
    plan_requests(estimator, open_for(estimator, inst), method, **options)
    return estimator.fit(inst).connectivity(method, **options)
