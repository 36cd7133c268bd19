"""Keeping a database to one server."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from shortlist.review.database.opening import explained, in_use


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
