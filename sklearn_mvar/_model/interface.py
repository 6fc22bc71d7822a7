"""The networks of a model, which every estimator offers with the same arguments."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from .._utils.calls import public_call
from .._utils.checks import check_positive
from .._utils.docs import fill_doc
from .._utils.types import Array, Bands, Methods, Regions
from .containers import Container, Interval
from .posterior import HIGHEST_LEVEL
from .request import Request, as_asked


class HasNetworks(ABC):
    """Checks a user's request, and wraps the arrays that the subclass computes."""

    @fill_doc
    @public_call
    def connectivity(
        self,
        method: Methods = "gpdc",
        *,
        freqs: ArrayLike | None = None,
        bands: Bands | None = None,
        regions: Regions | None = None,
        noise: str | None = None,
    ) -> Container | list[Container]:
        """Compute a network, indexed ``[source, target]``.

        Parameters
        ----------
        method : str | list of str
            The measure, or a list of them; :doc:`/measures` compares them.

            ``"gpdc"``, ``"pdc"``
                Squared partial directed coherence, generalised or plain. It shows
                direct influence and sums to 1 over targets.
            ``"bpdc"``
                Squared block PDC between ``regions``.
            ``"dc"``, ``"dtf"``
                Squared directed coherence and directed transfer function. They show
                direct and indirect influence and sum to 1 over sources.
            ``"coh"``, ``"pcoh"``
                The magnitude of coherence and of partial coherence. It is not
                squared, like ``"coh"`` in mne-connectivity.
            ``"granger"``
                Granger causality given all other channels, in nats, with NaN on the
                diagonal. The model must be stable.
            ``"ffdtf"``, ``"ddtf"``
                Squared full-frequency DTF, and direct DTF, which leaves out indirect
                influence. The broadband ffDTF sums to 1 over sources.
            ``"delay"``
                The seconds that a direct influence takes, and NaN where the model has
                no edge. It takes no ``freqs`` or ``bands``.

            Only ``"pdc"`` and the three DTFs depend on the units of the channels. A
            :class:`StochasticBlockVAR` and its model also give ``"edge_probability"``
            and ``"cocluster_probability"``.
        %(freqs)s
        %(request)s

        Returns
        -------
        con : Connectivity | SpectralConnectivity | list
            An mne-connectivity object, or one for each of a list of methods.
            ``con.get_data("dense")`` has shape (n_nodes, n_nodes), or with ``freqs``
            or ``bands`` (n_nodes, n_nodes, n_freqs). For bands, ``con.freqs`` holds
            their centres, and ``con.attrs`` has ``band_names``, ``band_fmin`` and
            ``band_fmax``. :class:`TimeVaryingVAR` adds a last axis of windows, as
            :func:`sliding_connectivity` does.

        Notes
        -----
        With ``A = I - sum_k coef[k - 1] exp(-2 pi i f k / sfreq)``, its inverse ``H``,
        the noise covariance ``C`` and ``S = H C H'``, from source j to target m::

            gpdc    = |A_mj|^2 / C_mm / sum_n (|A_nj|^2 / C_nn)
            dc      = |H_mj|^2 C_jj / sum_n (|H_mn|^2 C_nn)
            coh     = |S_mj| / sqrt(S_mm S_jj)
            granger = ln (C_mm without j / C_mm)
            ffdtf   = |H_mj|^2 / mean_f sum_n |H_mn|^2
            ddtf    = ffdtf pcoh^2

        gPDC is from :footcite:`BaccalaEtAl2007`, and Granger causality from
        :footcite:`Granger1969,BarnettSeth2015`. With ``C = I``, gPDC is PDC
        :footcite:`BaccalaSameshima2001`, and DC is DTF
        :footcite:`KaminskiBlinowska1991`. ``"pcoh"`` is the coherence of the inverse of
        ``S``. ffDTF and dDTF are from :footcite:`KorzeniewskaEtAl2003`.
        :doc:`/measures` defines bPDC :footcite:`FaesNollo2013`, the delay, and the
        forms for correlated noise.

        References
        ----------
        .. footbibliography::

        Examples
        --------
        >>> from sklearn_mvar import VARModel
        >>> model = VARModel([[[0.0, 0.0], [1.0, 0.0]]], [[1.0, 0.0], [0.0, 1.0]])
        >>> model.connectivity("gpdc").get_data("dense").round(2)
        array([[0.5, 0.5],
               [0. , 1. ]])
        """
        requests = self._requests(
            method, freqs=freqs, bands=bands, regions=regions, noise=noise
        )
        pairs = zip(requests, self._networks(requests), strict=True)
        attrs = self._labels()
        return as_asked(method, [r.wrap(values, **attrs) for r, values in pairs])

    @fill_doc
    @public_call
    def connectivity_interval(
        self,
        method: Methods = "gpdc",
        *,
        level: float = 0.9,
        freqs: ArrayLike | None = None,
        bands: Bands | None = None,
        regions: Regions | None = None,
        noise: str | None = None,
    ) -> Interval | list[Interval]:
        """Bound each edge of a network, from 100 draws of the posterior.

        The fit must be by :class:`EmpiricalBayesVAR`, alone or in
        :class:`RegionalPCAVAR`, or by :class:`SourceVAR`, :class:`LatentVAR` or
        :class:`TimeVaryingVAR`.

        Parameters
        ----------
        method : str | list of str
            The measure, as in :meth:`connectivity`.
        level : float
            The share of the true values that the intervals are meant to hold, up to
            0.98. :doc:`/bayes` has the shares that they did hold.
        %(freqs)s
        %(request)s

        Returns
        -------
        low, high : Connectivity | SpectralConnectivity
            The bounds, laid out like the result of :meth:`connectivity`. A list of
            methods gives a list of such pairs. Each interval is for one edge, with no
            correction for their number.
        """
        level = check_positive("level", level, maximum=HIGHEST_LEVEL)
        requests = self._requests(
            method, freqs=freqs, bands=bands, regions=regions, noise=noise
        )
        found = [(request, self._interval(request, level)) for request in requests]
        attrs = self._labels()
        return as_asked(method, [r.wrap_interval(b, level, **attrs) for r, b in found])

    @abstractmethod
    def _requests(self, method: Methods, **options: Any) -> list[Request]:
        """Check the arguments against what is offered."""

    @abstractmethod
    def _networks(self, requests: list[Request]) -> list[Array]:
        """Return each measure, indexed [source, target, (frequency), (window)]."""

    @abstractmethod
    def _interval(self, request: Request, level: float) -> Array:
        """Return the lower and the upper bound of one measure, stacked."""

    def _labels(self) -> dict[str, Any]:
        """Return what a container says of the data, and of any windows."""
        return {}
