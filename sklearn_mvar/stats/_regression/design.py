"""From the columns of a table to the variable and the covariates, as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import orth

from ..._utils.checks import join_words, list_names
from ..._utils.findings import warn
from ..._utils.types import Array
from ...exceptions import LeftOutWarning

FEWEST_DOF = 4  # by choice: rows beyond the coefficients; fewer give no usable error
_COLLINEAR = 1e-8  # the share of a column's variance that is rounding


@dataclass(frozen=True)
class Predictors:
    """The complete rows of a table."""

    rows: Array  # their positions in the table
    variable: Array
    covariates: Array  # (n_rows, n_columns), the constant first
    name: str  # of the variable, with its two levels if it has any
    covariate_names: tuple[str, ...]

    @classmethod
    def of(
        cls, table: pd.DataFrame, variable: str, covariates: Sequence[str], unit: str
    ) -> "Predictors":
        """Check the columns; ``unit`` is what a row stands for, as "subject"."""
        names = [covariates] if isinstance(covariates, str) else list(covariates)
        chosen = _choose(table, [variable, *names], unit)
        complete = chosen.notna().all(axis=1).to_numpy()
        _warn_of_missing(chosen, complete, unit)
        columns = {name: _as_numbers(chosen[name][complete]) for name in chosen}
        name = _name_of(variable, chosen[variable][complete], columns[variable])
        design = _join({x: columns[x] for x in (*names, variable)}, unit)
        return cls(
            np.flatnonzero(complete), design[:, -1], design[:, :-1], name, tuple(names)
        )

    def describe(self) -> str:
        """Return the words "on X, net of Y and Z" for a methods text."""
        others = join_words(map(repr, self.covariate_names))
        return f"on {self.name!r}" + f", net of {others}" * bool(others)


def residuals(values: Array, covariates: Array) -> Array:
    """Return what least squares on the covariates leaves of the values."""
    basis = orth(covariates)
    return values - basis @ (basis.T @ values)


def _choose(table: pd.DataFrame, names: list[str], unit: str) -> pd.DataFrame:
    if absent := [name for name in names if name not in table.columns]:
        raise ValueError(
            f"The table of {unit}s has no column {list_names(absent)}; it has "
            f"{list_names(map(str, table.columns), 20) or 'none'}."
        )
    if len(set(names)) < len(names):
        raise ValueError(
            f"A column is named twice among {list_names(names)}. Name it once."
        )
    return table[names].apply(_with_gaps)


def _with_gaps(column: pd.Series) -> pd.Series:
    """Return a column with NaN for BIDS's "n/a", as numbers if it holds only those."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    cells = column.astype(object).map(lambda x: x.strip() if isinstance(x, str) else x)
    cells = cells.mask(cells.isin(["", "n/a", np.inf, -np.inf]))
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    words = cells[cells.notna() & numbers.isna()]
    if len(words) and numbers.nunique() > 2 * words.nunique():
        raise ValueError(
            f"The column {column.name!r} holds numbers, but also "
            f"{list_names(map(str, words.unique()), 3)}. Correct those, or write n/a."
        )
    return cells if len(words) else numbers


def _warn_of_missing(chosen: pd.DataFrame, complete: Array, unit: str) -> None:
    if not complete.all():
        warn(
            LeftOutWarning,
            f"{(~complete).sum()} of the {len(chosen)} {unit}s lack a value of "
            f"{list_names(chosen.columns[chosen.isna().any()])}, and were left out: "
            f"{list_names(map(str, chosen.index[~complete]))}.",
        )


def _as_numbers(column: pd.Series) -> Array:
    """Return one column for a number, and one for each level but the first."""
    if column.dtype == float:
        return column.to_numpy()[:, np.newaxis]
    return np.equal.outer(column.astype(str).to_numpy(), _levels(column)[1:]).astype(
        float
    )


def _levels(column: pd.Series) -> Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return (
            column.cat.remove_unused_categories().cat.categories.astype(str).to_numpy()
        )
    return np.array(sorted(set(column.astype(str))), dtype=object)


def _name_of(variable: str, column: pd.Series, numbers: Array) -> str:
    if numbers.shape[1] > 1:
        raise ValueError(
            f"The variable {variable!r} has the levels {list_names(_levels(column))}, "
            "and a slope takes two. Keep the rows of two levels, or give them numbers."
        )
    if column.dtype == float or not numbers.shape[1]:
        return variable
    return "{} ({} less {})".format(variable, *_levels(column)[::-1])


def _join(columns: dict[str, Array], unit: str) -> Array:
    """Return the constant and these columns, unless one of them tells nothing new."""
    n_rows = len(next(iter(columns.values())))
    needed = 1 + sum(one.shape[1] for one in columns.values()) + FEWEST_DOF
    if n_rows < needed:
        raise ValueError(
            f"Too few {unit}s: {n_rows} have all of {list_names(columns)}, and these "
            f"columns take {needed}. Use more {unit}s or fewer covariates."
        )
    design, earlier = np.ones((n_rows, 1)), list[str]()
    for name, own in columns.items():
        if not np.ptp(own, axis=0).any():
            raise ValueError(
                f"The column {name!r} is the same for all {unit}s. Omit it."
            )
        scaled = (own - own.mean(axis=0)) / own.std(axis=0)
        standard = design / np.linalg.norm(design, axis=0)
        if (
            np.linalg.svd(residuals(scaled, standard))[1].min() ** 2
            < _COLLINEAR * n_rows
        ):
            raise ValueError(
                f"The column {name!r} is collinear: it follows from "
                f"{list_names(earlier)}. Omit one of them."
            )
        is_last = len(earlier) == len(columns) - 1  # the variable keeps its unit
        design, earlier = (
            np.hstack([design, own if is_last else scaled]),
            [*earlier, name],
        )
    return design
