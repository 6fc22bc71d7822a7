"""Networks to and from mne-connectivity, in forms that survive its ``save``."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from mne_connectivity import (
    Connectivity,
    SpectralConnectivity,
    SpectroTemporalConnectivity,
    TemporalConnectivity,
)
from numpy.typing import ArrayLike

from .._utils.types import Array, Names

Container: TypeAlias = (
    Connectivity
    | SpectralConnectivity
    | TemporalConnectivity
    | SpectroTemporalConnectivity
)
Interval: TypeAlias = tuple[Container, Container]  # the lower and the upper bound

_CLASSES = {
    (): Connectivity,
    ("freqs",): SpectralConnectivity,
    ("times",): TemporalConnectivity,
    ("freqs", "times"): SpectroTemporalConnectivity,
}
# The measures of which mne-connectivity computes one half: the same both ways, or not
_SYMMETRIC = (
    "coh",
    "plv",
    "ciplv",
    "ppc",
    "pli",
    "pli2_unbiased",
    "wpli",
    "wpli2_debiased",
    "wSMI",
    "SMI",
)
_SIGNED = "cohy", "imcoh", "dpli", "phase-slope-index"


def make_container(
    data: Array,
    names: Names,
    method: str,
    *,
    freqs: ArrayLike | None = None,
    times: ArrayLike | None = None,
    **attrs: Any,
) -> Container:
    """Wrap ``data``, indexed [source, target, (frequency), (time)].

    ``attrs`` must be numbers, strings or flat lists of them: nothing else is saved.
    """
    axes = {
        axis: np.asarray(values, dtype=float).tolist()
        for axis, values in (("freqs", freqs), ("times", times))
        if values is not None
    }
    n_nodes, sizes = len(names), [len(values) for values in axes.values()]
    # The containers accept any length in silence.
    assert data.shape == (n_nodes, n_nodes, *sizes)
    return _CLASSES[tuple(axes)](
        data.reshape(n_nodes**2, *sizes),
        n_nodes=n_nodes,
        names=[str(name) for name in names],
        indices="all",
        method=method,
        **axes,
        **attrs,
    )


class Unpacked(NamedTuple):
    """What a container holds, whether fresh or read back from disk."""

    values: Array  # [source, target, (frequency), (time), (epoch)]
    names: list[str]
    freqs: Array | None
    times: Array | None
    bands: dict[str, tuple[float, float]]  # one for each of freqs, or none at all


def unpack(con: Container) -> Unpacked:
    """Return the dense values of a container, and the labels of their axes."""
    dense = np.asarray(con.get_data("dense"))
    freqs, times = (
        np.array(con.coords[axis], dtype=float) if axis in con.dims else None
        for axis in ("freqs", "times")
    )
    # Saving turns lists of one item into scalars.
    names = [str(name) for name in np.atleast_1d(con.names)]
    keys = "band_names", "band_fmin", "band_fmax"
    columns = (np.atleast_1d(con.attrs.get(key, [])) for key in keys)
    bands = {str(name): (low, high) for name, low, high in zip(*columns, strict=True)}
    values = np.moveaxis(dense, 0, -1) if con.is_epoched else dense
    if _holds_one_triangle(con, values):
        lower = np.tri(len(values), k=-1, dtype=bool)
        mirrored = values.swapaxes(0, 1) if con.method in _SYMMETRIC else np.nan
        values = np.where(lower.T, values.T, np.transpose(mirrored)).T
        values[np.diag_indices(len(values))] = np.nan
    return Unpacked(values, names, freqs, times, bands)


def _holds_one_triangle(con: Container, values: Array) -> bool:
    """Return whether mne-connectivity computed only one half, and left zeros."""
    estimated = con.method in (*_SYMMETRIC, *_SIGNED)
    return estimated and not values[np.triu_indices(len(values))].any()
