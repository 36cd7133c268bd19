"""The outcome of every case as it was last worked out, and when the queue reached each."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from shortlist.review.facts import Verdict
from shortlist.review.outcome import Advice, Outcome
from shortlist.review.store.tables import LISTED, PRESENT_STRETCH, Tables

_IN_FORCE = "generation = (SELECT generation FROM queue)"
_OWN = len(Outcome._fields) - 1
_NO_VERDICT = (None,) * len(Verdict._fields)
_LAST_POSITION = 2**62
# Left to itself, SQLite would go through the whole generation by its primary key.
_OPEN = f"outcome_rows AS outcomes INDEXED BY open_cases WHERE {_IN_FORCE} AND wanted > picks + flags"
_AHEAD = f"outcome_rows INDEXED BY cases_ahead WHERE {_IN_FORCE} AND NOT is_reached AND (wanted > 0) = {{}}"
# Against the experts allowed when the queue reached the case, so that no later option moves the figure.
_PICKS_SAVED = """CASE WHEN judge IS NULL THEN NULL WHEN is_sure THEN coalesce((
    SELECT max(experts_per_case - picks - flags, 0) FROM trials JOIN stretches ON stretches.id = stretch
    WHERE trials.case_id = outcomes.case_id), 0) ELSE 0 END"""


class Outcomes(Tables):
    def of(self, numbers: Collection[int]) -> dict[int, Outcome]:
        found = self._run(f"SELECT * FROM outcomes WHERE case_id IN {LISTED}", numbers)
        return {row[1]: self._outcome(row) for row in found}

    def one(self, number: int) -> Outcome | None:
        return self.of([number]).get(number)

    def _outcome(self, row: sqlite3.Row) -> Outcome:
        arm, model, shortlist, forecast, *verdict = row[_OWN + 1 : -2]
        shown, weighed = shortlist and self._labels_of(shortlist), verdict[0] is not None
        advice = Advice(arm, model, shown, forecast, Verdict(*verdict) if weighed else None)
        return Outcome._make((*row[1 : _OWN + 1], advice))

    def generation(self) -> int:
        return self._value("SELECT generation FROM queue")

    def write(self, generation: int, outcomes: Sequence[Outcome]) -> None:
        rows, number_of = [], self._number_of
        for each in outcomes:
            arm, model, shown, forecast, verdict = each.advice
            advice = arm, model, shown and number_of(shown), forecast, *(verdict or _NO_VERDICT)
            rows.append((generation, *each[:_OWN], *advice))
        replaced = [each.number for each in outcomes]
        self._run(
            f"DELETE FROM outcome_rows WHERE case_id IN {LISTED} AND generation = ?", replaced, generation
        )
        if rows:
            is_reached = "EXISTS (SELECT 1 FROM trials WHERE case_id = ?2)"
            self._run_many(f"INSERT INTO outcome_rows VALUES ({'?, ' * len(rows[0])}{is_reached})", rows)

    def copy(self, generation: int, numbers: Collection[int]) -> None:
        """Carry the outcomes of these cases over into a new generation."""
        columns = ", ".join(self._column("SELECT name FROM pragma_table_info('outcome_rows')")[1:])
        copying = f"INSERT INTO outcome_rows SELECT ?, {columns} FROM outcomes WHERE case_id IN {LISTED}"
        self._run(copying, generation, numbers)

    def put_in_force(self, generation: int) -> None:
        self._run("UPDATE queue SET generation = ?", generation)

    def drop_some_unused(self, most: int) -> bool:
        """Delete rows of the generations that are not in force, and say whether there were any."""
        for side in "<>":
            unused = f"generation {side} (SELECT generation FROM queue)"
            if old := self._row(f"SELECT generation, case_id FROM outcome_rows WHERE {unused} LIMIT 1"):
                some = "generation = ? AND case_id < ?"
                return bool(self._run(f"DELETE FROM outcome_rows WHERE {some}", old[0], old[1] + most))
        self._run(f"DELETE FROM totals WHERE NOT {_IN_FORCE}")
        return False

    def states(self, in_queue: bool | None = None) -> Counter[str]:
        query = f"SELECT state, sum(cases) FROM totals WHERE {_IN_FORCE} AND in_queue = coalesce(?, in_queue)"
        return +Counter(dict(self._rows(f"{query} GROUP BY state", in_queue)))

    def progress(self) -> tuple[int, int]:
        """Return how many answers the cases in the queue have, and how many they ask for."""
        query = f"SELECT total(answered), total(wanted) FROM totals WHERE {_IN_FORCE} AND in_queue"
        answered, wanted = self._row(query)
        return int(answered), int(wanted)

    def answers_by_person(self) -> Counter[int]:
        counts: Counter[int] = Counter()
        for experts, cases in self._run("SELECT experts, count(*) FROM outcomes GROUP BY experts"):
            counts.update(dict.fromkeys(map(int, experts.replace(",", " ").split()), cases))
        return counts

    def find(self, states: Sequence[str] | None = None) -> Iterator[tuple[int, str, str | None]]:
        """Yield the number, name and label of every case, or of those in the queue in these states."""
        chosen = "? IS NULL" if states is None else f"position IS NOT NULL AND state IN {LISTED}"
        query = "SELECT id, name, label FROM outcomes CROSS JOIN cases ON id = case_id WHERE is_listed"
        return self._run(f"{query} AND {chosen} ORDER BY case_id", states)

    def in_queue(self) -> list[int]:
        return self._column("SELECT case_id FROM outcomes WHERE position IS NOT NULL ORDER BY case_id")

    def final_rows(
        self, after: int = 0, most: int = -1, among: Collection[int] | None = None
    ) -> Iterator[tuple[Any, ...]]:
        """Yield each case's number, and then its row of the final table."""
        chosen = "case_id > ?" if among is None else f"case_id IN {LISTED}"
        query = f"""SELECT case_id, name, label, state, picks, agreeing, flags,
                           CASE WHEN is_sure AND state = team_state THEN judged_by END,
                           CASE WHEN judge IS NOT NULL AND state = team_state THEN confidence END,
                           {_PICKS_SAVED}, in_bulk, position IS NOT NULL
                    FROM outcomes CROSS JOIN cases ON id = case_id
                    WHERE {chosen} AND is_listed ORDER BY case_id LIMIT ?"""
        return map(tuple, self._run(query, after if among is None else among, most))

    def savings(self) -> tuple[int, int, float, int]:
        """Return the fields of `views.status.Savings`."""
        return self._row(
            f"""SELECT count(*), sum({_PICKS_SAVED}), avg(confidence), sum(picks + flags) FROM outcomes
                WHERE is_sure AND is_reached AND judge IS NOT NULL"""
        )

    def answers_a_case(self) -> tuple[float | None, float]:
        """Under --confidence: the mean answers of the cases that are done, and the sum of the others'."""
        return self._row(
            """SELECT avg(picks + flags) FILTER (WHERE state != 'open'),
                      total(picks + flags) FILTER (WHERE state = 'open')
               FROM outcomes WHERE judge IS NOT NULL AND picks + flags > 0"""
        )

    def free(self, person: int, experts: Sequence[int], first_position: int, most: int) -> list[sqlite3.Row]:
        """Return the number and place of the first cases that have a slot for this person."""
        query = f"SELECT case_id, position FROM {_OPEN} AND position >= ?3 AND {_HAS_SLOT} ORDER BY position"
        return self._rows(f"{query} LIMIT ?4", experts, f",{person},", first_position, most)

    def has_slot(self, person: int, experts: Sequence[int], case: int) -> bool:
        query = f"SELECT 1 FROM outcomes WHERE {_HAS_SLOT} AND case_id = ?3"
        return bool(self._value(query, experts, f",{person},", case))

    def to_audit(self) -> list[sqlite3.Row]:
        """Flagged and resolved cases stay in. Without them the sample would be easier than the work."""
        return self._rows(
            """SELECT id, name FROM outcomes CROSS JOIN cases ON id = case_id
               WHERE is_reached AND position IS NOT NULL AND id NOT IN (
                   SELECT case_id FROM rulings JOIN changes ON changes.id = change
                   WHERE undone_at IS NULL AND purpose IN ('given', 'audited'))"""
        )

    def reach(self, turn: sqlite3.Row, now: float) -> list[int]:
        """Note that a turn was answered, and return the closed cases that the queue has passed with it.

        Cases that need no expert are all closed at once when a model starts. Counted then, every easy case
        would stand against the few control cases answered so far. So each waits for the first answer to the
        next case after it in the queue, and both arms always cover the same part of the queue.
        """
        case = turn["case_id"]
        is_new = self._run(
            f"INSERT OR IGNORE INTO trials SELECT case_id, ?2, ?3, {_fitted_on('?3')}, NULL, NULL, ?4 "
            "FROM outcomes WHERE case_id = ?1",
            *(case, turn["stretch"], turn["arm"], now),
        ).rowcount
        if not is_new or turn["stretch"] != self._value(f"SELECT {PRESENT_STRETCH}"):
            return []
        position = self._value("SELECT position FROM outcomes WHERE case_id = ?", case)
        previous = self._value(f"SELECT max(position) FROM {_AHEAD.format(1)} AND position < ?", position)
        return self._pass(now, previous or 0, position)

    def reach_the_end(self, now: float, most: int = -1) -> list[int]:
        """Once no case waits for its first answer, the queue has passed all the others. Return those."""
        if self._row(f"SELECT 1 FROM {_AHEAD.format(1)} LIMIT 1"):
            return []
        return self._pass(now, 0, _LAST_POSITION, most)

    def _pass(self, now: float, first: int, last: int | None, most: int = -1) -> list[int]:
        between = (
            f"SELECT case_id FROM {_AHEAD.format(0)} AND position BETWEEN ? AND ? ORDER BY position LIMIT ?"
        )
        if passed := self._column(between, first, last, most):
            self._run(
                f"""INSERT INTO trials SELECT case_id, {PRESENT_STRETCH}, arm, {_fitted_on("arm")},
                           team_label, CASE WHEN judge IS NULL THEN confidence END, ?
                    FROM outcomes WHERE case_id IN {LISTED}""",
                now,
                passed,
            )
        return passed

    def trials(self, numbers: Collection[int]) -> dict[int, sqlite3.Row]:
        found = self._run(f"SELECT * FROM trials WHERE case_id IN {LISTED}", numbers)
        return {row["case_id"]: row for row in found}

    def count_reached(self, after: float | None = None) -> int:
        return self._value("SELECT count(*) FROM trials WHERE ?1 IS NULL OR reached_at > ?1", after)


# The case wants another answer, and has none of the person whose ids are ?1, and who is ?2 in `experts`.
_HAS_SLOT = """NOT instr(experts, ?2) AND wanted > picks + flags + (
    SELECT total(CASE WHEN expert_id IN (SELECT value FROM json_each(?1)) THEN wanted ELSE 1 END)
    FROM turns WHERE turns.case_id = outcomes.case_id AND turns.state = 'held')"""


def _fitted_on(arm: str) -> str:
    """An earlier model counts too, since it may have settled the case. Both arms then lose it alike."""
    return f"{arm} != 'cold_start' AND EXISTS (SELECT 1 FROM fitted_cases WHERE case_id = outcomes.case_id)"
