"""The lead's corrections. Each adds to a case's history, and none deletes from it."""

import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence

from shortlist.base.messages import counted
from shortlist.review.database import snapshot
from shortlist.review.lead.amending import Amendment, amend
from shortlist.review.queue.records import among, listed, read_records
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.routing import offer_again, reroute
from shortlist.review.queue.trials import reach_the_end
from shortlist.review.queue.turns import Queue

# The rulings of one step are written in one transaction, for which the experts wait.
MOST_AT_ONCE = 10_000
_STANDING = "kind = 'resolved' AND withdrawn_at IS NULL"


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
        _resolving(queue, {case: label}, note)(connection, None)
        reroute(connection, queue.plan, [case])
        reach_the_end(connection, queue.clock(), most=MOST_AT_ONCE)


def resolve_many(queue: Queue, labels: Mapping[int, str | None]) -> str:
    words = f"Resolved {counted(len(labels), 'case')}."
    return amend(queue, list(labels), _resolving(queue, labels, None), words)


def leading_labels(connection: sqlite3.Connection, cases: Sequence[int]) -> dict[int, str]:
    """The model's likeliest label if it has weighed the case, else the one named most. A tie has none."""
    leading = {}
    for case in read_records(connection, cases):
        votes = Counter(answer.named for answer in case.answers if answer.named is not None).most_common(2)
        is_tied = len(votes) == 2 and votes[0][1] == votes[1][1]
        if case.progress.likeliest is not None:
            leading[case.number] = case.progress.likeliest
        elif votes and not is_tied:
            leading[case.number] = votes[0][0]
    return leading


def reopen(queue: Queue, case: int) -> None:
    """Take back the resolution, so that the experts' answers decide again."""
    with queue.writing() as connection:
        _require_case(connection, case)
        _withdraw(connection, [case], queue.clock())
        reroute(connection, queue.plan, [case])


def reopen_many(queue: Queue, cases: list[int]) -> str:
    with snapshot(queue.path) as connection:
        cases = [case.number for case in read_records(connection, cases) if case.is_resolved]

    def withdraw(connection: sqlite3.Connection, some: list[int] | None) -> None:
        _withdraw(connection, cases if some is None else list(set(some) & set(cases)), queue.clock())

    return amend(queue, cases, withdraw, f"Took back the resolutions of {counted(len(cases), 'case')}.")


def last_step(connection: sqlite3.Connection) -> sqlite3.Row | None:
    """The latest resolutions that stand: their `step`, how many `cases`, and one `case_id` and `label`."""
    return connection.execute(
        f"""SELECT step, count(*) AS cases, case_id, label FROM rulings
            WHERE {_STANDING} AND step = (SELECT max(step) FROM rulings WHERE {_STANDING}) GROUP BY step"""
    ).fetchone()


def undo_step(queue: Queue, step: int) -> list[int]:
    """Take back a step's resolutions, and bring back those that they replaced. Returns its cases."""
    with snapshot(queue.path) as connection:
        found = connection.execute(f"SELECT case_id FROM rulings WHERE {_STANDING} AND step = ?", [step])
        cases = [case for (case,) in found]

    def undo(connection: sqlite3.Connection, some: list[int] | None) -> None:
        own = f"{_STANDING} AND step = :step AND {among(some)}"
        values = listed(some or ()) | {"step": step, "now": queue.clock()}
        replaced = connection.execute(f"SELECT replaced FROM rulings WHERE {own}", values).fetchall()
        connection.execute(f"UPDATE rulings SET withdrawn_at = :now WHERE {own}", values)
        connection.executemany("UPDATE rulings SET withdrawn_at = NULL WHERE id = ?", replaced)

    if len(cases) > 1:
        amend(queue, cases, undo, f"Undid the resolutions of {counted(len(cases), 'case')}.")
    else:
        with queue.writing() as connection:
            undo(connection, None)
            reroute(connection, queue.plan, cases)
    return cases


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


def _resolving(queue: Queue, labels: Mapping[int, str | None], note: str | None) -> Amendment:
    def write(connection: sqlite3.Connection, some: list[int] | None) -> None:
        cases, now = [case for case in (labels if some is None else some) if case in labels], queue.clock()
        (step,) = connection.execute("SELECT coalesce(max(id), 0) + 1 FROM rulings").fetchone()
        replaced = _withdraw(connection, cases, now)
        connection.executemany(
            """INSERT INTO rulings (case_id, kind, label, note, made_at, step, replaced)
               VALUES (?, 'resolved', ?, ?, ?, ?, ?)""",
            [(case, queue.present_name(labels[case]), note, now, step, replaced.get(case)) for case in cases],
        )

    return write


def _withdraw(connection: sqlite3.Connection, cases: list[int], now: float) -> dict[int, int]:
    """Returns the ruling that each case had."""
    own, values = f"{_STANDING} AND {among(cases)}", listed(cases) | {"now": now}
    standing = dict(connection.execute(f"SELECT case_id, id FROM rulings WHERE {own}", values).fetchall())
    connection.execute(f"UPDATE rulings SET withdrawn_at = :now WHERE {own}", values)
    return standing
