"""The command line."""

import sys
from collections.abc import Sequence

from ._cli.options import parse

_INTERRUPTED = 130  # the shell's status for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    settings, debug = parse(argv)
    try:
        from ._cli.run import run  # only now, since it loads all the libraries

        return run(settings, debug)
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return _INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
