"""What the sensors of either kind tell the simulation."""

from dataclasses import dataclass

import mne
import pandas as pd

from ..._utils.types import Array


@dataclass(frozen=True)
class Scene:
    """Patches of cortex, the sensors that see them, and the nodes of the network."""

    info: mne.Info
    gains: Array  # (n_channels, n_patches), for innovations of unit variance
    noise: Array  # (n_channels, n_sensors): the gains of each sensor's own noise
    positions: Array  # (n_patches, 3)
    candidates: Array  # the patches that a planted edge may join
    weights: tuple[float, float]  # the range of the planted edges' sizes
    shares: pd.DataFrame  # (n_nodes, n_patches)
    centres: Array  # (n_nodes, 3)
    forward: mne.Forward | None = None
    regions: list[mne.Label] | None = None
