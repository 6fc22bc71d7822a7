"""Accumulating lagged second moments in chunks, fold by fold."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils.checks import list_names
from .._utils.errors import InputError
from .._utils.memory import check_memory
from .._utils.progress import progress_bar
from .._utils.threads import Mapper
from .._utils.types import Array, Precision
from .moments import Moments
from .recording import Recording, Segment
from .sums import RowBlock, RowMoments, RunningSums

MAX_COLUMNS = 10_240  # channels x order
_CHUNK_VALUES = 2**20  # bounds memory; no result depends on it
_SHORT = 2  # rows for each column, up to which the rows cost less than their products


def count_rows(recording: Recording, order: int) -> int:
    """Return how many samples have ``order`` samples of past in their segment."""
    return sum(max(len(segment) - order, 0) for segment in recording.segments)


def min_rows(order: int, n_folds: int) -> int:
    """Return the fewest rows with which every training fold overdetermines an AR."""
    training = order + 2
    if n_folds == 1:
        return training
    return max(n_folds, -(-training * n_folds // (n_folds - 1)))


def accumulate(
    recording: Recording,
    order: int,
    n_folds: int = 1,
    mapper: Mapper = map,
    *,
    keep_rows: bool = False,
) -> list[Moments]:
    """Return the moments of ``n_folds`` contiguous runs of rows, as KFold cuts them.

    With ``keep_rows``, those of short data are ``RowMoments``.
    """
    check_usable(recording, order, n_folds)
    n_rows = count_rows(recording, order)
    bounds = _fold_bounds(n_rows, n_folds)
    offset = recording.read(*next(chunk_bounds(recording, order, 0, 1024))).mean(axis=0)
    short = keep_rows and n_rows <= _SHORT * order * len(offset)

    def chunks(fold: int) -> Iterator[Array]:
        for place in chunk_bounds(recording, order, *bounds[fold : fold + 2]):
            yield (chunk := recording.read(*place) - offset)
            bar.update(len(chunk) - order)

    def add_up(fold: int) -> Moments:
        if short:  # the rows take less room than their products
            return RowMoments([RowBlock(list(chunks(fold)), order)], offset)
        return RunningSums(order, offset).add(chunks(fold)).finish()

    with progress_bar(n_rows, "Reading") as bar:
        return list(mapper(add_up, range(n_folds)))


def check_usable(recording: Recording, order: int, n_folds: int = 1) -> None:
    """Refuse too many channels, too little data and flat channels."""
    _check_size(len(recording.ch_names), order, n_folds)
    _check_length(recording, order, n_folds)
    check_not_flat(varying(recording, order), recording)


def read_chunks(recording: Recording, order: int) -> Iterator[Array]:
    """Yield all usable samples in chunks, each led by ``order`` samples of past."""
    for place in chunk_bounds(recording, order):
        yield recording.read(*place)


def read_rows(
    recording: Recording,
    moments: Moments,
    first: int,
    last: int,
    scale: Array | float = 1.0,
    dtype: Precision = np.float64,
) -> Array:
    """Return these rows of the moments' design, centred, as [row, lag, channel]."""
    means, order = moments.means.reshape(moments.order + 1, -1), moments.order
    rows, done = np.empty((last - first, *means.shape), dtype), 0
    shifts = ((means - means[0]) / scale).astype(dtype)
    for place in chunk_bounds(recording, order, first, last):
        chunk = ((recording.read(*place) - moments.offset - means[0]) / scale).astype(
            dtype
        )
        windows = sliding_window_view(chunk, order + 1, axis=0).mT[:, ::-1]
        np.subtract(windows, shifts, out=rows[done : (done := done + len(windows))])
    return rows


def chunk_bounds(
    recording: Recording, order: int, first: int = 0, last: int | None = None
) -> Iterator[tuple[Segment, int, int]]:
    """Yield ``(segment, start, stop)`` of the chunks behind rows ``first:last``."""
    step = max(_CHUNK_VALUES // len(recording.ch_names), 8 * order)
    before = 0
    for segment in recording.segments:
        n_rows = max(len(segment) - order, 0)
        end = n_rows if last is None else min(n_rows, last - before)
        for row in range(max(first - before, 0), end, step):
            yield segment, row, min(row + step, end) + order
        before += n_rows


def varying(recording: Recording, order: int = 1) -> Array:
    """Return a mask of the channels that vary, reading only as far as needed."""
    varies = np.zeros(len(recording.ch_names), dtype=bool)
    for chunk in read_chunks(recording, order):
        # Filtering or resampling a constant leaves rounding noise on it.
        low, high = chunk.min(axis=0), chunk.max(axis=0)
        varies |= high - low > 1e-13 * np.maximum(np.abs(low), np.abs(high))
        if varies.all():
            break
    return varies


def flat_channels(recording: Recording) -> list[str]:
    """Return the names of the channels that never vary."""
    return np.array(recording.ch_names)[~varying(recording)].tolist()


def check_not_flat(varies: Array, recording: Recording) -> None:
    """Refuse the channels that do not vary."""
    if not varies.all():
        names = list_names(np.array(recording.ch_names)[~varies])
        raise InputError(
            f"Channel {names} is flat, so it has no dynamics to model. Add it to "
            "info['bads'], or leave it out with picks.",
            "picks",
        )


def _fold_bounds(n_rows: int, n_folds: int) -> list[int]:
    size, extra = divmod(n_rows, n_folds)
    return [fold * size + min(fold, extra) for fold in range(n_folds + 1)]


def _check_size(n_channels: int, order: int, n_folds: int) -> None:
    """Refuse moments that would not fit in memory."""
    # Each fold and the whole hold moments, a Gram matrix and half of one more.
    n_bytes = (20 * n_folds + 12) * (n_channels * (order + 1)) ** 2
    what = f"{n_channels} channels at order {order}"
    remedy = "Pick fewer channels or lower the order"
    if n_channels * order > MAX_COLUMNS:
        raise ValueError(
            f"{what} would need about {n_bytes / 1e9:,.0f} GB of memory; the limit on "
            f"channels x order is {MAX_COLUMNS:,}. {remedy}, and check that a 2-D "
            "array is (n_times, n_channels)."
        )
    if n_folds > 1:
        what, remedy = f"{what} on {n_folds} folds", f"{remedy} or cv"
    check_memory(n_bytes, what, remedy)


def _check_length(recording: Recording, order: int, n_folds: int) -> None:
    n_rows, needed = count_rows(recording, order), min_rows(order, n_folds)
    if n_rows >= needed:
        return
    if not recording.segments:
        masked = any(source.masked is not None for source in recording.sources)
        what = "masked samples" if masked else "BAD annotations"
        raise ValueError(f"Too little data: {what} cover the whole recording.")
    longest = max(map(len, recording.segments))
    folds = f" with {n_folds} folds" if n_folds > 1 else ""
    raise ValueError(
        f"Too little data for order {order}{folds}: the longest of "
        f"{len(recording.segments)} clean segment(s) has {longest} sample(s), which "
        f"leaves {n_rows} with a full past, and at least {needed} are needed. Use "
        "longer segments or a lower order."
    )
