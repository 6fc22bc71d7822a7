"""The state-space VAR with a stochastic block model prior."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.accumulate import check_usable, chunk_bounds
from .._data.recording import Recording
from .._measures.table import PROBABILITIES, model_measures
from .._model.var_model import VARModel
from .._solvers.block.ceiling import noise_ceilings
from .._solvers.block.chain import Summary, choose_n_clusters, pool_chains, run_chain
from .._solvers.block.kalman import KalmanFilter
from .._solvers.block.model import Priors, Series
from .._utils.checks import (
    check_integer,
    check_n_jobs,
    check_option,
    check_positive,
    list_names,
    make_rng,
)
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.messages import log_level
from .._utils.parallel import parallel_map
from .._utils.types import Array, Data, Names, Seed
from ..exceptions import DoubtfulHubWarning
from .base import BaseVAR, match_data
from .block_null import NULLS, draw_null, find_clusters, null_threshold
from .capabilities import Capabilities
from .predictions import Predictions

_MAX_CHANNELS = 512  # a chain can take 8 n_channels^3 bytes
_MAX_DRAWS = 10**7  # only bounds time: a thousand times the default
_MAX_RHAT = 1.1  # the customary limit for chains that have mixed
_MAX_NOISE_SHARE = 0.5  # by choice: the channel is then more noise than state
_MIN_HUB_EDGES = 3  # by choice: with fewer, a channel is no hub


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class StochasticBlockVAR(BaseVAR):
    """Bayesian state-space VAR that expects clusters, with a probability for each edge.

    With each channel scaled to unit variance, the model is :footcite:`LiEtAl2021`::

        y(t) = c * x(t) + N(0, diag(tau))
        x(t) = (Gamma * A) @ x(t - 1) + N(0, I)

    where the edges ``Gamma`` are dense within clusters and sparse between them. It is
    meant for about a thousand samples, since a sweep's time grows with their number.
    :meth:`predict` and :meth:`score` use the Kalman filter. See :doc:`/block_model`.
    :meth:`connectivity` also gives ``"edge_probability"`` and
    ``"cocluster_probability"``, which take no other argument.

    Parameters
    ----------
    n_clusters : int | "auto"
        The most clusters there can be; some may stay empty. ``"auto"`` takes those that
        survive an EM algorithm that starts with one per channel: the median of
        ``n_chains`` runs.
    n_draws : int
        The sweeps of each chain, of which the first fifth is dropped; at most 10**7.
        If the data leaves little room for noise, the time of three sweeps in four goes
        to further updates of the network alone.
    n_chains : int
        The number of chains, each with a start of its own.
    min_within, max_between : float
        The share of edges is uniform above ``min_within`` within a cluster, and below
        ``max_between`` from one cluster to another.
    coef_variance, gain_variance, initial_variance : float
        The prior variances of ``A``, of ``c``, and of each segment's first ``x``.
    noise_shape, noise_scale : float
        The inverse-gamma prior of ``tau``.
    max_noise : "auto" | float | None
        Where that prior is cut off, as a share of each channel's variance. ``"auto"``
        is the error of interpolating a sample from those around it, which white noise
        cannot exceed. Under None, the published prior, an arbitrary channel of a
        real recording can become a false hub.
    %(reading)s
    %(random_state)s
    n_jobs : int | None
        How many chains joblib runs at once; -1 is one per core.
    %(verbose)s

    Attributes
    ----------
    edge_probability_ : ndarray of shape (n_channels, n_channels)
        The posterior probability of each edge, indexed ``[source, target]``.
    cocluster_probability_ : ndarray of shape (n_channels, n_channels)
        The posterior probability that two channels share a cluster.
    edge_threshold_, cocluster_threshold_ : float
        0.5, until :meth:`calibrate` sets them from null data.
    support_ : ndarray of bool, shape (n_channels, n_channels)
        The edges above ``edge_threshold_``, indexed ``[source, target]``.
    labels_ : ndarray of int, shape (n_channels,)
        The clusters: the channels joined by pairs above ``cocluster_threshold_``.
    n_clusters_ : int
        The number of clusters in the prior; ``labels_`` can have fewer or more.
    rhat_ : ndarray of shape (n_channels,)
        The largest split R-hat among a channel's number of outgoing edges, number of
        incoming edges and cluster size. Above 1.1 the fit warns.
    observation_noise_ : ndarray of shape (n_channels,)
        The variance of the noise that is added to the signal.
    %(fitted)s

    See Also
    --------
    sklearn_mvar.stats.onset_zone : Fits it around the onset of seizures.

    Notes
    -----
    ``model_`` is the posterior mean VAR(1) of the noise-free signal ``c * x``, in the
    units of the input, with uncorrelated innovations. The measures describe it.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import StochasticBlockVAR, datasets
    >>> raw, edges, labels = datasets.make_block_network((4, 4), random_state=0)
    >>> StochasticBlockVAR(n_draws=500, random_state=0).fit(raw).labels_.tolist()
    [0, 0, 0, 0, 1, 1, 1, 1]
    """

    order: int = field(default=1, init=False)
    n_clusters: int | str = "auto"
    n_draws: int = 10_000
    n_chains: int = 4
    min_within: float = 0.9
    max_between: float = 0.1
    coef_variance: float = 0.5
    gain_variance: float = 100.0
    initial_variance: float = 101.0
    noise_shape: float = 1e-6
    noise_scale: float = 1e-6
    max_noise: float | str | None = "auto"
    random_state: Seed = None
    n_jobs: int | None = None

    _fitted_how = "as a Bayesian state-space block model (Li et al. 2021)"

    def calibrate(
        self,
        X: Data,
        *,
        p_value: float = 0.01,
        null: str = "segments",
        n_sets: int | None = None,
    ) -> Self:
        """Set the thresholds, ``support_`` and ``labels_`` from fits to null data.

        A null set is as long as the fitted data, with every channel taken from another
        time of ``X``. Each set costs a fit.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            A recording of the same channels, such as the time before a seizure.
        p_value : float
            The share of null pairs that may exceed a threshold. It is not corrected
            for the number of pairs.
        null : "segments" | "shift"
            ``"segments"`` keeps the channels two fitted lengths apart, so ``X`` must be
            ``2 * n_channels`` times as long as the fitted data. ``"shift"`` shifts
            each channel circularly; the fitted data will do, but slow or rhythmic
            activity then stays related across channels.
        n_sets : int | None
            The number of null sets; by default enough for ``1 / p_value`` pairs.

        Returns
        -------
        self : object
            The estimator.
        """
        recording = match_data(self, X)
        check_positive("p_value", p_value, maximum=0.5)
        check_option("null", null, NULLS)
        if not (n_pairs := math.perm(len(self.ch_names_), 2)):
            raise ValueError("A single channel has no pairs to set a threshold for.")
        n_sets = math.ceil(1 / (p_value * n_pairs)) if n_sets is None else n_sets
        fits, rng = [], make_rng(self.random_state).spawn(1)[0]
        with log_level(self.verbose):
            for _ in range(check_integer("n_sets", n_sets)):
                pieces = draw_null(recording, self._lengths, null, rng)
                data = Recording.from_arrays(pieces, self.ch_names_, recording.sfreq)
                check_usable(data, 1)
                fits.append(self._sample(_standardise(data)[0], rng)[0])
        self._select(
            null_threshold(np.array([fit.edges for fit in fits]), p_value),
            null_threshold(np.array([fit.together for fit in fits]), p_value),
        )
        return self

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare one lag of hidden states, and the two probabilities as measures."""
        measures = (*PROBABILITIES, *model_measures())
        return Capabilities(order=1, measures=measures, lagged_regression=False)

    def _settings(self) -> list[str]:
        return [f"Each of {self.n_chains} chains had {self.n_draws} draws."]

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        if "model_" in state:  # in an older pickle, it lacks the probabilities
            self.model_ = self._with_probabilities(self.model_)

    def _check_parameters(self) -> None:
        if isinstance(self.n_clusters, str):
            check_option("n_clusters, if not a number,", self.n_clusters, ["auto"])
        else:
            check_integer("n_clusters", self.n_clusters)
        if isinstance(self.max_noise, str):
            check_option("max_noise, if not a number,", self.max_noise, ["auto"])
        elif self.max_noise is not None:
            check_positive("max_noise", self.max_noise, maximum=1)
        if check_integer("n_draws", self.n_draws, 10) > _MAX_DRAWS:
            raise ValueError(
                f"{self.n_draws:,} draws would take too long: n_draws is at most "
                f"{_MAX_DRAWS:,}. The default of 10,000 is enough unless the fit warns."
            )
        check_integer("n_chains", self.n_chains)
        check_n_jobs(self.n_jobs)
        priors = self._priors()
        if not priors.max_between <= priors.min_within < 1:
            raise ValueError(
                "Clusters need max_between <= min_within < 1; got "
                f"{priors.max_between:g} and {priors.min_within:g}."
            )

    def _priors(self) -> Priors:
        return Priors(*(check_positive(n, getattr(self, n)) for n in Priors._fields))

    def _noise_limits(self, series: Series) -> Array:
        if isinstance(self.max_noise, str):
            return noise_ceilings(series.values, series.bounds)
        return np.full(len(series.values), float(self.max_noise or np.inf))

    def estimate(self, recording: Recording) -> VARModel:
        """Run the chains, and return the posterior mean model."""
        series, mean, scale = _standardise(recording)
        fit, n_clusters = self._sample(series, make_rng(self.random_state))
        coef = fit.coef * np.divide.outer(scale, scale)
        model = VARModel(
            coef[np.newaxis],
            np.diag(fit.innovation * scale**2),
            intercept=mean - coef @ mean,
            sfreq=recording.sfreq,
            ch_names=recording.ch_names,
        )
        self._mean, self._lengths = mean, np.diff(series.bounds).tolist()
        self._initial_variance = self.initial_variance
        self.observation_noise_ = fit.noise * scale**2
        self.edge_probability_ = fit.edges.T
        self.cocluster_probability_ = fit.together
        self.n_clusters_, self.rhat_ = n_clusters, fit.rhat()
        self._select(0.5, 0.5)
        _warn_if_noise_drives(self.support_, fit.noise, recording.ch_names)
        _warn_if_unmixed(self.rhat_, recording.ch_names)
        return model

    def _sample(self, series: Series, rng: np.random.Generator) -> tuple[Summary, int]:
        """Return the pooled chains and the number of clusters."""
        priors, n_draws = self._priors(), int(self.n_draws)
        series = series._replace(max_noise=self._noise_limits(series))
        first, *seeds = rng.integers(2**63, size=self.n_chains + 1).tolist()
        if isinstance(self.n_clusters, str):
            n_clusters = choose_n_clusters(series, priors, n_draws, len(seeds), first)
        else:
            n_clusters = min(int(self.n_clusters), len(series.values))
        chains = parallel_map(
            run_chain,
            ((series, priors, n_clusters, n_draws, seed) for seed in seeds),
            n_tasks=len(seeds),
            n_jobs=self.n_jobs,
            description="Chains",
        )
        return pool_chains(list(chains)), n_clusters

    def _select(self, edge_threshold: float, cocluster_threshold: float) -> None:
        self.edge_threshold_ = edge_threshold
        self.cocluster_threshold_ = cocluster_threshold
        self.support_ = self.edge_probability_ > edge_threshold
        self.labels_ = find_clusters(self.cocluster_probability_, cocluster_threshold)

    def _predict_chunks(self, recording: Recording) -> Predictions:
        # In units of the innovations, so that the channels' own units cannot matter.
        scale, coef = np.sqrt(self.noise_cov_.diagonal()), self.model_._unitless_coef()
        noise = self.observation_noise_ / scale**2
        for segment, start, stop in chunk_bounds(recording, 1):
            if start == 0:
                tracker = KalmanFilter(coef[0], noise, self._initial_variance)
            chunk = recording.read(segment, start, stop)
            predicted = tracker.predict((chunk[:-1] - self._mean) / scale)
            yield segment, start + 1, chunk[1:], predicted * scale + self._mean


