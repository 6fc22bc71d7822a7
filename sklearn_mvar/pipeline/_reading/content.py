"""The files that make up a recording, and whether their content is there."""

import os
import re
from glob import escape
from pathlib import Path

# Of a format with several files, the one that MNE opens, and the others
COMPANIONS = {
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".set": (".fdt",),
    ".kdf": (".chn", ".trg"),
    ".raw": (".mhd",),
    ".con": (".mrk",),
}
_POINTERS = {
    b"/annex/objects/": "git-annex. Fetch it with datalad get",
    b"version https://git-lfs": "Git LFS. Fetch it with git lfs pull",
}


def is_nwb(path: Path) -> bool:
    """Return whether a file is NWB, which holds its own table of electrodes."""
    return path.suffix.lower() == ".nwb"


def recording_files(path: Path) -> list[Path]:
    """Return the files that hold a recording's samples and header."""
    files = [path, *map(path.with_suffix, COMPANIONS.get(path.suffix.lower(), ()))]
    if path.is_dir():
        files += sorted(path.rglob("*"))
    if "_split-" in path.name:
        files += sorted(path.parent.glob(path.name.split("_split-")[0] + "_split-*"))
    elif path.suffix == ".fif":  # MNE's own names for the later parts
        named = path.parent.glob(f"{escape(path.stem)}-*.fif")
        files += sorted(
            x for x in named if re.fullmatch(r"-\d+", x.stem[len(path.stem) :])
        )
    return existing_files(files)


def existing_files(paths: list[Path]) -> list[Path]:
    """Keep each file once, also if it is a link that leads nowhere."""
    return [p for p in dict.fromkeys(paths) if os.path.lexists(p) and not p.is_dir()]


def check_content(file: Path) -> None:
    """Refuse what stands in for a file that has not been downloaded."""
    if file.is_symlink() and not file.exists():
        raise FileNotFoundError(
            f"{file} is a link to content that is not there. In a DataLad dataset, "
            "fetch it with datalad get."
        )
    with file.open("rb") as opened:
        start = opened.read(max(map(len, _POINTERS)))
    for pointer, remedy in _POINTERS.items():
        if start.startswith(pointer):
            raise FileNotFoundError(f"{file} is only a placeholder of {remedy}.")
