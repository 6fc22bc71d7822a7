"""A VAR on the principal components of each region."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._data.moments import Moments, total
from .._data.regions import resolve_regions
from .._measures.network import BLOCK_METHODS
from .._model.connectivity import check_methods
from .._utils.checks import check_positive, list_names
from .._utils.messages import warn
from .._utils.types import Array, Verbose
from .base import MomentVAR
from .least_squares import LeastSquaresVAR
from .normal_equations import correlation_spectrum
from .weighted_group_lasso import WeightedGroupLassoVAR
from .weights import region_means


class RegionalPCAVAR(MomentVAR):
    """Vector autoregression on the leading principal components of each region.

    Fewer signals need less data, at the price of resolving regions, not channels.

    Parameters
    ----------
    order : int
        The number of lags, which replaces that of ``estimator``.
    regions : dict | list | None
        The region of each channel name, or one label a picked channel. None makes
        each channel a region of its own, so that nothing is reduced.
    variance : float
        The share of each region's variance to keep, in (0, 1]. The channels of a
        region should have one unit, since the largest dominate.
    estimator : estimator | None
        What to fit to the components: :class:`LeastSquaresVAR` (the default),
        :class:`RidgeVAR` or a group lasso. A prior or weights are given by channel, and
        averaged over each pair of regions.
    picks : str | list | slice | None
        Channel names, types or indices. None takes the good data channels.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    ch_names : list of str | None
        The channel names of arrays.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    estimator_ : estimator
        The fit to the components, whose names are its ``ch_names_``.
    components_ : dict of DataFrame
        For each region, orthonormal loadings of shape (n_components, n_its_channels).
    explained_variance_ratio_ : dict of ndarray
        For each region, the share of its variance in each kept component.
    model_ : VARModel
        The fit projected back to channels, for prediction. Once components have been
        dropped, its coefficients no longer tell which channel drives which.
    coef_ : ndarray of shape (order, n_channels, n_channels)
        Its coefficients, indexed ``[lag, target, source]``.
    intercept_ : ndarray of shape (n_channels,)
        Its constant term.
    noise_cov_ : ndarray of shape (n_channels, n_channels)
        The covariance of its residuals, which include the dropped components.
    ch_names_ : list of str
        The modelled channels.
    n_features_in_ : int
        The number of channels in the input, picked or not.

    References
    ----------
    Endemann, Krause, Nourski, Banks and Van Veen (2022). NeuroImage 254, 119057.

    Examples
    --------
    >>> from sklearn_mvar import RegionalPCAVAR, datasets
    >>> raw, _, regions = datasets.make_ieeg(24, return_regions=True, random_state=0)
    >>> RegionalPCAVAR(regions=regions).fit(raw).connectivity("bpdc").names
    ['A', 'B', 'C']
    """

    def __init__(
        self,
        order: int = 8,
        *,
        regions: Any = None,
        variance: float = 0.95,
        estimator: MomentVAR | None = None,
        picks: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.order = order
        self.regions = regions
        self.variance = variance
        self.estimator = estimator
        self.picks = picks
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.verbose = verbose

    def connectivity(
        self,
        method: str | Sequence[str] = "gpdc",
        *,
        freqs: ArrayLike | None = None,
        bands: Mapping[str, tuple[float, float]] | None = None,
        regions: Any = None,
        noise: str | None = None,
    ) -> Any:
        """Compute a network, indexed ``[source, target]``, from the fitted model.

        The arguments and the result are those of :meth:`VARModel.connectivity`, but
        ``"bpdc"`` and ``"granger"`` are between the estimator's own regions unless
        ``regions`` is given.

        Once components have been dropped, only these two measures are available, and
        ``regions`` may only merge whole regions. The others would show the mixing of a
        region's channels as connections.
        """
        check_is_fitted(self, "model_")
        request: dict[str, Any] = {"freqs": freqs, "bands": bands, "noise": noise}
        methods = check_methods(method)
        if not isinstance(method, str):
            return [self.connectivity(m, regions=regions, **request) for m in methods]
        if regions is None and method in BLOCK_METHODS:
            regions = self.regions
        if len(self.estimator_.ch_names_) == len(self.ch_names_):
            return self.model_.connectivity(method, regions=regions, **request)
        if method not in BLOCK_METHODS:
            raise ValueError(
                f"{method!r} is not available: the {len(self.ch_names_)} channels were "
                f"reduced to {len(self.estimator_.ch_names_)} components, and measures "
                "between channels would show that mixing as connections. Ask for "
                "'bpdc' or 'granger' between the regions, or use GroupLassoVAR."
            )
        merged = self._component_regions(regions)
        return self.estimator_.connectivity(method, regions=merged, **request)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_positive("variance", self.variance, maximum=1)
        self._inner()._check_parameters()
        given = self._inner() if self.estimator is None else self.estimator
        for name in ("picks", "sfreq", "ch_names"):
            if getattr(given, name) is not None:
                raise ValueError(
                    f"Give {name} to RegionalPCAVAR, not to the estimator inside it, "
                    "which sees only components."
                )
        if given.order not in (self.order, LeastSquaresVAR().order):
            warn(
                f"The inner estimator's order={given.order} is replaced by "
                f"order={self.order} of RegionalPCAVAR. Set the order there."
            )

    def _check_channels(self, ch_names: Sequence[str]) -> None:
        self._members(ch_names)
        self._inner()._check_channels(ch_names)

    def _inner(self) -> MomentVAR:
        inner = LeastSquaresVAR() if self.estimator is None else self.estimator
        if not isinstance(inner, MomentVAR) or isinstance(inner, RegionalPCAVAR):
            raise TypeError(
                "estimator must be a LeastSquaresVAR, RidgeVAR, GroupLassoVAR or "
                f"WeightedGroupLassoVAR; got {inner!r}."
            )
        return clone(inner).set_params(order=self.order)

    def _members(self, ch_names: Sequence[str]) -> dict[str, Array]:
        regions = ch_names if self.regions is None else self.regions
        return resolve_regions(regions, ch_names)

    def _n_folds(self) -> int:
        return self._inner()._n_folds()

    def _n_threads(self, n_channels: int) -> int:
        return self._inner()._n_threads(n_channels)

    def _min_rows(self, n_channels: int) -> tuple[int, int]:
        # How many components there are is known only once the data has been read.
        return self._inner()._min_rows(n_channels if self.regions is None else 1)

    def _n_fitted(self, n_channels: int) -> int:
        return self.estimator_._n_fitted(len(self.estimator_.ch_names_))

    def _fit_moments(
        self, folds: Sequence[Moments], ch_names: Sequence[str], sfreq: float | None
    ) -> None:
        present = total([fold.truncate(0) for fold in folds])
        self._find_components(present.covariance(), ch_names)
        projection = self._projection(ch_names)
        names = [name for table in self.components_.values() for name in table.index]
        inner = self._inner()
        if isinstance(inner, WeightedGroupLassoVAR):
            self._average_prior(inner, ch_names)
        with inner._log_level():
            inner._fit_moments([f.project(projection) for f in folds], names, sfreq)
        self.estimator_ = inner
        super()._fit_moments(folds, ch_names, sfreq)

    def _solve(
        self, folds: Sequence[Moments], whole: Moments, ch_names: Sequence[str]
    ) -> Array:
        projection = self._projection(ch_names)
        return projection.T @ self.estimator_.coef_ @ projection

    def _find_components(self, covariance: Array, ch_names: Sequence[str]) -> None:
        self.components_, self.explained_variance_ratio_ = {}, {}
        for region, index in self._members(ch_names).items():
            axes, shares = _leading_axes(
                covariance[np.ix_(index, index)], self.variance
            )
            names = [f"{region} PC{k + 1}" for k in range(len(axes))]
            self.explained_variance_ratio_[region] = shares
            self.components_[region] = pd.DataFrame(
                axes,
                index=[region] if self.regions is None else names,
                columns=[ch_names[i] for i in index],
            )

    def _projection(self, ch_names: Sequence[str]) -> Array:
        """Return the matrix from channels to components, (n_components, n_channels)."""
        tables = self.components_.values()
        return np.vstack([t.reindex(columns=ch_names, fill_value=0.0) for t in tables])

    def _average_prior(
        self, inner: WeightedGroupLassoVAR, ch_names: Sequence[str]
    ) -> None:
        name, matrix = inner._given_matrix(ch_names)
        means = region_means(matrix, list(self._members(ch_names).values()))
        counts = [len(table) for table in self.components_.values()]
        inner.set_params(**{name: means.repeat(counts, 0).repeat(counts, 1)})

    def _component_regions(self, regions: Any) -> list[str]:
        """Return the requested region of each component."""
        members = resolve_regions(regions, self.ch_names_)
        label = {self.ch_names_[i]: r for r, index in members.items() for i in index}
        tables = self.components_
        if split := [r for r in tables if len({label[n] for n in tables[r]}) > 1]:
            raise ValueError(
                f"regions splits {list_names(split)}, whose channels were mixed into "
                "components. Merge whole regions only, or fit again with the new ones."
            )
        return [label[t.columns[0]] for t in tables.values() for _ in t.index]


def _leading_axes(covariance: Array, variance: float) -> tuple[Array, Array]:
    """Return the axes that reach ``variance``, as rows, and the share of each."""
    values, vectors, rank = correlation_spectrum(covariance)
    root = (vectors * np.sqrt(values.clip(0))).T * np.sqrt(covariance.diagonal())
    # Unlike eigh, the Jacobi SVD stays accurate for channels of very unequal size.
    sizes, _, axes, *_ = lapack.dgejsv(root, joba=0)
    shares = sizes**2 / (sizes**2).sum()
    enough = int(np.searchsorted(shares.cumsum(), variance)) + 1
    axes = axes.T[: rank if variance == 1 else min(enough, rank)]
    largest = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
    return axes * np.sign(largest)[:, np.newaxis], shares[: len(axes)]
