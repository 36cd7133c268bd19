"""Opening a review database, to serve it as its only server or to read it."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from urllib.parse import quote

from shortlist.base.messages import log
from shortlist.review.labels import Labels
from shortlist.review.store import versions
from shortlist.review.store.store import Store
from shortlist.review.store.versions import APPLICATION_ID, SCHEMA_VERSION, version_of


def open_for_serving(path: Path, labels: list[str]) -> sqlite3.Connection:
    """Open the database, or make it. One that was made for other labels is refused untouched."""
    if path.is_file() and path.stat().st_size == 1:  # SQLite takes that for empty, and would overwrite it
        raise _not_ours(path)
    with explained(path):
        connection = _connect(path, "rwc")
        try:
            # With these, a commit is on disk before it returns.
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA fullfsync = ON")  # On macOS, a plain sync leaves the disk's cache.
            connection.execute(
                "PRAGMA secure_delete = FAST"
            )  # or deleting old rows would write all their pages
            with transaction(connection):
                if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    versions.create(connection, labels)
                _check_version(connection, path)
                _check_labels(versions.labels_in(connection), labels, path)
            if version_of(connection) < SCHEMA_VERSION:
                _upgrade(connection, path)
            connection.execute("PRAGMA journal_mode = WAL")  # so that an export does not block the experts
        except BaseException:
            connection.close()
            raise
    return connection


@contextmanager
def snapshot(path: Path) -> Iterator[Store]:
    """Read the database as it stands at one moment, even while it is being served."""
    with as_written(path) as connection:
        if version_of(connection) == SCHEMA_VERSION:
            yield Store(connection)
            return
        # An older release may still be serving the file, so only a copy is migrated.
        with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
            connection.backup(copy)
            copy.row_factory = sqlite3.Row
            with transaction(copy):
                versions.migrate(copy)
            yield Store(copy)


@contextmanager
def as_written(path: Path) -> Iterator[sqlite3.Connection]:
    """A snapshot in whichever schema version the file has."""
    if not path.is_file():
        raise ValueError(f"{path}: no such file. Give --db the file that `shortlist review serve` was given.")
    with explained(path), closing(_connect_to_read(path)) as connection:
        connection.execute("PRAGMA query_only = ON")
        connection.execute("BEGIN")
        _check_version(connection, path)
        yield connection


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield


def case_names(path: Path) -> list[str]:
    """Every case that the database knows; none if it is yet to be made."""
    return _peek(path, lambda connection: [name for (name,) in connection.execute("SELECT name FROM cases")])


def label_names(path: Path) -> list[str]:
    """Every name that a label has had; none if the database is yet to be made."""
    return _peek(path, lambda connection: list(versions.labels_in(connection).meaning))


def _peek(path: Path, read: Callable[[sqlite3.Connection], list[str]]) -> list[str]:
    if not path.is_file() or not path.stat().st_size:
        return []
    with explained(path), closing(_connect_to_read(path)) as connection:
        if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return []
        _check_version(connection, path)
        return read(connection)


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows network path goes into the path."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{file_uri(path.resolve())}?mode={mode}"
    connection = sqlite3.connect(address, uri=True, timeout=30, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """SQLite makes files beside a database even to read it. A closed one can do without them."""
    logs = [Path(f"{path.resolve()}-{kind}") for kind in ("wal", "journal")]
    is_closed = not any(log.exists() and log.stat().st_size for log in logs)
    if is_closed and not os.access(path.resolve().parent, os.W_OK):
        return _connect(path, "ro&immutable=1")
    # On closing, a writer would merge the -wal file into the database, though it may be another's.
    return _connect(path, "ro" if logs[0].exists() else "rw")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, OSError) as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
            raise in_use(path) from None
        raise ValueError(
            f"{path}: cannot be used as a review database ({getattr(error, 'strerror', error)}). "
            "Give --db a file made by `shortlist review serve`, or a new name in a folder you can write to."
        ) from None


def in_use(path: Path) -> ValueError:
    return ValueError(
        f"{path} is already being served by another `shortlist review serve`, or another program has it "
        "open. Stop that one first, or give --db another file."
    )


def _upgrade(connection: sqlite3.Connection, path: Path) -> None:
    # A server of format version 1 took no lock. Leaving WAL mode fails while one has the file open.
    connection.execute("PRAGMA journal_mode = DELETE")
    with transaction(connection):
        versions.migrate(connection)
    log.info(f"{path}: upgraded to schema version {SCHEMA_VERSION}, with every answer kept.")


def _not_ours(path: Path) -> ValueError:
    return ValueError(f"{path} is not a review database. Give --db another file.")


def _check_version(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise _not_ours(path)
    version = version_of(connection)
    if version > SCHEMA_VERSION:
        raise ValueError(
            f"{path} has schema version {version}, from a newer release; this one reads up to version "
            f"{SCHEMA_VERSION}. Upgrade shortlist."
        )


def _check_labels(known: Labels, given: list[str], path: Path) -> None:
    named = {known.meaning.get(name, name) for name in given}
    missing, unknown = set(known.present) - set(known.added) - named, named - set(known.present)
    differences = [
        f"{side} {', '.join(map(repr, sorted(labels)[:5]))}{', ...' if len(labels) > 5 else ''}"
        for side, labels in (("it has", missing), ("it lacks", unknown))
        if labels
    ]
    if differences:
        raise ValueError(
            f"{path} was made for other labels: {'; '.join(differences)}. "
            "Serve it with its own labels, which the lead can change in the app, or give --db a new file."
        )


@contextmanager
def sole_server(database: Path) -> Iterator[None]:
    """Hold an open transaction on an empty file beside the database.

    That is a lock of the operating system's on every platform, so it ends with the process however that
    ends. The file means nothing by itself.
    """
    path = Path(f"{database.resolve()}-lock")
    with explained(database):
        path.touch()
        before = path.stat()
        lock = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
    with closing(lock):
        with explained(database):
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        # A server that was just then stopping has taken the file away, and a third could lock a new one.
        if not path.exists() or path.stat().st_ino != before.st_ino:
            raise in_use(database)
        try:
            yield
        finally:
            with suppress(OSError):  # Windows cannot remove an open file, and it does no harm.
                path.unlink()
