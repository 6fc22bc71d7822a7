"""Square matrices whose rows and columns may be labelled with channel names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._utils.checks import list_names
from .._utils.errors import InputError
from .._utils.types import Array, Matrix, Names
from .channels import check_names

_ROUNDING = 1e-6  # by which a single-precision correlation may pass 1


def split_labels(matrix: Matrix, what: str) -> tuple[Array, list[str] | None]:
    """Return a square matrix with rows and columns in one order, and any labels."""
    try:
        values = np.array(matrix)
        values = values.astype(float, "C", "unsafe" if values.dtype == "O" else "safe")
    except (TypeError, ValueError):
        raise TypeError(
            f"{what} must be a square array or DataFrame of real numbers. Read a file "
            "with anatomy.read_prior."
        ) from None
    if isinstance(matrix, np.ma.MaskedArray):
        values[np.ma.getmaskarray(matrix)] = np.nan
    if values.ndim != 2 or len(values) != values.shape[1]:
        raise ValueError(f"{what} must be a square matrix; got shape {values.shape}.")
    axes = matrix.axes if isinstance(matrix, pd.DataFrame) else []
    labels = [
        check_names(a, len(values)) for a in axes if not isinstance(a, pd.RangeIndex)
    ]
    if not labels:
        return values, None
    rows, columns = labels[0], labels[-1]
    if differing := sorted(set(rows) ^ set(columns)):
        raise ValueError(
            f"The rows and columns of {what} differ in {list_names(differing)}."
        )
    return values[:, pd.Index(columns).get_indexer(rows)], rows


def align(matrix: Matrix, what: str, ch_names: Names) -> Array:
    """Return ``matrix`` for these channels, finite, with a zero diagonal."""
    values, labels = split_labels(matrix, what)
    if labels is not None:
        _check_covered(what, labels, ch_names)
        index = pd.Index(labels).get_indexer(ch_names)
        values = values[np.ix_(index, index)]
    elif len(values) != len(ch_names):
        raise ValueError(
            f"{what} has shape {values.shape}, but there are {len(ch_names)} picked, "
            f"good channels: {list_names(ch_names)}. A DataFrame labelled with channel "
            "names may hold further channels."
        )
    np.fill_diagonal(values, 0.0)
    if (gaps := ~np.isfinite(values)).any():
        counts = gaps.sum(axis=0) + gaps.sum(axis=1)
        worst = np.array(ch_names)[counts == counts.max()]
        raise InputError(
            f"{what} holds NaN or inf, most of all for {list_names(worst)}. Fill these "
            "entries in, or leave the channels out with picks.",
            "picks",
        )
    return values


def _check_covered(what: str, labels: Sequence[str], ch_names: Names) -> None:
    if missing := [name for name in ch_names if name not in labels]:
        unused = [label for label in labels if label not in ch_names]
        hint = f" Its unmatched labels are {list_names(unused)}." if unused else ""
        raise InputError(
            f"{what} has no entry for channel {list_names(missing)}.{hint} Make the "
            "names agree (an array of data takes its names from ch_names), or leave "
            "channels out with picks.",
            "picks",
        )


def align_prior(matrix: Matrix, ch_names: Names) -> Array:
    """Return the absolute values of a prior, for these channels."""
    size = np.abs(prior := align(matrix, "prior", ch_names))
    if size.max() > 1 + _ROUNDING:
        raise ValueError(
            "prior must lie in [-1, 1], like a correlation, but reaches "
            f"{prior.flat[size.argmax()]:g}. Rescale it, as anatomy.prior_from_atlas "
            "does, or give the penalties directly as weights."
        )
    return size.clip(max=1.0)
