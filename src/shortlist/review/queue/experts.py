"""Who a name stands for. A name that the lead has changed or merged still finds its person."""

import sqlite3

from shortlist.base.names import loose


def find_expert(connection: sqlite3.Connection, name: str) -> sqlite3.Row | None:
    # Earlier releases only folded the letter case, and two names that they told apart stay two.
    return connection.execute(
        """SELECT person.* FROM experts AS named
           JOIN experts AS person ON person.id = coalesce(named.same_as, named.id)
           WHERE named.folded_name IN (?1, ?2) ORDER BY named.folded_name = ?1 DESC""",
        [name.casefold(), loose(name)],
    ).fetchone()


def enrol(connection: sqlite3.Connection, name: str) -> sqlite3.Row:
    if expert := find_expert(connection, name):
        return expert
    connection.execute("INSERT INTO experts (folded_name, name) VALUES (?, ?)", [loose(name), name])
    return enrol(connection, name)
