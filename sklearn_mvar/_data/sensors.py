"""The types and positions of the channels, which outlast the input's ``Info``."""

from dataclasses import dataclass

import mne
import numpy as np

from .._utils.types import Array

LABEL = "label"  # the kind of a label's time course, for which MNE has no type


@dataclass(frozen=True, eq=False)
class Sensors:
    """What an ``Info`` says of some of its channels."""

    kinds: Array  # MNE's channel types
    positions: Array  # (n_channels, 3), in metres; NaN where unknown

    @classmethod
    def of(cls, info: mne.Info, columns: Array) -> "Sensors":
        kinds = [mne.channel_type(info, column) for column in columns]
        xyz = np.array([info["chs"][column]["loc"][:3] for column in columns])
        xyz[~xyz.any(axis=1)] = np.nan  # as older MNE files mark an unknown place
        in_millimetres = (np.abs(xyz) >= 1).any()  # no head is a metre wide
        return cls(np.array(kinds), xyz / 1000 if in_millimetres else xyz)

    @classmethod
    def unknown(cls, n_channels: int, kind: str = "") -> "Sensors":
        return cls(np.full(n_channels, kind), np.full((n_channels, 3), np.nan))
