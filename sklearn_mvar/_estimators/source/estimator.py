"""The VAR of sources that are located first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from ..._data.accumulate import accumulate, check_usable
from ..._data.recording import Recording
from ..._model.description import Description
from ..._model.located import Located, LocatedModel
from ..._model.var_model import VARModel
from ..._utils.checks import check_n_jobs
from ..._utils.correction import adjust_directions
from ..._utils.docs import fill_doc
from ..._utils.findings import Finding, warn_of
from ..._utils.threads import thread_map, threads_for_fit
from ..._utils.types import Array, Names
from ..base import BaseVAR
from ..capabilities import Capabilities
from ..evidence import BlockEffects, EdgeEvidence
from .fitting import CROWDED, SourceFit
from .forward import from_forward, read_regions
from .head import default_space
from .network import NodeFit, channel_predictor

_LEVEL = 0.05  # the customary false discovery rate, which edge_test has by default
_MODELLED = 0.05  # by choice: the probability from which the model has an edge
_FEWEST_SAMPLES = 4  # for each lag, by choice: twice what a node's own past takes
_TEST = (
    "A pair of sources was tested by its Bayes factor, averaged over all places that "
    "the search could have chosen (Wang and Ramdas 2022), after allowing for bursts "
    "of power, a hidden driver and copies of stronger pairs. Each direction of a "
    "significant pair was then tested on the real part of its coherency, allowing for "
    "leakage."
)


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class SourceVAR(BaseVAR):
    """Vector autoregression of sources that volume conduction cannot fake.

    Every channel sums many sources, and so channels predict each other without any
    connection. This estimator first locates the pairs of sources that interact with a
    delay, which no mixing can imitate, and then fits a network to those. Intracranial
    data needs only the contacts' positions. EEG and MEG take a forward model. See
    :doc:`/sources`.

    Parameters
    ----------
    order : int
        The number of lags. Delays of 1 to ``order`` samples can be found.
    forward : mne.Forward | array of shape (n_channels, n_sources) | None
        The lead field. Any source space and orientation will do, and its channels are
        matched by name. The rows of an array are the data's channels, in their order.
        None places dipoles around intracranial contacts, and gives scalp EEG a
        spherical head.
    regions : list of mne.Label | list of str | None
        With ``forward``, the nodes of the network: labels, or the name of each source
        point's region, with None for a point in no region. The named volumes of a mixed
        source space are added to labels. Without ``regions`` the nodes are the
        channels, and a source counts for the channel that sees it best.
    %(reading)s
    %(threads)s
    %(verbose)s

    Attributes
    ----------
    %(fitted)s
    sources_ : DataFrame
        A row for each source of a significant pair. It has the source's ``node``; its
        position ``x``, ``y`` and ``z`` in the frame of the montage or the forward
        model, and the root mean square ``uncertainty`` of that, in metres; the
        ``probability`` that the node is the right one; the ``alternatives``, which are
        the other nodes with a probability of 0.1 or more; and the rows of its
        ``partners``.
    support_ : ndarray of bool, shape (n_nodes, n_nodes)
        The edges that are significant at a false discovery rate of 0.05, indexed
        ``[source, target]``.
    filters_ : ndarray of shape (n_nodes, n_channels)
        The weights that turn the channels into each node's signal.

    See Also
    --------
    sklearn_mvar.stats.edge_test : Gives its p-values, and the places of each edge.
    sklearn_mvar.viz.plot_sources : Draws the sources among the channels.
    LatentVAR : For channels that each record one source.

    Notes
    -----
    Independent sources have a real cross-spectrum ``S`` under any instantaneous mixing
    :footcite:`NolteEtAl2004`. Two sources with the patterns ``g`` and ``h`` that
    interact add one term to its imaginary part :footcite:`NolteEtAl2006`::

        Im S(f) = sum over pairs of (g h' - h g') Im c(f)

    These terms are found one by one, and revisited. A beamformer
    :footcite:`VanVeenEtAl1997` then gives each node's signal, and least squares fits
    the edges of the found pairs. :doc:`/methods` derives the search and the test.

    ``model_``, ``coef_`` and all networks are of the nodes, whose signals have no unit.
    Each edge is weighted by its probability, and all others are zero. Intervals hold
    given the pairs that were found. :meth:`predict` and :meth:`score` are of the
    recorded channels, by a ridge regression of the same order.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import SourceVAR, datasets, metrics, stats
    >>> raw, truth = datasets.make_cortex("grid", n_channels=16, random_state=0)
    >>> var = SourceVAR().fit(raw)
    >>> metrics.edge_recovery(stats.edge_test(var, raw), truth).power > 0.3
    True
    """

    forward: mne.Forward | Array | None = None
    regions: Sequence[Any] | None = None
    n_jobs: int | None = None

    _fitted_how = (
        "to the pairs of sources that were located in the imaginary part of the "
        "cross-spectrum (Nolte et al. 2006), and recovered by a beamformer (Van Veen "
        "et al. 1997)"
    )

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare that the network is of sources, and name any regions."""
        has_regions = self.regions is not None and self.forward is not None
        return Capabilities(
            order=self.order,
            min_samples=_FEWEST_SAMPLES * self.order,
            latent=True,
            intervals=True,
            nodes=tuple(read_regions(self.forward, self.regions)[0])
            if has_regions
            else None,
        )

    def estimate(self, recording: Recording) -> VARModel:
        """Locate the sources that interact, and fit the network of their nodes."""
        found = self._locate(recording)
        evidence, names = found.evidence, found.space.names
        self._evidence_, self._doubts_ = evidence, list(found.findings())
        self.filters_, chances = found.filters(), evidence.edge_chances(self.order)
        chances[chances < _MODELLED] = 0
        (moments,) = accumulate(recording, self.order)
        fit = NodeFit.of(moments.project(self.filters_), chances > 0)
        self._strength_ = fit.strength()
        sure, self.support_ = self._significant(recording)
        table = evidence.sources.assign(node=np.array(names)[evidence.sources["node"]])
        pairs = evidence.ends[sure[*evidence.nodes.T] & evidence.leading()]
        located = Located.of(self.filters_, self.support_, table, pairs)
        self.sources_ = located.table()
        inflation = evidence.between_nodes(evidence.inflation, np.maximum, 1.0)
        return LocatedModel(
            fit.model(chances, inflation, names, recording.sfreq),
            channel_predictor(moments, recording.ch_names, recording.sfreq),
            located,
        )

    def check_fit(self, recording: Recording) -> list[Finding]:
        """Return any notes on the positions, and any sign of too many pairs."""
        return self._doubts_

    def describe(self) -> Description:
        """Say how the model is fitted, and how many pairs of sources it has."""
        partners = self.sources_["partners"] if hasattr(self, "sources_") else None
        count = np.nan if partners is None else sum(map(len, partners)) / 2
        return replace(super().describe(), checks={CROWDED: count})

    def edge_evidence(self, recording: Recording, contrast: Array) -> EdgeEvidence:
        """Return the test of each pair of nodes, and that of each of its directions."""
        evidence = self._evidence_
        misplaced = evidence.misplaced()
        p_values = evidence.direction_p_values(np.eye(self.order))
        if len(contrast) < self.order:  # a band has only edges that the model has
            p_values = np.maximum(p_values, evidence.direction_p_values(contrast))
        return EdgeEvidence(
            p_values=np.where(misplaced, 1.0, p_values),
            pair_p_values=evidence.pair_p_values(),
            strength=self._strength_,
            columns=evidence.columns(),
            reasons=np.where(misplaced, "the pair is sure, its regions are not", ""),
            name="Test of the located sources",
            methods=_TEST,
            robust=True,
        )

    def block_effects(self, recording: Recording, bounds: Array) -> BlockEffects:
        """Locate the pairs, and return how each block moves both their directions."""
        check_usable(recording, self.order)
        found = self._locate(recording)
        warn_of(found.findings())
        chances = found.evidence.edge_chances(self.order)
        signals = recording.project(found.filters(), found.space.names)
        (moments,) = accumulate(signals, self.order)
        fit = NodeFit.of(moments, np.maximum(chances, chances.T) >= _MODELLED)
        return fit.block_effects(signals, bounds)

    def _locate(self, recording: Recording) -> SourceFit:
        if self.forward is None:
            space = default_space(recording)
        else:
            space = from_forward(self.forward, self.regions, recording)
        n_columns = len(recording.ch_names) * self.order
        with thread_map(threads_for_fit(n_columns, self.n_jobs)) as mapper:
            return SourceFit.of(recording, space, self.order, mapper)

    def _significant(self, recording: Recording) -> tuple[Array, Array]:
        """Return the pairs of nodes and the edges that pass at the default level."""
        found = self.edge_evidence(recording, np.eye(self.order))
        untested = np.where(np.eye(len(found.p_values)), np.nan, 0.0)
        pairs, edges = adjust_directions(
            untested + found.pair_p_values, untested + found.p_values, _LEVEL, "fdr"
        )
        return pairs <= _LEVEL, edges <= _LEVEL

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_n_jobs(self.n_jobs)
        if self.regions is not None and self.forward is None:
            raise ValueError(
                "regions are those of a forward model's sources, so pass forward too. "
                "To group channels, pass regions to connectivity or to edge_test."
            )

    def _check_channels(self, ch_names: Names) -> None:
        if len(ch_names) < 2:
            raise ValueError("SourceVAR needs at least two channels; got n_features=1.")
