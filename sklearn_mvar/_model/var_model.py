"""A vector autoregressive model as an immutable value."""

from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._data.channels import check_names
from .._data.regions import label_each
from .._measures.network import network
from .._measures.noise import standardise
from .._measures.stability import spectral_radius, surely_stable
from .._measures.table import PROBABILITIES, model_measures
from .._utils.checks import check_integer, check_positive, make_rng
from .._utils.docs import fill_doc
from .._utils.errors import InputError
from .._utils.findings import CLEANING, Finding
from .._utils.memory import check_memory
from .._utils.rank import to_correlation
from .._utils.types import Array, Methods, Names, PathLike, Regions, Seed
from ..exceptions import UnstableModelWarning
from .containers import Container, make_container
from .description import Description
from .file import write_entries
from .interface import HasNetworks
from .request import Request, make_requests
from .simulate import simulate_centred

STABILITY = "stability (spectral radius)"  # the name of that check


class VARModel(HasNetworks):
    """The model ``y(t) = intercept + sum_k coef[k - 1] @ y(t - k) + u(t)``.

    The arguments are kept as read-only attributes of the same names.

    Parameters
    ----------
    coef : array-like of shape (order, n_channels, n_channels)
        Coefficients, indexed ``[lag, target, source]``.
    noise_cov : array-like of shape (n_channels, n_channels)
        Covariance of the innovations ``u(t)``. It may be singular.
    intercept : array-like of shape (n_channels,) | None
        The constant term; zero by default.
    sfreq : float | None
        Sampling rate in Hz, needed for frequencies and bands.
    ch_names : list of str | None
        Channel names; their numbers by default.

    See Also
    --------
    read_model : Reads a saved model.
    """

    coef: Array
    noise_cov: Array
    intercept: Array
    sfreq: float | None
    _ch_names: tuple[str, ...]
    _extras: Mapping[str, Array] = {}  # see ``with_extras``

    def __init__(
        self,
        coef: ArrayLike,
        noise_cov: ArrayLike,
        *,
        intercept: ArrayLike | None = None,
        sfreq: float | None = None,
        ch_names: Names | None = None,
    ) -> None:
        shape = np.shape(coef)
        if len(shape) != 3 or shape[1] != shape[2] or 0 in shape:
            raise ValueError(
                f"coef must have shape (order, n_channels, n_channels); got {shape}."
            )
        n_channels = shape[1]
        intercept = np.zeros(n_channels) if intercept is None else intercept
        vars(self).update(
            coef=frozen("coef", coef, shape),
            noise_cov=frozen("noise_cov", noise_cov, shape[1:]),
            intercept=frozen("intercept", intercept, (n_channels,)),
            sfreq=None if sfreq is None else check_positive("sfreq", sfreq),
            _ch_names=tuple(check_names(ch_names, n_channels)),
        )
        _check_covariance(self.noise_cov)

    @property
    def ch_names(self) -> list[str]:
        """The channel names."""
        return list(self._ch_names)

    @property
    def order(self) -> int:
        """The number of lags."""
        return len(self.coef)

    @cached_property
    def spectral_radius(self) -> float:
        """The largest modulus among the poles; the model is stable below 1."""
        return spectral_radius(self._unitless_coef())

    def export_coef(self) -> Container:
        """Return the coefficients as mne-connectivity's own VAR results hold them.

        Returns
        -------
        con : TemporalConnectivity | Connectivity
            Indexed ``[target, source, lag]``, **unlike the networks**, so that its
            ``predict``, ``simulate`` and ``companion`` work. At order 1 it is a
            ``Connectivity`` without the lag axis. It has no intercept and no noise
            covariance, so its predictions are for data of zero mean.
        """
        coef = self.coef.transpose(1, 2, 0).copy()
        if self.order == 1:
            return make_container(coef[..., 0], self._ch_names, "VAR(1)", lags=1)
        return make_container(
            coef, self._ch_names, "VAR(p)", times=range(self.order), lags=self.order
        )

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write the model to one file, which :func:`read_model` reads back exactly.

        Parameters
        ----------
        fname : path-like
            The file name, by convention ending in ``.npz``.
        overwrite : bool
            Whether to replace an existing file. It stays whole if writing fails.
        """
        write_entries(self._entries(), fname, overwrite)

    @fill_doc
    def simulate(
        self, n_times: int, *, n_epochs: int | None = None, random_state: Seed = None
    ) -> Array:
        """Draw stationary data with Gaussian innovations.

        Parameters
        ----------
        n_times : int
            The number of samples.
        n_epochs : int | None
            The number of independent epochs, or None for continuous data.
        %(random_state)s

        Returns
        -------
        data : ndarray of shape (n_times, n_channels) or (n_epochs, n_channels, n_times)
            The samples, in the layout that the estimators take.
        """
        shape = (
            check_integer("n_times", n_times),
            1 if n_epochs is None else check_integer("n_epochs", n_epochs),
        )
        n_values = shape[0] * shape[1] * len(self._ch_names)
        check_memory(16 * n_values, f"{n_values:,} values", "Lower n_times or n_epochs")
        self._require_stable("simulate")
        rng = make_rng(random_state)
        data = simulate_centred(
            self.coef, self.noise_cov, self.spectral_radius, shape, rng
        )
        scale = np.sqrt(self.noise_cov.diagonal())
        at_zero_hz = np.eye(len(scale)) - self._unitless_coef().sum(axis=0)
        data += np.linalg.solve(at_zero_hz, self.intercept / scale) * scale
        return data[:, 0] if n_epochs is None else data.transpose(1, 2, 0).copy()

    def _requests(self, method: Methods, **options: Any) -> list[Request]:
        offered, own = self._offer()
        whole = set(model_measures()) <= set(offered)  # so its channels mean something
        return make_requests(
            method, self._ch_names, self.sfreq, offered, own, whole, **options
        )

    def _offer(self) -> tuple[tuple[str, ...], Regions | None]:
        """Return the measures that the model gives, and any regions of its own."""
        stored = [name for name in PROBABILITIES if name in self._extras]
        own = self._extras["regions"].tolist() if "regions" in self._extras else None
        return (*stored, *model_measures()), own

    def _networks(self, requests: list[Request]) -> list[Array]:
        return list(map(self._network, requests))

    def _network(self, request: Request) -> Array:
        """Return one measure, indexed [source, target, (frequency)]."""
        if request.method in self._extras:
            return self._extras[request.method].copy()
        if not request.measure.strength:
            return self._delays(request, self.coef, self.noise_cov)
        if request.measure.needs_stability:
            self._require_stable(f"compute {request.measure.label}")
        return network(self.coef, self.noise_cov, **request.arguments)

    def _edges(self) -> Array:
        """Return the edges that the model has, [source, target]."""
        if "edge_probability" in self._extras:
            return self._extras["edge_probability"] > 0.5
        return np.count_nonzero(self.coef, axis=0).T > 0

    def _delays(self, request: Request, coef: Array, noise_cov: Array) -> Array:
        """Return the seconds that its edges take, by its coefficients or a draw."""
        kept = keep_edges(coef, self._edges())
        return network(kept, noise_cov, **request.arguments) / self.sfreq

    def _interval(self, request: Request, level: float) -> Array:
        raise ValueError(
            "This model has no posterior, and so no intervals. Fit EmpiricalBayesVAR, "
            "alone or inside RegionalPCAVAR, or SourceVAR or LatentVAR."
        )

    def _describe(self) -> Description:
        """Return what holds of every model of this kind, however it was fitted."""
        return Description()

    def _of_channels(self) -> "VARModel":
        """Return the model that predicts the channels, if this one is of sources."""
        return self

    def _components(self) -> "tuple[VARModel, Array] | None":
        """Return the model of any components, and the matrix that gives them."""
        return None

    def _entries(self) -> dict[str, ArrayLike]:
        """Return all that the model consists of, as its file holds it."""
        return {
            "format_version": np.int64(1),
            "sfreq": np.float64(self.sfreq or np.nan),
            "ch_names": np.array(self._ch_names, dtype=str),
            "coef": self.coef,
            "noise_cov": self.noise_cov,
            "intercept": self.intercept,
            **self._extras,
        }

    def _inner_entries(self, prefix: str) -> dict[str, ArrayLike]:
        """Return the entries as the file of a model that contains this one has them."""
        entries, shared = self._entries(), {"format_version", "sfreq"}
        return {prefix + name: entries[name] for name in entries.keys() - shared}

    def _unitless_coef(self) -> Array:
        """Return the coefficients for channels scaled to unit innovation variance."""
        return standardise(self.coef, self.noise_cov)[0]

    def _require_stable(self, purpose: str) -> None:
        if self.spectral_radius >= 1:
            raise InputError(
                f"Cannot {purpose}: the model is unstable (spectral radius "
                f"{self.spectral_radius:.4f}). Fit more data, remove drifts and "
                "artifacts, or use a stronger penalty.",
                "cleaning",
            )

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError("A VARModel is immutable; build a new one.")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since a copied array would be writeable again.
        rest = {n: getattr(self, n) for n in ("intercept", "sfreq", "ch_names")}
        extras = {"_extras": self._extras} if self._extras else None
        return partial(VARModel, **rest), (self.coef, self.noise_cov), extras

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, VARModel):
            return False
        own, others = (m._entries() | {"sfreq": m.sfreq or 0} for m in (self, other))
        return own.keys() == others.keys() and all(
            np.array_equal(x, others[name], equal_nan=np.asarray(x).dtype.kind == "f")
            for name, x in own.items()
        )

    def __hash__(self) -> int:
        return hash((self.coef.shape, self.sfreq, self._ch_names))

    def __repr__(self) -> str:
        rate = f", {self.sfreq:g} Hz" if self.sfreq else ""
        return f"<VARModel | {len(self._ch_names)} channels, order {self.order}{rate}>"


def with_extras(model: VARModel, found: Mapping[str, Any]) -> VARModel:
    """Return the model with any ``regions`` or ``PROBABILITIES`` that are found here.

    A fit knows them, but the coefficients do not tell them. In a file they are optional
    entries, which earlier releases pass over.
    """
    shape, extended = model.noise_cov.shape, copy(model)
    extras = {k: frozen(k, found[k], shape) for k in PROBABILITIES if k in found}
    if (regions := found.get("regions")) is not None:
        extras["regions"] = np.array([*label_each(regions, model.ch_names).values()])
    vars(extended)["_extras"] = {**model._extras, **extras}
    return extended


def keep_edges(coef: Array, edges: Array) -> Array:
    """Return the coefficients of these edges, [source, target], and of own pasts."""
    return coef * (edges.T | np.eye(len(edges), dtype=bool))


def is_stable(model: VARModel) -> bool:
    """Return whether all poles lie inside the unit circle."""
    return surely_stable(model._unitless_coef()) or model.spectral_radius < 1


def check_stability(model: VARModel) -> Iterator[Finding]:
    """Look for poles outside the unit circle."""
    if not is_stable(model):
        yield Finding(
            UnstableModelWarning,
            "The fitted model is unstable (spectral radius "
            f"{model.spectral_radius:.4f}), so its spectra describe no stationary "
            "process.",
            {**CLEANING, "More data or a stronger penalty helps too.": ""},
            STABILITY,
        )


def frozen(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return a read-only copy of finite real numbers of this shape."""
    if np.shape(values) != shape:
        raise ValueError(f"{name} must have shape {shape}; got {np.shape(values)}.")
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        raise ValueError(f"{name} must be real, without NaN or inf.")
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def _check_covariance(noise_cov: Array) -> None:
    if (noise_cov.diagonal() <= 0).any():
        raise ValueError("noise_cov must have a positive variance for every channel.")
    correlation = to_correlation(noise_cov)
    asymmetry = np.abs(correlation - correlation.T).max()
    if asymmetry > 1e-6 or np.linalg.eigvalsh(correlation)[0] < -1e-6 * len(noise_cov):
        raise ValueError("noise_cov must be symmetric and positive semi-definite.")
