"""The electrode that each channel lies on, as the recording's tables describe it."""

import re
from contextlib import suppress
from pathlib import Path

from ..._data.shafts import Implant, Implants
from ..._utils.findings import collect_findings
from ..._utils.types import Names
from ...anatomy._names import find_entries
from ...anatomy._positions import locate_channels
from ...anatomy._proximity import proximity
from .._settings.settings import Settings
from .content import is_nwb
from .electrodes import Electrodes, electrode_tables
from .records import read_records
from .sidecars import sidecars_of

# In many datasets, the column group has the kind of an electrode and not its name.
_KINDS = "grid|strip|depth|surface|[is]?eeg|ecog|other"


def read_implants(names: Names, electrodes: Electrodes, settings: Settings) -> Implants:
    """Return what the columns group, type and dimension say, or else a photograph."""
    implants = _on_photograph(names, electrodes)
    tables = [path for path in electrode_tables(settings) if not is_nwb(path)]
    tables += sidecars_of(settings.file).channels if settings.file else []
    for path in reversed(tables):  # the preferred table has the last word
        # The readers of positions, regions and channels have named a table's faults.
        with collect_findings(), suppress(ValueError, OSError):
            for name, said in _of_channels(names, path).items():
                known = implants.get(name, Implant())
                is_grid = known.is_grid if said.is_grid is None else said.is_grid
                implants[name] = Implant(said.group or known.group, is_grid)
    return implants


def _on_photograph(names: Names, electrodes: Electrodes) -> dict[str, Implant]:
    if not electrodes.sketch:
        return {}
    contacts = list(electrodes.sketch)
    on_shaft = proximity(contacts, electrodes.sketch)["same_shaft"].diagonal()
    shares = locate_channels(dict(zip(contacts, on_shaft, strict=True)), names)
    return {name: Implant(is_grid=bool(share < 1)) for name, share in shares.items()}


def _of_channels(names: Names, table: Path) -> dict[str, Implant]:
    rows = (row.cells for row in read_records(table, "name").rows)
    listed = {cells["name"]: _implant(cells) for cells in rows if "name" in cells}
    return {
        name: listed[entries[0]]
        for name, entries in find_entries(names, list(listed)).items()
        if len({listed[entry] for entry in entries}) == 1
    }


def _implant(cells: dict[str, str]) -> Implant:
    group, kind = (cells.get(key, "").casefold() for key in ("group", "type"))
    is_grid = None
    if size := re.search(r"(\d+)\s*[x\u00d7]\s*(\d+)", cells.get("dimension", "")):
        is_grid = min(map(int, size.groups())) > 1
    elif word := re.search("grid|strip|depth", f"{kind} {group}"):
        is_grid = word[0] == "grid"
    return Implant("" if re.fullmatch(_KINDS, group) else group, is_grid)
