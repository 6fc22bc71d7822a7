"""The command line."""

import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ._cli.options import parse

_INTERRUPTED = 130  # the shell's status for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    try:
        with _without_collection(own_process=argv is None):
            settings, debug = parse(argv)
            from ._cli.run import run  # only now, since it loads all the libraries

        return run(settings, debug, own_process=argv is None)
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return _INTERRUPTED


@contextmanager
def _without_collection(own_process: bool) -> Iterator[None]:
    """Turn off garbage collection while libraries are imported; it takes a second."""
    if not own_process:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


if __name__ == "__main__":
    sys.exit(main())
