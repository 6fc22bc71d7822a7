"""All that decides an analysis. It imports nothing numerical, so errors are quick."""

from dataclasses import dataclass
from pathlib import Path

from .._measures.table import MEASURES, block_measures

ESTIMATORS = (
    "lasso",
    "ridge",
    "least-squares",
    "pca",
    "pca-lasso",
    "block",
    "bayes",
    "pca-bayes",
)


@dataclass(kw_only=True)
class Settings:
    """The options of the command line, checked against each other."""

    file: Path | None = None  # None simulates a recording
    out: Path
    overwrite: bool = False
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

    def __post_init__(self) -> None:
        self.measure = self.measure or ("bpdc" if self.is_pca else "gpdc")
        self.order = self.order or (1 if self.estimator == "block" else 8)
        if conflict := self._find_conflict():
            raise ValueError(conflict)
        if not (self.regions or self.is_pca or MEASURES[self.measure].needs_regions):
            self.by_channel = True

    @property
    def is_pca(self) -> bool:
        """Whether the model is fitted to the components of regions."""
        return self.estimator.startswith("pca")

    @property
    def has_intervals(self) -> bool:
        """Whether the fit has a posterior to take them from."""
        return self.estimator.endswith("bayes") and not self.window

    def _find_conflict(self) -> str | None:
        """Name an option that cannot work, or has no effect, beside the others."""
        kind, is_pca, measure = self.estimator, self.is_pca, MEASURES[self.measure]
        has_regions = self.regions is not None or self.file is None
        regional, blocks = measure.needs_regions, " or ".join(block_measures())
        conflicts = {
            "--reference does not go with --bipolar": self.reference and self.bipolar,
            "--step needs --window": self.step and not self.window,
            "--region-column needs --regions": self.region_column and not self.regions,
            "--hemispheres needs --regions": self.hemispheres and not self.regions,
            "--drop-unlabelled needs --regions": self.drop_unlabelled
            and not self.regions,
            "--by-channel needs --regions": self.by_channel and not has_regions,
            "--prior-labels needs --prior": self.prior_labels and not self.prior,
            f"--measure {self.measure} needs --regions": regional
            and not is_pca
            and not has_regions,
            f"--estimator {kind} needs --regions": is_pca and not has_regions,
            f"--estimator {kind} gives only --measure {blocks}": is_pca
            and not measure.blockwise,
            "--by-channel does not go with bpdc or PCA": self.by_channel
            and (is_pca or regional),
            "--prior needs --estimator lasso, bayes, pca-lasso or pca-bayes": self.prior
            and not kind.endswith(("lasso", "bayes")),
            f"--estimator {kind} has no --alpha": self.alpha
            and not kind.endswith(("lasso", "ridge")),
            "--draws needs --estimator block": self.draws and kind != "block",
            "the block model has --order 1": kind == "block" and self.order != 1,
            "--crop needs 0 <= START < STOP": self.crop
            and not 0 <= self.crop[0] < self.crop[1],
            "--seed must not be negative": self.seed < 0,
            "--n-jobs must not be 0": self.n_jobs == 0,
        }
        return next((message for message, found in conflicts.items() if found), None)
