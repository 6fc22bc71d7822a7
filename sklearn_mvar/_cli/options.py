"""The parser, built from the declared options."""

import argparse
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NoReturn

from .. import __version__
from ..pipeline._settings.kinds import PATH, SWITCH, Kind
from ..pipeline._settings.options import OPTIONS, Option, Options, flag_of
from ..pipeline._settings.settings import Settings, make_settings


def parse(argv: Sequence[str] | None) -> tuple[Settings, bool]:
    """Return the settings and whether to debug, or exit with a one-line error."""
    parser = _make_parser()
    given = vars(parser.parse_args(argv))
    debug, out, file, more = map(given.pop, ("debug", "out", "file", "more_files"))
    try:
        return make_settings(file and [file, *more], out, given), debug
    except ValueError as conflict:
        parser.error(str(conflict))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see --help)\n")


def _make_parser() -> _Parser:
    parser = _Parser(
        prog="sklearn-mvar",
        usage="%(prog)s [FILE ... | BIDS_ROOT] --out DIR [options]",
        description="Estimate the directed network of a recording, or of each one in "
        "a BIDS folder. Test its edges, and write it with tables and a report.",
        epilog="example: sklearn-mvar sub-01.edf --out net --bipolar --resample 250",
        allow_abbrev=False,
    )
    add, path = parser.add_argument, partial(_read, PATH)
    add(
        "file",
        nargs="?",
        type=path,
        metavar="FILE",
        help="anything that mne.io.read_raw reads, NWB, epochs, or a BIDS folder; "
        "without it, a simulated recording is analysed and shown beside its true "
        "network",
    )
    more = "further runs of the same subject, which are pooled"
    add("more_files", nargs="*", default=[], type=path, metavar="...", help=more)
    add("--out", required=True, type=path, metavar="DIR", help="folder of the results")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    add("--debug", action="store_true", help="show the traceback of an error")
    section = cache(parser.add_argument_group)
    for name, option in OPTIONS.items():
        (section(*option.group) if option.group else parser).add_argument(
            flag_of(name), default=getattr(Options, name), **_arguments(option)
        )
    return parser


def _arguments(option: Option) -> dict[str, Any]:
    if option.kind is SWITCH:
        return {"action": "store_true", "help": option.help}
    return {
        "action": "extend" if option.kind.extend else "store",
        "type": partial(_read, option.kind),
        "nargs": option.kind.nargs,
        "choices": option.kind.choices,
        "metavar": option.metavar,
        "help": option.help,
    }


def _read(kind: Kind, text: str) -> Any:
    try:
        return kind.check_item("", kind.parse(text))
    except (ValueError, TypeError):
        raise argparse.ArgumentTypeError(f"{text!r} is not {kind.wanted}") from None
