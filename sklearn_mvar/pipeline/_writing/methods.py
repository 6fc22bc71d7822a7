"""A methods paragraph for the settings that were used."""

import math
from collections.abc import Iterable, Iterator
from inspect import signature

from ..._estimators.base import BaseVAR
from ..._measures.table import MEASURES
from ..._model.description import Description
from ..._utils.checks import join_words
from ...preprocessing._artifacts import annotate_artifacts
from ...stats._edge.result import EdgeTestResult
from .._fitting.contrast import compared_spans
from .._fitting.network import Analysis
from .._preparing.signals import clean_seconds
from .._settings.settings import Settings
from .provenance import versions

_MEASURES = {
    "gpdc": "squared generalised partial directed coherence (Baccalá et al. 2007)",
    "bpdc": "block partial directed coherence (Faes and Nollo 2013)",
    "dtf": "the squared directed transfer function (Kamiński and Blinowska 1991)",
    "pdc": "squared partial directed coherence (Baccalá and Sameshima 2001)",
    "dc": "squared directed coherence (Baccalá and Sameshima 2001)",
    "coh": "the model's coherence",
    "pcoh": "the model's partial coherence",
    "granger": "conditional Granger causality (Granger 1969; Barnett and Seth 2015)",
    "ffdtf": "the squared full-frequency DTF (Korzeniewska et al. 2003)",
    "ddtf": "the squared direct DTF (Korzeniewska et al. 2003)",
    "delay": "the time in which the direct response to an innovation reaches half of "
    "its peak",
}
_RELIABILITY = (
    "The test was repeated in ten random halves of 16 blocks of the data (Shah and "
    "Samworth 2013). The correlation of the halves' strengths was carried to other "
    "durations by the formula of Spearman 1910."
)


def recording_methods(analysis: Analysis, settings: Settings) -> str:
    """Describe what was done to one recording, and nothing that was not."""
    raw = analysis.raw
    sentences = [
        *_input(analysis, settings),
        *_preparation(settings, analysis.unmixing is not None, raw.info["line_freq"]),
        f"The analysis used {len(raw.ch_names)} channels and "
        f"{clean_seconds(raw):.5g} s of clean data at {raw.info['sfreq']:g} Hz.",
        *_model(analysis.description, settings),
        *_network(settings),
        *_tests(analysis, settings),
        *_contrast(analysis),
        *([analysis.regression.methods] if analysis.regression else []),
        *[_RELIABILITY] * bool(analysis.reliability),
        f"The random seed was {settings.seed}.",
        _software(),
    ]
    return " ".join(sentences)


def cohort_methods(settings: Settings, steps: Iterable[str]) -> str:
    """Describe what was asked of every recording, and then the cohort's own steps."""
    model = _model(settings.make_estimator(prior=settings.prior).describe(), settings)
    each = _preparation(settings, settings.unmix), model, _network(settings)
    sentences = [text for part in each for text in part]
    if settings.unmix:
        sentences.append(
            "A recording that was too short to unmix was fitted as it was."
        )
    return " ".join([*sentences, *steps, _software()])


def _input(analysis: Analysis, settings: Settings) -> Iterator[str]:
    recorded, used = analysis.recorded_channels, set(analysis.raw.ch_names)
    n_runs, rate = len(settings.files), analysis.recorded_rate
    runs = f", in {n_runs} runs that were pooled" if n_runs > 1 else ""
    yield f"The recording had {len(recorded)} channels at {rate:g} Hz{runs}."
    if settings.bipolar:
        pairs = ((a, b) for a in recorded for b in recorded if f"{a}-{b}" in used)
        used |= {name for pair in pairs for name in pair}
    if left_out := [name for name in recorded if name not in used]:
        yield f"These were left out: {join_words(left_out)}."


