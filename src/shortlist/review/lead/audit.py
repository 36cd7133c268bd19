"""Audits: the lead gives the truth of a random sample of the cases that the queue has reached."""

import sqlite3
from typing import NamedTuple

from shortlist.review.queue.plan import draw
from shortlist.review.queue.refusals import Refused

_AUDITS = "FROM rulings WHERE kind = 'audited' AND withdrawn_at IS NULL"
# Flagged and resolved cases stay in. Without them the sample would be easier than the work.
_ELIGIBLE = f"""reached AND position IS NOT NULL AND id NOT IN (SELECT case_id FROM truths)
    AND id NOT IN (SELECT case_id {_AUDITS})"""


class AuditDesk(NamedTuple):
    case: sqlite3.Row | None
    """The id and name of the case to audit next."""
    last: sqlite3.Row | None
    """The id and label of the latest audit."""
    labelled: int
    passed_over: int
    """Audits that ended in "Can't tell"."""
    waiting: int


def audit_desk(connection: sqlite3.Connection) -> AuditDesk:
    """Every case has a fixed lot, and the lowest goes first. So nobody chooses, and new cases catch up."""
    eligible = connection.execute(f"SELECT id, name FROM cases WHERE {_ELIGIBLE}").fetchall()
    labelled, audits = connection.execute(f"SELECT count(label), count(*) {_AUDITS}").fetchone()
    return AuditDesk(
        min(eligible, key=lambda case: draw("audit", case["name"]), default=None),
        connection.execute(f"SELECT id, label {_AUDITS} ORDER BY id DESC LIMIT 1").fetchone(),
        labelled,
        audits - labelled,
        len(eligible),
    )


def record_audit(connection: sqlite3.Connection, case: int, label: str | None, now: float) -> None:
    """None is "Can't tell". A repeat changes nothing."""
    earlier = connection.execute(f"SELECT label {_AUDITS} AND case_id = ?", [case]).fetchone()
    if earlier and earlier["label"] == label:
        return
    if not connection.execute(f"SELECT 1 FROM cases WHERE id = ? AND {_ELIGIBLE}", [case]).fetchone():
        raise Refused("That case is not waiting for an audit, so nothing was recorded.")
    connection.execute(
        "INSERT INTO rulings (case_id, kind, label, made_at) VALUES (?, 'audited', ?, ?)", [case, label, now]
    )


def withdraw_audit(connection: sqlite3.Connection, ruling: int, now: float) -> None:
    """The case returns to the sample."""
    connection.execute(
        "UPDATE rulings SET withdrawn_at = ? WHERE id = ? AND kind = 'audited' AND withdrawn_at IS NULL",
        [now, ruling],
    )
