"""The lead's corrections. Each adds to a case's history, and none deletes from it."""

import sqlite3

from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.routing import offer_again, reroute
from shortlist.review.queue.trials import reach_the_end
from shortlist.review.queue.turns import Queue


def resolve(queue: Queue, case: int, label: str | None, note: str | None = None) -> None:
    """Give a case its final label, or with None say that no label fits. A repeat changes nothing."""
    with queue.writing() as connection:
        _require_case(connection, case)
        last = connection.execute(
            """SELECT kind, label, note FROM rulings WHERE case_id = ? AND withdrawn_at IS NULL
               ORDER BY id DESC""",
            [case],
        ).fetchone()
        if last and tuple(last) == ("resolved", label, note):
            return
        _withdraw(connection, case, queue.clock())
        connection.execute(
            "INSERT INTO rulings (case_id, kind, label, note, made_at) VALUES (?, 'resolved', ?, ?, ?)",
            [case, label, note, queue.clock()],
        )
        reroute(connection, queue.plan, [case])
        reach_the_end(connection, queue.clock())


def reopen(queue: Queue, case: int) -> None:
    """Take back the resolution, so that the experts' answers decide again."""
    with queue.writing() as connection:
        _require_case(connection, case)
        _withdraw(connection, case, queue.clock())
        reroute(connection, queue.plan, [case])


def strike(queue: Queue, case: int, turn: int) -> None:
    """Take an answer out of the final label, the export and the fit. Its slot goes back to the queue."""
    with queue.writing() as connection:
        position = _require_case(connection, case)["position"]
        struck = connection.execute(
            """UPDATE turns SET state = 'struck', struck_at = ?
               WHERE id = ? AND case_id = ? AND state IN ('picked', 'flagged')""",
            [queue.clock(), turn, case],
        )
        if not struck.rowcount:
            return
        connection.execute("UPDATE cases SET taken = taken - 1 WHERE id = ?", [case])
        connection.execute(
            """UPDATE experts SET answered = answered - 1
               WHERE id = (SELECT expert_id FROM turns WHERE id = ?)""",
            [turn],
        )
        reroute(connection, queue.plan, [case])
        if position is not None:
            connection.execute("UPDATE queue SET answered = answered - 1")
            offer_again(connection, position)


def _require_case(connection: sqlite3.Connection, case: int) -> sqlite3.Row:
    row = connection.execute("SELECT position FROM cases WHERE id = ?", [case]).fetchone()
    if row is None:
        raise Refused("There is no such case.", 404)
    return row


def _withdraw(connection: sqlite3.Connection, case: int, now: float) -> None:
    connection.execute(
        """UPDATE rulings SET withdrawn_at = ?
           WHERE case_id = ? AND kind = 'resolved' AND withdrawn_at IS NULL""",
        [now, case],
    )
