"""The VAR of the sources behind the channels."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._data.accumulate import check_usable
from ..._data.lazy import read_once
from ..._data.recording import Recording
from ..._model.description import Description
from ..._model.latent import MISFIT
from ..._model.var_model import VARModel
from ..._solvers.latent.results import misfit
from ..._solvers.latent.spectrum import FEWEST_REFERENCED
from ..._solvers.regression import FEWEST_ROWS_PER_COLUMN
from ..._utils.checks import check_integer, check_n_jobs, check_option
from ..._utils.correction import adjust
from ..._utils.docs import fill_doc
from ..._utils.findings import Finding, warn, warn_of
from ..._utils.threads import thread_map, threads_for_fit
from ..._utils.types import Array, Names
from ...exceptions import UnderdeterminedWarning
from ..base import BaseVAR
from ..capabilities import Capabilities
from ..evidence import BlockEffects, EdgeEvidence
from .checks import FitWarning, check_latent_fit
from .evidence import Evidence, with_chains
from .fitting import RecordingFit
from .influence import effects_of_blocks
from .model import make_model

_LEVEL = 0.05  # the customary false discovery rate, which edge_test has by default


class _Findings(NamedTuple):
    """What the pickles of release 0.3 hold beside the model."""

    evidence: Evidence
    problems: list[FitWarning]
    provenance: tuple[object, ...]


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class LatentVAR(BaseVAR):
    """Vector autoregression of the sources behind the electrodes.

    It fits the network together with what distorts it: leakage between contacts, the
    reference, sensor noise and hidden drivers. Its networks, intervals and
    :func:`~sklearn_mvar.stats.edge_test` are of the sources, under the names of their
    channels. The two directions of a pair are tested separately. :meth:`predict` and
    :meth:`score` are of the recorded channels.

    The model has one source for each channel. If a contact records many sources, as on
    a real cortex, most of its edges can be false. So claim only the edges that pass
    ``edge_test(..., robust=True)``. See :doc:`/latent`.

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
        The edges that pass the model's own test at a false discovery rate of 0.05,
        indexed ``[source, target]``. They have not passed the robust test.
    misfit_ : float
        The distance between the spectra of model and data, divided by the distance that
        chance gives. It is about 1 if the model describes the data.
    n_iter_ : int
        The number of iterations.

    See Also
    --------
    sklearn_mvar.viz.plot_distortion : Draws the fitted leakage, noise and drivers.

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
    >>> stats.edge_test(var, recorded, robust=True).significant.shape
    (12, 12)
    """

    n_drivers: int | str = "auto"
    n_jobs: int | None = None

    _reads_often = True
    _fitted_how = (
        "to the sources behind the channels, together with leakage, any common "
        "reference, sensor noise and any hidden drivers that were detected, by "
        "Whittle's likelihood (Whittle 1953) under priors learnt from the data"
    )

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare that the network is of sources, and the data that this takes."""
        fewest = FEWEST_ROWS_PER_COLUMN * n_channels * self.order
        return Capabilities(
            order=self.order, min_samples=fewest, latent=True, intervals=True
        )

    def estimate(self, recording: Recording) -> VARModel:
        """Fit the sources together with the leakage, noise and drivers."""
        with self._fitted_to(recording) as fitted:
            inflation = fitted.variance_inflation()
            evidence = Evidence.of(fitted, inflation)
            evidence = with_chains(evidence, recording, self.order)
            p_values = evidence.p_values(np.eye(self.order))
            self.support_ = adjust(p_values, "fdr") <= _LEVEL
            model = make_model(fitted, inflation, self.support_, self._n_drivers())
            self.misfit_ = misfit(fitted.fit)
            self._doubts_ = list(check_latent_fit(fitted, self.misfit_))
        self.mixing_, self.sensor_noise_, self.driver_loadings_, _ = model._observation
        self.n_iter_, self._evidence_ = fitted.fit.n_iter, evidence
        return model

    def check_fit(self, recording: Recording) -> list[Finding]:
        """Return any signs that the model does not describe the data."""
        return self._doubts_

    def describe(self) -> Description:
        """Say how the model is fitted, and give its misfit."""
        misfit = getattr(self, "misfit_", np.nan)
        return replace(super().describe(), checks={MISFIT: misfit})

    def edge_evidence(self, recording: Recording, contrast: Array) -> EdgeEvidence:
        """Return Wald's test of each edge between the sources."""
        if len(self.ch_names_) < FEWEST_REFERENCED:
            warn(
                UnderdeterminedWarning,
                f"{len(self.ch_names_)} channels are too few to tell a reference from "
                "their network, so LatentVAR has fitted none. If they share one, it "
                "can give false edges.",
                "Fit them together with the other channels.",
            )
        evidence = self._evidence_
        return EdgeEvidence(
            p_values=evidence.p_values(contrast),
            strength=np.log1p(evidence.statistic(contrast) / evidence.n_rows),
            name="Test of the sources",
            methods="Each direction of each pair was tested with a Wald test, net of "
            "all other parameters and allowing for bursts of power.",
        )

    def block_effects(self, recording: Recording, bounds: Array) -> BlockEffects:
        """Fit the recording, and return how each block moves all parameters."""
        check_usable(recording, self.order)
        with self._fitted_to(read_once(recording)) as fitted:
            warn_of(check_latent_fit(fitted, misfit(fitted.fit)))
            return effects_of_blocks(fitted, bounds)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_findings_" in state:  # release 0.3
            evidence, problems, _ = state.pop("_findings_")
            findings = [Finding(kind, text, check=MISFIT) for text, kind in problems]
            state |= {"_evidence_": evidence, "findings_": findings}
        super().__setstate__(state)

    @contextmanager
    def _fitted_to(self, recording: Recording) -> Iterator[RecordingFit]:
        n_columns = len(recording.ch_names) * self.order
        with thread_map(threads_for_fit(n_columns, self.n_jobs)) as mapper:
            yield RecordingFit.of(recording, self.order, self._n_drivers(), mapper)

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