def _preparation(
    settings: Settings, unmixed: bool, mains: float | None = None
) -> Iterator[str]:
    if crop := settings.crop:
        end = f"{crop[1]:g} s" if crop[1] < float("inf") else "the end"
        yield f"The data were taken from {crop[0]:g} s to {end}."
    if settings.artifacts:
        given = signature(annotate_artifacts).parameters  # which the pipeline keeps
        kinds = "channel", "amplitude", "gamma"
        yield (
            "Noisy channels ({:g} SD), excursions ({:g} SD) and high-gamma bursts "
            "({:g} SD) were detected as in Endemann et al. 2022, and left out."
        ).format(*(given[f"{kind}_threshold"].default for kind in kinds))
    auto = f"{mains:g} Hz" if mains else "the mains frequency"
    lines = (auto if hz == "auto" else f"{hz:g} Hz" for hz in settings.notch or [])
    steps = {
        "re-referenced to bipolar pairs of neighbouring contacts": settings.bipolar,
        f"high-pass filtered at {settings.highpass or 0:g} Hz (zero-phase Butterworth "
        "of order 2)": settings.highpass,
        f"notch filtered at {join_words(lines)} with harmonics": settings.notch,
        f"resampled to {settings.resample or 0:g} Hz": settings.resample,
        "re-referenced to the average of each electrode type": settings.reference,
        "freed of their responses to {} from {:g} to {:g} s by regression (Smith and "
        "Kutas 2015)".format(
            join_words(map(repr, settings.stimuli or [])), *settings.response_span
        ): settings.stimuli,
        "unmixed to remove instantaneous leakage": unmixed,
    }
    if done := join_words(text for text, applied in steps.items() if applied):
        yield f"The signals were {done}."
    if settings.trial:
        yield "Trials ran from {:g} to {:g} s around each event.".format(
            *settings.trial
        )


def _model(description: Description, settings: Settings) -> Iterator[str]:
    yield description.methods
    if settings.window:
        step = settings.step or settings.window
        yield f"It was fitted in windows of {settings.window:g} s every {step:g} s."


def _network(settings: Settings) -> Iterator[str]:
    bands = (
        f"{name} ({a:g}–{b:g} Hz)" for name, (a, b) in (settings.bands or {}).items()
    )
    nodes = "regions" if settings.by_region else "channels"
    measure = _MEASURES.get(settings.measure, MEASURES[settings.measure].label)
    if MEASURES[settings.measure].strength:
        measure += f", averaged over {join_words(bands) or 'all frequencies'}"
    yield f"Connectivity between {nodes} was measured as {measure}."
    if settings.by_region and settings.region_column:
        yield f"Regions were those of the column {settings.region_column!r}."
    if settings.by_region and settings.hemispheres:
        kept = "kept apart" if settings.hemispheres == "split" else "merged"
        yield f"The hemispheres were {kept}."
    if settings.labels:
        yield "The regions were labels of the forward model's sources."
    elif settings.by_region and not MEASURES[settings.measure].blockwise:
        yield "Two regions have the mean of their channel pairs."
    if settings.baseline:
        start, stop = (
            f"{time:g} s" if math.isfinite(time) else f"the {end}"
            for time, end in zip(settings.baseline, ("start", "end"), strict=True)
        )
        yield f"The mean of the windows from {start} to {stop} was subtracted."
    if settings.has_intervals:
        level = signature(BaseVAR.connectivity_interval).parameters["level"].default
        yield f"Strengths are posterior means, with {100 * level:g} % intervals."


def _tests(analysis: Analysis, settings: Settings) -> Iterator[str]:
    if n_trials := analysis.fit.n_trials:
        mean = ", without their mean" * bool(settings.baseline)
        yield f"Each window pooled {n_trials} trials{mean}."
    if change := analysis.fit.change:
        yield change.methods
    elif isinstance(edges := analysis.edges, EdgeTestResult):
        yield edges.methods
        if settings.min_distance:
            yield f"No pair under {1000 * settings.min_distance:g} mm was tested."
    else:
        yield "Single edges were not tested."


def _contrast(analysis: Analysis) -> Iterator[str]:
    if not analysis.contrast:
        return
    spans, are_trials = compared_spans(analysis.raw, analysis.conditions)
    (a, first), (b, second) = spans.items()
    kind = "trials, each minus its condition's mean" if are_trials else "clean spans"
    yield f"The conditions {a!r} and {b!r} had {len(first)} and {len(second)} {kind}."
    yield analysis.contrast.methods


def _software() -> str:
    own, mne = (versions()[name] for name in ("sklearn-mvar", "mne"))
    return f"The software was sklearn-mvar {own} with MNE-Python {mne}."
