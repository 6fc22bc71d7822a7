"""A group test for subjects whose electrodes lie in different places."""

from .result import GroupTestResult
from .test import group_test

__all__ = ["GroupTestResult", "group_test"]
