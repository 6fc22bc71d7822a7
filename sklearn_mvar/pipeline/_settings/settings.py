"""All that decides an analysis. It imports nothing numerical, so errors are quick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._measures.table import MEASURES, block_measures
from .estimators import ESTIMATORS, Choice, estimators_with

# The customary bands, in Hz
BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 14.0),
    "beta": (14.0, 30.0),
    "gamma": (30.0, 50.0),
    "high-gamma": (70.0, 110.0),
}
TABLES = "electrodes", "regions", "prior", "prior_labels"  # options that name a file
# The values of --by that name an entity of BIDS
BY_ENTITY: dict[str, Any] = {"session": "ses", "ses": "ses", "task": "task"}
# These decide which results are made, where and how fast, but not what they hold.
_INCIDENTAL = (
    *("file", "more_files", "out", "overwrite", "n_jobs"),
    *("subjects", "sessions", "tasks"),
)


@dataclass(kw_only=True)
class Settings:
    """The options of the command line, checked against each other."""

    file: Path | None = None  # None simulates a recording
    more_files: Sequence[Path] = ()  # further runs of the same subject
    out: Path
    overwrite: bool = False
    distort: bool = False
    subjects: list[str] | None = None
    sessions: list[str] | None = None
    tasks: list[str] | None = None
    picks: list[str] | None = None
    exclude: list[str] | None = None
    keep: list[str] | None = None
    crop: list[float] | None = None
    artifacts: bool = False
    bipolar: bool = False
    reference: str | None = None
    highpass: float | None = None
    notch: list[float | str] | None = None
    resample: float | None = None
    stimuli: list[str] | None = None
    response: list[float] | None = None
    unmix: bool = False
    electrodes: Path | None = None
    regions: Path | None = None
    region_column: str | None = None
    hemispheres: str | None = None
    drop_unlabelled: bool = False
    by_channel: bool = False
    prior: Path | None = None
    prior_labels: Path | None = None
    estimator: str = "lasso"
    order: int = 0  # like an empty measure, it takes the estimator's default
    alpha: float | None = None
    draws: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    measure: str = ""
    bands: dict[str, tuple[float, float]] | None = None
    window: float | None = None
    step: float | None = None
    contrast: list[str] | None = None
    by: str | None = None
    trial: list[float] | None = None
    baseline: list[float] | None = None
    min_distance: float | None = None
    no_tests: bool = False

    def __post_init__(self) -> None:
        self.measure = self.measure or ("bpdc" if self.choice.on_components else "gpdc")
        self.order = self.order or self.choice.fixed_order or 8
        for conflicts in self._of_input, self._of_anatomy, self._of_model:
            for message, found in conflicts().items():
                if found:
                    raise ValueError(message)

    @property
    def is_study(self) -> bool:
        """Whether the input is a BIDS folder. Some recordings are folders too."""
        path = self.file
        return path is not None and path.is_dir() and not _is_recording(path)

    @property
    def files(self) -> list[Path]:
        """The runs to pool."""
        return [*filter(None, [self.file]), *self.more_files]

    @property
    def needs_regions(self) -> bool:
        """Whether every channel must have a region."""
        asked = self.regions or self.region_column
        return bool(
            asked or self.choice.on_components or MEASURES[self.measure].needs_regions
        )

    @property
    def by_region(self) -> bool:
        """Whether the nodes of the network are regions."""
        return self.needs_regions and not self.by_channel

    @property
    def choice(self) -> Choice:
        """The estimator's row in the table."""
        return ESTIMATORS[self.estimator]

    @property
    def has_intervals(self) -> bool:
        """Whether the fit has a posterior to take them from."""
        sliding = self.window and not self.choice.time_varying
        return self.choice.has_posterior and not (sliding or self.baseline)

    @property
    def response_span(self) -> list[float]:
        """The first and the last lag of a response to a stimulus, in seconds."""
        return self.response or [0.0, 1.0]

    def cache_key(self) -> dict[str, Any]:
        """Return the options that are set, and on which a result depends."""
        return {
            name: value
            for name, value in vars(self).items()
            if value is not None and value is not False and name not in _INCIDENTAL
        }

    # Each of these names the options that cannot work, or have no effect, together.

    def _of_input(self) -> dict[str, object]:
        chosen = self.subjects or self.sessions or self.tasks
        by_entity = (self.by or "").lower() in BY_ENTITY
        return {
            "--subjects, --sessions and --tasks need a BIDS folder": chosen
            and not self.is_study,
            "a BIDS folder must be the only FILE": self.more_files
            and any(path.is_dir() and not _is_recording(path) for path in self.files),
            "a FILE is given twice": len({path.resolve() for path in self.files})
            < len(self.files),
            "--min-distance is in metres, as in 0.02": (self.min_distance or 0) >= 1,
            "--min-distance does not go with --no-tests or --window": self.min_distance
            and (self.no_tests or self.window),
            "--min-distance needs channels, not regional components": self.min_distance
            and self.choice.on_components,
            "--distort is for the simulation, without FILE": self.distort and self.file,
            "--reference does not go with --bipolar": self.reference and self.bipolar,
            "--crop needs 0 <= START < STOP": self.crop
            and not 0 <= self.crop[0] < self.crop[1],
            "--trial needs --contrast or --window": self.trial
            and not (self.contrast or self.window),
            "--response needs --stimuli": self.response and not self.stimuli,
            "--response needs START < STOP": self.response
            and not -math.inf < self.response[0] < self.response[1] < math.inf,
            "--baseline needs --window": self.baseline and not self.window,
            "--baseline needs START < STOP": self.baseline
            and not self.baseline[0] < self.baseline[1],
            "--by needs --contrast": self.by and not self.contrast,
            f"--by {self.by} needs a BIDS folder": by_entity and not self.is_study,
            f"--trial does not go with --by {self.by}": by_entity and self.trial,
            "--trial needs START < STOP": self.trial
            and not -math.inf < self.trial[0] < self.trial[1] < math.inf,
            "--contrast needs two different conditions": self.contrast
            and len(set(self.contrast)) != 2,
            "--seed must not be negative": self.seed < 0,
            "--n-jobs must not be 0": self.n_jobs == 0,
        }

    def _of_anatomy(self) -> dict[str, object]:
        in_bids = self.is_study or (self.file and self.file.name.startswith("sub-"))
        is_nwb = self.file and self.file.suffix.lower() == ".nwb"
        no_table = not (self.regions or self.electrodes or in_bids or is_nwb)
        no_regions = no_table and self.file is not None
        regional = MEASURES[self.measure].needs_regions
        return {
            "--region-column needs --regions": self.region_column and no_table,
            "--hemispheres needs --regions": self.hemispheres and no_table,
            "--drop-unlabelled needs --regions": self.drop_unlabelled and no_table,
            "--by-channel needs --regions": self.by_channel and no_regions,
            "--prior-labels needs --prior": self.prior_labels and not self.prior,
            f"--estimator {self.estimator} needs --regions": self.choice.on_components
            and no_regions,
            f"--measure {self.measure} needs --regions": regional and no_regions,
            "--by-channel does not go with bpdc or PCA": self.by_channel
            and (self.choice.on_components or regional),
        }

    def _of_model(self) -> dict[str, object]:
        choice, named = self.choice, f"--estimator {self.estimator}"
        blocks, fixed = " or ".join(block_measures()), choice.fixed_order
        return {
            "--step needs --window": self.step and not self.window,
            f"{named} needs --window": choice.time_varying and not self.window,
            f"{named} gives only --measure {blocks}": choice.on_components
            and not MEASURES[self.measure].blockwise,
            "--measure delay does not go with --bands, --contrast or --baseline": (
                self.bands or self.contrast or self.baseline
            )
            and not MEASURES[self.measure].strength,
            f"{named} fits the leakage itself: omit --unmix": choice.latent
            and self.unmix,
            f"{named} has no --alpha": self.alpha and "alpha" not in choice.options,
            **{
                f"--{option} needs --estimator {estimators_with(option)}": given
                and option not in choice.options
                for option, given in (("prior", self.prior), ("draws", self.draws))
            },
            f"the {self.estimator} model has --order {fixed}": fixed
            and self.order != fixed,
            "--contrast does not go with --window or the block model": self.contrast
            and (self.window or not choice.has_tests),
        }


def _is_recording(folder: Path) -> bool:
    is_bti = folder.name.startswith("sub-") and folder.name.endswith("_meg")
    return is_bti or folder.suffix.lower() in (".ds", ".mff", ".mefd")
