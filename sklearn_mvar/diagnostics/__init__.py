"""Whether a fitted model describes its data well enough to be interpreted."""

from ._diagnose import Diagnosis, diagnose

__all__ = ["Diagnosis", "diagnose"]
