"""Any measure of a VAR model as a plain array. Arguments are not checked here."""

from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name
from typing import Literal

import numpy as np

from .._utils.threads import Mapper, count_threads, thread_map
from .._utils.types import Array, Groups
from .granger import Granger
from .integrate import Spectrum, interval_means, magnitude, rough_means
from .noise import UnitlessModel, standardise
from .regions import region_means
from .table import MEASURES

_CHUNK_VALUES = 2**17  # stays in the cache; no result depends on it
_THREADED_CHANNELS = 100  # with fewer, a panel of frequencies is a single chunk


def network(
    coef: Array,
    noise_cov: Array,
    method: str,
    *,
    cycles: Array | None = None,
    intervals: Array | None = None,
    groups: Groups | None = None,
    noise: str | None = None,
    n_nodes: int | None = None,
) -> Array:
    """Return a measure, indexed [source, target] or [source, target, frequency].

    ``cycles`` are frequencies and ``intervals`` (n_bands, 2) the edges of bands, both
    in cycles per sample; with neither, the result is broadband. ``groups`` holds the
    channel indices of each region. Granger causality needs a stable model. A delay is
    in samples.
    With ``n_nodes``, means are quick and rough: so many points a panel, unrefined.
    """
    measure, n_channels = MEASURES[method], len(noise_cov)
    model = UnitlessModel(
        *standardise(coef, noise_cov),
        noise_cov.diagonal() / noise_cov.diagonal().max(),
        groups,
        (noise or measure.noise) == "full",
    )
    function = resolve_name(f"{__package__}.{measure.function}")
    if not measure.strength:
        return function(model)
    averaged = None if measure.blockwise else groups
    batch = max(_CHUNK_VALUES // n_channels**2, 1)
    # Further digits are asked for where they are cheap.
    tolerance = 1e-7 if n_channels <= 16 and measure.smooth else 1e-5
    average = partial(interval_means, tolerance=tolerance)
    if n_nodes is not None:
        average = partial(rough_means, n_nodes=n_nodes)
    n_threads = count_threads(None) if n_channels >= _THREADED_CHANNELS else 1
    try:
        with thread_map(n_threads) as mapper, _quiet_division():
            spectrum = function(model)
            values = _evaluate(
                spectrum, cycles, intervals, averaged, batch, average, mapper
            )
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{method} is undefined, since the model has a pole on the unit circle. "
            "Remove drifts and pure tones from the data, or use a stronger penalty."
        ) from None
    if isinstance(spectrum, Granger):
        values[np.diag_indices(len(values))] = np.nan
    return values


def _quiet_division() -> np.errstate:
    """Leave it to the test for finite values. Each thread needs its own."""
    return np.errstate(divide="ignore", invalid="ignore")


def _evaluate(
    measure: Spectrum | Granger,
    cycles: Array | None,
    intervals: Array | None,
    averaged: Groups | None,
    batch: int,
    average: Callable[[Spectrum, Array, int], Array],
    mapper: Mapper,
) -> Array:
    broadband = cycles is None and intervals is None
    if isinstance(measure, Granger):
        if broadband:
            return measure.total().T.copy()
        # Its cost lies in a loop over sources, which longer batches share.
        measure, batch = measure.spectrum, max(batch, 16)
    if cycles is not None:
        real = partial(_real_values, measure)
        # Column-major, so that the transpose ravels into a container without a copy.
        return _in_chunks(real, averaged, batch, mapper, cycles, order="F").T
    edges = np.array([[0.0, 0.5]]) if intervals is None else intervals
    chunked = partial(_in_chunks, measure, None, batch, mapper)
    means = region_means(average(chunked, edges, batch), averaged)
    return (means[0] if broadband else means).T.copy()


def _real_values(spectrum: Spectrum, cycles: Array) -> Array:
    return magnitude(spectrum(cycles))


def _in_chunks(
    spectrum: Spectrum,
    averaged: Groups | None,
    batch: int,
    mapper: Mapper,
    cycles: Array,
    order: Literal["C", "F"] = "C",
) -> Array:
    """Evaluate a few frequencies at a time, so that temporaries stay small."""

    def evaluate(start: int) -> Array:
        with _quiet_division():
            values = spectrum(cycles[start : start + batch])
            if not np.isfinite(values).all():
                raise np.linalg.LinAlgError
            return region_means(values, averaged)

    out, starts = None, range(0, len(cycles), batch)
    for start, values in zip(starts, mapper(evaluate, starts), strict=True):
        if out is None:
            out = np.empty_like(
                values, shape=(len(cycles), *values.shape[1:]), order=order
            )
        out[start : start + batch] = values
    assert out is not None
    return out
