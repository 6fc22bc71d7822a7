"""The recording that is analysed when no file is given, and its truth."""

from dataclasses import dataclass
from typing import Any

import mne
from sklearn.utils import Bunch

from ... import datasets
from ..._model.containers import Container
from ..._model.var_model import VARModel
from ...metrics import edge_recovery
from ...stats._edge.result import EdgeTestResult
from .._notes import Notes
from .._settings.settings import Settings

# What --distort adds: the scene of benchmarks/robust_edges.py
_DISTORTION: dict[str, Any] = {"leak": 0.25, "common": 0.5, "noise": 0.22}


@dataclass(frozen=True)
class Truth:
    """What is known of a simulation. Of a file, nothing is."""

    model: VARModel | None = None
    regions: dict[str, str] | None = None
    cortex: Bunch | None = None

    def network(
        self,
        raw: mne.io.BaseRaw,
        request: dict[str, Any],
        settings: Settings,
        notes: Notes,
    ) -> Container | None:
        """Return the true model's network, if it can be drawn beside the estimate."""
        if self.model is None:
            return None
        fitted = raw.ch_names, raw.info["sfreq"]
        if fitted == (self.model.ch_names, self.model.sfreq) and not settings.window:
            return self.model.connectivity(**request)
        notes.add("The truth is not shown for other channels or rates, or for windows.")
        return None

    def score(self, edges: EdgeTestResult | str, notes: Notes) -> None:
        """Note how the significant edges compare with those planted on a cortex."""
        if self.cortex is None or isinstance(edges, str):
            return
        if set(edges.ch_names) <= set(self.cortex.shares.index):
            found = edge_recovery(edges, self.cortex)
            notes.add(
                f"The test found {found.recovered.sum()} of the simulation's "
                f"{len(found.recovered)} edges, and {found.false.to_numpy().sum()} of "
                f"its {found.n_found} significant edges matched none of them. One "
                "significant edge can match several edges of nearby sources."
            )


def simulate(settings: Settings, notes: Notes) -> tuple[mne.io.BaseRaw, Truth]:
    """Simulate a cortex for an estimator that locates sources, and else a VAR."""
    if settings.choice.takes("forward") and not (
        settings.distort or settings.needs_regions
    ):
        raw, cortex = datasets.make_cortex("shafts", 120.0, random_state=settings.seed)
        notes.add("Each simulated contact records hundreds of patches of cortex.")
        return raw, Truth(cortex=cortex)
    raw, model, regions = datasets.make_ieeg(
        32, 20.0, return_regions=True, random_state=settings.seed
    )
    if settings.distort:
        raw = datasets.distort(raw, **_DISTORTION, random_state=settings.seed)
        notes.add("The simulation has leakage, a reference contact and sensor noise.")
    return raw, Truth(model, regions)
