"""Importing what only an extra installs."""

from importlib import import_module
from typing import Any


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Return a module, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f"{purpose} needs {package}: pip install {package}, or from a checkout of "
            f"sklearn-mvar, pip install '.[{extra}]'."
        ) from None
