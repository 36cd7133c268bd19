"""Fitting a new model on what the database holds, in a process of its own so that no expert waits."""

import json
import sqlite3
import threading
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from shortlist.base.messages import log
from shortlist.review.database import snapshot
from shortlist.review.lead.refit_worker import Job, Result, quiet_refit
from shortlist.review.lead.truth import known_truth, scores_kept
from shortlist.review.lineup import Lineup
from shortlist.review.models import (
    MIN_TRUTHS,
    ServedModel,
    identity_of,
    keep_model,
    scores_version_of,
    tie_to_scores,
)
from shortlist.review.own_process import OwnProcess
from shortlist.review.queue.answers import answers_by_case, pick_log
from shortlist.review.queue.records import LISTED, listed
from shortlist.review.queue.refusals import Refused
from shortlist.review.scores import Scores, reordered
from shortlist.review.workspace import NO_SCORES, Workspace

MIN_CASES_TO_FIT = 20
_NOT_YET_SERVED = -1


class Material(NamedTuple):
    """The cases that a refit would learn from."""

    cases: list[int]
    scores: np.ndarray
    known: list[int]
    """Those that have a truth."""
    with_picks: int
    with_both: int

    @property
    def is_enough(self) -> bool:
        return self.with_picks >= MIN_CASES_TO_FIT

    @property
    def can_test(self) -> bool:
        return self.with_both >= MIN_TRUTHS


class Fit(NamedTuple):
    identity: str | None
    """None if it failed. The report then holds the `error`."""
    report: dict[str, Any]


def material(connection: sqlite3.Connection, lineup: Lineup, new: Scores | None = None) -> Material:
    """Cases that the queue has yet to reach are spared, so that they can still measure the new model."""
    truth = known_truth(connection)
    picked = {case for (case,) in connection.execute("SELECT case_id FROM turns WHERE state = 'picked'")}
    reached = connection.execute(
        f"SELECT id, name FROM cases WHERE reached AND id IN {LISTED} ORDER BY id",
        listed(picked | set(truth)),
    ).fetchall()
    names = [name for _, name in reached]
    if new:
        scores = new.under(lineup.labels).of(names)
    else:
        scores = lineup.scores_of(names)
        gone = np.flatnonzero(np.isnan(scores).all(axis=1))
        if len(gone):
            scores[gone] = scores_kept(connection).of([names[row] for row in gone])
    usable = np.flatnonzero(~np.isnan(scores).all(axis=1))
    cases = [reached[row][0] for row in usable]
    known = [case for case in cases if case in truth]
    return Material(
        cases, scores[usable], known, *(len(picked.intersection(each)) for each in (cases, known))
    )


class Refitter:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._queue = workspace.queue
        self._thread: threading.Thread | None = None
        self._process = OwnProcess("fit")
        self._fitting = threading.Lock()

    def start(self) -> None:
        """Fit in the background, on the present scores. Does nothing while a refit is running."""
        if not self._workspace.has_scores:
            raise Refused(NO_SCORES)
        self._require_material()
        with self._queue.writing() as connection:
            if _running(connection):
                return
            _begin(connection, self._queue.clock())
        self.resume()

    def run(self, new: Scores) -> Fit:
        """Fit on scores that are not served yet, and wait for it. `Workspace.rescore` then serves both."""
        self._require_material(new)
        return self._fit(None, new)

    def resume(self) -> None:
        """Run the refit that was asked for before the last stop, or that new scores call for."""
        with snapshot(self._queue.path) as connection:
            number = _running(connection)
            is_due = self._workspace.lineup.model_is_stale and not waiting_fit(
                connection, self._workspace.lineup
            )
        if number:
            self._thread = threading.Thread(target=self._fit, args=[number], daemon=True)
            self._thread.start()
        elif is_due:
            with suppress(Refused):
                self.start()

    def close(self) -> None:
        """A refit that is cut short begins again at the next start."""
        self._process.close()
        if self._thread:
            self._thread.join()

    def _require_material(self, new: Scores | None = None) -> None:
        with snapshot(self._queue.path) as connection:
            found = material(connection, self._workspace.lineup, new)
        if not found.is_enough:
            raise Refused(
                f"A fit needs at least {MIN_CASES_TO_FIT} cases with a pick, and there are "
                f"{found.with_picks}. Let the experts answer more first."
            )

    def _fit(self, number: int | None, new: Scores | None = None) -> Fit:
        with self._fitting:
            started, (lineup, result) = self._queue.clock(), self._attempt(new)
            # A model is of no use if the scores or the labels were changed while it was being fitted.
            while not (new or self._process.is_closed or _same_inputs(lineup, self._workspace.lineup)):
                lineup, result = self._attempt(new)
        if self._process.is_closed:
            return Fit(None, {"error": "The app was stopped."})
        is_compared = lineup.model and not (new or lineup.model_is_stale)
        with self._queue.writing() as connection:
            number = number or _begin(connection, started)
            version = _NOT_YET_SERVED if new else lineup.scores_version
            identity = _keep(connection, f"refit-{number}", result, version) if result.file else None
            connection.execute(
                "UPDATE refits SET state = ?, model = ?, compared_with = ?, report = ? WHERE id = ?",
                [
                    "done" if identity else "failed",
                    identity,
                    lineup.model.identity if lineup.model and is_compared else None,
                    json.dumps(result.report),
                    number,
                ],
            )
        if identity and not new:
            log.info(f"Fitted refit-{number}. The lead can switch to it.")
        return Fit(identity, result.report)

    def _attempt(self, new: Scores | None) -> tuple[Lineup, Result]:
        try:
            with self._queue.changing, snapshot(self._queue.path) as connection:
                lineup = self._workspace.lineup
                found = material(connection, lineup, new)
                job = _job(connection, found, lineup, compares=not (new or lineup.model_is_stale))
            result = self._process.call(quiet_refit, job)
            result.report["fitted_on"] = found.known
        except Exception as error:  # A refit that stayed "running" would block every later one.
            lineup = self._workspace.lineup
            reason = f"The fit failed ({type(error).__name__}: {error})."
            result = Result(None, {"error": str(error) if isinstance(error, ValueError) else reason})
        return lineup, result


