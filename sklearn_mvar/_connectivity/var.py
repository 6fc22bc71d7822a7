"""A network from a recording in one call."""

from numpy.typing import ArrayLike

from .._estimators.base import open_for
from .._estimators.driving import plan_requests
from .._estimators.wrappers import Wrapped, prepare
from .._model.containers import Container
from .._utils.caught import collect_warnings
from .._utils.docs import fill_doc
from .._utils.threads import keeps_to_n_jobs
from .._utils.types import Bands, Data, Methods, Names, Picks, Regions, Verbose


@fill_doc
@keeps_to_n_jobs
def var_connectivity(
    inst: Data,
    method: Methods = "gpdc",
    *,
    estimator: Wrapped | None = None,
    freqs: ArrayLike | None = None,
    bands: Bands | None = None,
    regions: Regions | None = None,
    noise: str | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    verbose: Verbose = None,
) -> Container | list[Container]:
    """Fit one VAR model and return its network, indexed ``[source, target]``.

    Parameters
    ----------
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, all of which is pooled. A 2-D array is (n_times, n_channels), a 3-D
        array is (n_epochs, n_channels, n_times), and a list holds any of these.
    %(method)s
    estimator : estimator | Pipeline | fitted search | None
        A VAR estimator, which is cloned with any steps before it: see
        :doc:`/pipelines`. None is ``GroupLassoVAR()``. A :class:`TimeVaryingVAR` gives
        its networks over time.
    %(freqs)s
    %(request)s
    %(reading)s
    %(verbose)s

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
    estimator, inst = prepare(
        estimator, inst, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    options = {"freqs": freqs, "bands": bands, "regions": regions, "noise": noise}
    with collect_warnings():  # the fit gives them again
        plan_requests(estimator, open_for(estimator, inst), method, **options)
    return estimator.fit(inst).connectivity(method, **options)
