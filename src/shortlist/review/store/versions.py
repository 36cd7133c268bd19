"""Making the schema, and bringing an older one up to it. The caller holds the transaction."""

import json
import sqlite3
from importlib.resources import files

from shortlist.review.labels import Labels
from shortlist.review.policy import Policy
from shortlist.review.store import to_4
from shortlist.review.store.store import Store

SCHEMA_VERSION = 4
APPLICATION_ID = int.from_bytes(b"SHRT")


def version_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def labels_in(connection: sqlite3.Connection) -> Labels:
    """Return the labels of a database of any version."""
    if version_of(connection) == SCHEMA_VERSION:
        return Store(connection).policy.labels
    present = json.loads(connection.execute("SELECT labels FROM queue").fetchone()[0])
    query = "SELECT value FROM state WHERE name = 'labels'"
    history = connection.execute(query).fetchone() if version_of(connection) == 3 else None
    return Labels(present, *json.loads(history[0])) if history else Labels.of(present)


def create(connection: sqlite3.Connection, labels: list[str]) -> None:
    _run(connection, "schema.sql")
    connection.execute("INSERT INTO queue DEFAULT VALUES")
    Store(connection).changes.write_policy(None, Policy(Labels.of(labels)))
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def migrate(connection: sqlite3.Connection) -> None:
    version, labels = version_of(connection), labels_in(connection)
    if version == 1:
        _remake(connection, "version_2.sql", "from_1.sql")
        _drop_old_tables(connection)
    if version <= 2:
        _run(connection, "to_3.sql")
    _remake(connection, "schema.sql", "to_4.sql")
    to_4.finish(Store(connection), labels)
    _drop_old_tables(connection)
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def _remake(connection: sqlite3.Connection, schema: str, copying: str) -> None:
    """SQLite cannot change a table's checks, so the tables are renamed to old_*, made anew and filled."""
    parts = (
        "SELECT type, name FROM sqlite_master WHERE sql IS NOT NULL AND name NOT LIKE 'sqlite%' ORDER BY type"
    )
    for kind, name in connection.execute(parts).fetchall():
        if kind == "table":
            connection.execute(f'ALTER TABLE "{name}" RENAME TO "old_{name}"')
        else:
            connection.execute(f'DROP {kind} "{name}"')
    _run(connection, schema)
    _run(connection, copying)


def _drop_old_tables(connection: sqlite3.Connection) -> None:
    tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB 'old_*'"
    for (name,) in connection.execute(tables).fetchall():
        connection.execute(f'DROP TABLE "{name}"')


def _run(connection: sqlite3.Connection, script: str) -> None:
    # Not executescript, which would commit, and a kill could then leave half a schema.
    statement = ""
    for line in files("shortlist.review.store").joinpath(script).read_text("utf-8").splitlines(keepends=True):
        if sqlite3.complete_statement(statement := statement + line):
            connection.execute(statement)
            statement = ""
