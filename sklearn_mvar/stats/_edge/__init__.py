"""A test of each direct connection in one recording."""

from .result import EdgeTestResult as EdgeTestResult  # where 0.1 pickled it
