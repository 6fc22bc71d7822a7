"""One run of the command line, from the options to the saved files."""

import signal
import sys
from argparse import Namespace
from typing import Any

import mne

from .. import datasets
from .._data.spans import raw_spans
from .._model.var_model import VARModel
from .network import estimate, make_estimator
from .notes import Notes, one_line
from .output import FILES, check_folder, on_signals, save
from .prepare import prepare, read_recording
from .report import build_report
from .tables import match_prior, match_regions, read_tables


def run(args: Namespace) -> int:
    """Do what the options ask, and return the exit status."""
    notes = Notes()
    try:
        with (
            notes.catching_warnings(),
            mne.use_log_level("warning"),
            on_signals(signal.default_int_handler),
        ):
            _analyse(args, notes)
    except Exception as error:
        if args.debug:
            raise
        print(f"error: {one_line(_describe(error))}", file=sys.stderr)
        return 1
    print(f"Wrote {' and '.join(str(args.out / name) for name in FILES)}")
    return 0


def _analyse(args: Namespace, notes: Notes) -> None:
    check_folder(args.out, args.overwrite)
    if args.file:
        raw, model, simulated_regions = read_recording(args.file), None, None
    else:
        raw, model, simulated_regions = datasets.make_ieeg(
            32, 20.0, return_regions=True, random_state=args.seed
        )
    tables = read_tables(args, simulated_regions)
    raw = prepare(raw, args, notes)
    regions = match_regions(tables, raw, args, notes)
    prior = match_prior(tables, raw.ch_names, regions, args, notes)

    seconds = sum(stop - start for start, stop in raw_spans(raw)) / raw.info["sfreq"]
    print(
        f"Fitting {len(raw.ch_names)} channels to {seconds:.5g} s of clean data at "
        f"{raw.info['sfreq']:g} Hz",
        flush=True,
    )
    estimator = make_estimator(args, regions, prior)
    nodes = None if args.by_channel else regions
    request = {"method": args.measure, "bands": args.bands, "regions": nodes}
    con = estimate(estimator, raw, request, args)
    report = build_report(
        con,
        args,
        notes,
        estimator=None if args.window else estimator,
        inst=raw,
        regions=regions,
        truth=model and _true_network(model, raw, request, args, notes),
    )
    save(con, report, args.out, args.overwrite)


def _true_network(
    model: VARModel,
    raw: mne.io.BaseRaw,
    request: dict[str, Any],
    args: Namespace,
    notes: Notes,
) -> Any:
    same = raw.ch_names == list(model.ch_names) and raw.info["sfreq"] == model.sfreq
    if same and not args.window:
        return model.connectivity(**request)
    notes.add("The truth is not shown for other channels or rates, or for windows.")
    return None


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Use --resample, --crop, --picks or a lower --order."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (--debug shows where.)"
