"""Which sidecars apply to a recording, by the inheritance principle of BIDS."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..._utils.text import decode
from .content import check_content
from .standard import comparable, split_name

DESCRIPTION = "dataset_description.json"


def find_sidecars(
    path: Path, suffix: str, extension: str, ignoring: Collection[str] = ("space",)
) -> list[Path]:
    """Return the files that apply to a recording, the nearest last.

    Their entities must be the recording's, but for those that are ignored.
    """
    if not path.name.startswith("sub-"):
        return []
    given, found = comparable(split_name(path.name)[0]), []
    for folder in reversed(_levels(path)):
        own = []
        for file in folder.glob(f"*{suffix}{extension}"):
            entities, *ending = split_name(file.name)
            entities = {k: x for k, x in entities.items() if k not in ignoring}
            if ending == [suffix, extension] and comparable(entities) <= given:
                own.append((len(entities), file))
        found += [file for _, file in sorted(own)]
    return found


def _levels(path: Path) -> list[Path]:
    """Return the folders from the recording's own up to the root of its dataset."""
    folders = list(path.absolute().parents)[:4]  # datatype, session, subject and root
    subject = path.name.split("_")[0]
    # First, since a stray description in a subject's folder would hide the true root.
    roots = [k + 1 for k, folder in enumerate(folders[:3]) if folder.name == subject]
    roots += [k for k, folder in enumerate(folders) if (folder / DESCRIPTION).exists()]
    return folders[: roots[0] + 1 if roots else 1]


def in_raw_dataset(path: Path) -> Path:
    """Return where a file of ``derivatives/NAME`` would lie in the raw dataset."""
    path = path.absolute()
    root = (
        path if path.is_dir() and (path / DESCRIPTION).exists() else _levels(path)[-1]
    )
    if root.parent.name == "derivatives":
        return root.parents[1] / path.relative_to(root)
    return path


def read_json(files: list[Path]) -> dict[str, Any]:
    """Return what the files say together; a later one overrides."""
    facts: dict[str, Any] = {}
    for file in files:
        check_content(file)
        try:
            facts |= dict(json.loads(decode(file.read_bytes())[0]))
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{file.name} is no JSON object: {error}. Check it with the BIDS "
                "validator."
            ) from None
    return facts
