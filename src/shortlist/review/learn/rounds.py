"""Learning again in the background, less often as the answers grow, and putting the result in force."""

import hashlib
import json
import math
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import polars as pl

from shortlist.base.messages import log
from shortlist.classifying.cases import columns_to_read
from shortlist.classifying.features import choose_encoder
from shortlist.files.content import Content
from shortlist.learning.intervals import Estimate
from shortlist.review.database import read_state, snapshot, write_state
from shortlist.review.figures.accuracy import compare
from shortlist.review.inputs import Caseload
from shortlist.review.lead.refit import Fit, Refitter
from shortlist.review.lead.truth import known_truth
from shortlist.review.learn import permissions, worker
from shortlist.review.own_process import OwnProcess
from shortlist.review.queue.refusals import Refused
from shortlist.review.scores import Scores
from shortlist.review.workspace import LEARNING_PAUSED, Workspace

# A round is due once the answers or the audits have grown by this share, and by at least so many.
_GROWTH, _FEWEST_ANSWERS, _FEWEST_AUDITS = 0.25, 25, 10
_SECONDS_BETWEEN_LOOKS = 1.0


class Reading(NamedTuple):
    """What the classifier reads of a case, and with which encoder."""

    columns: list[str]
    encoder: str

    @classmethod
    def of(cls, cases: Caseload, encoder: str | None) -> "Reading":
        content = cases.content
        if content.folder is None:
            raise ValueError(
                "--learn needs a column of texts or images in --cases, and the experts see none."
            )
        try:
            columns = columns_to_read(content.frame, cases.plan.labels)
        except ValueError:
            raise ValueError("--learn found no column of texts or images. Name one with --show.") from None
        return cls(columns, choose_encoder(worker.cases_of([], content.frame[columns][:100], None), encoder))


class Counts(NamedTuple):
    answers: int
    audits: int
    basis: str
    """A digest of all else that a round rests on."""

    def wanted_after(self, last: "Counts") -> tuple[int, int]:
        """How many more answers, or audits, make the next round due."""
        return (
            max(_FEWEST_ANSWERS, round(_GROWTH * last.answers)) - abs(self.answers - last.answers),
            max(_FEWEST_AUDITS, round(_GROWTH * last.audits)) - abs(self.audits - last.audits),
        )


def read_rounds(connection: sqlite3.Connection, most: int = -1) -> list[dict[str, Any]]:
    """The latest first."""
    found = connection.execute("SELECT id, finished_at, report FROM rounds ORDER BY id DESC LIMIT ?", [most])
    rounds = [json.loads(report) | {"number": number, "at": at} for number, at, report in found]
    return [each | {"counts": Counts(*each["counts"])} for each in rounds]


def is_paused(connection: sqlite3.Connection) -> bool:
    return read_state(connection, LEARNING_PAUSED, False)


