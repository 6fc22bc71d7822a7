"""The test of what differs between two conditions of one subject."""

from .result import ContrastTestResult
from .test import contrast_test

__all__ = ["ContrastTestResult", "contrast_test"]
