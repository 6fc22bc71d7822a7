"""The VAR of the sources behind the channels."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np
from scipy.stats import false_discovery_control

from ..._data.accumulate import check_usable
from ..._data.recording import Recording
from ..._model.var_model import VARModel
from ..._utils.checks import check_integer, check_n_jobs, check_option
from ..._utils.docs import fill_doc
from ..._utils.messages import warn
from ..._utils.threads import thread_map, threads_for_fit
from ..._utils.types import Array, Names, Picks, Verbose
from ..base import BaseVAR
from ..capabilities import Capabilities
from ..driving import fit_clone
from .checks import FitWarning, find_problems
from .evidence import Evidence, with_chains
from .fitting import FEWEST_ROWS, RecordingFit, fingerprint
from .influence import Influence
from .model import make_model

_LEVEL = 0.05  # the customary false discovery rate, which edge_test has by default


class _Findings(NamedTuple):
    evidence: Evidence
    problems: list[FitWarning]
    provenance: tuple[object, ...]


@fill_doc
class LatentVAR(BaseVAR):
    """Vector autoregression of the sources behind the electrodes.

    It fits the network together with what distorts it: leakage between contacts, the
    reference, sensor noise and hidden drivers. Its networks, intervals and
    :func:`~sklearn_mvar.stats.edge_test` are of the sources, under the names of their
    channels, and each direction stands on its own evidence. :meth:`predict` and
    :meth:`score` are of the recorded channels. See :doc:`/latent`.

    Parameters
    ----------
    order : int
        The number of lags of a connection.
    n_drivers : int | "auto"
        The number of unrecorded signals that reach many channels, with any delays.
        ``"auto"`` looks for them among 18 channels or more.
    %(reading)s
    %(threads)s
    %(verbose)s

    Attributes
    ----------
    %(fitted)s
    mixing_ : ndarray of shape (n_channels, n_channels)
        How much of each source a channel records, indexed ``[channel, source]``. The
        diagonal is 1, and the rest is the leakage.
    sensor_noise_ : ndarray of shape (n_channels,)
        The variance of each channel's white noise.
    driver_loadings_ : ndarray of shape (n_channels, n_drivers)
        The share of each channel's power that comes from each hidden driver, as a mean
        over frequencies.
    support_ : ndarray of bool, shape (n_channels, n_channels)
        The edges that are significant at a false discovery rate of 0.05, indexed
        ``[source, target]``.
    misfit_ : float
        How far the model's spectrum is from the data's, over what chance gives. It is
        about 1 if the model describes the data.
    n_iter_ : int
        The number of iterations.

    Notes
    -----
    The sources ``x`` are a VAR. The channels ``y`` add a leakage ``L``, any reference
    ``r``, hidden drivers ``h`` with any filters ``B``, and white noise ``e``::

        x(t) = sum_k A_k x(t - k) + u(t)
        y(t) = L x(t) + 1 r(t) + sum_k B_k h(t - k) + e(t)

    The reference is projected out, and Whittle's likelihood :footcite:`Whittle1953` is
    maximised by Fisher scoring. Every edge, and every pair's leak, has a scale mixture
    as its prior, which is learnt from the data :footcite:`Stephens2017,Minka2001`. The
    sparsity of ``A`` tells it from ``L``, as in :footcite:t:`HaufeEtAl2010`.

    All channels must have one unit and one gain, since the reference reaches them alike
    and leakage is symmetric in volts. Fewer than five are fitted without a reference.
    ``coef_`` is the posterior mode, and ``intercept_`` is zero.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import LatentVAR, datasets, stats
    >>> raw, truth = datasets.make_ieeg(12, 30.0, n_sources=1, random_state=0)
    >>> recorded = datasets.distort(raw, leak=0.25, common=1.0, random_state=1)
    >>> var = LatentVAR().fit(recorded)
    >>> bool(0.15 < var.mixing_[0, 1] < 0.35)
    True
    >>> stats.edge_test(var, recorded).significant.shape
    (12, 12)
    """

    def __init__(
        self,
        order: int = 8,
        *,
        n_drivers: int | str = "auto",
        picks: Picks = None,
        sfreq: float | None = None,
        ch_names: Names | None = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(
            order, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
        )
        self.n_drivers = n_drivers
        self.n_jobs = n_jobs

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare that the network is of sources, and the data that this takes."""
        fewest = FEWEST_ROWS * n_channels * self.order
        return Capabilities(order=self.order, min_samples=fewest, latent=True)

    def estimate(self, recording: Recording) -> VARModel:
        """Fit the sources and the recording, and warn if the model fails."""
        with self._fitted_to(recording) as fitted:
            inflation = fitted.variance_inflation()
            evidence = Evidence.of(fitted, inflation)
            evidence = with_chains(evidence, recording, self.order)
            self.support_ = _significant(evidence.p_values(np.eye(self.order)))
            model = make_model(fitted, inflation, self.support_, self._n_drivers())
            self.misfit_, problems = find_problems(fitted)
        self.mixing_, self.sensor_noise_, self.driver_loadings_, _ = model._observation
        self.n_iter_ = fitted.fit.n_iter
        self._findings_ = _Findings(evidence, problems, self._provenance(recording))
        for problem in problems:
            warn(*problem)
        return model

    @contextmanager
    def _fitted_to(self, recording: Recording) -> Iterator[RecordingFit]:
        n_columns = len(recording.ch_names) * self.order
        with thread_map(threads_for_fit(n_columns, self.n_jobs)) as mapper:
            yield RecordingFit.of(recording, self.order, self._n_drivers(), mapper)

    def _provenance(self, recording: Recording) -> tuple[object, ...]:
        """Return all that a fit depends on."""
        return self.order, self.n_drivers, recording.ch_names, fingerprint(recording)

    def _n_drivers(self) -> int | None:
        return None if self.n_drivers == "auto" else int(self.n_drivers)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_n_jobs(self.n_jobs)
        if isinstance(self.n_drivers, str):
            check_option("n_drivers, if not a number,", self.n_drivers, ["auto"])
        else:
            check_integer("n_drivers", self.n_drivers, 0)

    def _check_channels(self, ch_names: Names) -> None:
        if len(ch_names) < 2:
            raise ValueError("LatentVAR needs at least two channels; got n_features=1.")


def fitted_to(given: BaseVAR, fresh: LatentVAR, recording: Recording) -> LatentVAR:
    """Return the fit to a recording: ``given``, if that is its very fit."""
    known = getattr(given, "_findings_", None)
    if known is None or known.provenance != fresh._provenance(recording):
        return fit_clone(fresh, recording)
    for problem in known.problems:
        warn(*problem)
    return cast(LatentVAR, given)


def edge_evidence(fitted: LatentVAR) -> Evidence:
    """Return what the fitted data says of each edge."""
    return fitted._findings_.evidence


def problems_of(fitted: LatentVAR) -> list[str]:
    """Return what the fit warned of."""
    return [problem.text for problem in fitted._findings_.problems]


def block_influence(
    estimator: LatentVAR, recording: Recording, bounds: Array
) -> Influence:
    """Fit a recording, and find what each block of its rows does to the fit."""
    check_usable(recording, estimator.order)
    with estimator._fitted_to(recording) as fitted:
        for problem in find_problems(fitted)[1]:
            warn(*problem)
        return Influence.of(fitted, bounds)


def _significant(p_values: Array) -> Array:
    tested = ~np.isnan(p_values)
    significant = np.zeros_like(tested)
    significant[tested] = false_discovery_control(p_values[tested]) <= _LEVEL
    return significant
