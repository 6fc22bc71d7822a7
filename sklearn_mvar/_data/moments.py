"""Lagged second moments: all that a linear estimator needs of the data."""

from collections.abc import Sequence

import numpy as np

from .._utils.rank import Rank, project_lags
from .._utils.types import Array

_PANEL = 256  # columns that stay in the cache; no result depends on it
_CACHED_ROWS = 32  # so that no temporary is as large as the products


class Moments:
    """Sums over rows of z(t) = [y(t), y(t-1), ..., y(t-p)] - ``offset``, and of z z'.

    Columns run lag by lag: column ``k * n_channels + j`` is channel j at lag k. Moments
    that share an offset add and subtract, which is how folds are combined. The offset
    is near the mean, so a large DC level costs no precision.
    """

    def __init__(
        self, n_rows: int, sums: Array, products: Array, offset: Array
    ) -> None:
        self.n_rows, self.sums, self.offset = n_rows, sums, offset
        self._products = products

    @property
    def products(self) -> Array:
        """The sums of z z', ((order + 1) * n_channels,) * 2."""
        return self._products

    @property
    def n_channels(self) -> int:
        return len(self.offset)

    @property
    def order(self) -> int:
        return len(self.sums) // self.n_channels - 1

    @property
    def variance(self) -> Array:
        """The variance of each channel, (n_channels,)."""
        squares = self._present_squares() / self.n_rows
        return squares - self.means[: self.n_channels] ** 2

    def __add__(self, other: "Moments") -> "Moments":
        sums, products = self.sums + other.sums, self.products + other.products
        return Moments(self.n_rows + other.n_rows, sums, products, self.offset)

    def __sub__(self, other: "Moments") -> "Moments":
        sums, products = self.sums - other.sums, self.products - other.products
        return Moments(self.n_rows - other.n_rows, sums, products, self.offset)

    def covariance(self) -> Array:
        """Return the covariance of z(t), dividing by the number of rows.

        With M channels, ``[M:, M:]`` is the Gram matrix of the centred design,
        ``[M:, :M]`` its product with the targets and ``[:M, :M]`` the targets' own.
        """
        return centre_products(self.products.copy(), self.sums, self.n_rows)

    def correlations(self) -> Array:
        """Return that of channels of unit variance, as [channel, lag, channel, lag]."""
        scale = np.tile(np.sqrt(self.variance), self.order + 1)
        values = self.covariance() / np.outer(scale, scale)
        shape = (self.order + 1, self.n_channels) * 2
        return np.ascontiguousarray(values.reshape(shape).transpose(1, 0, 3, 2))

    def truncate(self, order: int) -> "Moments":
        """Return the moments of a lower order, on the same rows."""
        keep = slice((order + 1) * self.n_channels)
        products = self.products[keep, keep]
        return Moments(self.n_rows, self.sums[keep], products, self.offset)

    def project(self, components: Array) -> "Moments":
        """Return the moments of ``components @ y(t)``, (n_components, n_channels)."""
        sums = self.sums.reshape(-1, self.n_channels) @ components.T
        products = project_lags(self.products, components)
        return Moments(self.n_rows, sums.ravel(), products, components @ self.offset)

    @property
    def means(self) -> Array:
        """The mean of z(t)."""
        return self.sums / self.n_rows

    @property
    def channel_means(self) -> Array:
        """The mean of y(t), with the offset."""
        return self.offset + self.means[: self.n_channels]

    def intercept(self, coef: Array) -> Array:
        """Return the best intercept for ``coef``, (order, n_targets, n_sources)."""
        return _error_filters(coef) @ (self.means + np.tile(self.offset, len(coef) + 1))

    def residual_covariance(self, coef: Array) -> Array:
        """Return the covariance of the residuals of ``coef`` on these rows.

        Where the channels are linearly dependent, as with an average reference, so are
        their innovations. A penalised fit breaks that by a little, and an inverse would
        turn the little into a network, so the dependence is put back.
        """
        filters = _error_filters(coef)
        mean = filters @ self.means
        covariance = self._filtered_products(filters) / self.n_rows
        covariance -= np.outer(mean, mean)
        scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-14 * self.variance))
        sums = self.sums[: self.n_channels]
        present = centre_products(self._present_products(), sums, self.n_rows)
        return covariance_within(covariance, scale, present)

    def residual_products(self, coef: Array, centre: Array) -> tuple[Array, Array]:
        """Return the sums of each target's residuals times the past, and times itself.

        The first is (n_targets, order, n_sources). ``centre`` is as in the next method.
        """
        filters = _error_filters(coef)
        products = filters @ self.products - np.outer(filters @ self.sums, centre)
        products -= np.outer(filters @ centre, self.sums - self.n_rows * centre)
        past = products[:, self.n_channels :].reshape(self.n_channels, self.order, -1)
        return past, np.vecdot(products, filters)

    def squared_error(
        self, coef: Array, targets: Array | None = None, *, centre: Array
    ) -> Array:
        """Return each target's sum of squared prediction errors over these rows.

        ``coef`` is (order, len(targets), n_sources); ``centre`` is the ``means`` of the
        rows that it was fitted to, which fix the intercept.
        """
        filters = _error_filters(coef, targets)
        bias = filters @ centre
        squares = self._filtered_squares(filters)
        return squares - 2 * bias * (filters @ self.sums) + self.n_rows * bias**2

    def _present_products(self) -> Array:
        return self.products[: self.n_channels, : self.n_channels].copy()

    def _present_squares(self) -> Array:
        return self.products.diagonal()[: self.n_channels]

    def _filtered_products(self, filters: Array) -> Array:
        return filters @ self.products @ filters.T

    def _filtered_squares(self, filters: Array) -> Array:
        return _quadratic_forms(filters, self.products)


