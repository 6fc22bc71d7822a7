"""Bytes into text, for every file that a person may have saved."""

import codecs
import json
from contextvars import ContextVar

WESTERN = "cp1252"
# That of the command line, which holds for all of its files
CODE_PAGE: ContextVar[str | None] = ContextVar("code_page", default=None)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)
}


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text, and whether it rests on a guess of the code page.

    Unicode is read as such. Other bytes are in ``encoding``, or else taken for Western
    European. Statistical detectors are of no use: they misread short UTF-8 tables.
    """
    encoding = check_encoding(encoding or CODE_PAGE.get())
    unicode = data.decode(json.detect_encoding(data), "surrogateescape")
    text = unicode.translate(_STRAY_BYTES)
    if encoding and text != unicode:
        return data.decode(encoding), False
    return text, text != unicode


def check_encoding(encoding: str | None) -> str | None:
    """Return the name of an encoding, unless Python does not know it."""
    try:
        codecs.lookup(encoding or WESTERN)
    except LookupError:
        raise ValueError(
            f"Unknown encoding {encoding!r}; use a name such as 'cp1250'."
        ) from None
    return encoding
