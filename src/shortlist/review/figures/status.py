"""The figures of the status page. It holds totals only, never the truth of a case."""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

from shortlist.review.figures.accuracy import Comparison, compare
from shortlist.review.queue.outcomes import PICKS_SAVED
from shortlist.review.queue.trials import PRESENT_STRETCH


@dataclass(frozen=True)
class Work:
    answers: int
    flags: int
    median_seconds: float


@dataclass(frozen=True)
class Savings:
    """The cases that --confidence closed, as far as the queue has come."""

    cases: int
    picks_saved: int
    confidence: float
    answers: int


@dataclass(frozen=True)
class Status:
    answered: int
    wanted: int
    control_share: float | None
    experts_per_case: int
    by_arm: dict[str, Work]
    by_expert: dict[str, Work]
    savings: Savings | None
    comparison: Comparison | None


def read_status(connection: sqlite3.Connection, truth: Mapping[int, str] | None) -> Status:
    """`truth` is what this reader may have measured: with None, the page gives no accuracy."""
    answers = connection.execute(
        """SELECT arm, name AS expert, state = 'flagged' AS flagged, max(answered_at - shown_at, 0) AS seconds
           FROM turns JOIN experts ON experts.id = expert_id WHERE state IN ('picked', 'flagged')"""
    ).fetchall()
    answered, wanted = connection.execute("SELECT answered, wanted FROM queue").fetchone()
    present = connection.execute(f"SELECT * FROM stretches WHERE id = {PRESENT_STRETCH}").fetchone()
    return Status(
        answered=answered,
        wanted=wanted,
        control_share=present["control"],
        experts_per_case=present["experts_per_case"] or 1,
        by_arm=_work_by("arm", answers),
        by_expert=_work_by("expert", answers),
        savings=_savings(connection),
        comparison=compare(connection, truth) if truth else None,
    )


def _savings(connection: sqlite3.Connection) -> Savings | None:
    closed = connection.execute(
        f"""SELECT count(*), sum({PICKS_SAVED}), avg(confidence), sum(weighed)
            FROM cases WHERE sure AND reached"""
    ).fetchone()
    return Savings(*closed) if closed[0] else None


def _work_by(column: str, answers: list[sqlite3.Row]) -> dict[str, Work]:
    groups = defaultdict(list)
    for answer in answers:
        groups[answer[column]].append(answer)
    return {key: _work(group) for key, group in sorted(groups.items())}


def _work(answers: list[sqlite3.Row]) -> Work:
    flags = sum(answer["flagged"] for answer in answers)
    return Work(len(answers), flags, median(answer["seconds"] for answer in answers))
