"""Sets of labels, stored once each and known by their number."""

import json
import sqlite3
from collections.abc import Iterable
from functools import cached_property

from shortlist.review.database import stored_labels


class LabelSets:
    """For one transaction only: a number that it remembers could be rolled back."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        self._numbers: dict[frozenset[str], int] = {}
        self._labels: dict[int, list[str]] = {}

    @cached_property
    def _places(self) -> dict[str, int]:
        # The database's order holds, so that buttons do not move when a model with other columns arrives.
        return {label: place for place, label in enumerate(stored_labels(self._db))}

    def number(self, labels: Iterable[str]) -> int:
        key = frozenset(labels)
        if key not in self._numbers:
            text = json.dumps(sorted(key, key=self._places.__getitem__))
            self._db.execute("INSERT OR IGNORE INTO label_sets (labels) VALUES (?)", [text])
            found = self._db.execute("SELECT id FROM label_sets WHERE labels = ?", [text])
            self._numbers[key] = found.fetchone()[0]
        return self._numbers[key]

    def labels(self, number: int) -> list[str]:
        if number not in self._labels:
            found = self._db.execute("SELECT labels FROM label_sets WHERE id = ?", [number])
            self._labels[number] = json.loads(found.fetchone()[0])
        return self._labels[number]
