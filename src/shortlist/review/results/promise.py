"""The promise of `certify` for the cases in the queue. The lead's answers are resolutions like any other."""

import json
import sqlite3
import threading
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from shortlist.certifying.audit import TRUTHS, Audit, Progress
from shortlist.certifying.tables import from_review, latest_truths
from shortlist.review.database import KnownLabels, snapshot
from shortlist.review.database.state import write_state
from shortlist.review.export import final_table
from shortlist.review.export.tables import IN_BULK
from shortlist.review.lead import rulings
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.turns import Queue
from shortlist.review.workspace import LEARNING_PAUSED

RISK = 0.05

_CASES_AT_ONCE = 1000
_NOTE = "Given for the promise."
_IS_TRUTH = f"withdrawn_at IS NULL AND (kind = 'resolved' OR label IS NOT NULL) AND NOT {IN_BULK}"
_IS_ANSWERED = f"""id IN (SELECT case_id FROM promise_skips)
    OR EXISTS (SELECT 1 FROM rulings WHERE case_id = cases.id AND {_IS_TRUTH})"""


class Job(NamedTuple):
    """The cases in the queue at one moment, and the latest draw."""

    final: pl.DataFrame
    truths: pl.DataFrame
    audit: Audit | None
    has_merged: bool
    """Whether labels of the draw were merged since. That changes what an error is, so it voids the audit."""

    def progress(self) -> Progress | None:
        if self.audit is None or self.has_merged:
            return None
        now = self.audit.cases.select("case").join(self.final, "case", "left", maintain_order="left")
        return self.audit.progress(now["label"], self.truths)

    def next_draw(self, accuracy: float) -> Audit:
        if self.audit is None:
            return Audit.of(self.final, self.truths, accuracy, RISK)
        if self.has_merged:
            return Audit.of(self.final, self.truths, accuracy, RISK, self.audit.spent)
        return self.audit.again(self.final, self.truths, accuracy, RISK)

    def n_unlabelled(self) -> int:
        return len(self.final.filter(pl.col("label").is_null()).join(self.truths, "case", "anti"))

    def n_uncovered(self) -> int:
        return 0 if self.audit is None else len(self.final.join(self.audit.cases, "case", "anti"))


class Task(NamedTuple):
    number: int
    case: str
    is_audit: bool
    n_left: int


class Promises:
    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self._lock = threading.RLock()
        # Working out the step takes a pass over all cases, which is too slow for every click.
        self._waiting: deque[str] = deque()
        self._is_audit = False

    def job(self) -> Job:
        with snapshot(self.queue.path) as connection:
            return _read_job(connection)

    def progress(self, job: Job) -> Progress | None:
        """Also lines up the cases of the next step."""
        progress = job.progress()
        with self._lock:
            self._waiting.clear()
            if progress:
                self._is_audit = bool(progress.proof.to_audit.any())
                self._waiting.extend(progress.to_audit() if self._is_audit else progress.to_check())
        return progress

    def draw(self, accuracy: float, pause_learning: bool) -> None:
        """A repeat changes nothing. Learning would change labels, each of which the lead must then check."""
        with self._lock, self.queue.changing:
            job = self.job()
            if (audit := job.next_draw(accuracy)) is job.audit:
                return
            content = audit.to_bytes()
            with self.queue.writing() as connection:
                connection.execute(
                    "INSERT INTO promises (made_at, labels, audit) VALUES (?, ?, ?)",
                    [self.queue.clock(), json.dumps(self.queue.labels), content],
                )
                if pause_learning:
                    write_state(connection, LEARNING_PAUSED, True)
            self._waiting.clear()

    def task(self, go_on: bool) -> Task | None:
        """None at the end of a step, unless the lead has asked to `go_on` to the next."""
        with self._lock:
            if go_on:
                self.progress(self.job())
            with snapshot(self.queue.path) as connection:
                while self._waiting:
                    query = f"SELECT id, name FROM cases WHERE name = ? AND NOT ({_IS_ANSWERED})"
                    if case := connection.execute(query, [self._waiting[0]]).fetchone():
                        return Task(case["id"], case["name"], self._is_audit, len(self._waiting))
                    self._waiting.popleft()
        return None

    def answer(self, case: int, label: str | None) -> None:
        """None is "Can't tell". A repeat changes nothing."""
        if label is not None:
            rulings.resolve(self.queue, case, label, _NOTE)
            return
        with self.queue.writing() as connection:
            connection.execute(
                "INSERT OR IGNORE INTO promise_skips SELECT id FROM cases WHERE id = ?", [case]
            )

    def answer_of(self, case: int) -> sqlite3.Row | None:
        """The case's id and name, with the label that the lead gave it here, which is None for a skip."""
        with snapshot(self.queue.path) as connection:
            return connection.execute(
                """SELECT cases.id, name, label, step FROM cases LEFT JOIN rulings
                       ON case_id = cases.id AND kind = 'resolved' AND withdrawn_at IS NULL AND note = ?
                   WHERE cases.id = ?
                       AND (label IS NOT NULL OR cases.id IN (SELECT case_id FROM promise_skips))""",
                [_NOTE, case],
            ).fetchone()

    def undo(self, case: int) -> None:
        if (answer := self.answer_of(case)) is None:
            return
        if answer["label"] is None:
            with self.queue.writing() as connection:
                connection.execute("DELETE FROM promise_skips WHERE case_id = ?", [case])
        else:
            rulings.undo_step(self.queue, answer["step"])
        with self._lock:
            if not self._waiting or self._waiting[0] != answer["name"]:
                self._waiting.appendleft(answer["name"])


def _read_job(connection: sqlite3.Connection) -> Job:
    queued = connection.execute("SELECT json_group_array(id) FROM cases WHERE position IS NOT NULL")
    numbers = sorted(json.loads(queued.fetchone()[0]))
    if not numbers:
        raise Refused("There are no cases in the queue.")
    parts = (numbers[start : start + _CASES_AT_ONCE] for start in range(0, len(numbers), _CASES_AT_ONCE))
    final, _ = from_review(pl.concat([final_table(connection, part) for part in parts], rechunk=True))
    # Also of cases that have left the queue, since a draw may hold them.
    answers = connection.execute(
        f"""SELECT name, label FROM (
               SELECT case_id, NULL AS label, 0 AS turn FROM promise_skips
               UNION ALL SELECT case_id, label, 0 FROM truths
               UNION ALL SELECT case_id, label, id FROM rulings WHERE {_IS_TRUTH}
           ) JOIN cases ON cases.id = case_id ORDER BY turn"""
    )
    tables = [pl.DataFrame(schema=TRUTHS)]
    while rows := answers.fetchmany(_CASES_AT_ONCE):
        tables.append(pl.DataFrame(list(map(tuple, rows)), schema=TRUTHS, orient="row"))
    truths = latest_truths(*tables)

    latest = connection.execute("SELECT labels, audit FROM promises ORDER BY id DESC LIMIT 1").fetchone()
    if latest is None:
        return Job(final, truths, None, False)
    audit, known = Audit.from_bytes(latest["audit"]), KnownLabels.read(connection)
    renamed = audit.cases.with_columns(pl.col("label").replace(known.meaning))
    labels = known.now(json.loads(latest["labels"]))
    has_merged = len(set(labels)) < len(labels)
    return Job(final, truths, replace(audit, cases=renamed), has_merged)
