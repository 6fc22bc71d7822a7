"""Errors that keep their remedy and their origin apart from their words."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Literal, TypeAlias

# Leave channels out, leave times out, clean the data, or correct the named argument
Remedy: TypeAlias = Literal[
    "picks",
    "times",
    "positions",
    "cleaning",
    "bipolar",
    "column",
    "labels",
    "estimator",
    "encoding",
    "forward",
    "regions",
]


class InputError(ValueError):
    """Bad input, with the kind of its remedy, for which the command line has a flag."""

    def __init__(self, message: str, remedy: Remedy | None = None) -> None:
        super().__init__(message)
        self.remedy = remedy


def restate(error: ValueError, prefix: str = "") -> InputError:
    """Return the error with a prefix, as an ``InputError``, which can be pickled."""
    return InputError(f"{prefix}{error}", getattr(error, "remedy", None))


def error_origin(error: BaseException) -> tuple[str, int]:
    """Return the function and the line that raised an error."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    return frame.f_code.co_qualname, line


@contextmanager
def prefix_errors(prefix: str) -> Iterator[None]:
    """Say which subject or epoch an error is about."""
    try:
        yield
    except ValueError as error:
        raise restate(error, prefix) from error
    except TypeError as error:
        raise TypeError(f"{prefix}{error}") from error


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
