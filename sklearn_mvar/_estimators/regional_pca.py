"""A VAR on the principal components of each region."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from sklearn.base import clone

from .._data.moments import Moments, total
from .._data.regions import resolve_regions
from .._measures.regions import region_means
from .._measures.table import model_measures
from .._model.bayesian import with_turned_posterior
from .._model.description import Description
from .._model.regional import RegionalModel
from .._model.var_model import VARModel, with_extras
from .._utils.checks import check_positive
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.messages import log_level
from .._utils.rank import Rank
from .._utils.types import Array, Groups, Names, Regions
from ..exceptions import SettingWarning
from .base import BaseVAR
from .capabilities import Capabilities
from .least_squares import LeastSquaresVAR
from .moment import MomentVAR


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class RegionalPCAVAR(MomentVAR):
    """Vector autoregression on the leading principal components of each region.

    Fewer signals need less data, at the price of resolving regions, not channels.
    ``"bpdc"`` and ``"granger"`` are between its own regions by default. Once components
    have been dropped, the estimator and its model give only these two, and ``regions``
    may only merge whole regions. Other measures would show the mixing of a region's
    channels as connections.

    Parameters
    ----------
    order : int
        The number of lags, which replaces that of ``estimator``.
    regions : dict | list | None
        The region of each channel name, or one label per picked channel. None makes
        each channel a region of its own, so that nothing is reduced.
    variance : float
        The share of each region's variance to keep, in (0, 1]. The channels of a
        region should have one unit, since the largest dominate.
    estimator : estimator | None
        What to fit to the components: :class:`LeastSquaresVAR` (the default),
        :class:`RidgeVAR`, a group lasso or :class:`EmpiricalBayesVAR`. A prior or
        weights are given by channel, and averaged over each pair of regions.
    %(reading)s
    %(verbose)s

    Attributes
    ----------
    estimator_ : estimator
        The fit to the components, whose names are its ``ch_names_``.
    components_ : dict of DataFrame
        For each region, orthonormal loadings of shape (n_components, n_its_channels).
    explained_variance_ratio_ : dict of ndarray
        For each region, the share of its variance in each kept component.
    %(fitted)s

    See Also
    --------
    sklearn_mvar.anatomy.read_regions : Reads the regions from a table.

    Notes
    -----
    With the leading principal axes of each region as the rows of a block-diagonal
    ``W``, the inner estimator fits :footcite:`EndemannEtAl2022`::

        z(t) = sum_k B_k z(t - k) + u(t),    z = W y

    ``model_`` is projected back to the channels, for prediction. Once components are
    dropped, ``coef_`` does not tell which channel drives which, and ``noise_cov_``
    includes what was dropped.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import RegionalPCAVAR, datasets
    >>> raw, _, regions = datasets.make_ieeg(24, return_regions=True, random_state=0)
    >>> RegionalPCAVAR(regions=regions).fit(raw).connectivity("bpdc").names
    ['A', 'B', 'C']
    """

    regions: Regions | None = None
    variance: float = 0.95
    estimator: MomentVAR | None = None

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare its regions and, once components are dropped, its block measures."""
        regions, measures = self.regions, model_measures()
        if hasattr(self, "model_"):  # the fit counts, whatever was set since
            inner, (measures, regions) = self.estimator_, self.model_._offer()
        else:
            inner = self._inner()
        # How many components there are is known only once the data has been read.
        needs = inner.capabilities(n_channels if regions is None else 1)
        return replace(needs, measures=measures, regions=regions, shrinks=True)

    def describe(self) -> Description:
        """Say how the model is fitted."""
        inner = getattr(self, "estimator_", None) or self._inner()
        reduced = (
            "Each region was reduced to the principal components that held "
            f"{100 * self.variance:g} % of its variance (Endemann et al. 2022)."
        )
        found = inner.describe()
        return replace(found, methods=f"{reduced} {found.methods}")

    def solve(
        self, moments: Moments, folds: Sequence[Moments], ch_names: Names
    ) -> Array:
        """Project the coefficients of the fitted components back to the channels."""
        loadings = self._loadings(ch_names)
        return loadings.T @ self.estimator_.coef_ @ loadings

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        if "model_" in state:  # in an older pickle, it may not know of the regions
            self.model_ = self._with_components(self.model_)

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
                SettingWarning,
                f"The inner estimator's order={given.order} is replaced by "
                f"order={self.order} of RegionalPCAVAR.",
                "Set the order there.",
            )

    def _check_channels(self, ch_names: Names) -> None:
        self._members(ch_names)
        self._inner()._check_channels(ch_names)

    def _inner(self) -> MomentVAR:
        inner = LeastSquaresVAR() if self.estimator is None else self.estimator
        if not isinstance(inner, MomentVAR) or isinstance(inner, RegionalPCAVAR):
            raise TypeError(
                "estimator must be a MomentVAR, such as LeastSquaresVAR, RidgeVAR or "
                f"GroupLassoVAR; got {inner!r}. Put any Pipeline or search around "
                "RegionalPCAVAR, not inside it."
            )
        return clone(inner).set_params(order=self.order)

    def _members(self, ch_names: Names) -> dict[str, Array]:
        regions = ch_names if self.regions is None else self.regions
        return resolve_regions(regions, ch_names)

    def _n_threads(self, n_channels: int) -> int:
        return self._inner()._n_threads(n_channels)

    def _n_fitted(self, n_channels: int) -> int:
        return self.estimator_._n_fitted(len(self.estimator_.ch_names_))

    def _model_of(
        self, folds: Sequence[Moments], ch_names: Names, sfreq: float | None
    ) -> VARModel:
        members = self._members(ch_names)
        present = total([fold.truncate(0) for fold in folds])
        self._find_components(present.covariance(), members, ch_names)
        inner, loadings = self._inner(), self._loadings(ch_names)
        counts = [len(table) for table in self.components_.values()]
        for name, matrix in inner._pair_parameters(ch_names).items():
            means = np.nan_to_num(region_means(matrix, members))
            inner.set_params(**{name: means.repeat(counts, 0).repeat(counts, 1)})
        names = [name for table in self.components_.values() for name in table.index]
        with log_level(inner.verbose):
            projected = [fold.project(loadings) for fold in folds]
            inner._set_model(inner._model_of(projected, names, sfreq))
        self.estimator_ = inner
        return self._with_components(super()._model_of(folds, ch_names, sfreq))

    def _with_components(self, model: VARModel) -> VARModel:
        """Return the model with its regions, dropped components and posterior."""
        inner, names = self.estimator_.model_, model.ch_names
        loadings, regions = self._loadings(names), self._fitted_regions(names)
        if len(inner.ch_names) < len(names):
            return RegionalModel(model, inner, loadings, regions)
        whole = with_turned_posterior(model, inner, loadings)
        named = inner.ch_names != names  # without regions, components are the channels
        return with_extras(whole, {"regions": regions if named else None})

    def _components(self) -> tuple[BaseVAR, Array]:
        return self.estimator_, self._loadings(self.ch_names_)

    def _fitted_regions(self, ch_names: Names) -> list[str]:
        found = {
            name: region for region, table in self.components_.items() for name in table
        }
        return [found[name] for name in ch_names]

    def _find_components(
        self, covariance: Array, members: Groups, ch_names: Names
    ) -> None:
        self.components_, self.explained_variance_ratio_ = {}, {}
        for region, index in members.items():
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

    def _loadings(self, ch_names: Names) -> Array:
        """Return the matrix from channels to components, (n_components, n_channels)."""
        tables = self.components_.values()
        return np.vstack([t.reindex(columns=ch_names, fill_value=0.0) for t in tables])


def _leading_axes(covariance: Array, variance: float) -> tuple[Array, Array]:
    """Return the axes that reach ``variance``, as rows, and the share of each."""
    found = Rank(covariance)
    root = (found.vectors * np.sqrt(found.values)).T * np.sqrt(covariance.diagonal())
    # Unlike eigh, the Jacobi SVD stays accurate for channels of very unequal size.
    sizes, _, axes, *_ = lapack.dgejsv(root, joba=0)
    shares = sizes**2 / (sizes**2).sum()
    enough = int(np.searchsorted(shares.cumsum(), variance)) + 1
    axes = axes.T[: found.rank if variance == 1 else min(enough, found.rank)]
    largest = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
    return axes * np.sign(largest)[:, np.newaxis], shares[: len(axes)]
