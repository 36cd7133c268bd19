"""Asking the model how sure a case's final label is, and what to show one more expert."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.base.picks import PickLog
from shortlist.model.checking import PickCheck
from shortlist.model.decision import caveat, decide
from shortlist.model.fitted import Model
from shortlist.review.queue.answers import Answer, pick_log


class Assessment(NamedTuple):
    label: str
    confidence: float
    is_sure: bool
    shortlist: list[str] | None
    """What to show one more expert; None where the case is sure."""


@dataclass(frozen=True)
class Judge:
    identity: str
    model: Model
    labels: list[str]
    """The present names of the model's labels, in its order."""
    scores_of: Callable[[Sequence[str]], np.ndarray]
    """The scores of these cases, in the same order of labels. A row is NaN where there are none."""
    bound: float
    """The confidence at which a case closes."""
    needs_expert: bool = False
    """Whether a case stays open until it has an answer, however sure the model is."""
    narrows: bool = True
    """Whether one more expert gets a shortlist, and not the labels that the first saw."""
    unscored: Sequence[str] = ()
    """Labels that the classifier does not know. They join every shortlist."""

    def caveat(self) -> str | None:
        """What can be said of the model before any pick, for cases that may get several."""
        several = PickLog.of(1, len(self.labels), [0, 0], [0, 0])
        return caveat(self.model.fitted, several, PickCheck(2, 0, [], [], []))

    def assess(self, cases: Mapping[str, Sequence[Answer]]) -> dict[str, Assessment]:
        """It leaves out cases without scores, and those where it could only overrule an unscored label."""
        names = [name for name in cases if not any(each.named in self.unscored for each in cases[name])]
        assessments: dict[str, Assessment] = {}
        for block in blocks(len(names), len(self.labels)):
            scores = self.scores_of(names[block])
            scored = np.flatnonzero(~np.isnan(scores).all(axis=1))
            if chosen := [names[block.start + row] for row in scored]:
                found = self._weigh(scores[scored], [cases[name] for name in chosen])
                assessments.update(zip(chosen, found, strict=True))
        return assessments

    def _weigh(self, scores: np.ndarray, cases: Sequence[Sequence[Answer]]) -> Iterator[Assessment]:
        final = decide(self.model, scores, pick_log(cases, self.labels, suggestions=True))
        may_close = [_may_close(answers) if answers else not self.needs_expert for answers in cases]
        sure = (final.confidence >= self.bound) & np.array(may_close)
        narrowed = np.flatnonzero(~sure & self.narrows)
        masks = iter(final.shortlists_of(narrowed).mask if len(narrowed) else ())
        labels, extra = np.array(self.labels, object), np.isin(self.labels, self.unscored)
        for column, confidence, is_sure in zip(final.columns, final.confidence, sure, strict=True):
            shortlist = labels[next(masks) | extra].tolist() if self.narrows and not is_sure else None
            yield Assessment(labels[column], float(confidence), bool(is_sure), shortlist)


def _may_close(answers: Sequence[Answer]) -> bool:
    """A case always goes on after "None fits", and "Can't tell" alone never closes one."""
    opinions = [answer for answer in answers if answer.pick is not None or answer.none_fits]
    return bool(opinions) and not opinions[-1].none_fits
