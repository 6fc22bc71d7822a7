"""Electrode coordinates, from whatever holds them."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._utils.types import Array


def read_positions(positions: Any, names: list[str]) -> dict[str, Array]:
    """Return the coordinates of those nodes that have any."""
    rows = _unpack(positions)
    if isinstance(rows, Mapping):
        by_name = {str(name): xyz for name, xyz in rows.items()}
        rows = [by_name.get(name, [np.nan] * 3) for name in names]
    if not np.iterable(rows) or [np.shape(xyz) for xyz in rows] != [(3,)] * len(names):
        raise ValueError(
            f"positions must give x, y and z for the {len(names)} nodes: pass Raw, "
            "Epochs, Info, a montage, a dict by name or an array (n_nodes, 3)."
        )
    pairs = zip(names, np.asarray(rows, dtype=float), strict=True)
    return {name: xyz for name, xyz in pairs if np.isfinite(xyz).all()}


def can_be_mapped(located: dict[str, Array]) -> bool:
    """Tell whether there are at least two places to draw."""
    return len({tuple(xyz) for xyz in located.values()}) > 1


def _unpack(positions: Any) -> Any:
    """Turn MNE objects and tables into a dict by name."""
    if isinstance(positions, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        positions = positions.info
    if isinstance(positions, mne.Info):
        places = {ch["ch_name"]: ch["loc"][:3] for ch in positions["chs"]}
        # Older files mark an unknown position with zeros.
        return {name: xyz for name, xyz in places.items() if xyz.any()}
    if isinstance(positions, mne.channels.DigMontage):
        return positions.get_positions()["ch_pos"]
    if isinstance(positions, pd.DataFrame) and {*"xyz"} <= {*positions.columns}:
        rows = positions[["x", "y", "z"]].to_numpy(float, na_value=np.nan)
        return dict(zip(positions.get("name", positions.index), rows, strict=True))
    return positions
