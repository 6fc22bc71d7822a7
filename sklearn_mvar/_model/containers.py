"""Export to mne-connectivity, in forms that survive its ``save``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mne_connectivity import (
    Connectivity,
    SpectralConnectivity,
    SpectroTemporalConnectivity,
    TemporalConnectivity,
)

from .._utils.types import Array

_CLASSES = {
    (): Connectivity,
    ("freqs",): SpectralConnectivity,
    ("times",): TemporalConnectivity,
    ("freqs", "times"): SpectroTemporalConnectivity,
}


def make_container(
    data: Array,
    names: Sequence[str],
    method: str,
    *,
    freqs: Any = None,
    times: Any = None,
    **attrs: Any,
) -> Any:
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
