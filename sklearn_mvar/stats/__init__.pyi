from ._edge import EdgeTestResult as EdgeTestResult
from ._edge import edge_test as edge_test
from ._group import GroupTestResult as GroupTestResult
from ._group import group_test as group_test
from ._onset import OnsetZoneResult as OnsetZoneResult
from ._onset import onset_zone as onset_zone
