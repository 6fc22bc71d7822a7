"""Regions and priors from the tables that users bring."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._utils.checks import check_option, list_names
from .._utils.errors import InputError
from .._utils.messages import logger
from .._utils.types import Names, PathLike
from ._matrix_table import check_labels, parse_labels, parse_matrix
from ._names import check_ch_names, find_entries
from ._region_table import label_channels, parse_regions
from ._table import read_table


def read_regions(
    path: PathLike,
    column: str | None = None,
    *,
    ch_names: Names | None = None,
    encoding: str | None = None,
    hemispheres: str | None = None,
) -> dict[str, str]:
    """Read the region of each channel from a BIDS, CSV, TSV or Excel table.

    The names are in the column headed name, channel, electrode or contact, or else in
    the first. Only ``n/a`` and empty cells are missing values.

    Parameters
    ----------
    path : path-like
        The table. Its separator is detected, and titles and blank rows are skipped.
    column : str | None
        The heading of the regions, in any letter case. None takes ``region``, or the
        only column that can hold regions.
    ch_names : list of str | None
        The channels of a recording. They are found in the table despite letter case,
        spaces, leading zeros and affixes such as ``POL`` and ``-Ref``, and each must
        have a region. A bipolar channel ``A1-A2`` without a row of its own takes the
        region of the first of its contacts that has one.
    encoding : str | None
        The code page, for a file that is neither Unicode nor Western European.
    hemispheres : "split" | "merge" | None
        What to do with a column headed hemisphere. ``"split"`` gives regions such as
        ``"Left Insula"``. None merges the sides, and logs the regions with both.

    Returns
    -------
    regions : dict of str to str
        The region of each of ``ch_names``, or of each row that gives one.

    See Also
    --------
    read_prior
    regions_from_positions
    """
    if column is not None and not isinstance(column, str):
        raise TypeError(f"column must be a heading of the table; got {column!r}.")
    check_option("hemispheres", hemispheres, [None, "split", "merge"])
    table = read_table(path, encoding)
    listed = parse_regions(table, column, hemispheres, logger.warning)
    if ch_names is None:
        return {name: region for name, region in listed.items() if region}
    ch_names = check_ch_names(ch_names)
    regions = label_channels(listed, ch_names)
    if missing := [name for name in ch_names if name not in regions]:
        raise ValueError(
            f"{table.name} gives no region for {list_names(missing)}; it lists "
            f"{list_names(listed, 5)}. Add these channels to it, or leave them out."
        )
    return regions


def read_prior(
    path: PathLike,
    *,
    labels: PathLike | Sequence[str] | None = None,
    ch_names: Names | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a square matrix between channels or regions from a text or Excel table.

    The values are returned as they are. :func:`prior_from_atlas` turns a matrix
    between regions, on any scale, into a prior between channels.

    Parameters
    ----------
    path : path-like
        The table: sources in rows, targets in columns, and labels in its first row, its
        first column, both or neither. A matrix with one empty half is mirrored.
    labels : path-like | list of str | None
        For a matrix without labels, these, or a file with one row or column of them.
        None looks beside the matrix: ``fc_labels.csv`` for ``fc.csv`` or
        ``fc_matrix.csv``, and ``funcLabels.csv`` for ``funcMatrix.csv``.
    ch_names : list of str | None
        The channels to return, matched as in :func:`read_regions`. Bipolar channels
        without an entry of their own take the mean over their contacts.
    encoding : str | None
        The code page, for a file that is neither Unicode nor Western European.

    Returns
    -------
    prior : pandas.DataFrame of shape (n_labels, n_labels)
        Indexed ``[source, target]``, with NaN for missing values.

    See Also
    --------
    read_regions
    prior_from_atlas
    """
    table = read_table(path, encoding)
    values, names = parse_matrix(table)
    if names is None:
        names = _outside_labels(Path(path).expanduser(), labels, len(values), encoding)
    elif labels is not None:
        raise ValueError(
            f"{table.name} has labels of its own ({list_names(names, 3)}), so it takes "
            "no others."
        )
    prior = pd.DataFrame(values, index=names, columns=names)
    if ch_names is None:
        return prior
    return select_channels(prior, check_ch_names(ch_names), table.name)


def select_channels(
    prior: pd.DataFrame, ch_names: list[str], origin: str
) -> pd.DataFrame:
    """Return the prior between these channels, under their own names."""
    found = find_entries(ch_names, list(prior.index))
    if missing := [name for name in ch_names if name not in found]:
        raise ValueError(
            f"{origin} has no entry for {list_names(missing)}; it lists "
            f"{list_names(prior.index, 5)}. Add these to it, or leave them out."
        )
    # A channel with an entry of its own is its own first and last contact.
    ends = [prior.index.get_indexer([found[n][e] for n in ch_names]) for e in (0, -1)]
    values = prior.to_numpy()
    blocks = np.array([values[np.ix_(a, b)] for a in ends for b in ends])
    # Neighbouring pairs share a contact, whose entry with itself means nothing.
    counts = np.array([np.not_equal.outer(a, b) for a in ends for b in ends])
    each = np.arange(len(ch_names))
    counts[:, each, each] = [[True], [False], [False], [True]]
    mean = blocks.mean(axis=0, where=counts)
    return pd.DataFrame(mean, index=ch_names, columns=ch_names)


def _outside_labels(
    path: Path,
    labels: PathLike | Sequence[str] | None,
    size: int,
    encoding: str | None,
) -> list[str]:
    if labels is None:
        labels = _find_label_file(path)
        logger.info(f"Reading the labels of {path.name} from {labels.name}")
    if isinstance(labels, str | os.PathLike):
        origin = Path(labels).name
        names = parse_labels(read_table(labels, encoding), size)
    else:
        origin, names = "the list", [str(label) for label in labels]
    if len(names) != size:
        raise ValueError(
            f"{path.name} has {size} rows, but {origin} has {len(names)} labels."
        )
    check_labels(names, origin)
    return names


def _find_label_file(path: Path) -> Path:
    def key(stem: str) -> str:
        return re.sub(r"[\W_]", "", stem.casefold())

    stems = {key(path.stem) + "labels", key(path.stem).replace("matrix", "labels")}
    found = [
        other
        for other in sorted(path.parent.iterdir())
        if key(other.stem) in stems - {key(path.stem)}
        and other.suffix.lower() in (".csv", ".tsv", ".txt")
    ]
    if len(found) == 1:
        return found[0]
    beside = list_names(other.name for other in found) + " both" if found else "no file"
    raise InputError(
        f"{path.name} has no labels, and {beside} beside it could hold them. Add a row "
        f"of names, put them in {path.stem}_labels.csv, or pass them as labels.",
        "labels",
    )
