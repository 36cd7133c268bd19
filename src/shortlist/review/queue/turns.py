"""Handing cases to experts and taking their answers. Each step is one transaction of index look-ups."""

import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shortlist.review.database import KnownLabels, open_for_serving, sole_server, transaction
from shortlist.review.database.copies import check_whole, marked_as_served
from shortlist.review.queue import next_cases
from shortlist.review.queue.applying import has_new_judge, is_in_force, put_in_force, update_holds
from shortlist.review.queue.experts import enrol
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.plan import Plan
from shortlist.review.queue.refusals import Paused, Refused
from shortlist.review.queue.routing import offer_again, reroute
from shortlist.review.queue.staging import Change, Staging
from shortlist.review.queue.trials import PRESENT_STRETCH, reach, reach_the_end

# A case has a slot for the expert :expert if it wants another answer and has none of theirs.
_HAS_SLOT = """taken < wanted AND NOT EXISTS (SELECT 1 FROM turns
    WHERE case_id = cases.id AND expert_id = :expert AND state IN ('held', 'picked', 'flagged'))"""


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
    none_fits: bool
    suggestion: str | None


@dataclass(frozen=True)
class _Booking:
    """The case that an expert will get next if it is still free. It takes no slot, and is not stored."""

    case: int
    ticket: str


@dataclass(frozen=True)
class Desk:
    """What lies before one expert."""

    name: str
    turn: Turn | None
    last: LastAnswer | None
    own_answers: int
    answered: int
    wanted: int


