"""The cases and the model that are being served just now, and changing them while experts work."""

import secrets
import sqlite3
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from shortlist.base.checks import BadCase
from shortlist.base.messages import counted, log, quoted
from shortlist.files.content import Content
from shortlist.review.database import snapshot
from shortlist.review.inputs import Caseload, Media
from shortlist.review.lead import batches
from shortlist.review.lead.batches import Batch
from shortlist.review.lead.truth import keep_scores, keep_truth
from shortlist.review.models import ServedModel, keep_model, kept_model
from shortlist.review.queue.judge import Judge
from shortlist.review.queue.plan import Plan
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.trials import PRESENT_STRETCH
from shortlist.review.queue.turns import Queue

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

Store = Callable[[sqlite3.Connection], object]


class Workspace:
    def __init__(
        self,
        queue: Queue,
        given: Caseload,
        media: Media,
        confidence: float | None = None,
        truth: Mapping[str, str] | None = None,
    ) -> None:
        """Serve what the command gave, with what the lead had changed before the last stop."""
        self.queue = queue
        self.media = media
        self.confidence = confidence
        self.has_scores = given.scores is not None
        self._given = given
        self._changing = threading.Lock()
        with queue.writing() as connection:
            connection.execute(
                "UPDATE queue SET lead_token = coalesce(lead_token, ?)", [secrets.token_hex(16)]
            )
            self.made_token: str = connection.execute("SELECT lead_token FROM queue").fetchone()[0]
            """The lead's secret where the team chose none."""
            self.model = self._model_to_resume(connection)
            self._batches = self._batches_to_resume(connection)

        def store(connection: sqlite3.Connection) -> None:
            if given.model:
                keep_model(connection, given.model.name, given.model.file)
            connection.execute("UPDATE queue SET given_model = ?", [given.model and given.model.identity])
            keep_truth(connection, truth or {})
            keep_scores(connection, self.scores_of)
            (absent,) = connection.execute("SELECT count(*) FROM cases WHERE position IS NULL").fetchone()
            if absent:
                log.info(
                    f"Earlier cases not in these files: {absent}. They leave the queue; their answers stay."
                )

        self._serve(self.model, self._batches, store)

    def served(self) -> tuple["Shortlister | None", str | None, list[str]]:
        """The running model, its identity and its order of labels."""
        model = self.model
        return (
            (model.shortlister, model.identity, model.labels)
            if model
            else (None, None, self._given.plan.labels)
        )

    def content_of(self, case: str) -> Content | None:
        return next((batch.content for batch in self._batches if case in batch.content), None)

    def scores_of(self, case: str) -> np.ndarray | None:
        for batch in self._batches:
            if batch.scores is not None and case in batch.rows:
                return batch.scores[batch.rows[case]]
        return None

    def cases_with(self, words: str) -> set[str]:
        """The cases in the queue that have these words in one of their cells."""
        found: set[str] = set()
        for batch in self._batches if words else ():
            holds = pl.any_horizontal(pl.all().str.to_lowercase().str.contains(words.lower(), literal=True))
            matches = batch.content.frame.select(holds.fill_null(False)).to_series()
            found.update(pl.Series(batch.case_ids, dtype=pl.String).filter(matches))
        return found

    def switch(self, identity: str | None) -> None:
        """Serve a model that the database holds, or with None all labels."""
        if identity and not self.has_scores:
            raise Refused("A model needs the classifier's scores. Restart the app with --scores.")
        with snapshot(self.queue.path) as connection:
            model = kept_model(connection, identity) if identity else None
        if identity and model is None:
            raise Refused("The database does not hold that model. Restart the app with its file.", 404)
        with self._changing:
            self._serve(model, self._batches)

    def add(self, cases: Caseload, name: str) -> int:
        """Put a batch into the queue, and return how many of its cases were new."""
        with self._changing:
            with snapshot(self.queue.path) as connection:
                new = batches.new_part(connection, self._batch_of(cases), self._batches)
                new = replace(new, number=batches.next_number(connection))
            now = self.queue.clock()
            self._serve(self.model, [*self._batches, new], lambda db: batches.keep_batch(db, new, name, now))
        return len(new.case_ids)

    def remove(self, number: int) -> None:
        """Take an added batch out of the queue. Its answers stay."""
        removal = "UPDATE batches SET removed_at = ? WHERE id = ? AND removed_at IS NULL"
        with self._changing:
            rest = [batch for batch in self._batches if batch.number != number]
            self._serve(self.model, rest, lambda db: db.execute(removal, [self.queue.clock(), number]))

    def _model_to_resume(self, connection: sqlite3.Connection) -> ServedModel | None:
        """The lead's choice holds for as long as the command names the same model as before."""
        given = self._given.model
        named = given and given.identity
        last = connection.execute(
            f"SELECT given_model, model FROM queue, stretches WHERE id = {PRESENT_STRETCH}"
        ).fetchone()
        if last is None or last["given_model"] != named or last["model"] == named or not self.has_scores:
            return given
        chosen = kept_model(connection, last["model"]) if last["model"] else None
        if last["model"] and chosen is None:
            return given
        log.info(f"Going on with {chosen.name if chosen else 'all labels'}, which the lead switched to.")
        return chosen

    def _batches_to_resume(self, connection: sqlite3.Connection) -> list[Batch]:
        served = [self._batch_of(self._given)]
        for kept in batches.kept_batches(connection, self.media):
            batch = kept.without(served)
            if batch.case_ids and self.has_scores and batch.scores is None:
                log.warning(
                    f"Warning: left out {counted(len(batch.case_ids), 'case')} that the lead added without "
                    "scores. Put them into the files of scores and cases to serve them again."
                )
            elif batch.case_ids:
                served.append(batch)
        return served

    def _batch_of(self, cases: Caseload) -> Batch:
        scores = (
            None if cases.scores is None else _reordered(cases.scores, cases.plan.labels, self.queue.labels)
        )
        return Batch(cases.plan.case_ids, cases.content, scores)

    def _serve(self, model: ServedModel | None, served: list[Batch], store: Store | None = None) -> None:
        plan, before = self._plan(model, served), self._batches
        # An expert may be handed a new case the moment the plan is adopted.
        self._batches = max(served, before, key=len)
        try:
            self.queue.adopt(plan, store)
        except BaseException:
            self._batches = before
            raise
        self.model, self._batches = model, served

    def _plan(self, model: ServedModel | None, served: list[Batch]) -> Plan:
        if model is self._given.model and len(served) == 1 and self.confidence is None:
            return self._given.plan
        case_ids = [case for batch in served for case in batch.case_ids]
        plan = replace(self._given.plan, case_ids=case_ids, advice=None)
        if model is None:
            return plan
        scores = np.concatenate([batch.scores for batch in served if batch.scores is not None])
        scores = _reordered(scores, self.queue.labels, model.labels)
        try:
            advice = model.advice(scores)
        except BadCase as error:
            raise ValueError(
                f"The scores of the case {quoted(case_ids[error.row])}: {error.problem}"
            ) from None
        if self.confidence is None:
            return replace(plan, advice=advice)
        judge = Judge(model.shortlister, case_ids, scores, self.confidence)
        return replace(plan, advice=judge.advice(advice), judge=judge)


def _reordered(scores: np.ndarray, labels: list[str], wanted: list[str]) -> np.ndarray:
    column = {label: number for number, label in enumerate(labels)}
    return scores if labels == wanted else scores[:, [column[label] for label in wanted]]
