"""Networks across subjects whose regions differ."""

from .result import CohortTestResult
from .test import cohort_test

__all__ = ["CohortTestResult", "cohort_test"]
