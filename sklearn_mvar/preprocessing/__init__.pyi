from ._artifacts import annotate_artifacts as annotate_artifacts
from ._bipolar import make_bipolar as make_bipolar
from ._unmixer import Unmixer as Unmixer
