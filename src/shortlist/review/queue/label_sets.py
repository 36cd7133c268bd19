"""Sets of labels, stored once each and known by their number."""

import json
import sqlite3
from collections.abc import Iterable
from functools import cached_property

from shortlist.review.database import KnownLabels


class LabelSets:
    """A number that it remembers could be rolled back, so it must not outlive a failed transaction."""

    def __init__(self, connection: sqlite3.Connection, known: KnownLabels | None = None) -> None:
        self._db = connection
        self._given = known
        self._numbers: dict[frozenset[str], int] = {}
        self._labels: dict[int, list[str]] = {}

    @cached_property
    def _known(self) -> KnownLabels:
        return self._given or KnownLabels.read(self._db)

    @cached_property
    def _places(self) -> dict[str, int]:
        # The database's order holds, so that buttons do not move when a model with other columns arrives.
        return {label: place for place, label in enumerate(self._known.present)}

    def number(self, labels: Iterable[str]) -> int:
        key = frozenset(labels)
        if key not in self._numbers:
            text = json.dumps(self._in_order(key))
            self._db.execute("INSERT OR IGNORE INTO label_sets (labels) VALUES (?)", [text])
            found = self._db.execute("SELECT id FROM label_sets WHERE labels = ?", [text])
            self._numbers[key] = found.fetchone()[0]
        return self._numbers[key]

    def labels(self, number: int) -> list[str]:
        """Under their present names."""
        if number not in self._labels:
            self._labels[number] = self._in_order(self.as_stored(number))
        return self._labels[number]

    def as_stored(self, number: int) -> list[str]:
        found = self._db.execute("SELECT labels FROM label_sets WHERE id = ?", [number])
        return json.loads(found.fetchone()[0])

    def _in_order(self, names: Iterable[str]) -> list[str]:
        return sorted(set(self._known.now(names)), key=self._places.__getitem__)
