"""Predicting a recording in chunks, and laying out or scoring the predictions."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from .._data.accumulate import check_not_flat, chunk_bounds
from .._data.recording import Recording, Segment
from .._model.var_model import VARModel
from .._utils.types import Array

# A segment, a start within it, and a chunk of samples with their predictions
Predictions: TypeAlias = Iterator[tuple[Segment, int, Array, Array]]


def predict_from_lags(model: VARModel, recording: Recording) -> Predictions:
    """Predict each chunk from the model's lags."""
    order, model = model.order, model._of_channels()
    for segment, start, stop in chunk_bounds(recording, order):
        chunk = recording.read(segment, start, stop)
        predicted = model.intercept + lagged_sum(model.coef, chunk)
        yield segment, start + order, chunk[order:], predicted


def lay_out(chunks: Predictions, recording: Recording) -> Array:
    """Arrange the predictions of one input as it is arranged, with NaN elsewhere."""
    (source,), (columns,) = recording.sources, recording.columns
    out = np.full((source.n_epochs, source.n_channels, source.n_times), np.nan)
    for segment, start, _, predicted in chunks:
        first = segment.start + start
        out[segment.epoch, columns, first : first + len(predicted)] = predicted.T
    return source.to_layout(out)


def score_predictions(chunks: Predictions, recording: Recording, order: int) -> float:
    """Return the mean over channels of log(variance / prediction error)."""
    n_rows, sums, origin = 0, np.zeros((3, len(recording.ch_names))), None
    for _, _, actual, predicted in chunks:
        origin = actual[0] if origin is None else origin
        terms = actual - origin, (actual - origin) ** 2, (actual - predicted) ** 2
        sums += [term.sum(axis=0) for term in terms]
        n_rows += len(actual)
    if n_rows < 2:
        raise ValueError(
            f"Too little data to score: {n_rows} sample(s) have the "
            f"{order} samples of past that the model needs."
        )
    mean, square, error = sums / n_rows
    check_not_flat(square > 0, recording)
    return float(np.log((square - mean**2) / error).mean())


def lagged_sum(coef: Array, chunk: Array) -> Array:
    """Apply the coefficients to every sample of a chunk that has a full past."""
    order = len(coef)
    total = np.zeros((len(chunk) - order, coef.shape[1]))
    for lag, weights in enumerate(coef, start=1):
        total += chunk[order - lag : -lag] @ weights.T
    return total
