"""The command line. Only the arguments are parsed here, so that --help is quick."""

import argparse
import math
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from . import __version__

MEASURES = ("gpdc", "bpdc", "dtf", "pdc", "dc", "coh", "pcoh", "granger")
ESTIMATORS = ("lasso", "ridge", "least-squares", "pca", "pca-lasso", "block")
BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 14.0),
    "beta": (14.0, 30.0),
    "gamma": (30.0, 50.0),
    "high-gamma": (70.0, 110.0),
}
_INTERRUPTED = 130  # the shell's status for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = _make_parser()
    args = parser.parse_args(argv)
    if conflict := _find_conflict(args):
        parser.error(conflict)
    _fill_defaults(args)
    try:
        from ._cli.run import run

        return run(args)
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return _INTERRUPTED


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see --help)\n")


def _make_parser() -> _Parser:
    parser = _Parser(
        prog="sklearn-mvar",
        usage="%(prog)s [FILE] --out DIR [options]",
        description="Estimate the directed network of a recording, and write "
        "connectivity.nc and report.html.",
        epilog="example: sklearn-mvar sub-01.edf --out net --bipolar --resample 250",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=_path,
        metavar="FILE",
        help="anything that mne.io.read_raw reads; without it, a simulated recording "
        "is analysed and shown beside its true network",
    )
    add("--out", required=True, type=_path, metavar="DIR", help="folder of the results")
    add("--overwrite", action="store_true", help="replace earlier results")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    add("--debug", action="store_true", help="show the traceback of an error")
    for group in _add_channels, _add_preparation, _add_anatomy, _add_model, _add_result:
        group(parser)
    return parser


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
        type=_positive,
        metavar="HZ",
        help="remove line noise at these frequencies and their harmonics",
    )
    add("--resample", type=_positive, metavar="HZ", help="lower the rate, often to 250")


def _add_anatomy(parser: _Parser) -> None:
    add = parser.add_argument_group("regions and priors").add_argument
    add(
        "--regions",
        type=_path,
        metavar="TABLE",
        help="BIDS, CSV or TSV table of regions, which become the network's nodes",
    )
    add("--region-column", metavar="HEADING", help="the column of TABLE to use")
    add("--drop-unlabelled", action="store_true", help="omit channels without a region")
    add("--by-channel", action="store_true", help="keep channels as the nodes")
    add(
        "--prior",
        type=_path,
        metavar="MATRIX",
        help="CSV or TSV matrix that weights the lasso: correlations between channels, "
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
        help="lasso (the group lasso; default), ridge, least-squares, pca or pca-lasso "
        "(on each region's principal components), or block (the Bayesian block model)",
    )
    add("--order", type=_count, metavar="LAGS", help="number of lags (default: 8)")
    add("--alpha", type=_positive, help="fixed penalty (default: cross-validated)")
    add("--draws", type=_count, metavar="N", help="draws of the block model")
    add("--seed", type=int, default=0, help="for the block model and the simulation")
    add("--n-jobs", type=int, metavar="N", help="cores to use; -1 is all")


def _add_result(parser: _Parser) -> None:
    add = parser.add_argument_group("result").add_argument
    add(
        "--measure",
        choices=MEASURES,
        type=str.lower,
        metavar="NAME",
        help=f"{', '.join(MEASURES)} (default: gpdc, or bpdc after PCA)",
    )
    add(
        "--bands",
        nargs="+",
        action="extend",
        type=_band,
        metavar="BAND",
        help=f"{', '.join(BANDS)}, or NAME=LOW-HIGH in Hz (default: broadband)",
    )
    add("--window", type=_positive, metavar="SECONDS", help="fit in sliding windows")
    add("--step", type=_positive, metavar="SECONDS", help="between windows' starts")


def _path(text: str) -> Path:
    # An unset shell variable must not stand for the current folder.
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _positive(text: str) -> float:
    if not re.fullmatch(r"[\d.]+(e-?\d+)?", text) or not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return float(text)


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


def _find_conflict(args: argparse.Namespace) -> str | None:
    """Name an option that cannot work, or would have no effect, beside the others."""
    kind = args.estimator
    has_regions = args.regions is not None or args.file is None
    is_pca = kind.startswith("pca")
    names = [name for name, _ in args.bands or []]
    conflicts = {
        "--step needs --window": args.step and not args.window,
        "--region-column needs --regions": args.region_column and not args.regions,
        "--drop-unlabelled needs --regions": args.drop_unlabelled and not args.regions,
        "--by-channel needs --regions": args.by_channel and not has_regions,
        "--prior-labels needs --prior": args.prior_labels and not args.prior,
        "--measure bpdc needs --regions": args.measure == "bpdc" and not has_regions,
        f"--estimator {kind} needs --regions": is_pca and not has_regions,
        f"--estimator {kind} gives only --measure bpdc or granger": is_pca
        and args.measure not in (None, "bpdc", "granger"),
        "--by-channel does not go with bpdc or PCA": args.by_channel
        and (is_pca or args.measure == "bpdc"),
        "--prior needs --estimator lasso or pca-lasso": args.prior
        and "lasso" not in kind,
        f"--estimator {kind} has no --alpha": args.alpha
        and kind in ("least-squares", "pca", "block"),
        "--draws needs --estimator block": args.draws and kind != "block",
        "the block model has --order 1": kind == "block"
        and args.order not in (None, 1),
        "--crop needs 0 <= START < STOP": args.crop
        and not 0 <= args.crop[0] < args.crop[1],
        "--bands names a band twice": len(set(names)) < len(names),
        "--seed must not be negative": args.seed < 0,
        "--n-jobs must not be 0": args.n_jobs == 0,
    }
    return next((message for message, found in conflicts.items() if found), None)


def _fill_defaults(args: argparse.Namespace) -> None:
    """Settle the defaults that depend on other options."""
    is_pca = args.estimator.startswith("pca")
    args.measure = args.measure or ("bpdc" if is_pca else "gpdc")
    args.order = args.order or (1 if args.estimator == "block" else 8)
    args.bands = dict(args.bands) if args.bands else None
    if not (args.regions or is_pca or args.measure == "bpdc"):
        args.by_channel = True


if __name__ == "__main__":
    sys.exit(main())
