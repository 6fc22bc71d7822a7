"""``--regress`` with a column of the subjects or the sessions of a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..._utils.checks import list_names
from ..._utils.findings import collect_findings
from ...stats._regression.cohort import cohort_regression
from ...stats._regression.design import Predictors
from ...stats._regression.result import RegressionResult
from .._reading.records import as_keyword, as_variable
from .._settings.settings import Settings
from .._writing.files import CONNECTIVITY, REGIONS
from .._writing.tables import regression_frame
from .comparison import task_of
from .design import event_values
from .find import BIDSRecording
from .members import Member, Pool, make_pools, subject_networks
from .variables import PARTICIPANTS, SESSIONS, StudyVariables

_SUBJECT = ""  # a column of the table, with a name that no user's column has


@dataclass(frozen=True)
class StudyRegression:
    """The variable and the covariates, in a row for each recording."""

    table: pd.DataFrame
    tables: Sequence[Path]  # that gave them

    def of_subjects(self, names: Sequence[str]) -> tuple[pd.DataFrame, set[str]]:
        """Return each subject's mean over those recordings that have all columns."""
        own = self.table.loc[names]
        complete = own.dropna()
        means = complete.groupby(_SUBJECT).agg(_one_value)
        # Those without such a recording stay, so that what they lack can be named.
        others = own[~own[_SUBJECT].isin(means.index)].groupby(_SUBJECT).head(1)
        return pd.concat([means, others.set_index(_SUBJECT)]), set(complete.index)


@dataclass(frozen=True)
class PoolRegression:
    """A pool's regression. In the place of the result stands why there is none."""

    pool: Pool
    result: RegressionResult | str
    cautions: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """List the slopes."""
        assert not isinstance(self.result, str)
        return regression_frame(self.result)


def find_regression(
    root: Path, recordings: list[BIDSRecording], settings: Settings
) -> StudyRegression | None:
    """Look the columns up, and refuse them before any work. None if of the events."""
    if not settings.regress:
        return None
    variables = StudyVariables.read(root, recordings)
    columns = [settings.regress, *(settings.covariates or ())]
    if not (source := variables.source(settings.regress)):
        for column in columns:
            event_values(recordings, column, variables, f"{column!r} is not")
        return None
    if settings.trial and not settings.contrast:
        raise ValueError(f"--trial is for events, and {columns[0]!r} is of {source}.")
    if absent := [column for column in columns if not variables.source(column)]:
        raise ValueError(
            f"--covariates {list_names(absent)} is no column of {PARTICIPANTS} or "
            f"{SESSIONS}, which have {list_names(sorted(variables.columns), 30)}."
        )
    unknown = {
        f"sub-{one.entities['sub']}"
        for one in recordings
        if source == PARTICIPANTS and not variables.lists(one, settings.regress)
    }
    if unknown:
        raise ValueError(
            f"{source} has no row for {list_names(sorted(unknown))}. Add one, with n/a "
            "for an unknown value."
        )
    found = StudyRegression(
        _tabulate(variables, recordings, columns), variables.paths(columns)
    )
    with collect_findings():  # the cohort will say who is left out
        subjects = found.of_subjects(list(found.table.index))[0]
        Predictors.of(subjects, columns[0], columns[1:], "subject")
    return found


def _tabulate(
    variables: StudyVariables, recordings: list[BIDSRecording], columns: list[str]
) -> pd.DataFrame:
    names = [one.name for one in recordings]
    values = {column: variables.values(column, as_keyword) for column in columns}
    cells = {k: as_variable([own.get(x) for x in names]) for k, own in values.items()}
    subjects = [one.entities["sub"] for one in recordings]
    return pd.DataFrame({**cells, _SUBJECT: subjects}, names)


def _one_value(column: pd.Series) -> object:
    if column.dtype == float:
        return column.mean()
    if column.nunique() > 1:
        raise ValueError(
            f"The column {column.name!r} has several levels within one subject. To "
            f"compare sessions, use --contrast A B --by {column.name}."
        )
    return column.iloc[0]


def regress(
    members: list[Member], design: StudyRegression, settings: Settings
) -> list[PoolRegression]:
    """Test each pool, with the subject as the unit."""
    return [_regress(pool, design, settings) for pool in make_pools(members, task_of)]


def _regress(pool: Pool, design: StudyRegression, settings: Settings) -> PoolRegression:
    assert settings.regress
    table, complete = design.of_subjects([one.source.name for one in pool.members])
    lacking = table.index[table.isna().any(axis=1)]  # they stay, to be named
    members = [
        one
        for one in pool.members
        if one.source.name in complete or one.subject in lacking
    ]
    as_fitted = settings.by_region or not pool.members[0].regions
    result: RegressionResult | str
    with collect_findings() as findings:
        try:
            result = cohort_regression(
                subject_networks(members, CONNECTIVITY if as_fitted else REGIONS),
                table,
                settings.regress,
                covariates=settings.covariates or (),
                random_state=settings.seed,
            )
        except ValueError as error:  # too few subjects have results
            result = str(error)
    return PoolRegression(pool, result, tuple(f"{pool.heading}: {x}" for x in findings))
