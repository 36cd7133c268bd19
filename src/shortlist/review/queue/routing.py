"""What a case needs next, given its answers so far: nothing, or more experts and with which labels."""

import json
import sqlite3

from shortlist.review.queue.answers import answers_by_case
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.plan import Plan


def reroute(connection: sqlite3.Connection, plan: Plan, case_numbers: list[int]) -> None:
    """Bring these cases into line with their answers and the lead's rulings."""
    cases = connection.execute(
        """SELECT id, name, position, arm, label_set, wanted,
                  EXISTS (SELECT 1 FROM rulings WHERE case_id = cases.id AND kind = 'resolved'
                          AND withdrawn_at IS NULL) AS is_resolved
           FROM cases WHERE id IN (SELECT value FROM json_each(?)) AND position IS NOT NULL
           AND NOT EXISTS (SELECT 1 FROM turns WHERE case_id = cases.id AND state = 'settled')""",
        [json.dumps(case_numbers)],
    ).fetchall()
    answers_to, sets = answers_by_case(connection, case_numbers), LabelSets(connection)
    by_name = {case["name"]: answers_to.get(case["id"], ()) for case in cases}
    assessments = plan.judge.assessments(by_name) if plan.judge else {}
    updates, reopened, more_wanted = [], [], 0
    for number, name, position, arm, label_set, was_wanted, is_resolved in cases:
        answers, assessment, is_aided = by_name[name], assessments.get(name), arm == "shortlist"
        given, most = len(answers), plan.experts_per_case
        # A control case always gets an expert.
        is_sure = assessment is not None and assessment.is_sure and (given > 0 or is_aided)
        next_wanted = given + 1 if assessment else most
        wanted = given if is_resolved or is_sure or given >= most else next_wanted
        next_set = None
        if is_aided and 0 < given < wanted:
            # A suggested label joins the set, or no later expert could agree with it.
            suggested = [answer.suggestion for answer in answers if answer.suggestion is not None]
            next_set = sets.number(
                [*((assessment and assessment.shortlist) or sets.labels(label_set)), *suggested]
            )
        saved = max(most - given, 0) if is_sure else 0
        judged = (assessment.label, assessment.confidence, saved) if assessment else (None, None, None)
        updates.append((wanted, next_set, is_sure, *judged, number))
        more_wanted += wanted - was_wanted
        if wanted > was_wanted:
            reopened.append(position)
    connection.executemany(
        """UPDATE cases SET wanted = ?, next_set = ?, sure = ?, likeliest = ?, confidence = ?, picks_saved = ?
           WHERE id = ?""",
        updates,
    )
    if more_wanted:
        connection.execute("UPDATE queue SET wanted = wanted + ?", [more_wanted])
    if reopened:
        offer_again(connection, min(reopened))


def offer_again(connection: sqlite3.Connection, position: int) -> None:
    """Have every expert look for their next case from this place on."""
    connection.execute("UPDATE experts SET resume_at = ?1 WHERE resume_at > ?1", [position])
