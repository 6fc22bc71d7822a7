from ._block import make_block_network, make_seizure
from ._cohort import make_cohort
from ._ieeg import make_ieeg

__all__ = [
    "make_block_network",
    "make_cohort",
    "make_ieeg",
    "make_seizure",
]
