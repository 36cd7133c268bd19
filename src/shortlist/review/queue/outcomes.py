"""Where each case stands, and its final label."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shortlist.review.queue.answers import Answer, answers_by_case
from shortlist.review.queue.records import Progress, among, listed

# Against the experts allowed when the queue reached the case, so that no later option moves the figure.
PICKS_SAVED = """CASE WHEN sure THEN coalesce((
        SELECT max(experts_per_case - weighed, 0) FROM trials JOIN stretches ON stretches.id = stretch
        WHERE case_id = cases.id), 0)
    WHEN cases.confidence IS NOT NULL THEN 0 END"""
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
    answers, chosen = answers_by_case(connection, cases), listed(cases or ())
    settled = {
        case: (label, model)
        for case, label, model in connection.execute(
            f"SELECT case_id, label, model FROM turns WHERE state = 'settled' AND {among(cases)}", chosen
        )
    }
    rulings = {
        case: (label, kind)
        for case, label, kind in connection.execute(
            f"""SELECT case_id, label, kind FROM rulings WHERE withdrawn_at IS NULL AND {among(cases)}
                AND (kind = 'resolved' OR label IS NOT NULL) ORDER BY id""",
            chosen,
        )
        if with_rulings
    }
    for number, name, position, saved, *columns in connection.execute(
        f"""SELECT id, name, position, {PICKS_SAVED}, {", ".join(Progress._fields)}
            FROM cases WHERE {among(cases, "id")} ORDER BY id""",
        chosen,
    ):
        given, progress = answers.get(number, ()), Progress(*columns)
        if number in rulings:
            yield Outcome(number, name, *rulings[number], given, picks_saved=saved)
        elif number in settled:
            yield Outcome(number, name, settled[number][0], "settled", given, settled[number][1])
        elif given or position is not None or progress.sure:
            model = progress.judged_by if progress.sure else None
            yield Outcome(
                number, name, *conclusion(progress, given), given, model, progress.confidence, saved
            )


def answered_cases(connection: sqlite3.Connection) -> list[int]:
    found = connection.execute("SELECT DISTINCT case_id FROM turns WHERE state IN ('picked', 'flagged')")
    return [case for (case,) in found]


def state_counts(connection: sqlite3.Connection) -> Counter[str]:
    """As `outcomes` would give. The many cases of which nobody has said anything are counted in SQL."""
    spoken_of = """SELECT case_id FROM turns WHERE state IN ('picked', 'flagged', 'settled')
                   UNION SELECT case_id FROM rulings"""
    counts = Counter(
        each.state for each in outcomes(connection, [case for (case,) in connection.execute(spoken_of)])
    )
    settled, waiting = connection.execute(
        f"""SELECT total(sure), total(NOT sure AND position IS NOT NULL)
            FROM cases WHERE id NOT IN ({spoken_of})"""
    ).fetchone()
    return counts + Counter(settled=int(settled), open=int(waiting))


def conclusion(progress: Progress, answers: Sequence[Answer]) -> tuple[str | None, str]:
    """The label and the state of a case that is neither settled nor ruled on."""
    if progress.sure:
        return progress.likeliest, "confident" if answers else "settled"
    if not answers or len(answers) < progress.wanted:
        return None, "open"
    if progress.confidence is None:
        return by_majority(answers)
    return None, "flagged" if answers[-1].pick is None else "doubtful"


def by_majority(answers: Sequence[Answer]) -> tuple[str | None, str]:
    votes = Counter(answer.named for answer in answers)
    blank = votes.pop(None, 0)
    most = max(votes.values(), default=0)
    leaders = [label for label, count in votes.items() if count == most]
    suggested = {answer.suggestion for answer in answers} - {None}
    # Those who answered before a suggestion never saw its label, so they cannot outvote it.
    if blank >= most or (suggested and (most < 2 or suggested != set(leaders))):
        return None, "flagged"
    return (leaders[0], "picked") if len(leaders) == 1 else (None, "tied")
