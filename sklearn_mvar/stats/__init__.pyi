from ._edge import EdgeTestResult, edge_test
from ._group import GroupTestResult, group_test
from ._onset import OnsetZoneResult, onset_zone

__all__ = [
    "EdgeTestResult",
    "GroupTestResult",
    "OnsetZoneResult",
    "edge_test",
    "group_test",
    "onset_zone",
]
