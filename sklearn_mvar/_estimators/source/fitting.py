"""From a recording to the sources that interact, and the evidence for each pair."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._data.recording import Recording
from ..._data.sensors import Sensors
from ..._solvers.sources.bursts import burst_inflation
from ..._solvers.sources.calibration import sensor_gains
from ..._solvers.sources.candidates import Candidates
from ..._solvers.sources.direction import Coherency, leak_covariance
from ..._solvers.sources.ghosts import ghost_energy
from ..._solvers.sources.search import find_pairs
from ..._solvers.sources.spectrum import BINS, BandSpectrum, count_bands
from ..._solvers.sources.terms import Terms
from ..._utils.findings import Finding
from ..._utils.memory import check_memory
from ..._utils.threads import Mapper
from ..._utils.types import Array
from ...exceptions import MisfitWarning
from .evidence import PairEvidence
from .places import locate_all
from .reading import batches_of, whiten
from .space import OUTSIDE, SourceSpace

CROWDED = "pairs of sources"  # the name of that check
SETTLED = "search for sources"  # the name of that check
# Chosen on simulations, which reach 0.08, and on the recordings of sources_real.py.
_UNSETTLED, _FEWEST_MOVED = 0.1, 10  # the share and the number of moves
_PAIRS_A_SIGNAL, _SPARE_PAIRS = 2, 16  # the most that are sought; it bounds the time
_BYTES = 64  # for each frequency and pair of channels: four complex copies
_GAIN_ERROR = 0.03  # what calibration leaves of errors of 5 % in EEG, as measured


@dataclass(frozen=True)
class SourceFit:
    """The pairs of sources of one recording."""

    space: SourceSpace
    terms: Terms
    evidence: PairEvidence

    @classmethod
    def of(
        cls, recording: Recording, space: SourceSpace, order: int, mapper: Mapper
    ) -> "SourceFit":
        """Search the recording, and read it once more for the bursts of each pair."""
        spectrum = _spectrum(recording, order, _GAIN_ERROR * (space.gains is not None))
        if space.gains is not None:
            lead_field = space.gains.reshape(len(space.gains), -1)
            space = space.scaled(sensor_gains(lead_field, spectrum))
        candidates = Candidates.of(space.patterns(), spectrum, mapper)
        terms = find_pairs(spectrum, candidates, _most_pairs(spectrum))
        inflation = burst_inflation(terms, batches_of(recording, order))
        return cls(space, terms, _weigh(terms, inflation, space))

    def findings(self) -> Iterator[Finding]:
        """Yield the notes on the model of the head, and any on the search."""
        yield from self.space.findings
        n_moved, n_sought = sum(self.terms.moved), len(self.terms.moved)
        if n_moved >= max(_FEWEST_MOVED, _UNSETTLED * n_sought):
            yield Finding(
                ConvergenceWarning,
                "The search for sources did not settle: when strong pairs were sought "
                f"again, {n_moved / n_sought:.0%} of them moved. Several sets of "
                "sources explain this data, and a tiny change of the data can replace "
                "half of the edges.",
                {
                    "Remove eye, muscle and other artifacts.": "--artifacts",
                    "Report only the edges that repeat.": "--reliability",
                },
                SETTLED,
            )
        if len(self.terms.pairs) >= _most_pairs(self.terms.spectrum):
            yield Finding(
                MisfitWarning,
                f"The search stopped at {len(self.terms.pairs)} pairs of sources, more "
                "than these channels can tell apart. Weaker pairs are missing, and "
                "some edges may stand for a wave or a driver that reaches many "
                "sources.",
                {
                    "Fit one state at a time.": "--crop",
                    "Mark artifacts as BAD.": "--artifacts",
                },
                CROWDED,
            )

    def filters(self) -> Array:
        """Return the weights, (n_nodes, n_channels), that give each node's signal.

        That signal is the sum of a beamformer's outputs for the node's sources (Van
        Veen et al. 1997). Without one it is the channel itself, or the output for the
        region's most typical pattern. Its steps from sample to sample have the size 1.
        """
        spectrum, nodes = self.terms.spectrum, self.evidence.sources["node"].to_numpy()
        weights = self._idle_filters()
        for node in np.unique(nodes[nodes != OUTSIDE]):
            own = np.flatnonzero(nodes == node)
            patterns = np.array([self.terms.sources[k].pattern for k in own])
            signs = np.where(
                patterns @ spectrum.mean_precision @ patterns[0] < 0, -1, 1
            )
            weights[node] = signs @ patterns @ spectrum.mean_precision
        weights /= np.linalg.norm(weights, axis=1, keepdims=True).clip(1e-300)
        return weights @ spectrum.whitener

    def _idle_filters(self) -> Array:
        """Return each node's weights of the whitened signals, if it has no source."""
        spectrum, candidates = self.terms.spectrum, self.terms.candidates
        if self.space.nodes is None:
            return spectrum.to_channels.copy()
        prior = np.exp(candidates.log_prior)[candidates.owners] * candidates.shares
        regions = self.space.nodes[candidates.places]
        typical = [
            np.bincount(candidates.owners, prior * (regions == node)).argmax()
            for node in range(len(self.space.names))
        ]
        return (candidates.gains[:, typical].T @ spectrum.mean_precision).astype(float)


def _most_pairs(spectrum: BandSpectrum) -> int:
    return _PAIRS_A_SIGNAL * len(spectrum.whitener) + _SPARE_PAIRS


def _spectrum(recording: Recording, order: int, gain_error: float) -> BandSpectrum:
    n_channels = len(recording.ch_names)
    check_memory(
        _BYTES * BINS * count_bands(order) * n_channels**2,
        f"SourceVAR with {n_channels} channels at order {order}",
        "Pick fewer channels or lower the order",
    )
    kinds = (recording.sensors or Sensors.unknown(n_channels)).kinds
    n_steps = recording.n_samples - len(recording.segments)
    batches = batches_of(recording, order)
    return BandSpectrum.of(
        batches, partial(whiten, kinds=kinds), n_steps, order, gain_error
    )


def _weigh(terms: Terms, inflation: Array, space: SourceSpace) -> PairEvidence:
    """Take from each pair's Bayes factor what ghosts and bursts could have added."""
    energy = np.array([pair.energy for pair in terms.pairs])
    left = (energy - ghost_energy(terms, inflation)).clip(0) / inflation
    # No log Bayes factor falls by more than half of the energy that is lost.
    log_factors = np.array([x.log_factor for x in terms.pairs]) - (energy - left) / 2
    sources, ends = locate_all(terms, space), terms.ends().T
    nodes = sources["node"].to_numpy()[ends]
    kept = np.flatnonzero((nodes[:, 0] != nodes[:, 1]) & (nodes != OUTSIDE).all(axis=1))
    leak = leak_covariance(terms.spectrum, terms.candidates)
    return PairEvidence(
        n_nodes=len(space.names),
        are_regions=space.nodes is not None,
        sources=sources,
        ends=ends[kept],
        log_factors=log_factors[kept],
        inflation=inflation[kept],
        coherencies=[
            Coherency.of(terms.pairs[k], terms.spectrum, leak, inflation[k])
            for k in kept
        ],
    )
