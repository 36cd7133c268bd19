"""Fitting a new model on what the database holds, in a process of its own so that no expert waits."""

import json
import pickle
import sqlite3
import subprocess
import sys
import threading
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from shortlist.base.messages import counted, log
from shortlist.review.database import snapshot, stored_labels
from shortlist.review.lead.refit_worker import Job, Result
from shortlist.review.lead.truth import known_truth, scores_kept
from shortlist.review.models import ServedModel, keep_model
from shortlist.review.queue.answers import answers_by_case, pick_log
from shortlist.review.queue.refusals import Refused
from shortlist.review.workspace import Workspace

MIN_CASES_TO_FIT = 20
_KILLED = -9


class Material(NamedTuple):
    """The cases that a refit would learn from."""

    cases: list[int]
    with_picks: int


def material(connection: sqlite3.Connection) -> Material:
    """Cases that the queue has yet to reach are spared, so that they can still measure the new model."""
    truth = known_truth(connection)
    reached = connection.execute(
        """SELECT id, EXISTS (SELECT 1 FROM turns WHERE turns.case_id = cases.id AND state = 'picked')
           FROM kept_scores JOIN cases ON cases.id = case_id WHERE reached ORDER BY id"""
    )
    usable = {case: picked for case, picked in reached if case in truth}
    return Material(list(usable), sum(usable.values()))


class Refitter:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._queue = workspace.queue
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._starting = threading.Lock()

    def start(self) -> None:
        """Does nothing while a refit is running."""
        if not self._workspace.has_scores:
            raise Refused("A model needs the classifier's scores. Restart the app with --scores.")
        with self._queue.writing() as connection:
            if _running(connection):
                return
            if (usable := material(connection).with_picks) < MIN_CASES_TO_FIT:
                raise Refused(
                    f"A fit needs at least {MIN_CASES_TO_FIT} cases that have both a pick and a known truth, "
                    f"and there are {usable}. Audit more cases first."
                )
            now = self._queue.clock()
            connection.execute("INSERT INTO refits (started_at, state) VALUES (?, 'running')", [now])
        self.resume()

    def resume(self) -> None:
        """Run the refit that was asked for, also if that was before the last stop."""
        with snapshot(self._queue.path) as connection:
            number = _running(connection)
        if number:
            self._thread = threading.Thread(target=self._run, args=[number], daemon=True)
            self._thread.start()

    def close(self) -> None:
        """A refit that is cut short begins again at the next start."""
        with self._starting:
            self._closed = True
            if self._process:
                self._process.kill()
        if self._thread:
            self._thread.join()

    def _run(self, number: int) -> None:
        running = self._workspace.model
        try:
            with snapshot(self._queue.path) as connection:
                cases = material(connection).cases
                job = _job(connection, cases, running)
            result = self._in_own_process(job)
            result.report["fitted_on"] = cases
        except Exception as error:  # A refit that stayed "running" would block every later one.
            result = Result(None, {"error": f"The fit failed ({type(error).__name__}: {error})."})
        if self._closed:
            return
        with self._queue.writing() as connection:
            identity = result.file and keep_model(connection, f"refit-{number}", result.file)
            connection.execute(
                "UPDATE refits SET state = ?, model = ?, compared_with = ?, report = ? WHERE id = ?",
                [
                    "done" if identity else "failed",
                    identity,
                    running and running.identity,
                    json.dumps(result.report),
                    number,
                ],
            )
        if identity:
            log.info(
                f"Fitted refit-{number} on {counted(len(job.truth), 'case')}. The lead can switch to it."
            )

    def _in_own_process(self, job: Job) -> Result:
        # With -P, no file in the user's folder can stand in for a module.
        command = [sys.executable, "-P", "-m", "shortlist.review.lead.refit_worker"]
        with self._starting:
            if self._closed:
                raise EOFError
            process = self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert process.stdin and process.stdout
        with process:
            with suppress(BrokenPipeError):
                pickle.dump(tuple(job), process.stdin)
                process.stdin.flush()
            with suppress(EOFError, pickle.UnpicklingError):
                return Result(*pickle.load(process.stdout))
        return Result(None, {"error": _why_it_ended(process.returncode)})


def _why_it_ended(status: int) -> str:
    if status == _KILLED:
        return "The system stopped the fit, as it does when memory runs out. Free some, and fit again."
    return f"The fit's process ended with status {status}. The server's terminal may say why."


def _running(connection: sqlite3.Connection) -> int | None:
    return connection.execute("SELECT max(id) FROM refits WHERE state = 'running'").fetchone()[0]


def _job(connection: sqlite3.Connection, cases: list[int], running: ServedModel | None) -> Job:
    labels = running.labels if running else stored_labels(connection)
    truth, answers = known_truth(connection), answers_by_case(connection, cases)
    return Job(
        labels,
        scores_kept(connection, cases, labels),
        np.array([labels.index(truth[case]) for case in cases]),
        pick_log([answers.get(case, ()) for case in cases], labels),
        running.file if running else None,
        np.isin(cases, _possibly_fitted_on(connection, running) if running else []),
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
