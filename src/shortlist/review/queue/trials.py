"""Noting when the queue reaches a case. That fixes the stretch and the arm in which it is measured.

Cases that need no expert are all closed at once when a model starts. Counted then, every easy case of the
file would stand against the few control cases answered so far. So each waits for the first answer to the next
case after it in the queue, and both arms always cover the same part of the queue.
"""

import sqlite3

PRESENT_STRETCH = "(SELECT max(id) FROM stretches)"
_AHEAD = "FROM cases INDEXED BY cases_ahead WHERE reached = 0 AND wanted > 0"


def reach(connection: sqlite3.Connection, turn: sqlite3.Row) -> None:
    """Note that this turn was answered."""
    case = connection.execute("SELECT * FROM cases WHERE id = ?", [turn["case_id"]]).fetchone()
    if case["reached"]:
        return
    connection.execute(
        "INSERT INTO trials (case_id, stretch, arm, fitted_on) VALUES (?, ?, ?, ?)",
        [case["id"], turn["stretch"], turn["arm"], case["fitted_on"]],
    )
    connection.execute("UPDATE cases SET reached = 1 WHERE id = ?", [case["id"]])
    before = connection.execute(f"SELECT max(position) {_AHEAD} AND position < ?", [case["position"]])
    previous = before.fetchone()[0]
    _reach_closed(connection, 0 if previous is None else previous, case["position"], turn["stretch"])
    reach_the_end(connection)


def reach_the_end(connection: sqlite3.Connection) -> None:
    """Once no case waits for its first answer, the queue has reached them all."""
    if not connection.execute(f"SELECT 1 {_AHEAD} LIMIT 1").fetchone():
        _reach_closed(connection, 0, 2**62)


def _reach_closed(connection: sqlite3.Connection, first: int, last: int, stretch: int | None = None) -> None:
    """A turn may be from an earlier `stretch`. A label that a later model gave is no part of that one."""
    closed = "reached = 0 AND wanted = 0 AND position BETWEEN :first AND :last"
    own = f"coalesce(:stretch, {PRESENT_STRETCH})"
    values = {"first": first, "last": last, "stretch": stretch}
    noted = connection.execute(
        f"""INSERT INTO trials (case_id, stretch, arm, fitted_on, model_label, forecast)
            SELECT cases.id, {own}, cases.arm, fitted_on,
                   coalesce(turns.label, CASE WHEN sure AND {own} = {PRESENT_STRETCH} THEN likeliest END),
                   turns.forecast
            FROM cases LEFT JOIN turns ON case_id = cases.id AND state = 'settled' AND stretch <= {own}
            WHERE {closed}""",
        values,
    )
    if noted.rowcount:
        connection.execute(f"UPDATE cases SET reached = 1 WHERE {closed}", values)
