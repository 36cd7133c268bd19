"""A copy of a review database as it stands at one moment, and putting such a copy back."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from shortlist.base.atomic import atomic_write
from shortlist.review.database import file_uri, sole_server
from shortlist.review.database.copies import SIDE_FILES, beside, check_whole, in_wal_mode, remove_mark
from shortlist.review.database.opening import as_written, in_use


class Contents(NamedTuple):
    cases: int
    picks: int


def write_copy(database: Path, target: Path) -> Contents:
    """One file that needs no other, in the schema version of the database. Experts do not wait for it."""
    with as_written(database) as source, _connected(target) as copy:
        copy.execute("PRAGMA synchronous = OFF")  # Whoever keeps the copy syncs it.
        source.backup(copy)
        _stand_alone(copy)
        if (fault := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise ValueError(f"{database} is damaged ({fault}). Use an earlier backup.")
        counts = "SELECT (SELECT count(*) FROM cases), (SELECT count(*) FROM turns WHERE state = 'picked')"
        return Contents(*copy.execute(counts).fetchone())


def back_up(database: Path, output: Path) -> Contents:
    own_files = [database.resolve(), *(beside(database, ending) for ending in (*SIDE_FILES, "lock"))]
    if output.resolve() in own_files or (output.exists() and not _is_backup(output)):
        raise ValueError(f"{output} is no earlier backup, and would be lost. Give -o another name.")
    if beside(output, "wal").exists():
        raise ValueError(f"{output}-wal would be read as a part of the backup. Give -o another name.")
    with _checked_copy(database) as (copy, contents):
        _place(copy, output)
    return contents


def restore(backup: Path, database: Path, allow_bare_copy: bool) -> tuple[Contents, Path | None]:
    """Returns what the backup holds, and where the database that it replaced is kept."""
    if backup.resolve() == database.resolve():
        raise ValueError(f"{backup} is both the backup and --db. Give --db the file that is to be served.")
    with sole_server(database), _checked_copy(backup, allow_bare_copy) as (copy, contents):
        kept = _keep(database) if database.exists() else None
        if not kept:
            _remove_side_files(database)
        _place(copy, database)
        _remove_side_files(database)
    return contents, kept


@contextmanager
def _checked_copy(database: Path, allow_bare_copy: bool = False) -> Iterator[tuple[Path, Contents]]:
    check_whole(database, allow_bare_copy)
    with TemporaryDirectory() as folder:
        copy = Path(folder, "copy.db")
        yield copy, write_copy(database, copy)


def _keep(database: Path) -> Path:
    """A sound database first takes in its -wal file, so that a kill cannot leave that beside the backup."""
    names = (database.with_stem(f"{database.stem}-replaced-{number}") for number in count(1))
    kept = next(name for name in names if not name.exists())
    try:
        with suppress(ValueError):
            check_whole(database)
            with _connected(database) as connection:
                _stand_alone(connection)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname == "SQLITE_BUSY":
            raise in_use(database) from None
    for ending in ("wal", "served"):
        if beside(database, "wal").exists() and beside(database, ending).exists():
            _place(beside(database, ending), beside(kept, ending))
    _place(database, kept)
    return kept


def _is_backup(path: Path) -> bool:
    with suppress(ValueError):
        if in_wal_mode(path) is False:
            with as_written(path):
                return True
    return path.is_file() and not path.stat().st_size


def _stand_alone(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA journal_mode = DELETE")
    remove_mark(connection)


def _remove_side_files(database: Path) -> None:
    for ending in SIDE_FILES:
        beside(database, ending).unlink(missing_ok=True)


def _connected(path: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(file_uri(path.resolve()), uri=True, isolation_level=None))


def _place(source: Path, target: Path) -> None:
    with source.open("rb") as content, atomic_write(target) as file:
        shutil.copyfileobj(content, file)
