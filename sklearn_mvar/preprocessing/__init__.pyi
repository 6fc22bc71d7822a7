from ._artifacts import annotate_artifacts
from ._bipolar import make_bipolar

__all__ = [
    "annotate_artifacts",
    "make_bipolar",
]
