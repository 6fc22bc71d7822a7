from ._hulls import regions_from_positions
from ._priors import (
    prior_from_atlas,
    prior_from_bold,
    prior_from_distance,
    prior_from_image,
)
from ._read import read_prior, read_regions

__all__ = [
    "prior_from_atlas",
    "prior_from_bold",
    "prior_from_distance",
    "prior_from_image",
    "read_prior",
    "read_regions",
    "regions_from_positions",
]
