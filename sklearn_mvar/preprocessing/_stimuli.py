"""Removing the responses to stimuli, by least squares on their lags."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Real
from typing import Self

import mne
import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from .._data.accumulate import count_rows
from .._data.channels import find_columns
from .._data.recording import Recording, open_recording
from .._data.repeats import count_once
from .._data.sources import flatten, is_collection, open_sources, unroll
from .._estimators.base import (
    RecordingTransformer,
    match_input,
    new_fit,
    remember_input,
)
from .._solvers.regression import FEWEST_ROWS_PER_COLUMN
from .._utils.checks import list_names
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.memory import check_memory
from .._utils.private_api import Read
from .._utils.types import Array, Data, Names
from ..exceptions import LeftOutWarning
from ._inputs import Inputs, describe_choices, read_inputs
from ._least_squares import DesignSums
from ._rewrite import frames_only_of_tables, rewrite

_VALUES_AT_ONCE = 2**22  # bounds memory; no result depends on it
_TOO_LONG = "The lags of the responses", "Lower tmax, resample, or use fewer inputs"


@fill_doc
@frames_only_of_tables
@dataclass(eq=False, repr=False)
class StimulusRegression(OneToOneFeatureMixin, RecordingTransformer):
    """Remove each channel's linear response to events and to continuous inputs.

    A stimulus that reaches two sites at different times looks like an edge between
    them. All responses are fitted together, so they may overlap. What varies from one
    response to the next stays in the data. See :doc:`/events`.

    Parameters
    ----------
    inputs : str | list of str
        Each is a stim channel, whose codes get a response each; another channel, such
        as a sound's envelope; an annotation; or a key of the epochs' ``event_id``.
        In ``Epochs``, only annotations tell of all the events before an epoch's start.
    tmin, tmax : float
        The first and the last lag of a response, in seconds.
    %(reading)s
    %(verbose)s

    Attributes
    ----------
    responses_ : dict of mne.Evoked
        The response to each input; code 3 of the channel ``STI`` is ``"STI/3"``. That
        to a continuous input is for one sample that lies one unit above its mean.
    %(fitted_input)s

    See Also
    --------
    sklearn_mvar.stats.change_test : Tests how edges change after an event.

    Notes
    -----
    With inputs ``s_i``, which for events are 1 at each onset, it fits by least squares
    :footcite:`SmithKutas2015`, and keeps the rest ``r``::

        y(t) = sum_i sum_k b_i(k) s_i(t - k) + r(t)

    As in :func:`mne.stats.linear_regression_raw`, there is no constant term, unless a
    channel's offset is more than 5 % of the power that is left. ``BAD``
    spans do not enter the fit, and no response crosses a join of recordings.

    Where slow waves dominate, the errors of ``b`` leave a step at both ends of every
    response, in all channels at once. If that would bias an edge by half a standard
    error, :meth:`transform` subtracts the fit to first differences instead, which
    estimates the same responses without such steps.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_mvar import GroupLassoVAR, datasets, preprocessing
    >>> raw, _ = datasets.make_ieeg(8, random_state=0)
    >>> _ = raw.annotations.append([1.0, 1.3, 2.5, 4.0, 6.2, 6.6], 0, "tone")
    >>> step = preprocessing.StimulusRegression("tone", tmin=0, tmax=0.5)
    >>> make_pipeline(step, GroupLassoVAR()).fit(raw)[0].responses_["tone"].nave
    6
    """

    inputs: str | Sequence[str]
    _: KW_ONLY
    tmin: float
    tmax: float

    def fit(self, X: Data, y: object = None) -> Self:
        """Fit the responses to the clean stretches of the data.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data, with its inputs. An input channel is left as it is, so give it a
            type such as ``"misc"``, which estimators do not pick.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        items = flatten(X)
        with new_fit(self):
            recording = self._open(items)
            self._lags = self._check_lags(recording.sfreq)
            inputs = self._read(items, recording.input_names)
            self._levels = _find_levels(inputs, recording)
            self._require_inputs(items[0], recording.input_names)
            responses, self._coef = self._solve(count_once(recording), inputs)
            self.responses_ = self._as_evoked(responses, recording, inputs)
        self.ch_names_ = list(recording.ch_names)
        remember_input(self, recording)
        return self

    def transform(self, X: Data) -> Data:
        """Return a copy of the data without the fitted responses.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data, with its own events and inputs. Channels are matched by name.

        Returns
        -------
        rest : Raw | Epochs | ndarray | DataFrame | list
            Of the type, shape and channel names of ``X``. Other channels are unchanged.
        """
        check_is_fitted(self, "responses_")
        if is_collection(X := unroll(X)) and len(X):
            return [self.transform(item) for item in X]
        sfreq = next(iter(self.responses_.values())).info["sfreq"]
        recording = match_input(self, X, self.ch_names_, sfreq)
        (inputs,) = self._read([X], recording.input_names)
        channels = set(self._names()) & set(self._input_names)
        if lacking := channels - set(recording.input_names):
            raise ValueError(f"The data lacks the input {list_names(sorted(lacking))}.")
        if new := sorted(inputs.events.keys() - self._levels.keys()):
            warn(
                LeftOutWarning,
                f"No response to {list_names(new)} was fitted, so it stays in the "
                "data.",
                "Fit to data that has these events.",
            )
        return rewrite(X, recording, partial(self._subtract, inputs))

    def _names(self) -> list[str]:
        names = list(self.inputs) if np.ndim(self.inputs) else [self.inputs]
        if not names or not all(isinstance(name, str) for name in names):
            raise TypeError(
                "inputs must name one or more channels or annotations; got "
                f"{self.inputs!r}. For an array of events, add "
                "mne.annotations_from_events to the recording."
            )
        return list(dict.fromkeys(map(str, names)))

    def _open(self, items: list[Data]) -> Recording:
        """Open the picked channels that are no inputs."""
        reading = partial(
            open_recording, items, sfreq=self.sfreq, ch_names=self.ch_names
        )
        picked = (recording := reading(picks=self.picks)).ch_names
        if not (kept := [name for name in picked if name not in self._names()]):
            raise ValueError("All picked channels are inputs. Pick those that respond.")
        return recording if len(kept) == len(picked) else reading(picks=kept)

    def _check_lags(self, sfreq: float | None) -> Array:
        ends = self.tmin, self.tmax
        finite = all(isinstance(end, Real) and np.isfinite(end) for end in ends)
        if not (finite and self.tmin <= self.tmax):
            raise ValueError(f"tmin and tmax must be rising seconds; got {ends!r}.")
        if sfreq is None:
            raise ValueError("The sampling rate is unknown. Pass sfreq with an array.")
        check_memory(32 * ((self.tmax - self.tmin) * sfreq) ** 2, *_TOO_LONG)
        return np.arange(round(self.tmin * sfreq), round(self.tmax * sfreq) + 1)

    def _read(self, items: list[Data], columns: Names) -> list[Inputs]:
        return [
            read_inputs(item, source, source.ch_names or columns, self._names())
            for item, source in zip(items, open_sources(items), strict=True)
        ]

    def _require_inputs(self, item: Data, columns: Names) -> None:
        found = {*self._levels, *(name.rpartition("/")[0] for name in self._levels)}
        if absent := [name for name in self._names() if name not in found]:
            raise ValueError(
                f"The input {list_names(absent)} is not in the data, or never changes. "
                + describe_choices(item, columns)
            )

    def _chunks(self, start: int, stop: int) -> Iterator[range]:
        width = len(self._levels) * len(self._lags)
        step = max(_VALUES_AT_ONCE // max(width, 256), 256)
        return (range(row, min(row + step, stop)) for row in range(start, stop, step))

    def _solve(self, recording: Recording, inputs: list[Inputs]) -> tuple[Array, Array]:
        """Return the responses, and those to subtract: [input and lag, channel]."""
        size, n_rows = len(self._levels) * len(self._lags), count_rows(recording, 0)
        check_memory(48 * size**2, *_TOO_LONG)
        sums, steps = (DesignSums(size, len(recording.ch_names)) for _ in range(2))
        for segment in recording.segments:
            for rows in self._chunks(segment.start, segment.stop):
                led = range(max(rows.start - 1, segment.start), rows.stop)
                own, first = inputs[segment.item], led.start - segment.start
                design = own.design(self._levels, self._lags, segment.epoch, led)
                data = recording.read(segment, first, first + len(led))
                sums.add(design[-len(rows) :], data[-len(rows) :])
                steps.add(design[1:] - design[:-1], np.diff(data, axis=0))
        if n_rows < FEWEST_ROWS_PER_COLUMN * np.count_nonzero(sums.gram.diagonal()):
            raise ValueError(
                f"Too little data: {n_rows} clean samples for {len(self._levels)} "
                f"response(s) of {len(self._lags)} lags. Lower tmax, which is in "
                "seconds, or use fewer inputs."
            )
        return (responses := sums.solve()), steps.refit_if_worse(responses)

    def _subtract(self, inputs: Inputs, data: Array, start: int = 0) -> Array:
        """Return [(epoch), channel, time] from a sample on, without the responses."""
        rest = np.array(data, dtype=float, ndmin=3)
        for epoch, traces in enumerate(rest):
            for first, end in inputs.stretches(epoch):
                for rows in self._chunks(
                    max(first, start), min(end, start + data.shape[-1])
                ):
                    design = inputs.design(self._levels, self._lags, epoch, rows)
                    traces[:, rows.start - start : rows.stop - start] -= (
                        design @ self._coef
                    ).T
        return rest.reshape(data.shape)

    def _as_evoked(
        self, coef: Array, recording: Recording, inputs: list[Inputs]
    ) -> dict[str, mne.Evoked]:
        info = recording.info()
        responses = coef.reshape(len(self._levels), len(self._lags), -1).mT
        return {
            name: mne.EvokedArray(
                response.copy(),
                info,
                self._lags[0] / info["sfreq"],
                comment=name,
                nave=max(_count_events(inputs, name), 1),
                verbose="error",
            )
            for name, response in zip(self._levels, responses, strict=True)
        }


def read_rest(step: StimulusRegression, raw: mne.io.BaseRaw) -> Read:
    """Return a function that reads the fitted channels as ``transform`` gives them."""
    (inputs,) = step._read([raw], raw.ch_names)  # noqa: SLF001
    picks = find_columns(step.ch_names_, raw.ch_names)
    return lambda start, stop: step._subtract(  # noqa: SLF001
        inputs, raw.get_data(picks, start, stop), start
    )


def _count_events(inputs: list[Inputs], name: str) -> int:
    return sum(
        int(((at >= 0) & (at < own.source.n_times)).sum())
        for own in inputs
        for at in own.events.get(name, [])
    )


def _find_levels(inputs: list[Inputs], recording: Recording) -> dict[str, float | None]:
    """Return None for each kind of event, and the mean of each input that varies."""
    levels: dict[str, float | None] = {k: None for own in inputs for k in own.events}
    for name in dict.fromkeys(name for own in inputs for name in own.signals):
        if not all(name in own.signals for own in inputs):
            raise ValueError(f"Some of the recordings lack the input {name!r}.")
        clean = [
            inputs[s.item].signals[name][s.epoch, s.start : s.stop]
            for s in recording.segments
        ]
        if not np.isfinite(values := np.concatenate([[], *clean])).all():
            raise ValueError(
                f"The input {name!r} has NaN or inf. Fill those samples, or cover them "
                "with a BAD annotation."
            )
        if values.size and np.ptp(values):
            levels[name] = float(values.mean())
    return levels
