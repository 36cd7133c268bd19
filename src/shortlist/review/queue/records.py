"""A case as the queue holds it: where it stands in line, how far it has come, and what was said of it."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from shortlist.review.queue.answers import Answer, answers_by_case

LISTED = "(SELECT value FROM json_each(:cases))"


class Placement(NamedTuple):
    """What the plan makes of a case. These are columns of `cases`, as are those of Progress."""

    position: int | None
    label_set: int
    arm: str
    model: str | None
    forecast: float | None
    fitted_on: bool


class Progress(NamedTuple):
    """What its answers make of it."""

    wanted: int = 0
    next_set: int | None = None
    sure: bool = False
    likeliest: str | None = None
    confidence: float | None = None
    weighed: int | None = None
    judged_by: str | None = None


class CaseRecord(NamedTuple):
    number: int
    name: str
    placement: Placement
    progress: Progress = Progress()
    answers: Sequence[Answer] = ()
    reached: bool = False
    holds: int = 0
    is_resolved: bool = False
    is_settled: bool = False
    is_audited: bool = False


def listed(cases: Iterable[int] | Iterable[str]) -> dict[str, str]:
    """The parameter of LISTED."""
    return {"cases": json.dumps(list(cases))}


def among(cases: Sequence[int] | None, column: str = "case_id") -> str:
    """The condition that a row is of these cases, or with None of any. It takes `listed(cases or ())`."""
    return "1" if cases is None else f"{column} IN {LISTED}"


def read_records(connection: sqlite3.Connection, cases: Sequence[int]) -> list[CaseRecord]:
    answers = answers_by_case(connection, cases)
    rows = connection.execute(
        f"""SELECT id, name, {", ".join(Placement._fields + Progress._fields)}, reached,
                (SELECT count(*) FROM turns WHERE case_id = cases.id AND state = 'held'),
                EXISTS (SELECT 1 FROM rulings
                        WHERE case_id = cases.id AND kind = 'resolved' AND withdrawn_at IS NULL),
                EXISTS (SELECT 1 FROM turns WHERE case_id = cases.id AND state = 'settled'),
                EXISTS (SELECT 1 FROM rulings WHERE case_id = cases.id AND kind = 'audited'
                        AND withdrawn_at IS NULL AND label IS NOT NULL)
            FROM cases WHERE id IN {LISTED}""",
        listed(cases),
    )
    split, end = len(Placement._fields), len(Placement._fields + Progress._fields)
    return [
        CaseRecord(
            number,
            name,
            Placement(*columns[:split]),
            Progress(*columns[split:end]),
            answers.get(number, ()),
            *columns[end:],
        )
        for number, name, *columns in rows
    ]