class Learner:
    def __init__(self, workspace: Workspace, refitter: Refitter, reading: Reading) -> None:
        self.workspace, self.reading = workspace, reading
        self._queue, self._refitter, self._process = workspace.queue, refitter, OwnProcess("classifier")
        self._wake = threading.Event()
        self._is_asked = self._is_dropped = False
        self.doing: str | None = None
        """The step of the round that is running, in words."""
        workspace.learns = True
        with snapshot(self._queue.path) as connection:
            self._is_asked = any(last.get("error") for last in read_rounds(connection, 1))

    @contextmanager
    def running(self) -> Iterator[None]:
        """A round that a stop cuts short begins again at the next start, with what it had encoded."""
        (thread := threading.Thread(target=self._keep_learning, daemon=True)).start()
        try:
            yield
        finally:
            self._process.close()
            self._wake.set()
            thread.join()

    def pause(self) -> None:
        with self._queue.writing() as connection:
            write_state(connection, LEARNING_PAUSED, True)
        self._is_dropped = True
        self._process.kill()

    def resume(self) -> None:
        """It begins with a round, whether or not one is due."""
        with self._queue.writing() as connection:
            write_state(connection, LEARNING_PAUSED, False)
        self._is_asked, self.doing = True, self.doing or "Starting"
        self._wake.set()

    def counts(self, connection: sqlite3.Connection) -> Counts:
        workspace = self.workspace
        (set_aside,) = connection.execute(
            "SELECT count(*) FROM turns WHERE struck_as = 'set_aside'"
        ).fetchone()
        cases = _digest(tuple(batch.content for batch in workspace.batches))
        basis = cases, self._labels(), self.reading, workspace.settings.confidence, set_aside
        return Counts(*worker.count_answers(connection), hashlib.sha256(ascii(basis).encode()).hexdigest())

    def learn_if_due(self) -> None:
        with snapshot(self._queue.path) as connection:
            counts, rounds, paused = (
                self.counts(connection),
                read_rounds(connection, 1),
                is_paused(connection),
            )
        last = rounds[0]["counts"] if rounds else None
        is_due = last is None or counts.basis != last.basis or min(counts.wanted_after(last)) <= 0
        try:
            if not paused and (is_due or self._is_asked):
                self._is_asked = self._is_dropped = False
                self._run_round(counts)
        finally:
            self.doing = None

    def _run_round(self, counts: Counts) -> None:
        try:
            report = self._learn(counts.basis)
        except (ValueError, Refused) as error:
            with snapshot(self._queue.path) as connection:
                is_outdated = self.counts(connection).basis != counts.basis
            if is_outdated or self._is_dropped or self._process.is_closed:
                return
            report = {"error": str(error), "counts": counts}
            log.warning(f"Warning: learning failed, and the experts go on as they were. {error}")
        with self._queue.writing() as connection:
            kept = self._queue.clock(), json.dumps(report)
            connection.execute("INSERT INTO rounds (finished_at, report) VALUES (?, ?)", kept)

    def _keep_learning(self) -> None:
        while not self._process.is_closed:
            wait = _SECONDS_BETWEEN_LOOKS
            try:
                self.learn_if_due()
            except Exception as error:  # Such as a full disk. Learning must outlast it.
                log.error(
                    f"Learning met a fault, and tries again in a minute: {type(error).__name__}: {error}"
                )
                wait = 60
            self._wake.wait(wait)
            self._wake.clear()

    def _learn(self, basis: str) -> dict[str, Any]:
        self.doing = "Encoding the cases"
        lineup, labels = self.workspace.lineup, self._labels()
        frame = pl.concat([batch.content.frame for batch in lineup.batches], how="diagonal")
        job = worker.Job(
            self._queue.path,
            lineup.case_ids,
            frame[self.reading.columns],
            self.workspace.media.folder,
            labels,
            self.reading.encoder,
            lineup.settings.confidence,
        )
        result: worker.Result = self._process.call(worker.score, job, self._note_progress)
        self.doing = "Fitting a model, and testing it on the audits"
        scores = Scores(job.case_ids, result.scores, list(labels))
        fit = self._refitter.run(scores) if result.can_be_tested else Fit(None, {"gain": {}})
        if "error" in fit.report:
            raise ValueError(fit.report["error"])
        gain = fit.report["gain"].get("expert_alone")
        permitted = self._permissions(gain and Estimate(**gain), result.closing, job.confidence)
        self.doing = "Bringing the queue up to date"
        effect = self._serve(scores, fit.identity, job.confidence, *permitted)
        return {
            "agreement": result.agreement and result.agreement._asdict(),
            "accuracy": result.accuracy and result.accuracy._asdict(),
            "gain": gain,
            "verdict": " ".join(each.words for each in permitted),
            "wants_audits": any(each.wants_audits for each in permitted),
            "effect": effect,
            "counts": Counts(*result.learnt_from, basis),
            "warnings": result.warnings,
        }

    def _permissions(
        self, gain: Estimate | None, closing: worker.Closing | None, confidence: float | None
    ) -> list[permissions.Permission]:
        with snapshot(self._queue.path) as connection:
            measured = compare(connection, known_truth(connection)).gain
        running = self.workspace.model
        shortlists = permissions.on_shortlists(gain, measured, running is not None and running.narrows)
        return (
            [shortlists] if confidence is None else [shortlists, permissions.on_closing(closing, confidence)]
        )

    def _serve(
        self,
        scores: Scores,
        model: str | None,
        confidence: float | None,
        shortlists: permissions.Permission,
        closing: permissions.Permission | None = None,
    ) -> str:
        """Under --confidence, a model weighs the picks even where the experts see all labels."""
        model = model if shortlists.is_allowed or closing else None
        with self._queue.changing:
            with self._queue.writing() as connection:
                if is_paused(connection):
                    self._is_dropped = True
                    raise Refused("Learning was paused.")
                connection.execute(
                    "UPDATE models SET narrows = ?, tested_confidence = ? WHERE identity = ?",
                    [
                        shortlists.is_allowed,
                        confidence if closing and closing.is_allowed else math.inf,
                        model,
                    ],
                )
            if not (model or self.workspace.model):
                return ""
            return self.workspace.rescore(scores, model, "learning")

    def _labels(self) -> dict[str, str]:
        descriptions = self.workspace.guidelines.descriptions
        return {label: descriptions.get(label, "") for label in self.workspace.lineup.labels.present}

    def _note_progress(self, done: float, total: float | None) -> None:
        if self._is_dropped:  # The pause came before the process had started.
            self._process.kill()
        self.doing = f"Encoding the cases: {done / total:.0%}" if total else "Learning from the answers"


@lru_cache(maxsize=1)
def _digest(contents: tuple[Content, ...]) -> list[int]:
    return [int(content.frame.hash_rows().sum()) for content in contents]
