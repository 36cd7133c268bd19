"""What a case needs next, given its answers so far: nothing, or more experts and with which labels."""

import sqlite3
from collections.abc import Sequence

from shortlist.review.queue.judge import Assessment
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.plan import Plan
from shortlist.review.queue.records import CaseRecord, Progress, read_records

_UPDATE = f"UPDATE cases SET {', '.join(f'{column} = ?' for column in Progress._fields)} WHERE id = ?"


def reroute(connection: sqlite3.Connection, plan: Plan, case_numbers: Sequence[int]) -> None:
    """Bring a few cases into line with their answers and the lead's rulings."""
    cases, sets = read_records(connection, case_numbers), LabelSets(connection)
    assessments = assess(cases, plan)
    for case in cases:
        progress = progress_of(case, plan, assessments.get(case.name), sets)
        connection.execute(_UPDATE, [*progress, case.number])
        if more := progress.wanted - case.progress.wanted:
            connection.execute("UPDATE queue SET wanted = wanted + ?", [more])
        if more > 0 and case.placement.position is not None:
            offer_again(connection, case.placement.position)


def assess(cases: Sequence[CaseRecord], plan: Plan, afresh: bool = False) -> dict[str, Assessment]:
    """A case that a model has closed is weighed again only `afresh`, or once its answers have changed."""
    if plan.judge is None:
        return {}
    return plan.judge.assess(
        {
            case.name: case.answers
            for case in cases
            if _is_in_play(case) and (afresh or not _judgement_holds(case, plan))
        }
    )


def progress_of(case: CaseRecord, plan: Plan, assessment: Assessment | None, sets: LabelSets) -> Progress:
    given, is_aided = len(case.answers), case.placement.arm == "shortlist"
    if not _is_in_play(case):
        stands = case.progress.weighed == given and not case.is_settled
        return case.progress._replace(wanted=0, next_set=None) if stands else Progress()
    if assessment is None and _judgement_holds(case, plan):
        return case.progress._replace(wanted=given, next_set=None)
    # A control case always gets an expert.
    is_sure = assessment is not None and assessment.is_sure and (given > 0 or is_aided)
    if case.is_resolved or is_sure or given >= plan.experts_per_case:
        wanted = given
    else:
        wanted = given + 1 if assessment else plan.experts_per_case
    next_set = None
    if is_aided and given < wanted:
        # A suggested label joins the set, or no later expert could agree with it.
        suggested = [answer.suggestion for answer in case.answers if answer.suggestion is not None]
        if assessment and assessment.shortlist:
            next_set = sets.number([*assessment.shortlist, *suggested])
        elif suggested:
            next_set = sets.number([*sets.labels(case.placement.label_set), *suggested])
    if assessment is None or plan.judge is None:
        return Progress(wanted, next_set)
    judged = assessment.label, assessment.confidence, given, plan.judge.identity
    return Progress(wanted, next_set, is_sure, *judged)


def _is_in_play(case: CaseRecord) -> bool:
    return case.placement.position is not None and not case.is_settled


def _judgement_holds(case: CaseRecord, plan: Plan) -> bool:
    """Whether a model has finished with the case as it stands. That outlasts the model and --confidence."""
    given = len(case.answers)
    if case.progress.weighed != given:
        return False
    if case.placement.arm == "control" and not (given or case.reached):
        return False
    return bool(case.progress.sure) or given >= plan.experts_per_case


def offer_again(connection: sqlite3.Connection, position: int) -> None:
    """Have every expert look for their next case from this place on."""
    connection.execute("UPDATE experts SET resume_at = ?1 WHERE resume_at > ?1", [position])
