"""The checked cases of an evaluation, and their split into folds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.base.splits import deal
from shortlist.estimator.arguments.classifier import is_fitted
from shortlist.estimator.arguments.data import Rows, read_data
from shortlist.estimator.arguments.labels import is_missing
from shortlist.estimator.relations import families_of
from shortlist.fitting.data import FittingData
from shortlist.learning.scores import ScoreReader

NO_GROUP = "(none)"
_PLENTY_OF_CASES, _PLENTY_A_LABEL = 20_000, 200


@dataclass(frozen=True)
class LabelledCases(FittingData):
    """Here the scores are as the user gave them: each fit reads them for itself."""

    labels: list[Any]

    def read_by(self, reader: ScoreReader) -> FittingData:
        scores, others = reader.read_all(self.scores), self.unlabelled
        others = others and replace(others, scores=reader.read_all(others.scores))
        return FittingData(scores, self.truth, self.picks, self.confusion, self.family, unlabelled=others)

    def right_picks(self) -> Floats:
        """How many unaided picks on each case were right."""
        return np.asarray(self.votes[np.arange(len(self)), self.truth], dtype=np.float64)

    @property
    def enough_to_fit(self) -> int:
        """More cases than this would take longer to fit, and teach next to nothing."""
        with_picks = max(_PLENTY_OF_CASES, _PLENTY_A_LABEL * len(self.labels))
        return with_picks * len(self) // len(self.answered) if len(self.answered) else with_picks

    def assign_folds(self, folds: int, seed: int) -> Ints:
        """Each case's fold. Every fold gets its share of each label, and of the cases with picks."""
        n_families = len(np.unique(self.family))
        if n_families < 2 * folds:
            counted = "cases" if n_families == len(self) else "sets of related cases"
            if self.unlabelled is not None or not len(self):
                counted += " with a truth"
            raise ValueError(
                f"There are {n_families:,} {counted}, and {folds:,} folds need at least {2 * folds:,}. "
                "Give more cases or fewer folds."
            )
        if self.picks is not None and len(np.unique(self.family[self.answered])) < 2:
            raise ValueError(
                "Fewer than two cases have picks, related cases aside, so none can be held out. Give picks "
                "on more cases, or a confusion matrix."
            )
        unaided, picked = (
            np.isin(self.family, self.family[each]) for each in (self.replayable, self.answered)
        )
        order = np.lexsort((np.random.default_rng(seed).permutation(len(self)), self.truth, unaided, picked))
        fold = np.empty(len(self), dtype=np.int64)
        fold[order] = deal(self.family[order], folds)
        return fold


def read_cases(
    scores: Any,
    truth: Any,
    picks: Any,
    votes: Any,
    confusion: Any,
    shown: Any,
    labels: Any,
    related: Any,
    classifier: Any,
) -> tuple[LabelledCases, Rows]:
    """Cases without a truth are among them, until `with_gaps_apart`."""
    if picks is None and votes is None and confusion is None:
        raise ValueError(
            "An evaluation needs one record of how people err: picks, votes or a confusion matrix."
        )
    if not is_fitted(classifier):
        raise ValueError("An evaluation needs a classifier already fitted on other cases. Fit it first.")
    data = read_data(scores, truth, picks, votes, confusion, shown, labels, classifier)
    family = families_of(data.scores, data.truth, data.rows, related)
    return LabelledCases(data.scores, data.truth, data.picks, data.confusion, family, data.labels), data.rows


def numbered_groups(groups: list[Any]) -> tuple[list[Any], Ints]:
    """The groups' names in natural order, and each case's place among them."""

    def natural(group: Any) -> tuple[float, str]:
        try:
            return np.nan_to_num(float(group), nan=np.inf), str(group)
        except (TypeError, ValueError):
            return np.inf, str(group)

    groups = [NO_GROUP if is_missing(group) else group for group in groups]
    names = sorted(set(groups), key=natural)
    place = {name: number for number, name in enumerate(names)}
    return names, np.array([place[group] for group in groups], dtype=np.int64)
