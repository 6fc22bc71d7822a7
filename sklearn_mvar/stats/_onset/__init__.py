"""Channels whose outflow rises at the onset of seizures."""

from .result import OnsetZoneResult
from .test import onset_zone

__all__ = ["OnsetZoneResult", "onset_zone"]
