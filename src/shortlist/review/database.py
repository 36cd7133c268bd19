"""Opening a review database: one SQLite file, marked as ours and with its schema's version."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path, PurePath
from urllib.parse import quote

SCHEMA_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SHRT")


def open_for_serving(path: Path, labels: list[str]) -> sqlite3.Connection:
    """Open the database, or make it. One that was made for other labels is refused untouched."""
    if path.is_file() and path.stat().st_size == 1:  # SQLite takes that for empty, and would overwrite it
        raise _not_ours(path)
    with _explained(path):
        connection = _connect(path, "rwc")
        try:
            with transaction(connection):
                if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    _create(connection, labels)
                _check_version(connection, path)
                _check_labels(stored_labels(connection), labels, path)
            # With these, a commit is on disk before it returns, and an export does not block the experts.
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA fullfsync = ON")  # On macOS, a plain sync leaves the disk's cache.
        except BaseException:
            connection.close()
            raise
    return connection


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """Read the database as it stands at one moment, even while it is being served."""
    if not path.is_file():
        raise ValueError(f"{path}: no such file. Give --db the file that `shortlist review serve` was given.")
    with _explained(path), closing(_connect(path, "rw")) as connection:
        connection.execute("PRAGMA query_only = ON")
        connection.execute("BEGIN")
        _check_version(connection, path)
        yield connection


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield


def stored_labels(connection: sqlite3.Connection) -> list[str]:
    return json.loads(connection.execute("SELECT labels FROM queue").fetchone()[0])


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows network path goes into the path."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{file_uri(path.resolve())}?mode={mode}"
    connection = sqlite3.connect(address, uri=True, timeout=30, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        raise ValueError(
            f"{path}: cannot be used as a review database ({error}). "
            "Give --db a file made by `shortlist review serve`, or a new name in a folder you can write to."
        ) from None


def _create(connection: sqlite3.Connection, labels: list[str]) -> None:
    # Not executescript, which would commit, and a kill could then leave half a schema.
    for statement in files("shortlist.review").joinpath("schema.sql").read_text().split(";"):
        connection.execute(statement)
    connection.execute("INSERT INTO queue (labels) VALUES (?)", [json.dumps(labels)])
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def _not_ours(path: Path) -> ValueError:
    return ValueError(f"{path} is not a review database. Give --db another file.")


def _check_version(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise _not_ours(path)
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > SCHEMA_VERSION:
        raise ValueError(
            f"{path} has schema version {version}, from a newer release; this one reads up to version "
            f"{SCHEMA_VERSION}. Upgrade shortlist."
        )


def _check_labels(stored: list[str], given: list[str], path: Path) -> None:
    differences = [
        f"{side} {', '.join(map(repr, sorted(labels)[:5]))}{', ...' if len(labels) > 5 else ''}"
        for side, labels in (("it has", set(stored) - set(given)), ("it lacks", set(given) - set(stored)))
        if labels
    ]
    if differences:
        raise ValueError(
            f"{path} was made for other labels: {'; '.join(differences)}. "
            "Serve it with its own labels, or give --db a new file."
        )
