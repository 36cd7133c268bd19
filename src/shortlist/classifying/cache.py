"""Features that were worked out before, by encoder and content, in one SQLite file."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from shortlist.base.messages import log

# The column is_cut holds all of a case's `encoders.Gap` flags.
_SCHEMA = """CREATE TABLE IF NOT EXISTS features (
    encoder TEXT, content BLOB, vector BLOB NOT NULL, is_cut INTEGER NOT NULL, UNIQUE (encoder, content))"""


def cache_file() -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "shortlist")
    return Path(os.environ.get("SHORTLIST_CACHE") or usual, "features.db")


class Cache:
    """A cache that cannot be used costs time and no more: it warns once, and holds nothing."""

    def __init__(self, in_use: bool = True) -> None:
        self._connection: sqlite3.Connection | None = None
        if not in_use:
            return
        self._path = cache_file()
        with self._failing_softly():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(self._path, timeout=60)
            self._connection.execute(_SCHEMA)

    def find(self, encoder: str, digests: Sequence[bytes]) -> Iterator[tuple[int, np.ndarray, int]]:
        """For each digest that is known: its place, its features, and what the encoder did not read."""
        query = "SELECT vector, is_cut FROM features WHERE encoder = ? AND content = ?"
        if self._connection:
            with self._failing_softly():
                for place, digest in enumerate(digests):
                    if row := self._connection.execute(query, (encoder, digest)).fetchone():
                        yield place, np.frombuffer(row[0], "<f4"), row[1]

    def keep(self, encoder: str, digests: list[bytes], vectors: np.ndarray, gaps: list[int]) -> None:
        if self._connection:
            rows = zip(digests, map(np.ndarray.tobytes, vectors.astype("<f4")), map(int, gaps), strict=True)
            with self._failing_softly(), self._connection as saving:
                saving.executemany(
                    "INSERT OR IGNORE INTO features VALUES (?, ?, ?, ?)", [(encoder, *row) for row in rows]
                )

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    @contextmanager
    def _failing_softly(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            self.close()
            log.warning(
                f"Warning: the cache {self._path} cannot be used ({error}), so the next run will encode "
                "these cases again. Delete that file, or set SHORTLIST_CACHE to another folder."
            )