def _same_inputs(first: Lineup, second: Lineup) -> bool:
    return (first.scores_version, first.labels) == (second.scores_version, second.labels)


def _running(connection: sqlite3.Connection) -> int | None:
    return connection.execute("SELECT max(id) FROM refits WHERE state = 'running'").fetchone()[0]


def waiting_fit(connection: sqlite3.Connection, lineup: Lineup) -> sqlite3.Row | None:
    """The latest refit, if it is for the present scores and has never run."""
    return connection.execute(
        """SELECT name, report, compared_with FROM refits JOIN models ON identity = model
           WHERE id = (SELECT max(id) FROM refits) AND scores_version = ?
           AND NOT EXISTS (SELECT 1 FROM stretches WHERE model = identity)""",
        [lineup.scores_version],
    ).fetchone()


def _begin(connection: sqlite3.Connection, now: float) -> int:
    return (
        connection.execute("INSERT INTO refits (started_at, state) VALUES (?, 'running')", [now]).lastrowid
        or 0
    )


def _keep(connection: sqlite3.Connection, name: str, result: Result, scores_version: int) -> str:
    assert result.file
    is_new = scores_version_of(connection, identity_of(result.file)) is None
    identity = keep_model(connection, name, result.file)
    if is_new or scores_version != _NOT_YET_SERVED:
        tie_to_scores(connection, identity, scores_version)
    connection.execute(
        f"INSERT OR IGNORE INTO fitted_cases SELECT :model, name FROM cases WHERE id IN {LISTED}",
        listed(result.report["fitted_on"]) | {"model": identity},
    )
    return identity


def _job(connection: sqlite3.Connection, found: Material, lineup: Lineup, compares: bool = True) -> Job:
    running, labels, cases = lineup.model, lineup.model_labels, found.cases
    truth, answers = known_truth(connection), answers_by_case(connection, cases)
    column = {label: number for number, label in enumerate(labels)}
    return Job(
        labels,
        reordered(found.scores, lineup.labels.present, labels),
        np.array([column[truth[case]] if case in truth else -1 for case in cases]),
        pick_log([answers.get(case, ()) for case in cases], labels),
        running.file if running else None,
        np.isin(cases, _possibly_fitted_on(connection, running)) if running and compares else None,
    )


def _possibly_fitted_on(connection: sqlite3.Connection, model: ServedModel) -> list[int]:
    """A refit's cases are on record. If a model cannot tell its own, those reached before it ran stand in."""
    refit = connection.execute("SELECT report FROM refits WHERE model = ?", [model.identity]).fetchone()
    if refit:
        return json.loads(refit["report"])["fitted_on"]
    if model.knows_its_cases:
        return []
    earlier = "SELECT case_id FROM trials WHERE stretch < (SELECT min(id) FROM stretches WHERE model = ?)"
    return [case for (case,) in connection.execute(earlier, [model.identity])]
