"""A test of each direct connection in one recording."""

from .result import EdgeTestResult
from .test import edge_test

__all__ = ["EdgeTestResult", "edge_test"]
