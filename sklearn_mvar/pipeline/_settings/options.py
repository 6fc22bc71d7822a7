"""Every option, declared once: for its flag, its keyword and ``settings.json``.

Nothing numerical is imported, so that ``--help`` is quick.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..._measures.table import model_measures
from .estimators import ESTIMATORS
from .kinds import (
    BAND_LIST,
    BANDS,
    COUNT,
    ENCODING,
    MAINS,
    NAMES,
    OPEN_SPAN,
    PATH,
    PATH_OR_NAMES,
    POSITIVE,
    SPAN,
    SWITCH,
    TEXT,
    TWO_NAMES,
    Kind,
    one_of,
    whole,
)


class Option(NamedTuple):
    """What the parser and the checks need to know of an option."""

    group: tuple[str, ...]  # the title and any text of its section of --help
    kind: Kind
    metavar: str | tuple[str, str] | None
    help: str | None
    incidental: bool  # it decides which results are made or how fast, not their content


def _option(
    group: tuple[str, ...],
    kind: Kind,
    metavar: Any = None,
    help: str | None = None,
    *,
    default: object = None,
    incidental: bool = False,
) -> Any:
    option = Option(group, kind, metavar, help, incidental)
    return field(default=False if kind is SWITCH else default, metadata={"is": option})


_general = partial(_option, ())
_study = partial(
    _option,
    ("BIDS folder", "By default, every recording that is not yet analysed."),
    incidental=True,
)
_channels = partial(
    _option,
    ("channels", "Each NAME is a channel, a type such as seeg, or a pattern: 'LA*'."),
)
_preparation = partial(_option, ("preparation, applied in this order",))
_anatomy = partial(_option, ("positions, regions and priors",))
_model = partial(_option, ("model",))
_result = partial(_option, ("result",))
_tests = partial(_option, ("tests",))
_ENDS = "START", "STOP"


@dataclass(kw_only=True)
class Options:
    """The files, and each option under its keyword. Its flag has hyphens."""

    file: Path | None = None  # None simulates a recording
    more_files: Sequence[Path] = ()  # further runs of the same subject
    out: Path
    overwrite: bool = _general(SWITCH, help="replace earlier results", incidental=True)
    distort: bool = _general(SWITCH, help="add leakage and noise to the simulation")
    encoding: str | None = _general(
        ENCODING,
        "NAME",
        "code page of tables and annotations that are not Unicode (default: cp1252)",
    )

    subjects: list[str] | None = _study(NAMES, "LABEL")
    sessions: list[str] | None = _study(NAMES, "LABEL")
    tasks: list[str] | None = _study(NAMES, "LABEL")

    picks: list[str] | None = _channels(
        NAMES, "NAME", "channels to analyse (default: the good data channels)"
    )
    exclude: list[str] | None = _channels(NAMES, "NAME", "channels to leave out")
    keep: list[str] | None = _channels(
        NAMES,
        "NAME",
        "channels to keep though they are marked bad, or named like EKG, DC or other "
        "inputs that are not from the brain",
    )

    crop: list[float] | None = _preparation(
        SPAN, _ENDS, "seconds to analyse; STOP may be inf"
    )
    artifacts: bool = _preparation(SWITCH, help="reject noisy channels and spans")
    bipolar: bool = _preparation(SWITCH, help="subtract neighbouring contacts")
    highpass: float | None = _preparation(POSITIVE, "HZ", "remove drifts, as with 0.5")
    notch: list[float | str] | None = _preparation(
        MAINS,
        "HZ",
        "remove line noise at these frequencies and their harmonics; auto takes the "
        "one that the file or its sidecar names",
    )
    resample: float | None = _preparation(
        POSITIVE, "HZ", "lower the rate, often to 250"
    )
    reference: str | None = _preparation(
        one_of(["average"]), help="subtract the mean of each channel type"
    )
    stimuli: list[str] | None = _preparation(
        NAMES,
        "NAME",
        "remove the responses to these annotations, trigger channels or other "
        "channels, such as a sound's envelope",
    )
    response: list[float] | None = _preparation(
        SPAN, _ENDS, "seconds that such a response lasts (default: 0 1)"
    )
    unmix: bool = _preparation(SWITCH, help="take leakage out of the strengths")

    electrodes: Path | None = _anatomy(
        PATH,
        "TABLE",
        "table with the columns name, x, y and z, best in MNI space, and any regions "
        "(default: the BIDS sidecar)",
    )
    regions: Path | None = _anatomy(
        PATH, "TABLE", "BIDS, CSV or Excel table of regions, which become the nodes"
    )
    region_column: str | None = _anatomy(
        TEXT, "HEADING", "the column of either TABLE whose regions become the nodes"
    )
    hemispheres: str | None = _anatomy(
        one_of(["split", "merge"]), help="what to do with left and right"
    )
    drop_unlabelled: bool = _anatomy(SWITCH, help="omit channels without a region")
    by_channel: bool = _anatomy(SWITCH, help="keep channels as the nodes")
    prior: Path | None = _anatomy(
        PATH,
        "MATRIX",
        "CSV or TSV matrix for lasso or bayes: correlations between channels, or an "
        "atlas matrix between the regions of TABLE",
    )
    prior_labels: Path | None = _anatomy(PATH, "FILE", "labels, if MATRIX has none")
    forward: Path | None = _anatomy(
        PATH,
        "FILE",
        "forward model of EEG or MEG, for --estimator source, which it implies "
        "(default: the recording's *_fwd.fif of mne-bids-pipeline)",
    )
    labels: list[str] | None = _anatomy(
        PATH_OR_NAMES,
        "LABELS",
        "the forward model's regions, which become the nodes: a parcellation such as "
        "aparc, .annot or .label files, or a table with a name for each source point",
    )

    estimator: str = _model(
        one_of(ESTIMATORS),
        "NAME",
        ", ".join(f"{name} ({one.help})" for name, one in ESTIMATORS.items()),
        default="lasso",
    )
    order: int = _model(COUNT, "LAGS", "number of lags (default: 8)")
    alpha: float | None = _model(
        POSITIVE, help="fixed penalty (default: cross-validated)"
    )
    draws: int | None = _model(COUNT, "N", "draws of the block model")
    seed: int = _model(whole("from 0", lambda n: n >= 0), help="random seed", default=0)
    n_jobs: int | None = _model(
        whole("other than 0", bool), "N", "cores to use; -1 is all", incidental=True
    )

    measure: str = _result(
        one_of(model_measures()),
        "NAME",
        f"{', '.join(model_measures())} (default: gpdc, or bpdc after PCA)",
    )
    bands: dict[str, tuple[float, float]] | None = _result(
        BAND_LIST,
        "BAND",
        f"{', '.join(BANDS)}, or NAME=LOW-HIGH in Hz (default: broadband)",
    )
    window: float | None = _result(
        POSITIVE, "SECONDS", "fit in sliding windows; for trials, over their own time"
    )
    step: float | None = _result(POSITIVE, "SECONDS", "between windows' starts")
    hypnogram: Path | None = _result(
        PATH,
        "STAGES",
        "table, EDF+ or XML file of sleep stages, for --window or --contrast (default: "
        "one that is named after the recording)",
    )
    baseline: list[float] | None = _result(
        OPEN_SPAN,
        _ENDS,
        "subtract the mean of these windows, and in trials test each edge's change; "
        "None is an end of the data",
    )

    contrast: list[str] | None = _tests(
        TWO_NAMES,
        ("A", "B"),
        "also test which edges differ between A and B: the spans with these "
        "annotations, or these values of --by",
    )
    by: str | None = _tests(
        TEXT,
        "COLUMN",
        "what A and B are values of: session, task, or a column of participants.tsv, "
        "sessions.tsv or events.tsv",
    )
    regress: str | None = _tests(
        TEXT,
        "COLUMN",
        "also test which edges vary with this column of participants.tsv, "
        "sessions.tsv, events.tsv or the epochs' metadata",
    )
    covariates: list[str] | None = _tests(
        NAMES, "COLUMN", "further columns that --regress allows for"
    )
    trial: list[float] | None = _tests(
        SPAN,
        _ENDS,
        "seconds around each annotation's onset (default: its own duration); with "
        "--window, around each event of --stimuli",
    )
    min_distance: float | None = _tests(
        POSITIVE, "METRES", "test no edge between nearer channels, as with 0.02"
    )
    reliability: bool = _tests(
        SWITCH, help="also measure which edges repeat, and how much data they need"
    )
    no_tests: bool = _tests(SWITCH, help="save the time of the edge tests")


OPTIONS: dict[str, Option] = {
    one.name: one.metadata["is"] for one in fields(Options) if one.metadata
}
TABLES = [name for name, option in OPTIONS.items() if option.kind is PATH]


def flag_of(name: str) -> str:
    """Return the flag of a keyword."""
    return "--" + name.replace("_", "-")
