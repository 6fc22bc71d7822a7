from ._artifacts import annotate_artifacts as annotate_artifacts
from ._artifacts import mark_artifacts as mark_artifacts
from ._bipolar import make_bipolar as make_bipolar
from ._filters import filter_segments as filter_segments
from ._stimuli import StimulusRegression as StimulusRegression
from ._unmixer import Unmixer as Unmixer
