"""What an estimator needs and what it can give."""

from dataclasses import dataclass, field

from .._data.accumulate import min_rows
from .._measures.table import MEASURES, model_measures
from .._utils.checks import check_option
from .._utils.types import Regions


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What an estimator needs of the data, and which results it can give.

    Parameters
    ----------
    order : int
        How many earlier samples of the same segment each prediction needs.
    n_folds : int
        The contiguous folds on which it chooses a penalty; 1 if it chooses none.
    min_samples : int
        The fewest samples that it can fit, counting those with ``order`` samples before
        them. The number is raised if the folds need more.
    measures : tuple of str
        What ``connectivity`` gives; by default all measures of :class:`VARModel`.
        ``"edge_probability"`` and ``"cocluster_probability"`` are read from the fitted
        attributes of those names, with a trailing underscore.
    regions : dict | list | None
        Its own regions, which are the default nodes of bPDC and Granger causality.
    lagged_regression : bool
        Whether its connections are regressions of channels on their observed past,
        which is what :func:`~sklearn_mvar.stats.edge_test` tests.
    sparse : bool
        Whether it drops connections. In short data, the edge test then controls for
        the channels that it keeps.
    shrinks : bool
        False if the coefficients that it keeps are least-squares estimates.
    time_varying : bool
        Whether it gives a network for each window of time, as :class:`TimeVaryingVAR`
        does. A subclass of :class:`BaseVAR` has one model, and leaves this False.
    latent : bool
        Whether its network is between sources behind the channels, as that of
        :class:`LatentVAR` is. A signal that the channels share is then no fault.
        Such an estimator writes :meth:`~BaseVAR.edge_evidence` and
        :meth:`~BaseVAR.block_effects`, and has ``mixing_``, ``[channel, source]``, or
        ``filters_``, ``[node, channel]``.
    intervals : bool
        Whether it has a posterior, and so gives ``connectivity_interval``.
    nodes : tuple of str | None
        The nodes of its model and its networks, if they are not the channels.

    See Also
    --------
    BaseVAR.capabilities : Returns it.
    """

    order: int
    n_folds: int = 1
    min_samples: int = 0
    measures: tuple[str, ...] = field(default_factory=model_measures)
    regions: Regions | None = None
    lagged_regression: bool = True
    sparse: bool = False
    shrinks: bool = True
    time_varying: bool = False
    latent: bool = False
    intervals: bool = False
    nodes: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        fewest = max(self.min_samples, min_rows(self.order, self.n_folds))
        object.__setattr__(self, "min_samples", fewest)
        for name in self.measures:
            check_option("each of measures", name, MEASURES)
