"""What a case needs next, given its answers so far: nothing, or more experts and with which labels."""

import json
import sqlite3
from collections.abc import Sequence

from shortlist.review.queue.answers import Answer, answers_by_case
from shortlist.review.queue.judge import Verdict
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.plan import Plan


def reroute(connection: sqlite3.Connection, plan: Plan, case_numbers: list[int]) -> None:
    """Bring these cases into line with their answers and the lead's rulings."""
    cases = connection.execute(
        """SELECT id, name, position, arm, label_set, wanted,
                  EXISTS (SELECT 1 FROM rulings WHERE case_id = cases.id AND kind = 'resolved'
                          AND withdrawn_at IS NULL) AS resolved
           FROM cases WHERE id IN (SELECT value FROM json_each(?)) AND position IS NOT NULL
           AND NOT EXISTS (SELECT 1 FROM turns WHERE case_id = cases.id AND state = 'settled')""",
        [json.dumps(case_numbers)],
    ).fetchall()
    by_number = answers_by_case(connection, case_numbers)
    answers = {case["name"]: by_number.get(case["id"], []) for case in cases}
    verdicts = plan.judge.verdicts(answers) if plan.judge else {}
    sure = {case["name"] for case in cases if _is_sure(plan, case, answers[case["name"]], verdicts)}
    wanted = {
        case["name"]: _wanted(plan, len(answers[case["name"]]), case["resolved"] or case["name"] in sure)
        for case in cases
    }
    going_on = [
        case
        for case in cases
        if case["arm"] == "shortlist" and 0 < len(answers[case["name"]]) < wanted[case["name"]]
    ]
    next_sets = _next_sets(connection, plan, going_on, answers)

    def columns(name: str) -> tuple[object, ...]:
        saved = max(plan.experts_per_case - len(answers[name]), 0) if name in sure else 0
        judged = (*verdicts[name], name in sure, saved) if plan.judge else (None, None, False, None)
        return wanted[name], next_sets.get(name), *judged, name

    connection.executemany(
        """UPDATE cases SET wanted = ?, next_set = ?, likeliest = ?, confidence = ?, sure = ?, picks_saved = ?
           WHERE name = ?""",
        map(columns, answers),
    )
    if change := sum(wanted[case["name"]] - case["wanted"] for case in cases):
        connection.execute("UPDATE queue SET wanted = wanted + ?", [change])
    if reopened := [case["position"] for case in cases if wanted[case["name"]] > case["wanted"]]:
        offer_again(connection, min(reopened))


def offer_again(connection: sqlite3.Connection, position: int) -> None:
    """Have every expert look for their next case from this place on."""
    connection.execute("UPDATE experts SET resume_at = ?1 WHERE resume_at > ?1", [position])


def _is_sure(plan: Plan, case: sqlite3.Row, answers: Sequence[Answer], verdicts: dict[str, Verdict]) -> bool:
    if plan.judge is None or verdicts[case["name"]].confidence < plan.judge.bound:
        return False
    if not answers:
        return case["arm"] == "shortlist"  # The control always gets an expert.
    # "None fits" always sends a case on, and "Can't tell" never closes one.
    opinions = [answer for answer in answers if answer.pick is not None or answer.none_fits]
    return bool(opinions) and not opinions[-1].none_fits


def _wanted(plan: Plan, given: int, closed: bool) -> int:
    if closed or given >= plan.experts_per_case:
        return given
    return given + 1 if plan.judge else plan.experts_per_case


def _next_sets(
    connection: sqlite3.Connection, plan: Plan, cases: list[sqlite3.Row], answers: dict[str, list[Answer]]
) -> dict[str, int]:
    """A suggested label joins the set, or no later expert could agree with it."""
    sets = LabelSets(connection)
    if plan.judge:
        shown = plan.judge.shortlists({case["name"]: answers[case["name"]] for case in cases})
    else:
        shown = {case["name"]: sets.labels(case["label_set"]) for case in cases}
    return {
        name: sets.number([*labels, *(each.suggestion for each in answers[name] if each.suggestion)])
        for name, labels in shown.items()
    }
