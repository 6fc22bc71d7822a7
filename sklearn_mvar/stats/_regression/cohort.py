"""Each edge against a variable of the subjects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._model.containers import Container
from ..._model.network import edge_cells
from ..._utils.calls import public_call
from ..._utils.checks import check_type, list_names, make_rng
from ..._utils.correction import check_correction, describe_rate
from ..._utils.docs import fill_doc
from ..._utils.findings import warn
from ..._utils.messages import log_level
from ..._utils.types import Array, Seed, Verbose
from ...exceptions import UnequalDataWarning
from .._cohort.networks import UNLIKE_LENGTHS, stack_cohort, typical_samples
from .._permute import Permuted, check_resamples, check_resamples_fit, permutation_test
from .design import FEWEST_DOF, Predictors, residuals
from .result import RegressionResult, laid_out
from .slopes import Slopes

_ID = "participant_id"


@fill_doc
@public_call
def cohort_regression(
    networks: Mapping[Any, Container],
    table: pd.DataFrame,
    variable: str,
    *,
    covariates: Sequence[str] = (),
    level: float = 0.05,
    correction: str | None = "max",
    n_resamples: int = 5000,
    random_state: Seed = None,
    verbose: Verbose = None,
) -> RegressionResult:
    """Test which edges vary with a variable of the subjects, net of covariates.

    Each edge is regressed among the subjects who cover it. A variable with two levels
    gives the difference of two groups, net of the covariates. See :doc:`/comparing`.

    Parameters
    ----------
    networks : dict of Connectivity
        The network of each subject, as for :func:`cohort_test`.
    table : DataFrame
        A row for each subject, named by the index or by the column ``participant_id``,
        with or without ``sub-``. A subject with a missing value is left out.
    variable : str
        The column to test: numbers, or two levels.
    covariates : list of str
        The columns to allow for: numbers, or any levels.
    %(permutations)s
    %(random_state)s
    %(verbose)s

    Returns
    -------
    result : RegressionResult
        The slopes, with intervals and p-values.

    See Also
    --------
    trial_regression : The same within one subject.
    sklearn_mvar.graph.to_frame : Lists a cohort, for a model of your own.

    Notes
    -----
    For each edge, with its values ``y``, the variable ``x`` and the covariates ``Z``::

        y = x slope + Z gamma + error,    t = slope / its HC3 standard error

    That error :footcite:`MacKinnonWhite1985` allows for subjects whose networks are
    noisier. The residuals of ``y`` on ``Z`` are permuted :footcite:`FreedmanLane1983`,
    in one order for all edges, and ``"max"`` is the step-down of
    :footcite:t:`WestfallYoung1993`.

    A strength depends on the samples ``n`` that it was fitted to, at most as ``n`` or
    ``1 / n``. If the variable predicts ``con.attrs["n_samples"]``, a slope must keep
    its sign and pass with the strengths multiplied by that prediction, and divided by
    it.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_mvar import datasets, stats
    >>> models = [datasets.make_ieeg(4, 1.0, random_state=seed)[1] for seed in range(9)]
    >>> networks = {f"sub-{k}": model.connectivity() for k, model in enumerate(models)}
    >>> table = pd.DataFrame({"age": range(30, 39)}, list(networks))
    >>> stats.cohort_regression(networks, table, "age", random_state=0)
    <RegressionResult | 0 of 12 slopes on 'age' significant at 0.05 (family-wise)>
    """
    check_correction(level, correction, "max")
    check_resamples(n_resamples, level)
    check_type(networks, Mapping, "networks must be a dict from subjects to networks")
    rows = _rows_of(list(networks), table)
    design = Predictors.of(rows, variable, covariates, "subject")
    kept = [list(networks.values())[row] for row in design.rows]
    subjects = rows.index[design.rows]
    cohort = stack_cohort(dict(zip(subjects, kept, strict=True)), None, False)
    (values,), directed = cohort.values, cohort.first.directed
    slopes = Slopes(values.reshape(len(kept), -1), design.variable, design.covariates)
    tested = np.isfinite(slopes.estimate().values).reshape(values.shape[1:])
    _check_coverage(tested := edge_cells(tested, directed), values, design)
    slopes = replace(slopes, values=values[:, tested])
    check_resamples_fit(n_resamples, len(kept))
    options: dict[str, Any] = {
        "n_resamples": n_resamples,
        "correction": correction,
        "n_jobs": None,
    }
    test = partial(
        permutation_test, pool_tests=False, rng=make_rng(random_state), **options
    )
    with log_level(verbose):
        p_values = _allow_for_lengths(test, slopes, kept)
    return RegressionResult(
        **laid_out(cohort.wrap, tested, directed, slopes.estimate(), p_values, level),
        values=values,
        variable=pd.Series(design.variable, subjects, name=design.name),
        covariates=design.covariates,
        correction=correction,
        methods=f"Each edge was regressed {design.describe()}, over those of "
        f"{len(kept)} subjects who covered it. Its t value, with the standard error of "
        f"MacKinnon and White 1985, was tested by {n_resamples:,} permutations "
        f"(Freedman and Lane 1983), at {describe_rate(level, correction)}.",
    )


def _rows_of(subjects: list[Any], table: pd.DataFrame) -> pd.DataFrame:
    """Return each subject's row, under the subject's own name."""
    check_type(
        table, pd.DataFrame, "table must be a DataFrame with a row for each subject"
    )
    listed = table.get(_ID, table.index)
    keys = pd.Index([_bare(name) for name in listed])
    wanted = [_bare(name) for name in subjects]
    if unknown := [
        str(x) for x, key in zip(subjects, wanted, strict=True) if key not in keys
    ]:
        raise ValueError(
            f"The table has no row for subject {list_names(unknown)}; it lists "
            f"{list_names(map(str, listed), 4)}. Index it by subject, or give it the "
            f"column {_ID!r}."
        )
    if twice := sorted(set(keys[keys.duplicated()]) & set(wanted)):
        raise ValueError(
            f"The table lists subject {list_names(twice)} twice. Keep one row."
        )
    return table.set_axis(keys).loc[wanted].set_axis(subjects)


def _bare(subject: object) -> str:
    return str(subject).strip().removeprefix("sub-")


def _check_coverage(tested: Array, values: Array, design: Predictors) -> None:
    if not tested.any():
        most = (~np.isnan(values)).sum(axis=0).max()
        raise ValueError(
            f"Too few subjects: no pair of nodes is covered by more than {most}. A "
            f"slope takes {design.covariates.shape[1] + 1 + FEWEST_DOF}, among whom "
            f"{design.name!r} varies in more than one. Nodes are matched by name, so "
            "compute the networks between regions that the subjects share."
        )


def _allow_for_lengths(
    test: Callable[[Slopes], Permuted], slopes: Slopes, networks: list[Container]
) -> Array:
    """Return both kinds of p-values, of what unequal amounts of data cannot explain."""
    lengths = np.log([typical_samples([con]) for con in networks])
    own = residuals(slopes.variable, slopes.covariates)
    predicted = own * np.nan_to_num(own @ lengths / (own @ own))
    ratio = np.exp(2 * predicted.std())  # that of two equal groups
    if ratio <= UNLIKE_LENGTHS:
        return np.array(test(slopes)[:2])
    warn(
        UnequalDataWarning,
        "Unequal data: the variable follows the amount of data, which alone changes "
        f"strengths. Across two of its standard deviations that amount differs "
        f"{ratio:.2f} times, so an edge is significant only if it differs by more.",
        {"For a finer test, fit equal amounts.": "--crop"},
    )
    factors = np.exp(np.outer([1, -1], predicted))[..., np.newaxis]
    sides = [replace(slopes, values=slopes.values * factor) for factor in factors]
    agree = np.prod([side.estimate().values for side in sides], axis=0) > 0
    return np.where(agree, np.max([test(side)[:2] for side in sides], axis=0), 1.0)
