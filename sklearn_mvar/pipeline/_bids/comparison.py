"""The contrast of a pool of recordings, with the subject as the unit."""

from dataclasses import dataclass

import pandas as pd

from ..._model.containers import Container
from ..._utils.findings import collect_findings
from ...stats._cohort.networks import stack_cohort
from ...stats._cohort.result import CohortTestResult
from ...stats._cohort.test import cohort_test
from .._settings.settings import Settings
from .._writing.files import CONNECTIVITY, CONTRAST, REGION_CONTRAST, REGIONS
from .design import StudyDesign
from .find import BIDSRecording
from .members import Member, Pool, make_pools, subject_networks


@dataclass(frozen=True)
class Comparison:
    """A contrast. In the place of the result stands why there is none."""

    pool: Pool
    design: StudyDesign
    result: CohortTestResult | str
    compared: tuple[list[str], list[str]]  # the subjects of each side
    left_out: dict[str, str]  # the other subjects, each with the reason
    cautions: tuple[str, ...] = ()  # what the test warned of

    def to_frame(self) -> pd.DataFrame:
        """List the differences, with what was compared and who was not."""
        assert not isinstance(self.result, str)
        a, b = self.design.sides
        left_out = ", ".join(f"sub-{subject}" for subject in self.left_out) or None
        labels = {"by": self.design.column, "a": a, "b": b, "left_out": left_out}
        return self.result.to_frame().assign(**labels)


def compare(
    members: list[Member],
    everyone: list[BIDSRecording],
    design: StudyDesign,
    settings: Settings,
) -> list[Comparison]:
    """Test A against B in each pool. ``everyone`` also has those without results."""
    if design.unit == "task":
        task = " and ".join(design.sides)
        chosen = [m for m in members if design.side(m.source) is not None]
        pools = make_pools(chosen, lambda member: task)
    else:
        if design.unit == "ses":
            members = [m for m in members if design.side(m.source) is not None]
        pools = make_pools(members, task_of)
        # A task without these events is no subject's loss.
        if design.unit == "event":
            pools = [p for p in pools if any(map(_has_contrast, p.members))] or pools
    subjects = sorted({one.entities["sub"] for one in everyone})
    return [_compare(pool, subjects, design, settings) for pool in pools]


def task_of(member: Member) -> str:
    """Return the label of a recording's task."""
    return member.source.entities.get("task", "n/a")


def _has_contrast(member: Member) -> bool:
    return member.facts.get("has_contrast", True)


def _compare(
    pool: Pool, subjects: list[str], design: StudyDesign, settings: Settings
) -> Comparison:
    as_fitted = settings.by_region or not pool.members[0].regions
    if design.unit != "event":
        a, b = (
            subject_networks(
                (m for m in pool.members if design.side(m.source) == side),
                CONNECTIVITY if as_fitted else REGIONS,
            )
            for side in (0, 1)
        )
    elif as_fitted or settings.by:
        own = filter(_has_contrast, pool.members)
        a = subject_networks(own, CONTRAST if as_fitted else REGION_CONTRAST)
        b = {subject: _zeros_like(difference) for subject, difference in a.items()}
    else:
        why = "The contrasts are between channels. Pass --region-column to pool them."
        return Comparison(pool, design, why, ([], []), {})
    reasons = {s: _lack(s, (s in a, s in b), pool, design) for s in subjects}
    left_out = {subject: reason for subject, reason in reasons.items() if reason}
    a, b = ({s: con for s, con in x.items() if s not in left_out} for x in (a, b))
    with collect_findings() as findings:
        result = _test(a, b, design, settings.seed)
    cautions = tuple(f"{pool.heading}: {finding}" for finding in findings)
    return Comparison(pool, design, result, (list(a), list(b)), left_out, cautions)


def _lack(
    subject: str, has: tuple[bool, bool], pool: Pool, design: StudyDesign
) -> str | None:
    """Return why a subject is not compared."""
    if all(has) or (design.unit == "sub" and any(has)):
        return None
    if design.unit == "sub" and subject not in design.subjects:
        return "in neither group"
    if any(has):
        return f"no result for {design.sides[has[0]]!r}"
    if design.unit == "event" and any(m.subject == subject for m in pool.members):
        return "no recording with both conditions"
    return "no result"


def _test(
    a: dict[str, Container], b: dict[str, Container], design: StudyDesign, seed: int
) -> CohortTestResult | str:
    if not (a and b):
        lack = "a group has no" if design.unit == "sub" else "nobody has both sides'"
        return f"Too few subjects: {lack} results."
    try:
        return cohort_test(a, b, paired=design.unit != "sub", random_state=seed)
    except ValueError as error:  # too few subjects
        return str(error)


def _zeros_like(con: Container) -> Container:
    one = stack_cohort([con], None, False)
    return one.wrap(0 * one.values[0][0])
