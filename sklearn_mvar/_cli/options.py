"""The options. Nothing numerical is imported, so that --help is quick."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from .._measures.table import model_measures
from ..pipeline._settings.estimators import ESTIMATORS
from ..pipeline._settings.settings import BANDS, Settings


def parse(argv: Sequence[str] | None) -> tuple[Settings, bool]:
    """Return the settings and whether to debug, or exit with a one-line error."""
    parser = _make_parser()
    given = vars(parser.parse_args(argv))
    debug, bands = given.pop("debug"), given.pop("bands") or []
    if len(dict(bands)) < len(bands):
        parser.error("--bands names a band twice")
    if ends := given["baseline"]:
        pairs = zip(ends, (-math.inf, math.inf), strict=True)
        given["baseline"] = [end if time is None else time for time, end in pairs]
    try:
        return Settings(**given, bands=dict(bands) or None), debug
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
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=_path,
        metavar="FILE",
        help="anything that mne.io.read_raw reads, NWB, epochs, or a BIDS folder; "
        "without it, a simulated recording is analysed and shown beside its true "
        "network",
    )
    add(
        "more_files",
        nargs="*",
        default=[],
        type=_path,
        metavar="...",
        help="further runs of the same subject, which are pooled",
    )
    add("--out", required=True, type=_path, metavar="DIR", help="folder of the results")
    add("--overwrite", action="store_true", help="replace earlier results")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    add("--debug", action="store_true", help="show the traceback of an error")
    add(
        "--distort", action="store_true", help="add leakage and noise to the simulation"
    )
    for group in (
        _add_study,
        _add_channels,
        _add_preparation,
        _add_anatomy,
        _add_model,
        _add_result,
        _add_tests,
    ):
        group(parser)
    return parser


def _add_study(parser: _Parser) -> None:
    group = parser.add_argument_group(
        "BIDS folder", "By default, every recording that is not yet analysed."
    )
    for flag in "--subjects", "--sessions", "--tasks":
        group.add_argument(flag, nargs="+", action="extend", metavar="LABEL")


def _add_channels(parser: _Parser) -> None:
    group = parser.add_argument_group(
        "channels", "Each NAME is a channel, a type such as seeg, or a pattern: 'LA*'."
    )
    for flag, text in {
        "--picks": "channels to analyse (default: the good data channels)",
        "--exclude": "channels to leave out",
        "--keep": "channels to keep though they are marked bad, or named like EKG, DC "
        "or other inputs that are not from the brain",
    }.items():
        group.add_argument(flag, nargs="+", action="extend", metavar="NAME", help=text)


def _add_preparation(parser: _Parser) -> None:
    add = parser.add_argument_group("preparation, applied in this order").add_argument
    add(
        "--crop",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="seconds to analyse; STOP may be inf",
    )
    add("--artifacts", action="store_true", help="reject noisy channels and spans")
    add("--bipolar", action="store_true", help="subtract neighbouring contacts")
    add("--highpass", type=_positive, metavar="HZ", help="remove drifts, as with 0.5")
    add(
        "--notch",
        nargs="+",
        type=lambda text: text if text == "auto" else _positive(text),
        metavar="HZ",
        help="remove line noise at these frequencies and their harmonics; auto takes "
        "the one that the file or its sidecar names",
    )
    add("--resample", type=_positive, metavar="HZ", help="lower the rate, often to 250")
    add(
        "--reference",
        choices=["average"],
        help="subtract the mean of each channel type",
    )
    add(
        "--stimuli",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="remove the responses to these annotations, trigger channels or other "
        "channels, such as a sound's envelope",
    )
    add(
        "--response",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="seconds that such a response lasts (default: 0 1)",
    )
    add("--unmix", action="store_true", help="take leakage out of the strengths")


def _add_anatomy(parser: _Parser) -> None:
    add = parser.add_argument_group("positions, regions and priors").add_argument
    add(
        "--electrodes",
        type=_path,
        metavar="TABLE",
        help="table with the columns name, x, y and z, best in MNI space, and any "
        "regions (default: the BIDS sidecar)",
    )
    add(
        "--regions",
        type=_path,
        metavar="TABLE",
        help="BIDS, CSV or Excel table of regions, which become the network's nodes",
    )
    add(
        "--region-column",
        metavar="HEADING",
        help="the column of either TABLE whose regions become the nodes",
    )
    add(
        "--hemispheres",
        choices=["split", "merge"],
        help="what to do with left and right",
    )
    add("--drop-unlabelled", action="store_true", help="omit channels without a region")
    add("--by-channel", action="store_true", help="keep channels as the nodes")
    add(
        "--prior",
        type=_path,
        metavar="MATRIX",
        help="CSV or TSV matrix for lasso or bayes: correlations between channels, "
        "or an atlas matrix between the regions of TABLE",
    )
    add("--prior-labels", type=_path, metavar="FILE", help="labels, if MATRIX has none")


def _add_model(parser: _Parser) -> None:
    add = parser.add_argument_group("model").add_argument
    add(
        "--estimator",
        choices=ESTIMATORS,
        default="lasso",
        metavar="NAME",
        help=", ".join(f"{name} ({one.help})" for name, one in ESTIMATORS.items()),
    )
    add("--order", type=_count, metavar="LAGS", help="number of lags (default: 8)")
    add("--alpha", type=_positive, help="fixed penalty (default: cross-validated)")
    add("--draws", type=_count, metavar="N", help="draws of the block model")
    add("--seed", type=int, default=0, help="for all that is random")
    add("--n-jobs", type=int, metavar="N", help="cores to use; -1 is all")


def _add_result(parser: _Parser) -> None:
    add = parser.add_argument_group("result").add_argument
    add(
        "--measure",
        choices=model_measures(),
        type=str.lower,
        metavar="NAME",
        help=f"{', '.join(model_measures())} (default: gpdc, or bpdc after PCA)",
    )
    add(
        "--bands",
        nargs="+",
        action="extend",
        type=_band,
        metavar="BAND",
        help=f"{', '.join(BANDS)}, or NAME=LOW-HIGH in Hz (default: broadband)",
    )
    add(
        "--window",
        type=_positive,
        metavar="SECONDS",
        help="fit in sliding windows; for trials, over their own time",
    )
    add("--step", type=_positive, metavar="SECONDS", help="between windows' starts")
    add(
        "--baseline",
        nargs=2,
        type=_time_or_none,
        metavar=("START", "STOP"),
        help="subtract the mean of these windows, and in trials test each edge's "
        "change; None is an end of the data",
    )


def _add_tests(parser: _Parser) -> None:
    add = parser.add_argument_group("tests").add_argument
    add(
        "--contrast",
        nargs=2,
        metavar=("A", "B"),
        help="also test which edges differ between A and B: the spans with these "
        "annotations, or these values of --by",
    )
    add(
        "--by",
        metavar="COLUMN",
        help="what A and B are values of: session, task, or a column of "
        "participants.tsv or events.tsv",
    )
    add(
        "--trial",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="seconds around each annotation's onset (default: its own duration); "
        "with --window, around each event of --stimuli",
    )
    add(
        "--min-distance",
        type=_positive,
        metavar="METRES",
        help="test no edge between nearer channels, as with 0.02",
    )
    add("--no-tests", action="store_true", help="save the time of the edge tests")


def _path(text: str) -> Path:
    # An unset shell variable must not stand for the current folder.
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _positive(text: str) -> float:
    if not re.fullmatch(r"[\d.]+(e-?\d+)?", text) or not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return float(text)


def _time_or_none(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time or None") from None


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _band(text: str) -> tuple[str, tuple[float, float]]:
    if text.lower() in BANDS:
        return text.lower(), BANDS[text.lower()]
    if match := re.fullmatch(r"(?:(.+)[=:])?(\d*\.?\d+)[-:](\d*\.?\d+)", text):
        return match[1] or f"{text} Hz", (float(match[2]), float(match[3]))
    raise argparse.ArgumentTypeError(
        f"{text!r} is not one of {', '.join(BANDS)}, nor of the form alpha=8-14"
    )
