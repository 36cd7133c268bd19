"""Where each case stands, and its final label."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shortlist.review.queue.answers import Answer, answers_by_case

FOR_THE_LEAD = ("flagged", "tied", "doubtful")
STATE_NAMES = {
    "open": "Open",
    "picked": "Labelled by experts",
    "confident": "Closed as sure enough",
    "settled": "Settled by the model",
    "tied": "Tied",
    "flagged": "Flagged",
    "doubtful": "Doubtful",
    "resolved": "Resolved by the lead",
    "audited": "Audited by the lead",
}


class Outcome(NamedTuple):
    number: int
    case: str
    label: str | None
    state: str
    """One of STATE_NAMES."""
    answers: Sequence[Answer]
    model: str | None = None
    """The model that closed the case."""
    confidence: float | None = None
    picks_saved: int | None = None


def outcomes(
    connection: sqlite3.Connection, cases: list[int] | None = None, with_rulings: bool = True
) -> Iterator[Outcome]:
    """One for each case that is in the queue or ever had an answer or a label, in order of arrival."""
    answers = answers_by_case(connection, cases)
    settled = {
        case: (label, model)
        for case, label, model in connection.execute(
            "SELECT case_id, label, model FROM turns WHERE state = 'settled'"
        )
    }
    rulings = _last_rulings(connection) if with_rulings else {}
    chosen = "" if cases is None else "WHERE id IN (SELECT value FROM json_each(?))"
    for case in connection.execute(
        f"""SELECT id, name, position, wanted, model, likeliest, confidence, sure, picks_saved
            FROM cases {chosen} ORDER BY id""",
        [] if cases is None else [json.dumps(cases)],
    ):
        number, name, given = case["id"], case["name"], answers.get(case["id"], ())
        if number in rulings:
            yield Outcome(number, name, *rulings[number], given, picks_saved=case["picks_saved"])
        elif number in settled:
            yield Outcome(number, name, settled[number][0], "settled", given, settled[number][1])
        elif given or case["position"] is not None or case["sure"]:
            label, state = _by_majority(case, given) if case["confidence"] is None else _by_model(case, given)
            model = case["model"] if case["sure"] else None
            yield Outcome(number, name, label, state, given, model, case["confidence"], case["picks_saved"])


def _last_rulings(connection: sqlite3.Connection) -> dict[int, tuple[str | None, str]]:
    rulings = connection.execute(
        """SELECT case_id, label, kind FROM rulings
           WHERE withdrawn_at IS NULL AND (kind = 'resolved' OR label IS NOT NULL) ORDER BY id"""
    )
    return {case: (label, kind) for case, label, kind in rulings}


def _by_model(case: sqlite3.Row, answers: Sequence[Answer]) -> tuple[str | None, str]:
    if case["sure"]:
        return case["likeliest"], "confident" if answers else "settled"
    if not answers or len(answers) < case["wanted"]:
        return None, "open"
    return None, "flagged" if answers[-1].pick is None else "doubtful"


def _by_majority(case: sqlite3.Row, answers: Sequence[Answer]) -> tuple[str | None, str]:
    if not answers or len(answers) < case["wanted"]:
        return None, "open"
    votes = Counter(answer.named for answer in answers)
    blank = votes.pop(None, 0)
    most = max(votes.values(), default=0)
    leaders = [label for label, count in votes.items() if count == most]
    suggested = {answer.suggestion for answer in answers} - {None}
    # Those who answered before a suggestion never saw its label, so they cannot outvote it.
    if blank >= most or (suggested and (most < 2 or suggested != set(leaders))):
        return None, "flagged"
    return (leaders[0], "picked") if len(leaders) == 1 else (None, "tied")
