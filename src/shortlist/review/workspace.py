"""What is being served just now, and changing it while experts work. A change says what it did."""

import secrets
import sqlite3
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log, some
from shortlist.files.content import Content
from shortlist.review import scores
from shortlist.review.database import KnownLabels, snapshot, write_state
from shortlist.review.guidelines import Guidelines
from shortlist.review.inputs import Caseload, Media
from shortlist.review.lead import batches
from shortlist.review.lead.batches import Batch
from shortlist.review.lead.truth import keep_scores, keep_truth, lacking_scores
from shortlist.review.lineup import Lineup
from shortlist.review.models import ServedModel, kept_model, scores_version_of, tie_to_scores
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.staging import Change, Store, slices
from shortlist.review.queue.turns import Queue
from shortlist.review.resuming import Start
from shortlist.review.scores import Scores
from shortlist.review.settings import QueueSettings, keep_choice, resumed

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

LEARNING_PAUSED = "learning_paused"
NO_SCORES = "A model needs the classifier's scores. Upload them on the Model page, or restart with --scores."


class Workspace:
    def __init__(
        self,
        queue: Queue,
        given: Caseload,
        media: Media,
        confidence: float | None = None,
        truth: Mapping[str, str] | None = None,
        guidelines: Guidelines | None = None,
    ) -> None:
        """Serve what the command gave, with what the lead had changed before the last stop."""
        self.queue, self.media = queue, media
        self.learns = False
        """Whether the app makes its own scores and models, so that the lead need not."""
        plan = given.plan
        self._given_settings = QueueSettings(
            plan.experts_per_case,
            confidence,
            plan.control,
            plan.settle,
            plan.shuffle,
            queue.hold_seconds / 60,
        )
        self._given_guidelines = guidelines or Guidelines()
        with queue.writing() as connection:
            connection.execute(
                "UPDATE queue SET lead_token = coalesce(lead_token, ?)", [secrets.token_hex(16)]
            )
            self.made_token: str = connection.execute("SELECT lead_token FROM queue").fetchone()[0]
            """The lead's secret where the team chose none."""
            self._guidelines = resumed(connection, self._given_guidelines)
        start = Start(queue.writing, given, media, self._given_settings)
        self.lineup = start.lineup

        def store(connection: sqlite3.Connection) -> None:
            start.store(connection)
            keep_choice(connection, self._given_settings, self.settings)
            keep_choice(connection, self._given_guidelines, self._guidelines)

        if words := self._serve(start.lineup, start.words, store):
            log.warning(words)
        with queue.writing() as connection:
            keep_truth(connection, truth or {})
            (absent,) = connection.execute("SELECT count(*) FROM cases WHERE position IS NULL").fetchone()
        self._tidy()
        if absent:
            log.info(f"Earlier cases not in these files: {absent}. They leave the queue; their answers stay.")

    @property
    def model(self) -> ServedModel | None:
        return self.lineup.model

    @property
    def batches(self) -> list[Batch]:
        return self.lineup.batches

    @property
    def settings(self) -> QueueSettings:
        return self.lineup.settings

    @property
    def has_scores(self) -> bool:
        return self.lineup.has_scores

    @property
    def guidelines(self) -> Guidelines:
        """With the descriptions under the labels' present names."""
        meaning, written = self.lineup.labels.meaning, self._guidelines.descriptions
        inherited = {meaning[name]: text for name, text in written.items() if name in meaning}
        own = {label: written[label] for label in inherited if label in written}
        return replace(self._guidelines, descriptions=inherited | own)

    def served(self) -> tuple["Shortlister | None", str | None, list[str]]:
        """The running model, its identity and its order of labels."""
        model = self.model
        return (model.shortlister, model.identity, model.labels) if model else (None, None, self.queue.labels)

    def content_of(self, case: str) -> Content | None:
        return next((batch.content for batch in self.batches if case in batch.content), None)

    def scores_of(self, case: str) -> np.ndarray | None:
        (row,) = self.lineup.scores_of([case])
        return None if np.isnan(row).all() else row

    def cases_with(self, words: str) -> set[str]:
        """The cases in the queue that have these words in one of their cells."""
        found: set[str] = set()
        for batch in self.batches if words else ():
            holds = pl.any_horizontal(pl.all().str.to_lowercase().str.contains(words.lower(), literal=True))
            matches = batch.content.frame.select(holds.fill_null(False)).to_series()
            found.update(pl.Series(batch.case_ids, dtype=pl.String).filter(matches))
        return found

    def switch(self, identity: str | None, trust: bool = False) -> str:
        """Serve a model that the database holds, or with None all labels.

        With `trust`, it counts from now on as a model for the present scores.
        """
        with self.queue.changing:
            if identity and not self.has_scores:
                raise Refused(NO_SCORES)
            lineup = self._with_model(self.lineup, identity, trust)
            words = f"Switched to {lineup.model.name if lineup.model else 'all labels'}."

            def store(connection: sqlite3.Connection) -> None:
                self._tie_model(connection, lineup)
                if self.learns:  # Or the next round would undo the lead's choice.
                    write_state(connection, LEARNING_PAUSED, True)

            return self._serve(lineup, words + " Learning is paused." * self.learns, store)

    def rescore(self, new: Scores, identity: str | None, source: str, trust: bool = True) -> str:
        """Serve a new version of the scores, together with a model or with None all labels.

        Without `trust`, the model is one for earlier scores, and closes no case on these.
        """
        with self.queue.changing:
            if not self.lineup.labels.are_named_by(new.labels):
                raise Refused("The labels have changed since these scores were made.")
            unscored = [replace(batch, scores=None) for batch in self.batches]
            lineup = replace(self.lineup, batches=unscored, scores_version=self.lineup.scores_version + 1)
            lineup = self._with_model(lineup.with_scores(new), identity, trust)
            kept = scores.write_scores(self.queue.writing, new)

            def store(connection: sqlite3.Connection) -> None:
                write_state(connection, scores.OWN, kept)
                write_state(connection, scores.VERSION, lineup.scores_version)
                self._tie_model(connection, lineup)

            shown = lineup.model.name if lineup.model else "all labels"
            words = self._serve(lineup, f"Took new scores from {source}, and went on with {shown}.", store)
            self._tidy()
        return words

    def take_uploaded_scores(self, new: Scores, name: str) -> str:
        """The running model goes on making shortlists from them until a refit, if it can read them."""
        with self.queue.changing:
            cases = self.lineup.case_ids
            matrix = new.under(self.lineup.labels).of(cases)
            if missing := [cases[row] for row in np.flatnonzero(np.isnan(matrix).all(axis=1))]:
                raise ValueError(
                    f"{name} has no scores for {counted(len(missing), 'case')}: {some(missing)}. "
                    "Give the scores of every case in the queue, so that two classifiers are not mixed."
                )
            if np.allclose(matrix, self.lineup.scores_of(cases), atol=1e-6):
                raise ValueError(f"{name} holds the scores that are in use already.")
            new = Scores(cases, matrix, self.queue.labels)
            try:
                self.lineup.with_scores(new).check_scores()
            except ValueError:
                return self.rescore(new, None, name)
            return self.rescore(new, self.model.identity if self.model else None, name, trust=False)

    def add(self, cases: Caseload, name: str) -> int:
        """Put a batch into the queue, and return how many of its cases were new."""
        with self.queue.changing:
            with snapshot(self.queue.path) as connection:
                new = replace(
                    batches.batch_of(cases, self.lineup.labels), number=batches.next_number(connection)
                )
                if cases.is_numbered:
                    new = batches.with_own_ids(new, self.batches)
                new = batches.new_part(connection, new, self.batches)
            lineup = replace(self.lineup, batches=[*self.batches, new])
            lineup.check_scores([new])
            change = Change(
                lineup.plan(new.case_ids),
                f"Added {counted(len(new.case_ids), 'case')} from {name}.",
                is_whole=False,
                first_position=self.lineup.n_cases,
                store=batches.keeping(new, name, self.queue.clock(), lineup.scores_version),
            )
            self.queue.apply(change, lambda: self._take_up(lineup))
        return len(new.case_ids)

    def remove(self, number: int) -> str:
        """Take an added batch out of the queue. Its answers stay."""
        removal = "UPDATE batches SET removed_at = ? WHERE id = ? AND removed_at IS NULL"
        with self.queue.changing:
            lineup = replace(self.lineup, batches=[batch for batch in self.batches if batch.number != number])
            words = f"Took {counted(self.lineup.n_cases - lineup.n_cases, 'case')} out of the queue."
            return self._serve(lineup, words, lambda db: db.execute(removal, [self.queue.clock(), number]))

    def change_settings(self, settings: QueueSettings) -> str:
        settings.check()
        with self.queue.changing:
            if not (changed := settings.differences_from(self.settings)):
                return "The settings were like that already."
            lineup, words = replace(self.lineup, settings=settings), f"Changed {changed}."
            if settings.confidence is not None and (lineup.model is None or lineup.model_is_stale):
                words += " The confidence takes effect once a model for the present scores is running."
            return self._serve(lineup, words, lambda db: keep_choice(db, self._given_settings, settings))

    def change_guidelines(self, guidelines: Guidelines) -> None:
        with self.queue.changing:
            with self.queue.writing() as connection:
                keep_choice(connection, self._given_guidelines, guidelines)
            self._guidelines = guidelines

    def change_labels(
        self,
        labels: KnownLabels,
        words: str,
        rewrite: Callable[[sqlite3.Connection, list[int] | None], object],
    ) -> str:
        """`rewrite` brings what is stored of some cases, or with None of all, into line with the labels."""

        def rehearse(connection: sqlite3.Connection, cases: list[int]) -> None:
            labels.write(connection)
            rewrite(connection, cases)

        with self.queue.changing:
            lineup = self.lineup.with_labels(labels)
            if self.model and not lineup.model:
                words += (
                    f" {self.model.name} is for the earlier labels, so experts see all labels until a refit."
                )
            change = Change(
                lineup.plan(), words, store=lambda db: rewrite(db, None), rehearse=rehearse, labels=labels
            )
            return self.queue.apply(change, lambda: self._take_up(lineup))

    def _with_model(self, lineup: Lineup, identity: str | None, trust: bool) -> Lineup:
        if identity is None:
            return replace(lineup, model=None, model_is_stale=False)
        with snapshot(self.queue.path) as connection:
            model, version = kept_model(connection, identity), scores_version_of(connection, identity)
        if model is None:
            raise Refused("The database does not hold that model. Restart the app with its file.", 404)
        if not lineup.labels.are_named_by(model.labels):
            raise Refused(
                f"{model.name} is for the labels as they were before they changed. Fit a new model."
            )
        return replace(lineup, model=model, model_is_stale=not trust and version != lineup.scores_version)

    def _tie_model(self, connection: sqlite3.Connection, lineup: Lineup) -> None:
        if lineup.model and not lineup.model_is_stale:
            tie_to_scores(connection, lineup.model.identity, lineup.scores_version)

    def _serve(self, lineup: Lineup, words: str, store: Store) -> str:
        lineup.check_scores()
        change = Change(lineup.plan(), words, store=store)
        return self.queue.apply(change, lambda: self._take_up(lineup))

    def _take_up(self, lineup: Lineup) -> None:
        self.lineup, self.queue.hold_seconds = lineup, lineup.settings.hold_minutes * 60

    def _tidy(self) -> None:
        """Work that a kill may cut short, since the next start takes it up."""
        scores.drop_unused_scores(self.queue.writing)
        with snapshot(self.queue.path) as connection:
            lacking = lacking_scores(connection) if self.has_scores else []
        for cases in slices(lacking, 500):
            with self.queue.writing() as connection:
                keep_scores(connection, self.scores_of, *cases)
