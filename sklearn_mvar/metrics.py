"""How close an estimated model or network is to a reference."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ._data.matrices import split_labels
from ._estimators.base import Fitted, as_model, match_data
from ._estimators.driving import channel_model, predictions, require
from ._estimators.wrappers import Wrapped, as_fitted
from ._model.containers import Container, unpack
from ._model.var_model import VARModel
from ._utils.checks import check_positive, check_type, common_rate, list_names
from ._utils.types import Array, Data, Matrix

__all__ = [
    "cosine_similarity",
    "edge_recovery",
    "mean_absolute_difference",
    "normalized_prediction_error",
    "pruned_fraction",
]


def normalized_prediction_error(
    estimate: Wrapped | VARModel, truth: Wrapped | VARModel, inst: Data
) -> float:
    """Return the one-step prediction error as a multiple of the true model's.

    Each channel's mean squared error is divided by the true model's on the same
    samples, and the ratios are averaged, so that units do not matter.

    Parameters
    ----------
    estimate, truth : fitted estimator | VARModel
        Models of the same channels. Their orders may differ. An estimator stands for
        its ``model_``, so the block model is taken without its Kalman filter.
    inst : Raw | Epochs | array-like | DataFrame | list
        Data that ``estimate`` was not fitted to, such as ``truth.simulate(20_000)``.
        An array has the channels of ``truth``, in its order.

    Returns
    -------
    error : float
        1 for the true model; larger is worse.

    See Also
    --------
    sklearn_mvar.BaseVAR.score : Needs no true model.
    """
    estimate, truth = _predictor(estimate), _predictor(truth)
    model, reference = (channel_model(as_model(one)) for one in (estimate, truth))
    common_rate({"estimate": model.sfreq, "truth": reference.sfreq})
    index = _match(model.ch_names, reference.ch_names)
    recording, order = match_data(truth, inst), max(model.order, reference.order)
    errors = np.zeros((2, len(index)))
    for error, candidate in zip(
        errors,
        [_rearrange(model, index, order), _rearrange(reference, None, order)],
        strict=True,
    ):
        for *_, actual, predicted in predictions(candidate, recording):
            error += ((actual - predicted) ** 2).sum(axis=0)
    if not errors[1].all():
        raise ValueError(
            f"Too little data: no segment varies for more than {order} samples."
        )
    return float((errors[0] / errors[1]).mean())


def cosine_similarity(estimate: Container | Matrix, truth: Container | Matrix) -> float:
    """Return the cosine of the angle between two networks, off the diagonal.

    Parameters
    ----------
    estimate, truth : connectivity container | DataFrame | array-like
        Networks of shape (n_nodes, n_nodes, ...). Nodes are matched by name where both
        have names. Entries that are NaN in either are left out.

    Returns
    -------
    similarity : float
        1 for proportional networks, so shrinkage goes unseen; 0 if one is empty; NaN
        if there is nothing to compare.

    See Also
    --------
    mean_absolute_difference : Also depends on the scale of the networks.
    """
    first, second = _paired_edges(estimate, truth)
    if not first.size:
        return np.nan
    norms = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.clip(first @ second / norms, -1, 1)) if norms else 0.0


def mean_absolute_difference(
    estimate: Container | Matrix, truth: Container | Matrix
) -> float:
    """Return the mean absolute difference of two networks, off the diagonal.

    Parameters
    ----------
    estimate, truth : connectivity container | DataFrame | array-like
        Networks, as for :func:`cosine_similarity`.

    Returns
    -------
    difference : float
        In the unit of the measure; NaN if there is nothing to compare.

    See Also
    --------
    cosine_similarity : Ignores the scale of the networks.
    """
    first, second = _paired_edges(estimate, truth)
    return _mean(np.abs(first - second))


def pruned_fraction(estimate: Wrapped | VARModel | Container | Matrix) -> float:
    """Return the share of connections between distinct nodes that are exactly zero.

    Parameters
    ----------
    estimate : fitted estimator | VARModel | connectivity container | array-like
        A model, whose connections count as pruned when zero at every lag, or a network
        of shape (n_nodes, n_nodes, ...), whose NaN entries are left out.

    Returns
    -------
    fraction : float
        From 0 to 1; NaN for a single node.

    See Also
    --------
    sklearn_mvar.GroupLassoVAR : Sets connections to zero.
    """
    if isinstance(estimate, Wrapped | VARModel):
        final = as_fitted(estimate).final
        require("pruned_fraction", final, time_varying=False)
        estimate = as_model(final).coef.transpose(2, 1, 0)
    edges = _edges(_network(estimate)[0])
    known = ~np.isnan(edges)
    return _mean(~((edges != 0) & known).any(axis=1)[known.any(axis=1)])


def edge_recovery(found: Any, truth: Bunch, *, min_share: float = 0.05) -> Bunch:
    """Score edges between channels or regions against true edges between places.

    A channel stands for every patch of cortex that has at least ``min_share`` of its
    squared gains, and a region for every patch of which it holds that share. A found
    edge is true if its source and its target stand for those of one planted edge, in
    that order. So several found edges may be true of one planted edge, which is
    generous.

    Parameters
    ----------
    found : test result | DataFrame | array-like
        The result of :func:`~sklearn_mvar.stats.edge_test`, whose significant edges
        count, or booleans of shape (n_nodes, n_nodes), indexed ``[source, target]``.
        Nodes are matched by name, and some may be absent. An array has all the nodes
        of ``truth``, in its order. The diagonal is left out.
    truth : Bunch
        From :func:`~sklearn_mvar.datasets.make_cortex`. Its ``edges`` and ``shares``
        are used.
    min_share : float
        The least share for which a channel or a region stands for a patch.

    Returns
    -------
    scores : sklearn.utils.Bunch
        ``false_discovery_rate`` : float
            The share of the found edges that are false; 0 if none was found. Its mean
            over recordings is the rate that a test controls.
        ``power`` : float
            The share of the planted edges that were found; NaN if there are none.
        ``n_found`` : int
            The number of found edges.
        ``false`` : DataFrame of shape (n_nodes, n_nodes)
            True for each found edge that is false.
        ``recovered`` : array of shape (n_edges,)
            True for each row of ``truth.edges`` that was found.

    See Also
    --------
    sklearn_mvar.datasets.make_cortex : Simulates a recording with such a truth.

    Examples
    --------
    >>> from sklearn_mvar.datasets import make_cortex
    >>> raw, truth = make_cortex("grid", 1.0, random_state=0)
    >>> edge_recovery(truth.network, truth).false_discovery_rate
    0.0
    """
    check_type(truth, Bunch, "truth must be the truth that make_cortex returns")
    check_positive("min_share", min_share, maximum=1)
    nodes = list(truth.shares.index)
    mask = _found_edges(found, nodes)
    stands_for = truth.shares.to_numpy() >= min_share
    sources, targets = (stands_for[:, truth.edges[end]] for end in ("source", "target"))
    false = mask & ~(sources @ targets.T)
    recovered = (sources & (mask @ targets)).any(axis=0)
    return Bunch(
        false_discovery_rate=float(false.sum() / max(mask.sum(), 1)),
        power=_mean(recovered),
        n_found=int(mask.sum()),
        false=pd.DataFrame(false, nodes, nodes),
        recovered=recovered,
    )


def _found_edges(found: Any, nodes: list[str]) -> Array:
    """Return booleans [source, target] for ``nodes``, False on the diagonal."""
    if hasattr(found, "to_mask"):
        # Not the mask itself, which adds the way back to a pair without a direction.
        rows, found = found.to_frame().query("significant"), found.to_mask() & False
        for source, target in zip(rows["source"], rows["target"], strict=True):
            found.loc[source, target] = True
    values, names = _network(found)
    values = np.nan_to_num(values)
    if values.ndim != 2 or not np.isin(values, (0, 1)).all():
        raise ValueError(
            "found must be a test's result, or one boolean for each source and target. "
            "Compare strengths or p-values with a threshold first."
        )
    if names is None or names == [str(index) for index in range(len(values))]:
        if len(values) != len(nodes):
            raise ValueError(
                f"found has {len(values)} nodes without names, and the truth has "
                f"{len(nodes)}. Pass a DataFrame that is labelled with the nodes."
            )
        names = nodes
    unknown = [name for name in names if name not in nodes]
    if unknown:
        raise ValueError(
            f"The truth has no node {list_names(unknown)}. Its nodes are "
            f"{list_names(nodes, 4)}."
        )
    index = pd.Index(nodes).get_indexer(names)
    mask = np.zeros((len(nodes), len(nodes)), bool)
    mask[np.ix_(index, index)] = values
    np.fill_diagonal(mask, False)
    return mask


def _predictor(model: Wrapped | VARModel) -> Fitted:
    steps, final = as_fitted(model)
    require("normalized_prediction_error", final, time_varying=False)
    if steps:
        raise TypeError(
            "normalized_prediction_error does not support a Pipeline, which predicts "
            "other signals than the model that it is compared with. Compare networks."
        )
    return final


def _mean(values: Array) -> float:
    return float(values.mean()) if values.size else np.nan


def _rearrange(model: VARModel, index: Array | None, order: int) -> VARModel:
    """Reorder the channels, and pad the lags so that the same samples are predicted."""
    index = np.arange(len(model.ch_names)) if index is None else index
    coef = np.pad(model.coef, [(0, order - model.order), (0, 0), (0, 0)])
    return VARModel(
        coef[:, index][:, :, index],
        model.noise_cov[np.ix_(index, index)],
        intercept=model.intercept[index],
    )


def _network(network: Container | Matrix) -> tuple[Array, list[str] | None]:
    """Return the values, (n_nodes, n_nodes, ...), and any names."""
    if isinstance(network, pd.DataFrame):
        return split_labels(network, "A network")
    names = None
    if hasattr(network, "get_data") and hasattr(network, "n_nodes"):
        network, names, *_ = unpack(network)
    values = np.asarray(network)
    if values.dtype.kind not in "biuf":
        raise TypeError(
            "A network must be a connectivity container, DataFrame or array of real "
            f"numbers; got {type(network).__name__} of {values.dtype}. For a model, "
            "pass its connectivity()."
        )
    if values.ndim < 2 or len(values) != values.shape[1]:
        raise ValueError(
            f"A network must have shape (n_nodes, n_nodes, ...); got {values.shape}."
        )
    return np.where(np.ma.getmask(network), np.nan, values.astype(float)), names


def _edges(values: Array) -> Array:
    """Return one row for each ordered pair of distinct nodes."""
    n_nodes = len(values)
    return values.reshape(n_nodes, n_nodes, -1)[~np.eye(n_nodes, dtype=bool)]


def _paired_edges(
    estimate: Container | Matrix, truth: Container | Matrix
) -> tuple[Array, Array]:
    (first, names), (second, true_names) = _network(estimate), _network(truth)
    if names and true_names:
        index = _match(names, true_names)
        first = first[np.ix_(index, index)]
    if first.shape != second.shape:
        raise ValueError(f"The networks have shapes {first.shape} and {second.shape}.")
    for axis in ("freqs", "times"):
        own, true = getattr(estimate, axis, None), getattr(truth, axis, None)
        if own is not None and true is not None and not np.allclose(own, true):
            raise ValueError(f"The networks have different {axis}; use the same.")
    first, second = _edges(first), _edges(second)
    known = ~np.isnan(first) & ~np.isnan(second)
    return first[known], second[known]


def _match(names: list[str], true_names: list[str]) -> Array:
    """Return where each true node lies among ``names``."""
    numbers = [str(index) for index in range(len(names))]
    differing = sorted(set(names) ^ set(true_names))
    if not differing:
        return pd.Index(names).get_indexer(true_names)
    # What was fitted to an array has no names, only numbers.
    if len(names) == len(true_names) and numbers in (names, true_names):
        return np.arange(len(names))
    raise ValueError(
        f"The estimate and the truth differ in the nodes {list_names(differing)}."
    )
