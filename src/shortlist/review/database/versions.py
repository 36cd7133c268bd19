"""Making the schema, and bringing an older one up to it. The caller holds the transaction."""

import json
import sqlite3
from importlib.resources import files

# Each takes a database one version further, from 2 on. A new database takes them too.
_STEPS = ("to_3.sql",)
SCHEMA_VERSION = len(_STEPS) + 2
APPLICATION_ID = int.from_bytes(b"SHRT")

_TABLES_OF_1 = ("turns", "experts", "cases", "label_sets", "models", "queue")
_INDEXES_OF_1 = (
    "cases_with_a_free_slot",
    "one_turn_a_case",
    "one_hold_an_expert",
    "holds_by_end",
    "answers_by_expert",
)


def version_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def create(connection: sqlite3.Connection, labels: list[str]) -> None:
    _run(connection, "schema.sql")
    connection.execute("INSERT INTO queue (labels) VALUES (?)", [json.dumps(labels)])
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute("PRAGMA user_version = 2")
    migrate(connection)


def migrate(connection: sqlite3.Connection) -> None:
    if version_of(connection) == 1:
        _from_1(connection)
    for script in _STEPS[version_of(connection) - 2 :]:
        _run(connection, script)
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def _from_1(connection: sqlite3.Connection) -> None:
    """SQLite cannot change a table's checks, so the tables are made anew and their rows copied."""
    for index in _INDEXES_OF_1:
        connection.execute(f"DROP INDEX {index}")
    for table in _TABLES_OF_1:
        connection.execute(f"ALTER TABLE {table} RENAME TO old_{table}")
    _run(connection, "schema.sql")
    _run(connection, "from_1.sql")
    for table in _TABLES_OF_1:
        connection.execute(f"DROP TABLE old_{table}")
    connection.execute("PRAGMA user_version = 2")


def _run(connection: sqlite3.Connection, script: str) -> None:
    # Not executescript, which would commit, and a kill could then leave half a schema.
    for statement in files("shortlist.review.database").joinpath(script).read_text().split(";"):
        connection.execute(statement)
