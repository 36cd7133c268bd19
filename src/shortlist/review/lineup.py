"""All that is served at one moment: the cases with their scores, the labels, the model and the settings."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shortlist import __version__
from shortlist.base.checks import BadCase
from shortlist.base.messages import quoted
from shortlist.review.database import KnownLabels
from shortlist.review.lead.batches import Batch
from shortlist.review.models import ServedModel
from shortlist.review.queue.judge import Judge
from shortlist.review.queue.plan import Advice, Plan
from shortlist.review.scores import Scores, in_present_columns, reordered
from shortlist.review.settings import QueueSettings


@dataclass(frozen=True)
class Lineup:
    labels: KnownLabels
    batches: list[Batch]
    settings: QueueSettings
    model: ServedModel | None = None
    scores_version: int = 0
    model_is_stale: bool = False
    """Whether the model is for an earlier version of the scores. It then closes no case."""
    ready_advice: Advice | None = None
    """Shortlists that came with the cases in place of scores."""

    @property
    def has_scores(self) -> bool:
        return any(batch.scores is not None for batch in self.batches)

    @property
    def n_cases(self) -> int:
        return sum(len(batch.case_ids) for batch in self.batches)

    @property
    def case_ids(self) -> list[str]:
        return [case for batch in self.batches for case in batch.case_ids]

    def scores_of(self, cases: Sequence[str]) -> np.ndarray:
        """In the order of the present labels. A row is NaN where there are none."""
        scores = np.full((len(cases), len(self.labels.present)), np.nan)
        for batch in self.batches:
            if batch.scores is not None:
                rows = np.array([batch.rows.get(case, -1) for case in cases], np.int64)
                scores[rows >= 0] = batch.scores[rows[rows >= 0]]
        return scores

    def scores_for_model(self, cases: Sequence[str]) -> np.ndarray:
        return reordered(self.scores_of(cases), self.labels.present, self.model_labels)

    @property
    def model_labels(self) -> list[str]:
        """The present names of the model's labels, in its order."""
        return self.labels.now(self.model.labels) if self.model else self.labels.present

    def with_scores(self, scores: Scores) -> "Lineup":
        """These take the place of the batches' own, for the cases that they cover."""
        scores = scores.under(self.labels)

        def laid_over(batch: Batch) -> Batch:
            found = scores.of(batch.case_ids)
            if batch.scores is not None:
                missing = np.isnan(found).all(axis=1)
                found[missing] = batch.scores[missing]
            return replace(batch, scores=found)

        return replace(self, batches=list(map(laid_over, self.batches)))

    def with_labels(self, labels: KnownLabels) -> "Lineup":
        """A model goes on only if its labels are still the present ones, under whatever names."""

        def relabelled(batch: Batch) -> Batch:
            if batch.scores is None:
                return batch
            return replace(batch, scores=in_present_columns(batch.scores, self.labels.present, labels))

        model = self.model if self.model and labels.are_named_by(self.model.labels) else None
        advice = self.ready_advice if labels.are_named_by(self.labels.present) else None
        return replace(
            self,
            labels=labels,
            batches=list(map(relabelled, self.batches)),
            model=model,
            model_is_stale=self.model_is_stale and model is not None,
            ready_advice=advice,
        )

    def check_scores(self, batches: Sequence[Batch] | None = None) -> None:
        """Refuse scores that the model cannot read."""
        for batch in self.batches if batches is None else batches:
            if self.model is None or batch.scores is None:
                continue
            scored = np.flatnonzero(~np.isnan(batch.scores).all(axis=1))
            try:
                self.model.check(reordered(batch.scores[scored], self.labels.present, self.model_labels))
            except BadCase as error:
                case = batch.case_ids[scored[error.row]]
                raise ValueError(f"The scores of the case {quoted(case)}: {error.problem}") from None

    def plan(self, case_ids: list[str] | None = None) -> Plan:
        """For all the cases, or for these alone."""
        cases = self.case_ids if case_ids is None else case_ids
        model, settings, advice, judge = self.model, self.settings, self.ready_advice, None
        if model and self.has_scores:
            unscored = self._unscored_labels()
            advice = model.advice_on(
                lambda rows: self.scores_for_model([cases[row] for row in rows]),
                self.model_labels,
                always=unscored if model.narrows else self.model_labels,
            )
            if settings.confidence is not None and not self.model_is_stale:
                parts = model.identity, model.core, self.model_labels, self.scores_for_model
                needs_expert = not model.is_tested or settings.confidence < model.tested_confidence
                judge = Judge(*parts, settings.confidence, needs_expert, model.narrows, unscored)
            if not model.narrows and (judge is None or judge.needs_expert):
                # No case is treated unlike the control, so none may be measured against it.
                advice = replace(advice, offers=lambda rows: [None] * len(rows))
        may_settle = model is None or (model.is_tested and not self.model_is_stale)
        return Plan(
            self.labels.present,
            cases,
            advice,
            settings.experts_per_case,
            settings.control,
            settings.settle and may_settle,
            settings.shuffle,
            judge,
            self.scores_version,
            None if self.ready_advice else self._digest(),
        )

    def _unscored_labels(self) -> list[str]:
        """Labels that the lead added and the classifier never ranks first. No model would show them."""
        leading = (
            {column for batch in self.batches for column in batch.leading_columns}
            if self.labels.added
            else ()
        )
        return [label for label in self.labels.added if self.labels.present.index(label) not in leading]

    def _digest(self) -> str:
        settings = replace(self.settings, hold_minutes=0)
        model = self.model and (self.model.identity, self.model_is_stale)
        batches = [batch.digest for batch in self.batches]
        made_from = __version__, self.labels, settings, model, self.scores_version, batches
        return hashlib.sha256(ascii(made_from).encode()).hexdigest()
