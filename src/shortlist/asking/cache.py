"""Replies that have been paid for, by server, model and prompt, in one SQLite file."""

import json
import sqlite3
import threading
from typing import Any

from shortlist.asking.replies import Reply
from shortlist.classifying.cache import cache_file

_SCHEMA = "replies (url TEXT, model TEXT, prompt BLOB, reply TEXT NOT NULL, PRIMARY KEY (url, model, prompt))"


class ReplyCache:
    """A fault of this cache stops the work, since to go on without it would cost money."""

    def __init__(self, url: str, model: str) -> None:
        self.path = cache_file().with_name("replies.db")
        self._key, self._lock = (url, model), threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._run("PRAGMA journal_mode = WAL")
        self._run("PRAGMA synchronous = NORMAL")
        self._run(f"CREATE TABLE IF NOT EXISTS {_SCHEMA}")

    def find(self, digest: bytes) -> Reply | None:
        row = self._run(
            "SELECT reply FROM replies WHERE (url, model, prompt) = (?, ?, ?)", *self._key, digest
        )
        return Reply(*json.loads(row[0])) if row else None

    def keep(self, digest: bytes, reply: Reply) -> None:
        self._run("INSERT OR REPLACE INTO replies VALUES (?, ?, ?, ?)", *self._key, digest, json.dumps(reply))

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()

    def _run(self, statement: str, *values: object) -> Any:
        try:
            with self._lock:
                if not self._connection:
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                    self.path.touch(0o600)  # A reply may quote its case.
                    self._connection = sqlite3.connect(
                        self.path, timeout=60, isolation_level=None, check_same_thread=False
                    )
                return self._connection.execute(statement, values).fetchone()
        except (OSError, sqlite3.Error) as error:
            raise ValueError(
                f"The cache of replies, {self.path}, cannot be used ({error}). Make room for it, delete it "
                "if it is damaged, or set SHORTLIST_CACHE to another folder."
            ) from None
