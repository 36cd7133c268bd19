"""The promise of `certify`, applied to the final table of the cases in the queue."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.certifying.audit import TRUTHS, Audit, Progress
from shortlist.certifying.tables import from_review, latest_truths
from shortlist.review.advice import Advisor
from shortlist.review.job import slices
from shortlist.review.outcome import final_word, standing_answers, truth_of
from shortlist.review.refusals import Refused
from shortlist.review.scores import has_scores
from shortlist.review.store import Store
from shortlist.review.views.tables import final_table

RISK = 0.05


class Promise:
    """How the promise stands in one snapshot. Its truths are the lead's rulings in the final table."""

    def __init__(self, store: Store) -> None:
        self._store, policy = store, store.policy
        self._table = final_table(store).filter("in_queue")
        if self._table.is_empty():
            raise Refused("There are no cases in the queue.")
        self.final, ruled = from_review(self._table)
        # The planner keeps out of its draw every case on which the lead could not tell before.
        draws = [None, *range(1, policy.draw + 1)] if policy.goal else [policy.draw]
        audits = [each for draw in draws for each in store.cases.rulings(["audited"], draw)]
        skips = [each["case_id"] for each in audits if each["label"] is None]
        self.skipped = [
            case.name
            for case in store.cases.each(set(skips))
            if not (word := final_word(case)) or word.purpose == "accepted"
        ]
        """The cases of this draw on which the lead could not tell."""
        self.truths = latest_truths(ruled, _truths(dict.fromkeys(self.skipped)))
        self.looks_left = len(self.final)
        """How many more cases the lead's budget allows."""
        if policy.goal and policy.goal["budget"] and not policy.is_planning:
            given = {each["case_id"] for each in store.cases.rulings(["given"])}
            self.looks_left = max(policy.goal["budget"] - len(store.cases.looked_at_since(0) - given), 0)
        self.audit, self.why_withdrawn = None, None
        if policy.draw:
            labels, content = store.changes.draw(policy.draw)
            audit = Audit.from_bytes(content)
            self.audit = replace(
                audit, cases=audit.cases.with_columns(pl.col("label").replace(policy.labels.meaning))
            )
            if not policy.labels.are_named_by(labels):  # That changes what an error is.
                self.why_withdrawn = "a label was added or merged after the draw"
            elif n_gone := len(audit.cases.join(self.final, "case", "anti")):
                self.why_withdrawn = f"{n_gone:,} of its cases left the queue after the draw"

    @cached_property
    def progress(self) -> Progress | None:
        if self.audit is None or self.why_withdrawn:
            return None
        now = self.audit.cases.select("case").join(self.final, "case", "left", maintain_order="left")
        progress = self.audit.progress(now["label"], self.truths)
        if self.looks_left or progress.proof.is_finished:
            return progress
        return replace(progress, proof=progress.proof.cut_short())

    @cached_property
    def given(self) -> dict[str, str]:
        """What --truth says of the cases that the lead has not decided. A draw makes it their final label."""
        store, undecided = (
            self._store,
            set(self.final.join(self.truths, "case", "anti")["case"]) | {*self.skipped},
        )
        cases = (case for case in store.cases.each(store.cases.with_a_truth()) if case.name in undecided)
        truths = ((case.name, truth_of(case, store.policy, with_audits=False)) for case in cases)
        return {name: truth.label for name, truth in truths if truth and truth.label is not None}

    @cached_property
    def known(self) -> pl.DataFrame:
        """The truths as they will be once a draw has taken over those of --truth."""
        return latest_truths(self.truths, _truths(self.given))

    def next_draw(self, accuracy: float, advisor: Advisor | None) -> Audit:
        """Return the present draw itself if a new one would change nothing."""
        final = self.final.with_columns(
            label=pl.col("case").replace_strict(self.given, default=pl.col("label"), return_dtype=pl.String),
            confidence=pl.coalesce(self._chances_of_labels(advisor), "confidence"),
        )
        if self.audit is None:
            return Audit.of(final, self.known, accuracy, RISK)
        if self.why_withdrawn or self.skipped or self.given:
            return Audit.of(final, self.known, accuracy, RISK, self.audit.spent)
        return self.audit.again(final, self.known, accuracy, RISK)

    def n_unlabelled(self) -> int:
        return len(self.final.filter(pl.col("label").is_null()).join(self.known, "case", "anti"))

    def n_uncovered(self) -> int:
        return 0 if self.audit is None else len(self.final.join(self.audit.cases, "case", "anti"))

    def _chances_of_labels(self, advisor: Advisor | None) -> pl.Series:
        """Where --confidence gave a label none, the running model says how likely it is, as in `decide`."""
        store, chances = self._store, np.full(len(self._table), np.nan)
        if advisor and not advisor.is_stale and advisor.policy.labels == store.policy.labels:
            column, labels = (
                {label: at for at, label in enumerate(advisor.labels)},
                self._table["label"].to_list(),
            )
            lacking = (self._table["label"].is_not_null() & self._table["confidence"].is_null()).arg_true()
            numbers = np.array(store.outcomes.in_queue())
            for rows in slices(lacking.to_numpy(), 1000):  # type: ignore[type-var]
                scores = store.scores.of(numbers[rows].tolist(), store.policy)
                if len(rows := rows[scored := has_scores(scores)]):
                    answers = [
                        standing_answers(case, store.policy)
                        for case in store.cases.read(numbers[rows].tolist())
                    ]
                    weighed = advisor.weigh(scores[scored], answers).probabilities
                    chances[rows] = weighed[np.arange(len(rows)), [column[labels[row]] for row in rows]]
        return pl.Series(chances).fill_nan(None)


def _truths(by_case: Mapping[str, str | None]) -> pl.DataFrame:
    return pl.DataFrame({"case": list(by_case), "truth": list(by_case.values())}, TRUTHS)
