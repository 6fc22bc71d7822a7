from ._block import make_block_network as make_block_network
from ._block import make_seizure as make_seizure
from ._cohort import make_cohort as make_cohort
from ._cortex.make import make_cortex as make_cortex
from ._distort import distort as distort
from ._ieeg import make_ieeg as make_ieeg
