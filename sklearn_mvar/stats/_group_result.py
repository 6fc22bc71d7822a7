"""Where the pickles of 0.1 look for the result of a group test."""

from ._group import GroupTestResult

__all__ = ["GroupTestResult"]
