"""Type aliases."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

T = TypeVar("T")
Array: TypeAlias = NDArray[Any]
Precision: TypeAlias = type[np.floating]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Verbose: TypeAlias = bool | str | int | None
PathLike: TypeAlias = str | os.PathLike[str]
Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
Matrix: TypeAlias = ArrayLike | pd.DataFrame
Data: TypeAlias = Instance | Matrix | Sequence[Instance | Matrix]
Names: TypeAlias = Sequence[str]
Methods: TypeAlias = str | Sequence[str]
Picks: TypeAlias = str | int | slice | Names | Sequence[int] | Array | None
Bands: TypeAlias = Mapping[str, tuple[float, float]]
# The region of each channel, by its name or in order; and the channels of each region
Regions: TypeAlias = Mapping[str, str] | Sequence[str | int] | pd.Series | Array
Groups: TypeAlias = Mapping[str, Array]
