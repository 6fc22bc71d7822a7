"""What an estimator can hand to the tests, in place of their own least squares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from .._utils.types import Array


@dataclass(frozen=True, kw_only=True)
class EdgeEvidence:
    """An estimator's own test of its edges, in one band.

    :func:`~sklearn_mvar.stats.edge_test` combines the channels into regions, corrects
    for the number of tests, and adds the anatomy.

    Parameters
    ----------
    p_values : ndarray of shape (n_nodes, n_nodes)
        The uncorrected p-values, indexed ``[source, target]``. The diagonal is ignored,
        and NaN marks an edge that was not tested.
    strength : ndarray of shape (n_nodes, n_nodes) | None
        The log of the target's prediction error without the source over that with it.
    name : str
        The name of the test in figures and tables.
    methods : str
        Whole sentences on how the edges were tested, as a paper would have them.
    robust : bool
        Declares that no instantaneous mixture of independent sources can pass this
        test, however many sources there are. ``robust=True`` then changes nothing.
        Otherwise ``robust=True`` adds the robust test of the channels.
    pair_p_values : ndarray of shape (n_nodes, n_nodes) | None
        Symmetric p-values of any interaction of two nodes. If they are given, the pairs
        are tested first, and ``p_values`` test the directions of the significant pairs.
    reasons : ndarray of str, shape (n_nodes, n_nodes) | None
        Why a direction of a significant pair fails, where the estimator knows better
        than that the direction is unproved. Elsewhere it is ``""``.
    columns : dict
        Further columns for the result's table, each of shape (n_nodes, n_nodes).

    See Also
    --------
    BaseVAR.edge_evidence : Returns it.
    """

    p_values: Array
    strength: Array | None = None
    name: str = "Test of the estimator"
    methods: str = "Each edge was tested by the estimator's own test."
    robust: bool = False
    pair_p_values: Array | None = None
    reasons: Array | None = None
    columns: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class BlockEffects:
    """How each block of time moves an estimator's fit to all blocks.

    :func:`~sklearn_mvar.stats.contrast_test` gets each condition's model, its jackknife
    and its permutations from sums of these moves, without fitting again.

    Parameters
    ----------
    moves : ndarray of shape (n_blocks, n_parameters)
        The first-order effect of each block on the parameters: its score times the
        inverse information of all blocks. The moves sum to zero.
    shares : ndarray of shape (n_blocks,)
        Each block's share of the samples. The shares sum to 1.
    model : callable
        Takes a move of shape (n_parameters,), and returns the ``coef`` and
        ``noise_cov`` of :class:`VARModel` for the fitted parameters plus that move.
    methods : str
        Ends the sentence "The conditions were compared ...".

    See Also
    --------
    BaseVAR.block_effects : Returns it.
    """

    moves: Array
    shares: Array
    model: Callable[[Array], tuple[Array, Array]]
    methods: str = "under the estimator's own model"
