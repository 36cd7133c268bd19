"""The table `next_cases`, in which a change is made ready while experts go on working from `cases`.

Nothing reads it but the change, so a kill leaves the queue as it was. One short transaction puts it in force.
"""

import re
import secrets
import sqlite3
from collections.abc import Iterable

from shortlist.review.queue.records import CaseRecord, Placement, Progress

_COLUMNS = ("id", "name", "reached", "taken", *Placement._fields, *Progress._fields)
_TOTALS = "SELECT coalesce(sum(wanted), 0), coalesce(sum(taken) FILTER (WHERE position IS NOT NULL), 0)"
_IN_FORCE = "cases WHERE id IN (SELECT id FROM next_cases)"


def begin(connection: sqlite3.Connection) -> None:
    """Make the table like `cases`, and from now on note which cases the experts and the lead touch."""
    discard(connection)
    parts = "SELECT type, name, sql FROM sqlite_master WHERE tbl_name = 'cases' AND sql IS NOT NULL"
    for kind, name, sql in connection.execute(f"{parts} ORDER BY type DESC").fetchall():
        # An index cannot be renamed, so each needs a name that is not in use.
        index = f"{re.sub('_[0-9a-f]{8}$', '', name)}_{secrets.token_hex(4)}"
        head = "CREATE TABLE next_cases" if kind == "table" else f"CREATE INDEX {index} ON next_cases"
        connection.execute(f"{head} {sql[sql.index('(') :]}")
    connection.execute("CREATE TEMP TABLE touched (name TEXT)")
    connection.execute(
        """CREATE TEMP TRIGGER touching AFTER UPDATE ON main.cases
           BEGIN INSERT INTO touched VALUES (new.name); END"""
    )


def discard(connection: sqlite3.Connection) -> None:
    connection.execute("DROP TRIGGER IF EXISTS touching")
    connection.execute("DROP TABLE IF EXISTS touched")
    connection.execute("DROP TABLE IF EXISTS next_cases")


def take_touched(connection: sqlite3.Connection) -> list[str]:
    names = [name for (name,) in connection.execute("SELECT DISTINCT name FROM touched")]
    connection.execute("DELETE FROM touched")
    return names


def write(connection: sqlite3.Connection, cases: Iterable[CaseRecord]) -> None:
    columns, values = ", ".join(_COLUMNS), ", ".join("?" * len(_COLUMNS))
    connection.executemany(
        f"INSERT OR REPLACE INTO next_cases ({columns}) VALUES ({values})",
        [
            (
                case.number,
                case.name,
                case.reached,
                len(case.answers) + case.holds,
                *case.placement,
                *case.progress,
            )
            for case in cases
        ],
    )


def left_out(connection: sqlite3.Connection, numbers: range) -> list[str]:
    """The cases among these that have no row yet."""
    found = connection.execute(
        """SELECT name FROM cases WHERE id BETWEEN ? AND ?
           AND NOT EXISTS (SELECT 1 FROM next_cases WHERE id = cases.id)""",
        [numbers[0], numbers[-1]],
    )
    return [name for (name,) in found]


def copy_unchanged(connection: sqlite3.Connection, numbers: range) -> None:
    connection.execute(
        "INSERT OR IGNORE INTO next_cases SELECT * FROM cases WHERE id BETWEEN ? AND ?",
        [numbers[0], numbers[-1]],
    )


def replace_all(connection: sqlite3.Connection) -> None:
    """For a table that holds every case."""
    connection.execute("DROP TRIGGER touching")
    connection.execute("DROP TABLE cases")
    connection.execute("ALTER TABLE next_cases RENAME TO cases")
    wanted, taken = connection.execute(f"{_TOTALS} FROM cases").fetchone()
    connection.execute(
        "UPDATE queue SET wanted = ?, answered = ?", [wanted, taken - _holds(connection, "cases")]
    )


def merge(connection: sqlite3.Connection, answered_before: int) -> None:
    """For a table that holds a few. `answered_before` is what `answered_in_force` gave before the change."""
    wanted_before, _ = connection.execute(f"{_TOTALS} FROM {_IN_FORCE}").fetchone()
    wanted, taken = connection.execute(f"{_TOTALS} FROM next_cases").fetchone()
    connection.execute(
        "UPDATE queue SET wanted = wanted + ?, answered = answered + ?",
        [wanted - wanted_before, taken - _holds(connection, "next_cases") - answered_before],
    )
    connection.execute("INSERT OR REPLACE INTO cases SELECT * FROM next_cases")


def answered_in_force(connection: sqlite3.Connection) -> int:
    """The answers that the cases of this table now add to the progress bar."""
    _, taken = connection.execute(f"{_TOTALS} FROM {_IN_FORCE}").fetchone()
    return taken - _holds(connection, "(SELECT cases.* FROM next_cases JOIN cases USING (id))")


def _holds(connection: sqlite3.Connection, cases: str) -> int:
    return connection.execute(
        f"""SELECT count(*) FROM turns WHERE state = 'held'
            AND EXISTS (SELECT 1 FROM {cases} AS chosen WHERE chosen.id = case_id AND position IS NOT NULL)"""
    ).fetchone()[0]
