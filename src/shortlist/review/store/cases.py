"""Cases with their facts, and the batches in which the lead added them."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from shortlist.review.facts import Answer, Case, Ruling, Verdict
from shortlist.review.store.tables import ANSWERED, LISTED, Tables

_CASES_AT_ONCE = 1000
_RULING_COLUMNS = ", ".join(Ruling._fields[: Ruling._fields.index("number")])
_STANDING = "rulings JOIN changes ON changes.id = change AND undone_at IS NULL"


class Cases(Tables):
    def read(self, numbers: Collection[int]) -> list[Case]:
        """Return these cases with all their facts, in the order of their numbers."""
        answers, rulings, verdicts = defaultdict(list), defaultdict(list), defaultdict(list)
        for case, turn, expert, name, shown, *rest in self._run(
            f"""SELECT case_id, turns.id, expert_id, name, label_set, label, none_fits, suggestion, note, arm,
                       model, forecast, stretch, max(answered_at - shown_at, 0), answered_at,
                       CASE state WHEN 'undone' THEN state ELSE 'stands' END
                FROM turns JOIN experts ON experts.id = expert_id
                WHERE case_id IN {LISTED} AND answered_at IS NOT NULL ORDER BY answered_at, turns.id""",
            numbers,
        ):
            answers[case].append(Answer(turn, expert, name, self._labels_of(shown), *rest))
        for case, *ruling in self._run(
            f"""SELECT case_id, {_RULING_COLUMNS}, rulings.id, change, made_at, undone_at
                FROM rulings JOIN changes ON changes.id = change WHERE case_id IN {LISTED}
                ORDER BY rulings.id""",
            numbers,
        ):
            rulings[case].append(Ruling(*ruling))
        for case, change, *verdict in self._run(
            f"""SELECT case_id, change, {", ".join(Verdict._fields)}
                FROM verdicts LEFT JOIN changes ON id = change
                WHERE case_id IN {LISTED} AND (id NOTNULL OR NOT change) AND undone_at IS NULL
                ORDER BY verdicts.rowid""",
            numbers,
        ):
            verdicts[case].append((change, Verdict(*verdict)))
        found = self._run(
            f"""SELECT *, EXISTS (SELECT 1 FROM trials WHERE case_id = id) FROM cases
                WHERE id IN {LISTED} ORDER BY id""",
            numbers,
        )
        return [
            Case._make((*row, answers.get(row[0], ()), rulings.get(row[0], ()), verdicts.get(row[0], ())))
            for row in found
        ]

    def each(self, numbers: Collection[int]) -> Iterator[Case]:
        """Like `read`, but with few cases in memory at a time."""
        ordered = sorted(numbers)
        for start in range(0, len(ordered), _CASES_AT_ONCE):
            yield from self.read(ordered[start : start + _CASES_AT_ONCE])

    def last_number(self) -> int:
        return self._value("SELECT coalesce(max(id), 0) FROM cases")

    def name_of(self, number: int | None) -> str | None:
        return self._value("SELECT name FROM cases WHERE id = ?", number)

    def numbers_of(self, names: Collection[str]) -> dict[str, int]:
        return dict(self._rows(f"SELECT name, id FROM cases WHERE name IN {LISTED}", names))

    def answered(self, experts: Sequence[int] | None = None) -> list[int]:
        """Return the cases that anyone, or one of these experts, has answered."""
        chosen = "? IS NULL" if experts is None else f"expert_id IN {LISTED}"
        query = f"SELECT DISTINCT case_id FROM turns WHERE {ANSWERED} AND {chosen}"
        return self._column(query, experts)

    def with_a_truth(self) -> list[int]:
        """Return the cases that have been audited, or whose truth --truth gave."""
        return self._column(f"SELECT DISTINCT case_id FROM {_STANDING} WHERE purpose IN ('given', 'audited')")

    def with_a_past(self, names: Collection[str], shown_counts: bool) -> list[str]:
        """Return those that have an answer, a ruling or a model's label; with `shown_counts`, or any turn."""
        return self._column(
            f"""SELECT name FROM cases WHERE name IN {LISTED} AND (
                    EXISTS (SELECT 1 FROM turns WHERE case_id = cases.id AND (? OR {ANSWERED}))
                    OR EXISTS (SELECT 1 FROM rulings WHERE case_id = cases.id)
                    OR EXISTS (SELECT 1 FROM outcomes WHERE case_id = cases.id AND is_sure AND ?2))
                ORDER BY id""",
            names,
            shown_counts,
        )

    def mentioning(self, labels: Collection[str], words: str | None = None) -> set[int]:
        """Return the cases whose answers or rulings name one of the labels, or have the words in a note."""
        said = self._run(
            f"""SELECT case_id, coalesce(label, suggestion), note FROM turns WHERE {ANSWERED}
                UNION ALL SELECT case_id, label, note FROM {_STANDING} WHERE purpose != 'given'"""
        )
        return {row[0] for row in said if row[1] in labels or (words and words in (row[2] or "").casefold())}

    def set_files(self, names: Sequence[str], experts_per_case: int) -> None:
        """Make these the cases of the command's files, in place of those before."""
        leave = "UPDATE cases SET file_row = NULL, experts_on_leaving = ? WHERE file_row IS NOT NULL"
        self._run(leave, experts_per_case)
        enter = "INSERT INTO cases (file_row, name) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE"
        self._run_many(f"{enter} SET file_row = ?1", enumerate(names))

    def begin_batch(self, number: int, name: str, now: float, case_ids: list[str], content: bytes) -> None:
        """A batch counts once the policy names it. What an earlier attempt left under its number goes."""
        self._run("UPDATE cases SET batch = NULL WHERE batch = ?", number)
        batch = number, name, now, json.dumps(case_ids), content
        self._run("INSERT OR REPLACE INTO batches VALUES (?, ?, ?, ?, ?)", *batch)

    def add_to_batch(self, number: int, rows: Iterable[tuple[int, str]]) -> None:
        self._run_many(
            """INSERT INTO cases (batch, batch_row, name) VALUES (?1, ?2, ?3)
               ON CONFLICT (name) DO UPDATE SET batch = ?1, batch_row = ?2""",
            [(number, *row) for row in rows],
        )

    def in_batches(self, batches: Collection[int]) -> list[int]:
        return self._column(f"SELECT id FROM cases WHERE batch IN {LISTED}", batches)

    def batches(self) -> list[sqlite3.Row]:
        return self._rows("SELECT id, name, added_at, json_array_length(case_ids) AS cases FROM batches")

    def content_of(self, batch: int) -> tuple[list[str], bytes]:
        case_ids, content = self._row("SELECT case_ids, content FROM batches WHERE id = ?", batch)
        return json.loads(case_ids), content

    def add_rulings(self, change: int, rulings: Mapping[int, Ruling]) -> None:
        count = _RULING_COLUMNS.count(",") + 1
        self._run_many(
            f"INSERT INTO rulings (change, case_id, {_RULING_COLUMNS}) VALUES (?, ?{', ?' * count})",
            [(change, case, *ruling[:count]) for case, ruling in rulings.items()],
        )

    def add_verdicts(self, change: int, verdicts: Iterable[tuple[int, Verdict]]) -> None:
        rows = [(change, case, *verdict) for case, verdict in verdicts]
        self._run_many("INSERT INTO verdicts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def drop_verdicts(self, change: int, cases: Collection[int] | None = None) -> None:
        """Take out those that were written ahead for a change that has not been made."""
        chosen = "change = ?2" if cases is None else f"case_id IN {LISTED} AND +change = ?2"
        self._run(f"DELETE FROM verdicts WHERE {chosen}", cases, change)

    def of_change(self, change: int) -> list[int]:
        """Return the cases on which a change ruled, or for which it kept a verdict."""
        query = "SELECT case_id FROM {} WHERE change = ?1"
        return self._column(f"{query.format('rulings')} UNION {query.format('verdicts')}", change)

    def looked_at_since(self, change: int) -> set[int]:
        query = f"SELECT case_id FROM {_STANDING} WHERE change > ? AND purpose IN ('audited', 'resolved')"
        return set(self._column(query, change))

    def rulings(self, purposes: Sequence[str], draw: int | None = None, most: int = -1) -> list[sqlite3.Row]:
        """Return the standing rulings of these purposes for one draw, or for none, the latest first."""
        query = f"""SELECT rulings.id, change, case_id, purpose, label FROM {_STANDING}
                    WHERE purpose IN {LISTED} AND draw IS ? ORDER BY rulings.id DESC LIMIT ?"""
        return self._rows(query, purposes, draw, most)
