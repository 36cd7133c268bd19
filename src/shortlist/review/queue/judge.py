"""Asking the model how sure a case's final label is, and what to show one more expert."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.base.picks import PickLog
from shortlist.model.decision import decide
from shortlist.review.queue.answers import Answer, pick_log
from shortlist.review.queue.plan import Advice

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister


class Assessment(NamedTuple):
    label: str
    confidence: float
    is_sure: bool
    shortlist: list[str] | None
    """What to show one more expert; None where the case is sure."""


class Judge:
    def __init__(self, model: "Shortlister", case_ids: list[str], scores: np.ndarray, bound: float) -> None:
        """The columns of `scores` are in the model's order. A case closes at a confidence of `bound`."""
        self.bound = bound
        self._model = model._model
        self._labels = [str(label) for label in model.classes_]
        self._rows = {case_id: row for row, case_id in enumerate(case_ids)}
        self._scores = scores
        # Worked out now, as most cases have no answer yet and experts wait while a plan is applied.
        self._unanswered = dict(self._weigh(dict.fromkeys(case_ids, ())))
        two_picks = PickLog.of(1, len(self._labels), [0, 0], [0, 0])
        self.caveat = decide(self._model, scores[:1], two_picks).caveat

    def advice(self, plain: Advice) -> Advice:
        """A pick from one label would tell nothing, so the first expert too gets the set for one more pick.

        The model's forecast is for its plain shortlists, and so is left out.
        """
        pairs = zip(self._unanswered.values(), plain.shortlists, strict=True)
        shortlists = [assessment.shortlist or shortlist for assessment, shortlist in pairs]
        return replace(plain, shortlists=shortlists, forecasts=[np.nan] * len(shortlists))

    def assessments(self, cases: Mapping[str, Sequence[Answer]]) -> dict[str, Assessment]:
        unanswered = {name: self._unanswered[name] for name, answers in cases.items() if not answers}
        return unanswered | dict(self._weigh({name: answers for name, answers in cases.items() if answers}))

    def _weigh(self, cases: Mapping[str, Sequence[Answer]]) -> Iterator[tuple[str, Assessment]]:
        all_names = list(cases)
        for block in blocks(len(all_names), len(self._labels)):
            names = all_names[block]
            picks = pick_log([cases[name] for name in names], self._labels, suggestions=True)
            final = decide(self._model, self._scores[[self._rows[name] for name in names]], picks)
            sure = (final.confidence >= self.bound) & np.array([_may_close(cases[name]) for name in names])
            shortlists = iter(() if sure.all() else final.shortlists_of(np.flatnonzero(~sure)).labels)
            found = zip(names, final.columns.tolist(), final.confidence.tolist(), sure.tolist(), strict=True)
            for name, column, confidence, is_sure in found:
                shortlist = None if is_sure else list(map(str, next(shortlists)))
                yield name, Assessment(self._labels[column], confidence, is_sure, shortlist)


def _may_close(answers: Sequence[Answer]) -> bool:
    """A case always goes on after "None fits", and "Can't tell" alone never closes one."""
    opinions = [answer for answer in answers if answer.pick is not None or answer.none_fits]
    return not opinions[-1].none_fits if opinions else not answers