class Queue:
    def __init__(
        self, path: Path, labels: list[str], hold_seconds: float = 600, clock: Callable[[], float] = time.time
    ) -> None:
        """Open the database as its only server. Cases come with the first plan that is adopted."""
        self.path = path
        self.hold_seconds = hold_seconds
        self.clock = clock
        self._lock = threading.Lock()
        self._bookings: dict[int, _Booking] = {}
        with ExitStack() as opened:
            opened.enter_context(sole_server(path))
            check_whole(path)
            self._db = opened.enter_context(closing(open_for_serving(path, labels)))
            opened.enter_context(marked_as_served(self._db, path))
            self._opened = opened.pop_all()
        self.known_labels = KnownLabels.read(self._db)
        self.plan = Plan(self.labels, [])
        self.changing = threading.RLock()
        """Held by whoever is working out a change, from reading the present state to putting it in force."""
        self._is_running = False

    @property
    def labels(self) -> list[str]:
        return self.known_labels.present

    def close(self) -> None:
        with self._lock:
            self._opened.close()

    def adopt(self, plan: Plan) -> str:
        return self.apply(Change(plan))

    def apply(self, change: Change, then: Callable[[], object] = lambda: None) -> str:
        """Make a change, whole or not at all, while the experts work. Returns what it did, in words.

        `then` runs once it is stored, and before any expert's next step.
        """
        with self.changing:
            with self.writing() as connection:
                is_idle, afresh = is_in_force(connection, change), has_new_judge(connection, change.plan)
            try:
                staging = None if is_idle else Staging(change, self.writing, afresh)
                if staging:
                    staging.prepare()
                words = self._commit(change, staging, then)
            except Exception:
                with suppress(sqlite3.Error), self.writing() as connection:
                    next_cases.discard(connection)
                raise
            while self._reach_some_more():
                time.sleep(0.001)
        return words

    def _commit(self, change: Change, staging: Staging | None, then: Callable[[], object]) -> str:
        with self._lock:
            with transaction(self._db):
                now, effect = self.clock(), ""
                if staging:
                    put_in_force(self._db, change, staging, now)
                    effect = staging.effect.in_words()
                elif change.store:
                    change.store(self._db)
                if change.is_whole:
                    update_holds(self._db, change.plan, self._is_running)
                if words := f"{change.words} {effect}".strip():
                    self._db.execute("INSERT INTO changes (made_at, words) VALUES (?, ?)", [now, words])
            self.plan, self.known_labels = change.plan, change.labels or self.known_labels
            self._is_running = True
            then()
        return words

    def _reach_some_more(self) -> int:
        with self.writing() as connection:
            return reach_the_end(connection, self.clock(), most=2000)

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, with no expert's step in between."""
        with self._lock, transaction(self._db):
            yield self._db

    def desk(self, name: str) -> Desk:
        """The case that this expert holds, or else the first that has a slot for them."""
        with self._step(name) as expert:
            held = self._held(expert) or self._take_next(expert)
            last = self._last_answer(expert)
            name, own_answers = self._row("SELECT name, answered FROM experts WHERE id = ?", expert)
            return Desk(
                name,
                held and Turn(held["ticket"], self._case_name(held), self._shown(held)),
                last and LastAnswer(last["ticket"], last["label"], last["none_fits"], last["suggestion"]),
                own_answers,
                *self._row("SELECT answered, wanted FROM queue"),
            )

    def answer(self, name: str, ticket: str, label: str | None) -> None:
        """Record a pick, or with None "Can't tell", and line up the next case. A repeat changes nothing."""
        with self._step(name) as expert:
            turn = self._own_turn(expert, ticket)
            label = self.present_name(label)
            if label is not None and label not in self._shown(turn):
                raise Refused("That label was not among those shown.", 422)
            self._record(turn, label)

    def suggest(self, name: str, ticket: str, label: str | None, note: str | None = None) -> None:
        """Record "None fits", with the right label if the expert named one.

        An expert who looks through all labels and ends at one of those shown has simply picked it.
        """
        with self._step(name) as expert:
            turn = self._own_turn(expert, ticket)
            label = self.present_name(label)
            if label in self._shown(turn):
                self._record(turn, label, note=note)
            else:
                self._record(turn, None, none_fits=True, suggestion=label, note=note)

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
            reroute(self._db, self.plan, [turn["case_id"]])
            self._hold(expert, turn["case_id"], seconds_spent=turn["answered_at"] - turn["shown_at"])

    def keep(self, name: str, ticket: str) -> None:
        """Extend the hold of an expert who is still at work on the case."""
        with self._step(name) as expert:
            self._db.execute(
                "UPDATE turns SET held_until = ? WHERE ticket = ? AND expert_id = ? AND state = 'held'",
                [self.clock() + self.hold_seconds, ticket, expert],
            )

    def leave(self, name: str) -> None:
        with self._step(name, even_if_paused=True) as expert:
            self._put_back(self._held(expert))

    def book_next(self, name: str) -> str | None:
        """Set aside the case after the one held, so that its images can be fetched early, by this ticket."""
        with self._step(name) as expert:
            case = self._held(expert) and self._next_case(expert)
            if not case:
                return None
            if expert not in self._bookings or self._bookings[expert].case != case["id"]:
                self._bookings[expert] = _Booking(case["id"], secrets.token_hex(16))
            return self._bookings[expert].ticket

    def case_of(self, ticket: str) -> str | None:
        with self._lock:
            turn = self._row("SELECT case_id FROM turns WHERE ticket = ?", ticket)
            booked = (booking.case for booking in self._bookings.values() if booking.ticket == ticket)
            case = self._row("SELECT name FROM cases WHERE id = ?", turn[0] if turn else next(booked, None))
            return case and case[0]

    @contextmanager
    def _step(self, name: str, even_if_paused: bool = False) -> Iterator[int]:
        """Begin a transaction, return abandoned cases to the queue, and yield the expert's id."""
        with self.writing():
            overdue = "SELECT * FROM turns WHERE state = 'held' AND held_until <= ?"
            for turn in self._db.execute(overdue, [self.clock()]).fetchall():
                self._put_back(turn)
            expert = enrol(self._db, name)
            if expert["paused"] and not even_if_paused:
                raise Paused("The lead has paused your work, so nothing was recorded.", 403)
            yield expert["id"]

    def _record(
        self,
        turn: sqlite3.Row,
        pick: str | None,
        none_fits: bool = False,
        suggestion: str | None = None,
        note: str | None = None,
    ) -> None:
        expert = turn["expert_id"]
        if turn["state"] not in ("held", "lapsed"):
            if (turn["label"], turn["none_fits"], turn["suggestion"]) != (pick, none_fits, suggestion):
                raise Refused("You had already answered that case; this second answer was not recorded.")
            return
        if turn["state"] == "lapsed":
            self._retake(expert, turn["case_id"])
        state = "flagged" if pick is None else "picked"
        self._db.execute(
            """UPDATE turns SET state = ?, label = ?, none_fits = ?, suggestion = ?, note = ?, answered_at = ?
               WHERE id = ?""",
            [state, pick, none_fits, suggestion, note, self.clock(), turn["id"]],
        )
        self._count_answers(expert, +1)
        reach(self._db, turn, self.clock())
        reroute(self._db, self.plan, [turn["case_id"]])
        if not self._held(expert):
            self._take_next(expert)

    def present_name(self, label: str | None) -> str | None:
        """The lead may have renamed it while the answer was on its way."""
        return label and self.known_labels.meaning.get(label, label)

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
        """None also where its case has left the queue, or the lead has resolved it."""
        last = self._row(
            """SELECT turns.*, position IS NOT NULL AND NOT EXISTS (
                   SELECT 1 FROM rulings WHERE rulings.case_id = cases.id AND kind = 'resolved'
                   AND withdrawn_at IS NULL) AS can_be_undone
               FROM turns JOIN cases ON cases.id = case_id
               WHERE expert_id = ? AND state IN ('picked', 'flagged')
               ORDER BY answered_at DESC, turns.id DESC LIMIT 1""",
            expert,
        )
        return last if last and last["can_be_undone"] else None

    def _shown(self, turn: sqlite3.Row) -> list[str]:
        return LabelSets(self._db).labels(turn["label_set"])

    def _case_name(self, turn: sqlite3.Row) -> str:
        return self._row("SELECT name FROM cases WHERE id = ?", turn["case_id"])[0]

    def _next_case(self, expert: int) -> Any:
        """The case booked for this expert; else the first not booked for another; else the first of all."""
        free = self._db.execute(
            f"""SELECT id, position FROM cases
                WHERE {_HAS_SLOT} AND position >= (SELECT resume_at FROM experts WHERE id = :expert)
                ORDER BY position LIMIT :enough""",
            {"expert": expert, "enough": len(self._bookings) + 1},
        ).fetchall()
        if not free:
            return None
        self._db.execute("UPDATE experts SET resume_at = ? WHERE id = ?", [free[0]["position"], expert])
        own = self._bookings.get(expert)
        booked = {booking.case for booking in self._bookings.values()}
        return min(free, key=lambda case: (own is None or case["id"] != own.case, case["id"] in booked))

    def _take_next(self, expert: int) -> Any:
        case = self._next_case(expert)
        booking = self._bookings.pop(expert, None)
        if not case:
            return None
        self._db.execute("UPDATE cases SET taken = taken + 1 WHERE id = ?", [case["id"]])
        self._hold(expert, case["id"], booking.ticket if booking and booking.case == case["id"] else None)
        return self._held(expert)

    def _hold(self, expert: int, case: int, ticket: str | None = None, seconds_spent: float = 0) -> None:
        now = self.clock()
        self._db.execute(
            f"""INSERT INTO turns (ticket, case_id, expert_id, state, label_set, arm, model, forecast,
                                   shown_at, held_until, stretch)
                SELECT ?, id, ?, 'held', coalesce(next_set, label_set), arm, model, forecast, ?, ?,
                       {PRESENT_STRETCH}
                FROM cases WHERE id = ?""",
            [ticket or secrets.token_hex(16), expert, now - seconds_spent, now + self.hold_seconds, case],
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
        self._bookings.pop(turn["expert_id"], None)
        offer_again(self._db, self._row("SELECT position FROM cases WHERE id = ?", turn["case_id"])[0])

    def _count_answers(self, expert: int, change: int) -> None:
        self._db.execute("UPDATE experts SET answered = answered + ? WHERE id = ?", [change, expert])
        self._db.execute("UPDATE queue SET answered = answered + ?", [change])
