"""What the parts of the store share: running a statement, and sets of labels that are known by number."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from typing import Any

LISTED = "(SELECT value FROM json_each(?))"
PRESENT_STRETCH = "(SELECT max(id) FROM stretches)"
_PLAIN = int, float, str, bytes, type(None)
ANSWERED = "state IN ('picked', 'flagged')"


class Sql:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self._numbers: dict[tuple[str, ...], int] = {}
        self._sets: dict[int, tuple[str, ...]] = {}

    def run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        """A collection among the values is passed as JSON, which is what LISTED takes."""
        plain = [each if isinstance(each, _PLAIN) else json.dumps(list(each)) for each in values]
        return self.connection.execute(statement, plain)

    def rows(self, query: str, *values: Any) -> list[Any]:
        return self.run(query, *values).fetchall()

    def run_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        self.connection.executemany(statement, rows)

    def row(self, query: str, *values: Any) -> Any:
        return self.run(query, *values).fetchone()

    def value(self, query: str, *values: Any) -> Any:
        """Return the first cell of the first row, or None."""
        row = self.row(query, *values)
        return row and row[0]

    def column(self, query: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.run(query, *values)]

    def number_of(self, labels: tuple[str, ...]) -> int:
        if labels not in self._numbers:
            self.run("INSERT OR IGNORE INTO label_sets (labels) VALUES (?)", text := json.dumps(labels))
            self._numbers[labels] = self.value("SELECT id FROM label_sets WHERE labels = ?", text)
        return self._numbers[labels]

    def labels_of(self, number: int) -> tuple[str, ...]:
        if number not in self._sets:
            self._sets[number] = tuple(
                json.loads(self.value("SELECT labels FROM label_sets WHERE id = ?", number))
            )
        return self._sets[number]

    def forget_sets(self) -> None:
        """Call it after a rollback, which may have freed their numbers."""
        self._numbers.clear()
        self._sets.clear()


class Tables:
    def __init__(self, sql: Sql) -> None:
        self._run, self._run_many, self._rows, self._row = sql.run, sql.run_many, sql.rows, sql.row
        self._value, self._column = sql.value, sql.column
        self._number_of, self._labels_of = sql.number_of, sql.labels_of
