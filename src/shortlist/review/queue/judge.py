"""Asking the model how sure a case's final label is, and what to show one more expert."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.base.picks import PickLog
from shortlist.model.decision import Decision, decide
from shortlist.review.queue.answers import Answer, pick_log
from shortlist.review.queue.plan import Advice

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

AnswersByName = Mapping[str, Sequence[Answer]]


class Verdict(NamedTuple):
    label: str
    confidence: float


class Judge:
    def __init__(self, model: "Shortlister", case_ids: list[str], scores: np.ndarray, bound: float) -> None:
        """The columns of `scores` are in the model's order. A case closes at a confidence of `bound`."""
        self.bound = bound
        self._model = model._model
        self._labels = [str(label) for label in model.classes_]
        self._rows = {case_id: row for row, case_id in enumerate(case_ids)}
        self._scores = scores
        # Worked out now, as most cases have no answer yet and experts wait while a plan is applied.
        self._before_any_answer: dict[str, Verdict] = {}
        self._before_any_answer = self.verdicts(dict.fromkeys(case_ids, ()))
        two_picks = PickLog.of(1, len(self._labels), [0, 0], [0, 0])
        self.caveat = decide(self._model, scores[:1], two_picks).caveat

    def advice(self, plain: Advice) -> Advice:
        """A pick from one label would tell nothing, so the first expert too gets the set for one more pick.

        The model's forecast is for its plain shortlists, and so is left out.
        """
        shortlists = list(self.shortlists(dict.fromkeys(self._rows, ())).values())
        return replace(plain, shortlists=shortlists, forecasts=[np.nan] * len(shortlists))

    def verdicts(self, cases: AnswersByName) -> dict[str, Verdict]:
        known = self._before_any_answer
        found = {case: known[case] for case, answers in cases.items() if not answers and case in known}
        for names, final in self._decisions({case: cases[case] for case in cases if case not in found}):
            for name, column, confidence in zip(names, final.columns, final.confidence.tolist(), strict=True):
                found[name] = Verdict(self._labels[column], confidence)
        return found

    def shortlists(self, cases: AnswersByName) -> dict[str, list[str]]:
        return {
            name: list(map(str, shown))
            for names, final in self._decisions(cases)
            for name, shown in zip(names, final.shortlists.labels, strict=True)
        }

    def _decisions(self, cases: AnswersByName) -> Iterator[tuple[list[str], Decision]]:
        all_names = list(cases)
        for block in blocks(len(all_names), len(self._labels)):
            names = all_names[block]
            picks = pick_log([cases[name] for name in names], self._labels, suggestions=True)
            yield names, decide(self._model, self._scores[[self._rows[name] for name in names]], picks)
