"""Telling a whole database from a bare copy of a served one, and from one beside another's -wal file.

While a database is served, its latest answers are in NAME-wal alone. SQLite notices neither that this file is
missing nor that it belongs to another database. So the server puts one random mark into the database itself
and into the file NAME-served, and takes both away when it stops.
"""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from shortlist.base.atomic import atomic_write
from shortlist.base.messages import log
from shortlist.review.store.opening import explained, file_uri, transaction
from shortlist.review.store.versions import APPLICATION_ID

SIDE_FILES = ("wal", "shm", "journal", "served")

_SQLITE_HEADER = b"SQLite format 3\0"
_HEADER_BYTES = 100
_APPLICATION_ID = slice(68, 72)
_WAL_FLAG_AT, _JOURNAL_MODE, _WAL_MODE = 18, 1, 2


def beside(database: Path, ending: str) -> Path:
    return Path(f"{database.resolve()}-{ending}")


@contextmanager
def marked_as_served(connection: sqlite3.Connection, database: Path) -> Iterator[None]:
    """The steps are ordered so that a kill between any two raises no false alarm."""
    mark = secrets.token_hex(16)
    with explained(database):
        _note(database, "")
        with transaction(connection):
            remove_mark(connection)
            connection.execute("CREATE TABLE served (mark TEXT, schema_cookie INTEGER)")
            connection.execute("INSERT INTO served SELECT ?, * FROM pragma_schema_version", [mark])
        _, written, moved = connection.execute("PRAGMA wal_checkpoint").fetchone()
        if moved == written:
            _note(database, mark)
    try:
        yield
    finally:
        with suppress(sqlite3.Error, OSError):  # It is then as after a kill.
            _note(database, "")
            remove_mark(connection)
            beside(database, "served").unlink()


def remove_mark(connection: sqlite3.Connection) -> None:
    connection.execute("DROP TABLE IF EXISTS served")


def check_whole(database: Path, allow_bare_copy: bool = False) -> None:
    """Call it before this process opens the database: closing a file drops the process's locks on it."""
    if (is_wal := in_wal_mode(database)) is None:
        return
    wal, note = beside(database, "wal"), beside(database, "served")
    has_wal, noted = wal.is_file() and wal.stat().st_size > 0, note.read_text() if note.is_file() else None
    try:
        mark = _mark_of(database) if is_wal else None
    except sqlite3.DatabaseError:  # Pages were just moving from the -wal file into it.
        mark = noted
    if has_wal:
        is_other_file = not is_wal or (noted and noted != mark)
        if is_other_file or (mark and not _is_sound(database)):
            raise ValueError(
                f"{database} does not belong with the file {wal.name} beside it, as when a backup is copied "
                "over a database whose server was killed. Together they would give wrong answers. Run: "
                f"shortlist review restore BACKUP --db {database}"
            )
    elif mark and noted == mark:
        log.warning(
            f"Warning: the server of {database} was killed, and {wal.name} is gone. If it was deleted, the "
            "latest answers went with it. If another program has opened the database since, none is lost."
        )
    elif mark and noted != "" and not allow_bare_copy:
        raise ValueError(
            f"{database} was copied while it was being served, without its -wal file, so it may lack any "
            "number of the latest answers. Make copies with `shortlist review backup`. If this one is all "
            f"that is left, run: shortlist review restore {database} --db NEW.db --incomplete"
        )


def in_wal_mode(database: Path) -> bool | None:
    """None for what is no SQLite file. A backup is not in that mode, and a database that was served is."""
    header = _header(database)
    return header[_WAL_FLAG_AT] == _WAL_MODE if header else None


def is_review_database(path: Path) -> bool:
    """Only the header is read, so a database that is damaged further on still counts."""
    return _header(path)[_APPLICATION_ID] == APPLICATION_ID.to_bytes(4)


def leave_wal_mode(copy: BinaryIO) -> None:
    """Mark a whole copy as needing no -wal file. SQLite itself would make one in order to do that."""
    copy.seek(_WAL_FLAG_AT)
    copy.write(bytes([_JOURNAL_MODE, _JOURNAL_MODE]))  # One byte is for writers, and one for readers.
    copy.flush()


def _header(database: Path) -> bytes:
    """It is empty for what is no SQLite file."""
    with suppress(OSError):
        if database.is_file():
            with database.open("rb") as file:
                header = file.read(_HEADER_BYTES)
            if len(header) == _HEADER_BYTES and header.startswith(_SQLITE_HEADER):
                return header
    return b""


def _note(database: Path, mark: str) -> None:
    with atomic_write(beside(database, "served")) as file:
        file.write(mark.encode())


def _mark_of(database: Path) -> str | None:
    """In the file itself, whatever the -wal file says."""
    with _opened(database, "immutable=1") as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'served'").fetchone():
            return None
        # SQLite's own .backup makes a whole copy, mark and all, but starts the schema's cookie anew.
        marks = "SELECT mark FROM served, pragma_schema_version WHERE schema_version >= schema_cookie"
        return next((mark for (mark,) in connection.execute(marks)), None)


def _is_sound(database: Path) -> bool:
    """An earlier copy of the same run has the same mark, but lacks pages that the -wal file builds on."""
    try:
        with _opened(database, "mode=ro") as connection:
            return connection.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok"
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorname != "SQLITE_CORRUPT"  # Opening it will name any other fault.


def _opened(database: Path, option: str) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(f"{file_uri(database.resolve())}?{option}", uri=True))
