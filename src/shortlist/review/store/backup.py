"""A copy of a review database as it stands at one moment, and putting such a copy back."""

import os
import shutil
import sqlite3
import stat
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple

from shortlist.base.atomic import atomic_write, check_writable
from shortlist.review.store import copies
from shortlist.review.store.copies import SIDE_FILES, beside, check_whole, remove_mark
from shortlist.review.store.opening import as_written, file_uri, in_use, sole_server

_UNJOURNALED = "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF"  # Whoever keeps the copy syncs it.


class Contents(NamedTuple):
    cases: int
    picks: int


@contextmanager
def private_copy(database: Path, folder: Path) -> Iterator[tuple[BinaryIO, Contents]]:
    """Yield a checked copy that needs no other file and lacks the lead's token. Experts do not wait for it.

    It is made in `folder`, and has the schema version of the database.
    """
    with _draft(folder) as (file, receiver, copy):
        with as_written(database) as source, _blamed_on(folder):
            receiver.executescript(_UNJOURNALED)
            source.backup(receiver)
            receiver.close()
            copies.leave_wal_mode(file)
            copy.executescript(_UNJOURNALED)
            if (fault := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise ValueError(f"{database} is damaged ({fault}). Use an earlier backup.")
            remove_mark(copy)
            _remove_lead_token(copy)
            counts = (
                "SELECT (SELECT count(*) FROM cases), (SELECT count(*) FROM turns WHERE state = 'picked')"
            )
            contents = Contents(*copy.execute(counts).fetchone())
        file.seek(0)
        yield file, contents


def back_up(database: Path, output: Path) -> Contents:
    own_files = [database.resolve(), *(beside(database, ending) for ending in (*SIDE_FILES, "lock"))]
    if output.resolve() in own_files or (output.exists() and not _is_backup(output)):
        raise ValueError(f"{output} is no earlier backup, and would be lost. Give -o another name.")
    if beside(output, "wal").exists():
        raise ValueError(f"{output}-wal would be read as a part of the backup. Give -o another name.")
    check_writable(output)
    check_whole(database)
    with private_copy(database, output.resolve().parent) as (copy, contents):
        _place(copy, output, database)
    return contents


def restore(backup: Path, database: Path, allow_bare_copy: bool) -> tuple[Contents, Path | None]:
    """Returns what the backup holds, and where the database that it replaced is kept."""
    if backup.resolve() == database.resolve():
        raise ValueError(f"{backup} is both the backup and --db. Give --db the file that is to be served.")
    if database.exists() and not (_is_empty(database) or copies.is_review_database(database)):
        raise ValueError(
            f"{database} is not a review database, so it was left as it is. Give --db another name. If it is "
            "a database that is damaged beyond recognition, move it away first."
        )
    check_whole(backup, allow_bare_copy)
    with sole_server(database), private_copy(backup, database.resolve().parent) as (copy, contents):
        kept = _keep(database) if database.exists() else None
        if not kept:
            _remove_side_files(database)
        _place(copy, database, kept or backup)
        _remove_side_files(database)
    return contents, kept


@contextmanager
def _draft(folder: Path) -> Iterator[tuple[BinaryIO, sqlite3.Connection, sqlite3.Connection]]:
    """Yield an empty file that only its owner can read, and two connections to it."""
    with TemporaryDirectory(prefix=".shortlist-", dir=folder) as private:
        path = Path(private, "copy.db")
        with path.open("x+b") as file, _connected(path) as first, _connected(path) as second:
            if sys.platform == "linux":  # The file works without a name, so even a kill leaves nothing.
                shutil.rmtree(private)
            yield file, first, second


@contextmanager
def _blamed_on(folder: Path) -> Iterator[None]:
    """The database is only read, so a failure to write is the copy's."""
    try:
        yield
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname not in ("SQLITE_FULL", "SQLITE_IOERR_WRITE"):
            raise
        raise ValueError(
            f"The copy could not be written in the folder {folder} ({error}). Make room there, and try again."
        ) from None


def _remove_lead_token(copy: sqlite3.Connection) -> None:
    """Whoever held a backup could otherwise act as the lead. The app makes a new token if it finds none."""
    if copy.execute("SELECT 1 FROM pragma_table_info('queue') WHERE name = 'lead_token'").fetchone():
        copy.executescript("PRAGMA secure_delete = ON; UPDATE queue SET lead_token = NULL")


def _keep(database: Path) -> Path:
    """A sound database first takes in its -wal file, so that a kill cannot leave that beside the backup."""
    names = (database.with_stem(f"{database.stem}-replaced-{number}") for number in count(1))
    kept = next(name for name in names if not name.exists())
    try:
        with suppress(ValueError):
            check_whole(database)
            with _connected(database) as connection:
                connection.execute("PRAGMA journal_mode = DELETE")
                remove_mark(connection)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname == "SQLITE_BUSY":
            raise in_use(database) from None
    for ending in ("wal", "served"):
        if beside(database, "wal").exists() and beside(database, ending).exists():
            _duplicate(beside(database, ending), beside(kept, ending))
    _duplicate(database, kept)
    return kept


def _is_backup(path: Path) -> bool:
    with suppress(ValueError):
        if copies.in_wal_mode(path) is False:
            with as_written(path):
                return True
    return _is_empty(path)


def _is_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def _remove_side_files(database: Path) -> None:
    for ending in SIDE_FILES:
        beside(database, ending).unlink(missing_ok=True)


def _connected(path: Path) -> "closing[sqlite3.Connection]":
    address = file_uri(path.resolve())
    # A download is made on one thread, and closed on another.
    return closing(sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False))


def _place(content: BinaryIO, target: Path, original: Path) -> None:
    """Write `target`, which is at no moment open to anyone who cannot read `original`."""
    mode = stat.S_IMODE(original.stat().st_mode) | stat.S_IWUSR
    with atomic_write(target) as file:
        with suppress(OSError):  # Some file systems have no permissions.
            if hasattr(os, "fchmod"):
                os.fchmod(file.fileno(), mode)
            target.chmod(target.stat().st_mode & mode)  # An earlier file hands its mode on.
        shutil.copyfileobj(content, file)


def _duplicate(source: Path, target: Path) -> None:
    with source.open("rb") as content:
        _place(content, target, source)
