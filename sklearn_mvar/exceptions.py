"""The classes of the package's warnings, for :func:`warnings.filterwarnings`."""

__all__ = [
    "AmbiguousInputWarning",
    "BaselineShiftWarning",
    "DoubtfulHubWarning",
    "LeftOutWarning",
    "LineNoiseWarning",
    "MVARWarning",
    "MisfitWarning",
    "MixedStatesWarning",
    "NarrowBandWarning",
    "OverlapWarning",
    "ReversibleEdgesWarning",
    "SamplingRateWarning",
    "SettingWarning",
    "SharedSignalWarning",
    "UnderdeterminedWarning",
    "UnequalDataWarning",
    "UnstableModelWarning",
    "WindowWarning",
]


class MVARWarning(RuntimeWarning):
    """The base of these classes. Solvers use scikit-learn's ``ConvergenceWarning``."""


class AmbiguousInputWarning(MVARWarning):
    """A file, a table or an array may have been read in a way that was not meant."""


class BaselineShiftWarning(MVARWarning):
    """The level of several channels changes by far more than their signal does."""


class DoubtfulHubWarning(MVARWarning):
    """A channel that the fit takes for mostly noise has many outgoing edges."""


class LeftOutWarning(MVARWarning):
    """Channels, trials, subjects or a step of the analysis were left out."""


class LineNoiseWarning(MVARWarning):
    """Several channels share a sharp spectral peak."""


class MisfitWarning(MVARWarning):
    """The model does not describe the data, so its edges cannot be trusted."""


class MixedStatesWarning(MVARWarning):
    """One model was fitted to a recording that passes through several states."""


class NarrowBandWarning(MVARWarning):
    """The data was low-passed far below the Nyquist frequency."""


class OverlapWarning(MVARWarning):
    """Trials that are treated as independent share samples."""


class ReversibleEdgesWarning(MVARWarning):
    """Many edges survive time reversal, so they need not be connections."""


class SamplingRateWarning(MVARWarning):
    """The rate is so high that the lags span too short a time."""


class SettingWarning(MVARWarning):
    """An argument has no effect, or does not suit the data or the error rate."""


class SharedSignalWarning(MVARWarning):
    """Much of the channels' signal is common to them, which can give false hubs."""


class UnderdeterminedWarning(MVARWarning):
    """The data does not determine the coefficients."""


class UnequalDataWarning(MVARWarning):
    """Networks that are compared come from different amounts of data."""


class UnstableModelWarning(MVARWarning):
    """The model has a pole outside the unit circle, on it, or nearly so."""


class WindowWarning(MVARWarning):
    """The summary of what happened in the windows of an analysis over time."""
