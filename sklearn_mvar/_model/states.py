"""The mean network of each state that a recording's annotations name."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.events import Event
from .._data.sleep import extend_stages
from .._data.spans import interrupts
from .._utils.types import Array
from .network import Network, computed_mean

_WHOLE = 0.99  # of a window: room for the rounding of times


class State(NamedTuple):
    """The mean of the windows that lie in the spans of one label."""

    name: str
    network: Network
    n_windows: int


def state_spans(network: Network) -> dict[str, Array]:
    """Return the starts and stops, (n_spans, 2), of each label that lasts."""
    events = [Event(*note) for note in network.annotations if not interrupts(note[2])]
    spans = defaultdict(list)
    for event in sorted(extend_stages(events), key=lambda event: event.onset):
        if event.duration:
            spans[event.label].append((event.onset, event.end))
    return {text: np.array(own) for text, own in spans.items()}


def mean_states(network: Network) -> Iterator[State]:
    """Yield each label's mean over the windows in it, or else those mostly in it."""
    if network.times is None or not network.window:
        return
    computed = ~np.isnan(network.values).all(axis=(0, 1, 2))
    for name, spans in state_spans(network).items():
        shares = _covered(spans, network.times, network.window) * computed
        inside = shares >= _WHOLE if shares.max() >= _WHOLE else shares > 0.5
        if count := int(inside.sum()):
            mean = computed_mean(network.values, 3, inside)[..., np.newaxis]
            words = (*network.selection, name)
            yield State(
                name, replace(network, values=mean, times=None, selection=words), count
            )


def _covered(spans: Array, centres: Array, window: float) -> Array:
    """Return the share of each window that sorted spans cover, which may overlap."""
    stops = np.maximum.accumulate(spans[:, 1].clip(max=centres[-1] + window))
    starts = np.minimum(np.maximum(spans[:, 0], np.r_[-np.inf, stops[:-1]]), stops)
    before = np.r_[0, np.cumsum(stops - starts)]
    knots = np.c_[starts, stops].ravel(), np.c_[before[:-1], before[1:]].ravel()
    low, high = (np.interp(centres + side * window / 2, *knots) for side in (-1, 1))
    return (high - low) / window
