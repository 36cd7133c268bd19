"""The cases that programs posted, and the order in which their results changed."""

import json
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from shortlist.review.facts import POSTED
from shortlist.review.store.tables import LISTED, Tables


class Arrival(NamedTuple):
    name: str
    digest: bytes
    """Of all that was posted, by which a retry is known."""
    fields: dict[str, str]
    image: bytes | None = None


class Arrivals(Tables):
    def add(self, arrivals: Sequence[Arrival], now: float, model: str | None) -> list[int]:
        """Return the numbers of the new cases."""
        numbers = []
        for name, digest, fields, image in arrivals:
            number = self._run("INSERT INTO cases (name, batch) VALUES (?, ?)", name, POSTED).lastrowid or 0
            row = number, now, model, digest, json.dumps(fields, ensure_ascii=False), image
            self._run("INSERT INTO arrivals VALUES (?, ?, ?, NULL, 0, ?, ?, ?)", *row)
            numbers.append(number)
        return numbers

    def note_sure(self, rows: Sequence[tuple[str, bool, int]]) -> None:
        """Each row has the label of which the model was sure, whether the case closed, and the case."""
        self._run_many("UPDATE arrivals SET sure_of = ?, has_closed = ? WHERE case_id = ?", rows)

    def digests(self, names: Collection[str]) -> dict[str, bytes | None]:
        """Return those of the cases that the database knows. A case from a file has none."""
        query = f"SELECT name, digest FROM cases LEFT JOIN arrivals ON case_id = id WHERE name IN {LISTED}"
        return dict(self._rows(query, names))

    def named(self, names: Collection[str]) -> list[Arrival]:
        found = self._run(
            """SELECT name, digest, fields, image FROM json_each(?) CROSS JOIN cases ON name = value
               CROSS JOIN arrivals ON case_id = cases.id ORDER BY key""",
            names,
        )
        return [Arrival(name, digest, json.loads(fields), image) for name, digest, fields, image in found]

    def among(self, names: Collection[str]) -> list[str]:
        return [name for name, digest in self.digests(names).items() if digest] if self.exist() else []

    def exist(self) -> bool:
        return bool(self._row("SELECT 1 FROM arrivals"))

    def all_fields(self) -> Iterator[tuple[str, str]]:
        """Yield each case's name, and its fields as JSON."""
        return self._run("SELECT name, fields FROM arrivals CROSS JOIN cases ON id = case_id")

    def for_people(self, unscored_in: int | None = None) -> list[str]:
        """Return those that wait for people or have had their word; perhaps only those that lack scores."""
        return self._column(
            """SELECT name FROM outcomes CROSS JOIN cases ON id = case_id
               WHERE (state != 'settled' OR case_id IN (SELECT case_id FROM rulings)) AND batch = ?
               AND NOT EXISTS (SELECT 1 FROM scores WHERE version = ? AND scores.case_id = id)
               ORDER BY id""",
            POSTED,
            unscored_in,
        )

    def note_changed(self, cases: Collection[int], now: float) -> None:
        """Move these cases to the end of the results.

        Marks follow the clock, so that they still rise for a program after a backup has been restored.
        """
        mark = "max(?, (SELECT coalesce(max(mark), 0) + 1 FROM results))"
        self._run_many(f"REPLACE INTO results VALUES ({mark}, ?)", [(int(now * 1e6), each) for each in cases])

    def changed_after(self, mark: int, most: int) -> list[sqlite3.Row]:
        return self._rows(
            "SELECT mark, case_id FROM results WHERE mark > ? ORDER BY mark LIMIT ?", mark, most
        )

    def since(self, moment: float) -> list[sqlite3.Row]:
        """Return for each day in UTC its start, its number of cases, and how many of them closed at once."""
        return self._rows(
            """SELECT CAST(arrived_at / 86400 AS INTEGER) * 86400 AS day, count(*), sum(has_closed)
               FROM arrivals WHERE arrived_at >= ? GROUP BY day ORDER BY day DESC""",
            moment,
        )

    def checked_since(self, moment: float) -> list[sqlite3.Row]:
        """Return the cases that went to people although the model was sure."""
        query = "SELECT case_id, arrived_at, sure_of FROM arrivals"
        return self._rows(f"{query} WHERE sure_of NOTNULL AND NOT has_closed AND arrived_at >= ?", moment)

    def times_of(self, names: Collection[str]) -> dict[str, float]:
        query = (
            f"SELECT name, arrived_at FROM cases CROSS JOIN arrivals ON case_id = id WHERE name IN {LISTED}"
        )
        return dict(self._rows(query, names))

    def backlog(self, states: Sequence[str]) -> Any:
        """Return how many `cases` are in these states, with the `case_id` and `arrived_at` of the oldest."""
        return self._row(
            f"""SELECT count(*) AS cases, min(case_id) AS case_id, arrived_at
                FROM outcomes CROSS JOIN arrivals USING (case_id) WHERE state IN {LISTED}""",
            states,
        )

    def others(self, most: int) -> list[int]:
        """Return a fixed sample of the cases that came from files, which may have been sorted by label."""
        query = "SELECT id FROM cases WHERE batch IS NOT ? ORDER BY id * 2654435761 % 4294967296 LIMIT ?"
        return self._column(query, POSTED, most)

    def under(self, model: str) -> list[int]:
        """Return those that came while this model ran, in order."""
        return self._column("SELECT case_id FROM arrivals WHERE model = ? ORDER BY case_id", model)
