"""Each sensor's gain, from how well the modelled patterns fit the recording.

With the true gains d, the patterns diag(d) G lie where the data has its power, so
their whitened length d' (Q * G G') d is short. A rough error of the gains makes them
long, and the filters that locate a source are most sensitive to just such errors.
"""

import numpy as np

from ..._utils.types import Array
from .spectrum import BandSpectrum

# By choice. It holds near 1 the smooth changes of gain, which cannot be told from an
# uneven spread of the sources' power.
_PRIOR = 30.0
_LARGEST = 0.25  # of a correction: beyond it the channel is faulty, or the model is


def sensor_gains(lead_field: Array, spectrum: BandSpectrum) -> Array:
    """Return a factor for each row of the lead field, (n_channels, n_patterns)."""
    size = np.linalg.norm(spectrum.to_channels, axis=1)  # so that units do not matter
    whitener, gains = spectrum.whitener * size, lead_field / size[:, np.newaxis]
    lengths = (whitener.T @ spectrum.mean_precision @ whitener) * (gains @ gains.T)
    lengths *= len(size) / max(lengths.sum(), 1e-300)
    factors = np.linalg.solve(lengths + _PRIOR * np.eye(len(size)), np.ones(len(size)))
    return (factors / factors.mean()).clip(1 - _LARGEST, 1 + _LARGEST)
