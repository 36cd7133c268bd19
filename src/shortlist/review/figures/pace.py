"""How fast the team works, and when it may be done."""

import sqlite3
from collections import Counter
from typing import NamedTuple

from shortlist.review.figures.accuracy import MIN_CASES

DAY = 86_400
_LOOKING_BACK = 7 * DAY


class Pace(NamedTuple):
    answers: int
    seconds: float
    """The time that they took, nights and breaks included: a week at most, up to now."""
    answers_left: float

    @property
    def seconds_left(self) -> float:
        return self.answers_left * self.seconds / self.answers


def read_pace(connection: sqlite3.Connection, states: Counter[str], now: float) -> Pace | None:
    """None where the last week had too few answers to go by."""
    recent, first = connection.execute(
        """SELECT total(answered_at > ?), min(shown_at) FROM turns
           WHERE state IN ('picked', 'flagged', 'struck')""",
        [now - _LOOKING_BACK],
    ).fetchone()
    if recent < MIN_CASES:
        return None
    (asked_for,) = connection.execute("SELECT wanted - answered FROM queue").fetchone()
    # Under --confidence a case asks for one answer at a time, so those that are done show how many it takes.
    a_case, given = connection.execute(
        """SELECT avg(weighed) FILTER (WHERE wanted = weighed), total(weighed) FILTER (WHERE wanted > weighed)
           FROM cases WHERE weighed > 0"""
    ).fetchone()
    left = max(asked_for, states["open"] * (a_case or 0) - given)
    return Pace(int(recent), min(max(now - first, 1), _LOOKING_BACK), left)
