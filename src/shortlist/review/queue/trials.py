"""Noting when the queue reaches a case. That fixes the stretch and the arm in which it is measured.

Cases that need no expert are all closed at once when a model starts. Counted then, every easy case of the
file would stand against the few control cases answered so far. So each waits for the first answer to the next
case after it in the queue, and both arms always cover the same part of the queue.
"""

import sqlite3

PRESENT_STRETCH = "(SELECT max(id) FROM stretches)"
_AHEAD = "FROM cases WHERE reached = 0 AND wanted > 0"


def reach(connection: sqlite3.Connection, turn: sqlite3.Row, now: float) -> None:
    """Note that this turn was answered."""
    case = connection.execute("SELECT * FROM cases WHERE id = ?", [turn["case_id"]]).fetchone()
    if case["reached"]:
        return
    connection.execute(
        "INSERT INTO trials (case_id, stretch, arm, fitted_on, reached_at) VALUES (?, ?, ?, ?, ?)",
        [case["id"], turn["stretch"], turn["arm"], case["fitted_on"], now],
    )
    connection.execute("UPDATE cases SET reached = 1 WHERE id = ?", [case["id"]])
    before = connection.execute(f"SELECT max(position) {_AHEAD} AND position < ?", [case["position"]])
    previous = before.fetchone()[0]
    between = {"first": previous or 0, "last": case["position"]}
    _reach_closed(connection, now, between, turn["stretch"])
    reach_the_end(connection, now)


def reach_the_end(connection: sqlite3.Connection, now: float, most: int = -1) -> int:
    """Once no case waits for its first answer, the queue has reached them all. Returns how many it noted."""
    if connection.execute(f"SELECT 1 {_AHEAD} ORDER BY position LIMIT 1").fetchone():
        return 0
    return _reach_closed(connection, now, {"first": 0, "last": 2**62}, most=most)


def _reach_closed(
    connection: sqlite3.Connection,
    now: float,
    between: dict[str, int],
    stretch: int | None = None,
    most: int = -1,
) -> int:
    """A turn may be from an earlier `stretch`. A label that a later model gave is no part of that one."""
    closed = """(SELECT id FROM cases WHERE reached = 0 AND wanted = 0 AND position BETWEEN :first AND :last
                 ORDER BY position, id LIMIT :most)"""
    own = f"coalesce(:stretch, {PRESENT_STRETCH})"
    values = {**between, "stretch": stretch, "most": most, "now": now}
    noted = connection.execute(
        f"""INSERT INTO trials (case_id, stretch, arm, fitted_on, model_label, forecast, reached_at)
            SELECT cases.id, {own}, cases.arm, fitted_on,
                   coalesce(turns.label, CASE WHEN sure AND {own} = {PRESENT_STRETCH} THEN likeliest END),
                   turns.forecast, :now
            FROM cases LEFT JOIN turns ON case_id = cases.id AND state = 'settled' AND stretch <= {own}
            WHERE cases.id IN {closed}""",
        values,
    )
    if noted.rowcount:
        connection.execute(f"UPDATE cases SET reached = 1 WHERE id IN {closed}", values)
    return noted.rowcount
