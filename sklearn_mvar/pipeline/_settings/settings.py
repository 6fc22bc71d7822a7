"""All that decides an analysis: the options, checked against each other."""

import math
import os
from difflib import get_close_matches
from glob import glob
from pathlib import Path
from typing import Any

from ..._measures.table import MEASURES, block_measures
from .._reading.folders import is_recording
from .estimators import ESTIMATORS, Choice, estimators_with
from .kinds import PATH
from .options import OPTIONS, Options, flag_of

# The values of --by that name an entity of BIDS
BY_ENTITY: dict[str, Any] = {"session": "ses", "ses": "ses", "task": "task"}


def make_settings(path: object, out: object, options: dict[str, Any]) -> "Settings":
    """Check each value of ``analyze`` or of the command line, and then all together."""
    for name in options.keys() - OPTIONS.keys():
        hint = "".join(
            f" Did you mean {n!r}?" for n in get_close_matches(name, OPTIONS, 1)
        )
        raise TypeError(f"There is no option {name!r}.{hint} See sklearn-mvar --help.")
    given = {
        name: OPTIONS[name].kind.check(name, value)
        for name, value in options.items()
        if value is not None
    }
    is_default = given.get("estimator", Options.estimator) == Options.estimator
    if is_default and given.keys() & {"forward", "labels"}:
        given["estimator"] = "source"
    if path is not None:
        paths = path if isinstance(path, list | tuple) and path else [path]
        files = [file for x in paths for file in _expand(PATH.check("path", x))]
        given["file"], *given["more_files"] = files
    return Settings(out=PATH.check("out", out), **given)


def _expand(path: Path) -> list[Path]:
    """Expand a wildcard, which Python and the shells of Windows leave as it is."""
    matches = [] if os.path.lexists(path) else sorted(glob(str(path)))  # noqa: PTH207
    return [*map(Path, matches)] or [path]


