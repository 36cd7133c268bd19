"""Handing cases to experts and taking their answers. Each step is one transaction of index look-ups."""

import json
import secrets
import sqlite3
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shortlist.review.database import open_for_serving, stored_labels, transaction
from shortlist.review.plan import Plan, apply_plan

MAX_NAME_LENGTH = 60

# A case has a slot for the expert :expert if it wants another answer and has none of theirs.
_HAS_SLOT = """taken < wanted AND NOT EXISTS (SELECT 1 FROM turns
    WHERE case_id = cases.id AND expert_id = :expert AND state IN ('held', 'picked', 'flagged'))"""


class Refused(Exception):
    """A step that was not taken, with the reason in words for the expert."""

    def __init__(self, reason: str, status: int = 409) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True)
class Turn:
    ticket: str
    case_id: str
    labels: list[str]


@dataclass(frozen=True)
class LastAnswer:
    ticket: str
    label: str | None
    """None for a flag."""


@dataclass(frozen=True)
class Desk:
    """What lies before one expert."""

    turn: Turn | None
    last: LastAnswer | None
    own_answers: int
    answered: int
    wanted: int


def clean_name(typed: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", typed).split())
    if not 0 < len(name) <= MAX_NAME_LENGTH or any(unicodedata.category(char) == "Cc" for char in name):
        raise Refused(f"Give a name of 1 to {MAX_NAME_LENGTH} ordinary characters.", 422)
    return name


class Queue:
    def __init__(
        self, path: Path, plan: Plan, hold_seconds: float = 600, clock: Callable[[], float] = time.time
    ) -> None:
        self.path = path
        self.hold_seconds = hold_seconds
        self._clock = clock
        self._lock = threading.Lock()
        self._db = open_for_serving(path, plan.labels)
        apply_plan(self._db, plan)
        self.labels = stored_labels(self._db)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def desk(self, name: str) -> Desk:
        """The case that this expert holds, or else the first that has a slot for them."""
        with self._step(name) as expert:
            held = self._held(expert) or self._take_next(expert)
            last = self._last_answer(expert)
            return Desk(
                held and Turn(held["ticket"], self._case_name(held), self._shown(held)),
                last and LastAnswer(last["ticket"], last["label"]),
                self._row("SELECT answered FROM experts WHERE id = ?", expert)[0],
                *self._row("SELECT answered, wanted FROM queue"),
            )

    def answer(self, name: str, ticket: str, label: str | None) -> None:
        """Record a pick, or with None a flag, and line up the next case. A repeat changes nothing."""
        with self._step(name) as expert:
            turn = self._own_turn(expert, ticket)
            if label is not None and label not in self._shown(turn):
                raise Refused("That label was not among those shown.", 422)
            if turn["state"] in ("picked", "flagged", "undone"):
                if turn["label"] != label:
                    raise Refused("You had already answered that case; this second answer was not recorded.")
                return
            if turn["state"] == "lapsed":
                self._retake(expert, turn["case_id"])
            self._db.execute(
                "UPDATE turns SET state = ?, label = ?, answered_at = ? WHERE id = ?",
                ["flagged" if label is None else "picked", label, self._clock(), turn["id"]],
            )
            self._count_answers(expert, +1)
            if not self._held(expert):
                self._take_next(expert)

    def undo(self, name: str, ticket: str) -> None:
        """Take back the expert's last answer and show its case again. A repeat changes nothing."""
        with self._step(name) as expert:
            turn = self._own_turn(expert, ticket)
            if turn["state"] == "undone":
                return
            last = self._last_answer(expert)
            if not last or last["id"] != turn["id"]:
                raise Refused("Only your last answer can be undone.")
            self._put_back(self._held(expert))
            self._db.execute("UPDATE turns SET state = 'undone' WHERE id = ?", [turn["id"]])
            self._count_answers(expert, -1)
            self._hold(expert, turn["case_id"], seconds_spent=turn["answered_at"] - turn["shown_at"])

    def keep(self, name: str, ticket: str) -> None:
        """Extend the hold of an expert who is still at work on the case."""
        with self._step(name) as expert:
            self._db.execute(
                "UPDATE turns SET held_until = ? WHERE ticket = ? AND expert_id = ? AND state = 'held'",
                [self._clock() + self.hold_seconds, ticket, expert],
            )

    def leave(self, name: str) -> None:
        with self._step(name) as expert:
            self._put_back(self._held(expert))

    def case_of(self, ticket: str) -> str | None:
        with self._lock:
            turn = self._row("SELECT case_id FROM turns WHERE ticket = ?", ticket)
            return turn and self._case_name(turn)

    @contextmanager
    def _step(self, name: str) -> Iterator[int]:
        """Begin a transaction, return abandoned cases to the queue, and yield the expert's id."""
        with self._lock, transaction(self._db):
            overdue = "SELECT * FROM turns WHERE state = 'held' AND held_until <= ?"
            for turn in self._db.execute(overdue, [self._clock()]).fetchall():
                self._put_back(turn)
            folded = name.casefold()
            self._db.execute(
                "INSERT OR IGNORE INTO experts (folded_name, name) VALUES (?, ?)", [folded, name]
            )
            yield self._row("SELECT id FROM experts WHERE folded_name = ?", folded)[0]

    def _row(self, query: str, *values: object) -> Any:
        return self._db.execute(query, values).fetchone()

    def _held(self, expert: int) -> Any:
        return self._row("SELECT * FROM turns WHERE expert_id = ? AND state = 'held'", expert)

    def _own_turn(self, expert: int, ticket: str) -> sqlite3.Row:
        turn = self._row("SELECT * FROM turns WHERE ticket = ? AND expert_id = ?", ticket, expert)
        if not turn:
            raise Refused("That case was not shown to you, so nothing was recorded.")
        return turn

    def _last_answer(self, expert: int) -> Any:
        """None also where its case has left the queue, as it could not be shown again."""
        last = self._row(
            """SELECT turns.*, position FROM turns JOIN cases ON cases.id = case_id
               WHERE expert_id = ? AND state IN ('picked', 'flagged')
               ORDER BY answered_at DESC, turns.id DESC LIMIT 1""",
            expert,
        )
        return last if last and last["position"] is not None else None

    def _shown(self, turn: sqlite3.Row) -> list[str]:
        return json.loads(self._row("SELECT labels FROM label_sets WHERE id = ?", turn["label_set"])[0])

    def _case_name(self, turn: sqlite3.Row) -> str:
        return self._row("SELECT name FROM cases WHERE id = ?", turn["case_id"])[0]

    def _take_next(self, expert: int) -> Any:
        case = self._db.execute(
            f"""SELECT id, position FROM cases
                WHERE {_HAS_SLOT} AND position >= (SELECT resume_at FROM experts WHERE id = :expert)
                ORDER BY position LIMIT 1""",
            {"expert": expert},
        ).fetchone()
        if not case:
            return None
        self._db.execute("UPDATE experts SET resume_at = ? WHERE id = ?", [case["position"], expert])
        self._db.execute("UPDATE cases SET taken = taken + 1 WHERE id = ?", [case["id"]])
        self._hold(expert, case["id"])
        return self._held(expert)

    def _hold(self, expert: int, case: int, seconds_spent: float = 0) -> None:
        now = self._clock()
        self._db.execute(
            """INSERT INTO turns (ticket, case_id, expert_id, state, label_set, arm, model, forecast,
                                  shown_at, held_until)
               SELECT ?, id, ?, 'held', label_set, arm, model, forecast, ?, ? FROM cases WHERE id = ?""",
            [secrets.token_hex(16), expert, now - seconds_spent, now + self.hold_seconds, case],
        )

    def _retake(self, expert: int, case: int) -> None:
        """A late answer still counts if nobody else has had its slot."""
        held = self._held(expert)
        if held and held["case_id"] == case:
            self._put_back(held)
        retaken = self._db.execute(
            f"UPDATE cases SET taken = taken + 1 WHERE id = :case AND {_HAS_SLOT}",
            {"expert": expert, "case": case},
        )
        if not retaken.rowcount:
            raise Refused("That case was taken over while you were away, so your answer was not recorded.")

    def _put_back(self, turn: sqlite3.Row | None) -> None:
        if turn is None:
            return
        self._db.execute("UPDATE turns SET state = 'lapsed' WHERE id = ?", [turn["id"]])
        self._db.execute("UPDATE cases SET taken = taken - 1 WHERE id = ?", [turn["case_id"]])
        position = self._row("SELECT position FROM cases WHERE id = ?", turn["case_id"])[0]
        self._db.execute("UPDATE experts SET resume_at = ? WHERE resume_at > ?", [position, position])

    def _count_answers(self, expert: int, change: int) -> None:
        self._db.execute("UPDATE experts SET answered = answered + ? WHERE id = ?", [change, expert])
        self._db.execute("UPDATE queue SET answered = answered + ?", [change])
