from ._hulls import regions_from_positions as regions_from_positions
from ._priors import prior_from_atlas as prior_from_atlas
from ._priors import prior_from_bold as prior_from_bold
from ._priors import prior_from_distance as prior_from_distance
from ._priors import prior_from_image as prior_from_image
from ._read import read_prior as read_prior
from ._read import read_regions as read_regions
