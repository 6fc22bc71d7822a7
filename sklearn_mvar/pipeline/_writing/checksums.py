"""Checksums of files, and of the two files that have to hold their own.

``settings.json`` lists the checksums of the results, so no file lists its own. Nor does
it list the report's: a report has its date, and the same run should give the same list.
"""

import hashlib
import re
from pathlib import Path

BLANK_SEAL = "sha256:" + "0" * 64
_SEAL = re.compile(rb"sha256:[0-9a-f]{64}(?=\W*\Z)")


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def seal(content: bytes) -> bytes:
    """Return the content with its own checksum in the place of the seal at its end."""
    digest = hashlib.sha256(_SEAL.sub(BLANK_SEAL.encode(), content)).hexdigest()
    return _SEAL.sub(f"sha256:{digest}".encode(), content)


def is_sealed(path: Path) -> bool:
    """Return whether a file ends in its own checksum, and so has not been changed."""
    content = path.read_bytes()
    return bool(_SEAL.search(content)) and seal(content) == content
