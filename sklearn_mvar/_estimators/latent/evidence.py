"""What the data says of each edge, net of all else that was fitted.

An edge's cavity is its posterior with its own prior divided out. Without the edge, the
cavity's mean m has the cavity's covariance V, so m' V^-1 m is chi-squared. Bursts of
power multiply V by the sandwich's factor.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from ..._data.contacts import contacts_of, share_a_contact
from ..._data.recording import Recording
from ..._measures.regions import simes
from ..._solvers.latent.results import edge_estimates
from ..._utils.types import Array
from .fitting import RecordingFit


@dataclass(frozen=True)
class Chain:
    """Bipolar channels that are linked by their contacts, and those contacts' edges."""

    channels: Array
    contacts: Array  # (n_channels, 2): of each channel
    evidence: "Evidence"


@dataclass(frozen=True)
class Evidence:
    """Independent z-scores of each edge, and the matrices that give its lags."""

    z_scores: Array  # [source, target, direction]
    to_lags: Array  # [source, target, lag, direction]
    n_rows: float
    chains: tuple[Chain, ...] = ()

    @classmethod
    def of(cls, fitted: RecordingFit, inflation: Array) -> "Evidence":
        z_scores, to_lags = edge_estimates(fitted.fit)
        z_scores = z_scores / np.sqrt(inflation[..., np.newaxis])
        return cls(z_scores, to_lags, fitted.objective.spectrum.n_rows)

    def statistic(self, contrast: Array) -> Array:
        """Return Wald's statistic of a contrast of the lags, (n_contrasts, order)."""
        span = np.linalg.qr((contrast @ self.to_lags).mT)[0]
        return ((self.z_scores[..., np.newaxis, :] @ span) ** 2).sum(axis=(2, 3))

    def p_values(self, contrast: Array) -> Array:
        """Return the p-values, [source, target], with NaN on the diagonal."""
        p_values = stats.chi2.sf(self.statistic(contrast), len(contrast))
        np.fill_diagonal(p_values, np.nan)
        for chain in self.chains:
            of_contacts = chain.evidence.p_values(contrast)
            members = zip(chain.channels, chain.contacts, strict=True)
            for (source, sending), (target, receiving) in permutations(members, 2):
                any_edge = simes(of_contacts[np.ix_(sending, receiving)])
                p_values[source, target] = max(p_values[source, target], any_edge)
        return p_values


def with_chains(evidence: Evidence, recording: Recording, order: int) -> Evidence:
    """Add the evidence of the contacts behind any bipolar channels.

    Channels that share contacts hold more sources than there are channels, and the
    surplus shows as edges. Their contacts are known but for a common reference, which
    is what the model allows for. So an edge within a chain must show there too.
    """
    labels = connected_components(share_a_contact(recording.ch_names))[1]
    chains = []
    for label in np.flatnonzero(np.bincount(labels) > 1):
        channels = np.flatnonzero(labels == label)
        pairs = [contacts_of(recording.ch_names[k]) for k in channels]
        names, contacts = np.unique(pairs, return_inverse=True)
        contacts, montage = contacts.reshape(-1, 2), np.zeros((len(labels), len(names)))
        montage[channels[:, np.newaxis], contacts] = 1, -1
        signals = recording.project(np.linalg.pinv(montage), names.tolist())
        fitted = RecordingFit.of(signals, order, 0, map)
        found = Evidence.of(fitted, fitted.variance_inflation())
        chains.append(Chain(channels, contacts, found))
    return replace(evidence, chains=tuple(chains))