class Settings(Options):
    """Options that can work together, and what follows from them."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.measure = self.measure or ("bpdc" if self.choice.on_components else "gpdc")
        # Only the last of these imports the estimator, which takes seconds.
        for conflicts in self._of_input, self._of_anatomy, self._of_model:
            for message, found in conflicts().items():
                if found:
                    raise ValueError(message)
        self.order = self.capabilities.order

    def make_estimator(self, regions: object = None, **given: object) -> Any:
        """Return the estimator, for data whose channels have been chosen already."""
        sliding = self.window and not self.choice.takes("window")
        return self.choice.make(
            regions,
            order=self.order,
            alpha=self.alpha,
            n_draws=self.draws,
            window=self.window,
            step=self.step,
            random_state=self.seed,
            n_jobs=None if sliding else self.n_jobs,  # the windows get the cores
            **given,
        )

    @property
    def capabilities(self) -> Any:
        """What the estimator declares."""
        return self.make_estimator().capabilities(1)

    @property
    def is_study(self) -> bool:
        """Whether the input is a BIDS folder. Some recordings are folders too."""
        path = self.file
        return path is not None and path.is_dir() and not is_recording(path)

    @property
    def files(self) -> list[Path]:
        """The runs to pool."""
        return [*filter(None, [self.file]), *self.more_files]

    @property
    def needs_regions(self) -> bool:
        """Whether every channel must have a region."""
        asked = self.regions or self.region_column
        regional = MEASURES[self.measure].needs_regions and not self.labels
        return bool(asked or self.choice.on_components or regional)

    @property
    def by_region(self) -> bool:
        """Whether the nodes of the network are regions."""
        return bool(self.labels) or (self.needs_regions and not self.by_channel)

    @property
    def choice(self) -> Choice:
        """The estimator's row in the table."""
        return ESTIMATORS[self.estimator]

    @property
    def has_intervals(self) -> bool:
        """Whether the fit has a posterior from which to take intervals."""
        declared = self.capabilities
        sliding = self.window and not declared.time_varying
        return declared.intervals and not (sliding or self.baseline)

    @property
    def response_span(self) -> list[float]:
        """The first and the last lag of a response to a stimulus, in seconds."""
        return self.response or [0.0, 1.0]

    def cache_key(self) -> dict[str, Any]:
        """Return the options that are set, and on which a result depends."""
        values = {k: getattr(self, k) for k, x in OPTIONS.items() if not x.incidental}
        return {k: v for k, v in values.items() if v is not None and v is not False}

    def as_typed(self) -> dict[str, str]:
        """Return those options by their flags, each with its value as it is typed."""
        return {flag_of(k): _as_typed(value) for k, value in self.cache_key().items()}

    # Each of these names the options that cannot work, or have no effect, together.

    def _of_input(self) -> dict[str, object]:
        chosen = self.subjects or self.sessions or self.tasks
        by_entity = (self.by or "").lower() in BY_ENTITY
        return {
            "--subjects, --sessions and --tasks need a BIDS folder": chosen
            and not self.is_study,
            "a BIDS folder must be the only FILE": self.more_files
            and any(path.is_dir() and not is_recording(path) for path in self.files),
            "--hypnogram is for one FILE; name each of several after its recording": (
                self.hypnogram and (self.is_study or len(self.files) != 1)
            ),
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
            "--trial needs --contrast, --regress or --window": self.trial
            and not (self.contrast or self.regress or self.window),
            "--covariates needs --regress": self.covariates and not self.regress,
            "--reliability does not go with --window or --no-tests": self.reliability
            and (self.window or self.no_tests),
            "--regress does not go with --window": self.regress and self.window,
            "--response needs --stimuli": self.response and not self.stimuli,
            "--response needs START < STOP": self.response
            and not -math.inf < self.response[0] < self.response[1] < math.inf,
            "--baseline needs --window": self.baseline and not self.window,
            "--baseline needs START < STOP": self.baseline
            and not self.baseline[0] < self.baseline[1],
            "--by needs --contrast": self.by and not self.contrast,
            f"--by {self.by} needs a BIDS folder": by_entity and not self.is_study,
            f"--trial does not go with --by {self.by}": by_entity
            and self.trial
            and not self.regress,
            "--trial needs START < STOP": self.trial
            and not -math.inf < self.trial[0] < self.trial[1] < math.inf,
            "--contrast needs two different conditions": self.contrast
            and len(set(self.contrast)) != 2,
            "--step needs --window": self.step and not self.window,
        }

    def _of_anatomy(self) -> dict[str, object]:
        in_bids = self.is_study or (self.file and self.file.name.startswith("sub-"))
        is_nwb = self.file and self.file.suffix.lower() == ".nwb"
        no_table = not (self.regions or self.electrodes or in_bids or is_nwb)
        no_regions = no_table and self.file is not None
        regional = MEASURES[self.measure].needs_regions and not self.labels
        of_channels = self.regions or self.region_column or self.by_channel
        return {
            "--labels does not go with --regions, --region-column, --by-channel or "
            "--min-distance": self.labels and (of_channels or self.min_distance),
            "--forward does not go with --bipolar": self.forward and self.bipolar,
            "--forward and --labels need a FILE": (self.forward or self.labels)
            and not self.file,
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
        if choice.takes("window") and not self.window:
            return {f"{named} needs --window": True}
        declared, blocks = self.capabilities, " or ".join(block_measures())
        refused = {
            f"{flag} needs --estimator {estimators_with(parameter)}": True
            for flag, parameter, given in (
                ("--alpha", "alpha", self.alpha),
                ("--prior", "prior", self.prior),
                ("--draws", "n_draws", self.draws),
                ("--forward", "forward", self.forward),
                ("--labels", "forward", self.labels),
            )
            if given and not choice.takes(parameter)
        }
        return refused | {
            f"{named} gives only --measure {blocks}": choice.on_components
            and not MEASURES[self.measure].blockwise,
            "--measure delay does not go with --bands, --contrast or --baseline": (
                self.bands or self.contrast or self.baseline
            )
            and not MEASURES[self.measure].strength,
            "--measure delay does not go with --regress or --reliability": (
                self.regress or self.reliability
            )
            and not MEASURES[self.measure].strength,
            "--reliability needs a directed --measure": self.reliability
            and not MEASURES[self.measure].directed,
            f"{named} fits the leakage itself: omit --unmix": declared.latent
            and self.unmix,
            f"the {self.estimator} model has --order {declared.order}": self.order
            not in (None, declared.order),
            "--contrast does not go with --window or the block model": self.contrast
            and (self.window or not declared.lagged_regression),
        }


def _as_typed(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{name}={low:g}-{high:g}" for name, (low, high) in value.items()]
    if isinstance(value, list):
        return " ".join(map(_as_typed, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is True else str(value)