def _standardise(recording: Recording) -> tuple[Series, Array, Array]:
    """Return the z-scored segments, and each channel's mean and standard deviation."""
    if (n_channels := len(recording.ch_names)) > _MAX_CHANNELS:
        raise ValueError(
            f"The block model takes at most {_MAX_CHANNELS} channels; got "
            f"{n_channels}. Pick fewer, and check that a 2-D array is (n_times, "
            "n_channels)."
        )
    pieces = [piece for piece in recording if len(piece) > 1]
    series = Series.join(pieces)
    mean, scale = series.values.mean(axis=1), series.values.std(axis=1)
    values = (series.values - mean[:, np.newaxis]) / scale[:, np.newaxis]
    return series._replace(values=values), mean, scale


def _warn_if_unmixed(rhat: Array, names: Names) -> None:
    """Warn of the channels about which the chains disagree."""
    if (unmixed := ~(rhat <= _MAX_RHAT)).any():
        warn(
            ConvergenceWarning,
            "The chains disagree about the edges or the cluster of "
            f"{_some(names, unmixed)} (R-hat up to {rhat.max():.2f}; see rhat_), so "
            "their probabilities depend on the seed.",
            {
                "Raise n_draws of StochasticBlockVAR.": "more --draws",
                "If R-hat stays high, the data fit the model in several ways: raise "
                "its n_chains to average over them.": "",
            },
        )


def _warn_if_noise_drives(support: Array, noise_share: Array, names: Names) -> None:
    """Warn of hubs whose states the data hardly show."""
    outgoing = support.sum(axis=1) - support.diagonal()
    if (hubs := (noise_share > _MAX_NOISE_SHARE) & (outgoing >= _MIN_HUB_EDGES)).any():
        warn(
            DoubtfulHubWarning,
            f"Doubtful hub: the fit takes {_some(names, hubs)} for mostly noise, yet "
            "gives it outgoing edges. These may stand for a signal that the other "
            "channels share.",
            "Leave out dead channels, or lower max_noise.",
        )


def _some(names: Names, chosen: Array) -> str:
    return list_names(np.array(names)[chosen], 5)
