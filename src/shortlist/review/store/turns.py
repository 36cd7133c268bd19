"""The experts, and each time that a case was put before one of them."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from shortlist.base.names import loose
from shortlist.review.policy import Policy
from shortlist.review.store.tables import ANSWERED, LISTED, PRESENT_STRETCH, Tables


class Turns(Tables):
    def experts(self) -> dict[int, str]:
        """Return the name under which each expert first came."""
        return dict(self._rows("SELECT id, name FROM experts"))

    def find_expert(self, name: str, policy: Policy) -> int | None:
        """A name that the lead has changed or merged still finds its person."""
        # Earlier releases only folded the letter case, and two names that they told apart stay two.
        query = "SELECT id FROM experts WHERE folded_name = ?"
        expert = self._value(query, name.casefold()) or policy.experts_by_name.get(loose(name))
        expert = expert or self._value(query, loose(name))
        return expert and policy.person_of(expert)

    def enrol(self, name: str, policy: Policy) -> int:
        enrolling = "INSERT INTO experts (folded_name, name) VALUES (?, ?)"
        return self.find_expert(name, policy) or self._run(enrolling, loose(name), name).lastrowid or 0

    def name_and_answers(self, experts: Sequence[int]) -> tuple[str, int]:
        """Return the first name of one of these experts, and how many answers they have given."""
        return self._row(f"SELECT name, sum(answered) FROM experts WHERE id IN {LISTED}", experts)

    def with_ticket(self, ticket: str) -> Any:
        return self._row("SELECT * FROM turns WHERE ticket = ?", ticket)

    def shown_in(self, turn: sqlite3.Row) -> tuple[str, ...]:
        return self._labels_of(turn["label_set"])

    def holds(self, experts: Sequence[int] | None = None, until: float | None = None) -> list[sqlite3.Row]:
        """Return the turns that are held: all, those of some experts, or those that end by a time."""
        query = "SELECT * FROM turns INDEXED BY one_hold_an_expert WHERE state = 'held'"
        if experts is not None:
            return self._rows(f"{query} AND expert_id IN {LISTED}", experts)
        return self._rows(f"{query} AND held_until <= coalesce(?, held_until)", until)

    def last_answer(self, experts: Sequence[int]) -> Any:
        query = f"SELECT * FROM turns WHERE expert_id = ? AND {ANSWERED} ORDER BY answered_at DESC, id DESC"
        found = filter(None, (self._row(query, expert) for expert in experts))
        return max(found, key=lambda turn: (turn["answered_at"], turn["id"]), default=None)

    def last_number(self) -> int:
        return self._value("SELECT coalesce(max(id), 0) FROM turns")

    def hold(self, ticket: str, case: int, expert: int, labels: list[str], now: float, until: float) -> None:
        """Put a case before an expert, with the shortlist of its outcome, or else with all these `labels`."""
        self._run(
            f"""{_HOLD} SELECT ?, case_id, ?, 'held', coalesce(shortlist, ?), arm, model, forecast,
                               {PRESENT_STRETCH}, ?, ? FROM outcomes WHERE case_id = ?""",
            *(ticket, expert, self._number_of(tuple(labels)), now, until, case),
        )

    def show(self, ticket: str, labels: tuple[str, ...], forecast: float | None) -> None:
        """Give a turn that has just begun another shortlist."""
        query = "UPDATE turns SET label_set = ?, forecast = ? WHERE ticket = ?"
        self._run(query, self._number_of(labels), forecast, ticket)

    def hold_again(self, ticket: str, turn: int, expert: int, now: float, until: float) -> None:
        """Show a case exactly as it was shown in an earlier turn, whose seconds still count."""
        self._run(
            f"""{_HOLD} SELECT ?, case_id, ?, 'held', label_set, arm, model, forecast, stretch,
                               ? - (answered_at - shown_at), ? FROM turns WHERE id = ?""",
            *(ticket, expert, now, until, turn),
        )

    def extend(self, turn: int, until: float) -> None:
        self._run("UPDATE turns SET held_until = ? WHERE id = ?", until, turn)

    def set_state(self, turn: int, state: str) -> None:
        self._run("UPDATE turns SET state = ? WHERE id = ?", state, turn)

    def record(
        self, turn: int, answer: tuple[str | None, bool, str | None], note: str | None, now: float
    ) -> None:
        """`answer` is the pick, whether it is "None fits", and the suggestion."""
        self._run(
            """UPDATE turns SET state = ?, label = ?, none_fits = ?, suggestion = ?, note = ?, answered_at = ?
               WHERE id = ?""",
            *("flagged" if answer[0] is None else "picked", *answer, note, now, turn),
        )

    def count_since(self, moment: float) -> tuple[int, float | None]:
        """Return how many answers were given after a moment, and when the first answered case was shown."""
        query = f"SELECT count(*) FILTER (WHERE answered_at > ?), min(shown_at) FROM turns WHERE {ANSWERED}"
        return self._row(query, moment)

    def latest_picked_under(self, model: str, most: int) -> list[int]:
        return self._column(
            """SELECT case_id FROM turns WHERE state = 'picked'
               AND stretch IN (SELECT id FROM stretches WHERE model = ?)
               GROUP BY case_id ORDER BY max(id) DESC LIMIT ?""",
            model,
            most,
        )


_HOLD = """INSERT INTO turns (ticket, case_id, expert_id, state, label_set, arm, model, forecast, stretch,
                              shown_at, held_until)"""
