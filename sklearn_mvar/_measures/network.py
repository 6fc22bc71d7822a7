"""Any measure of a VAR model as a plain array. Arguments are not checked here."""

from functools import partial
from typing import Literal

import numpy as np

from .._utils.threads import Mapper, count_threads, thread_map
from .._utils.types import Array
from .block_pdc import block_pdc
from .granger import Granger
from .integrate import Spectrum, interval_means
from .noise import Groups, block_whitener, standardise, whitener, within_groups
from .pdc import lag_polynomial, partial_coherence, pdc
from .regions import region_means
from .transfer import coherence, dtf

# The default treatment of noise; None where the definition leaves no choice.
DEFAULT_NOISE = {
    "gpdc": "diagonal",
    "bpdc": "diagonal",
    "dtf": None,
    "pdc": None,
    "dc": None,
    "coh": "full",
    "pcoh": "full",
    "granger": "full",
}
BLOCK_METHODS = ("bpdc", "granger")
_CHUNK_VALUES = 2**17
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
) -> Array:
    """Return a measure, indexed [source, target] or [source, target, frequency].

    ``cycles`` are frequencies and ``intervals`` (n_bands, 2) the edges of bands, both
    in cycles a sample; with neither, the result is broadband. ``groups`` holds the
    channel indices of each region. Granger causality needs a stable model.
    """
    n_threads = count_threads(None) if len(noise_cov) >= _THREADED_CHANNELS else 1
    try:
        with thread_map(n_threads) as mapper, _quiet_division():
            measure = _prepare(coef, noise_cov, method, groups, noise)
            averaged = None if method in BLOCK_METHODS else groups
            batch = max(_CHUNK_VALUES // len(noise_cov) ** 2, 1)
            tolerance = _tolerance(method, len(noise_cov))
            values = _evaluate(
                measure, cycles, intervals, averaged, batch, tolerance, mapper
            )
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{method} is undefined, since the model has a pole on the unit circle. "
            "Remove drifts and pure tones from the data, or use a stronger penalty."
        ) from None
    if method == "granger":
        values[np.diag_indices(len(values))] = np.nan
    return values


def _quiet_division() -> np.errstate:
    """Leave it to the test for finite values. Each thread needs its own."""
    return np.errstate(divide="ignore", invalid="ignore")


def _tolerance(method: str, n_channels: int) -> float:
    """Ask for further digits where they are cheap; a magnitude's corners are not."""
    return 1e-7 if n_channels <= 16 and method not in ("coh", "pcoh") else 1e-5


def _evaluate(
    measure: Spectrum | Granger,
    cycles: Array | None,
    intervals: Array | None,
    averaged: Groups | None,
    batch: int,
    tolerance: float,
    mapper: Mapper,
) -> Array:
    broadband = cycles is None and intervals is None
    if isinstance(measure, Granger):
        if broadband:
            return measure.total().T.copy()
        # Its cost lies in a loop over sources, which longer batches share.
        measure, batch = measure.spectrum, max(batch, 16)
    if cycles is not None:
        # Column-major, so that the transpose ravels into a container without a copy.
        return _in_chunks(measure, averaged, batch, mapper, cycles, order="F").T
    edges = np.array([[0.0, 0.5]]) if intervals is None else intervals
    chunked = partial(_in_chunks, measure, None, batch, mapper)
    means = region_means(interval_means(chunked, edges, batch, tolerance), averaged)
    return (means[0] if broadband else means).T.copy()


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


def _prepare(
    coef: Array, noise_cov: Array, method: str, groups: Groups | None, noise: str | None
) -> Spectrum | Granger:
    """Do the work that all frequencies share, on channels without units."""
    full = (noise or DEFAULT_NOISE[method]) == "full"
    variance = noise_cov.diagonal() / noise_cov.diagonal().max()
    coef, correlation = standardise(coef, noise_cov)
    if method == "granger":
        return _granger(coef, correlation, groups, full)
    polynomial, ones = lag_polynomial(coef), np.ones(len(variance))
    match method:
        case "pdc":
            return partial(pdc, polynomial, variance)
        case "gpdc":
            precision = (whitener(correlation) ** 2).sum(axis=0) if full else ones
            return partial(pdc, polynomial, precision)
        case "dtf":
            return partial(dtf, polynomial, 1 / variance)
        case "dc":
            return partial(dtf, polynomial, ones)
        case "coh":
            values, vectors = np.linalg.eigh(correlation if full else np.diag(ones))
            return partial(coherence, polynomial, vectors * np.sqrt(values.clip(0)))
        case "pcoh":
            whitened = whitener(correlation) @ polynomial if full else polynomial
            return partial(partial_coherence, whitened)
    assert method == "bpdc" and groups is not None
    return _block_pdc(polynomial, correlation, groups, full)


def _granger(
    coef: Array, correlation: Array, groups: Groups | None, full: bool
) -> Granger:
    nodes = list(groups.values() if groups else np.arange(coef.shape[1])[:, np.newaxis])
    if full:
        return Granger(coef, correlation, whitener(correlation), nodes)
    inverse_root = block_whitener(correlation, groups)
    return Granger(coef, within_groups(correlation, groups), inverse_root, nodes)


def _block_pdc(
    polynomial: Array, correlation: Array, groups: Groups, full: bool
) -> Spectrum:
    if full:
        root = whitener(correlation)
        weights = np.zeros_like(root)
        for members in groups.values():
            weights[np.ix_(members, members)] = np.linalg.qr(root[:, members], "r")
    else:
        weights = block_whitener(correlation, groups)
    order = np.concatenate(list(groups.values()))
    transposed = np.ascontiguousarray((weights[order] @ polynomial[:, :, order]).mT)
    bounds = np.cumsum([0, *map(len, groups.values())])
    return partial(block_pdc, transposed, bounds)
