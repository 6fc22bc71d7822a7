"""Channels whose outflow rises at the onset of seizures."""

from .result import OnsetZoneResult as OnsetZoneResult  # where 0.1 pickled it