def centre_products(products: Array, sums: Array, n_rows: int) -> Array:
    """Turn sums of products into their covariance, in place."""
    for start in range(0, len(sums), _CACHED_ROWS):
        part = slice(start, start + _CACHED_ROWS)
        products[part] -= np.outer(sums[part], sums / n_rows)
        products[part] *= 1 / n_rows
    return products


def total(folds: Sequence[Moments]) -> Moments:
    """Return the moments of all folds together."""
    return sum(folds[1:], start=folds[0])


def _error_filters(coef: Array, targets: Array | None = None) -> Array:
    """Return the rows that turn z(t) into each target's prediction error."""
    order, n_targets, n_sources = coef.shape
    filters, each = np.zeros((n_targets, order + 1, n_sources)), np.arange(n_targets)
    filters[each, 0, each if targets is None else targets] = 1.0
    np.negative(coef.swapaxes(0, 1), out=filters[:, 1:])
    return filters.reshape(n_targets, -1)


def _quadratic_forms(rows: Array, matrix: Array) -> Array:
    """Return r' matrix r for each row r, from one triangle of the symmetric matrix."""
    forms = np.zeros(len(rows))
    for start in range(0, len(matrix), _PANEL):
        panel, below = slice(start, start + _PANEL), slice(start + _PANEL, None)
        product = rows[:, panel] @ matrix[panel, panel]
        if start + _PANEL < len(matrix):
            product += 2 * (rows[:, below] @ matrix[below, panel])
        forms += np.vecdot(product, rows[:, panel])
    return forms


def covariance_within(matrix: Array, scale: Array, data: Array) -> Array:
    """Return a valid covariance near ``matrix``, of no higher rank than ``data``."""
    correlation = matrix / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(values.clip(0))  # rounding can leave negative ones

    if (found := Rank(data)).null_space.size:
        null = np.linalg.qr(found.null_space * (scale / found.scale)[:, np.newaxis])[0]
        root -= null @ (null.T @ root)
    root *= (scale / np.linalg.norm(root, axis=1))[:, np.newaxis]
    return root @ root.T
