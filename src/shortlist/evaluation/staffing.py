"""How many people are needed: held-out accuracy against picks a case.

Each held-out case gets its real picks in a random order, until its confidence reaches a bound or it has no
more. Nothing is simulated.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from shortlist.base.arrays import Floats, Ints, blocks
from shortlist.base.messages import counted
from shortlist.base.picks import PickLog
from shortlist.evaluation.verdict import GAIN_THAT_MATTERS, cases_to_tell
from shortlist.fitting.data import FittingData
from shortlist.learning.intervals import Estimate, paired_gain, share
from shortlist.learning.weighing.majority import Majority
from shortlist.learning.weighing.skill import ExpertAccuracy, fair_accuracies
from shortlist.model.decision import decide
from shortlist.model.fitted import Model

MOST_PICKS = 5
BOUNDS = (0.0, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999)
_MAJORITIES = (1, 3, 5)
# With few cases, each is tried in several orders, so that the luck of the order does not show.
_TRIALS_WANTED, _MOST_ORDERS = 4000, 8
_SHARE_OF_GAIN_WANTED = 0.9


class Point(NamedTuple):
    """What comes of asking for picks until the confidence reaches a bound."""

    confidence: float
    picks_a_case: float
    accuracy: Estimate
    still_open: float
    """The share of cases whose picks ran out below the bound. The review app leaves them for the lead."""


class Vote(NamedTuple):
    """What comes of a bare majority, with ties broken at random."""

    experts: int
    picks_a_case: float
    """Less than `experts` where some cases have fewer picks."""
    accuracy: Estimate


@dataclass(frozen=True)
class Staffing:
    cases: int
    """Those with a pick. All the figures are of these cases."""
    most_picks: int
    classifier: Estimate
    majorities: list[Vote]
    curve: list[Point]
    """By rising confidence, from 0, at which nobody is asked."""
    advised: Point | None
    """The cheapest point with nearly all the gain; None where picks brought no clear gain."""
    most_gain: float
    """The most that all the picks could add to the calibrated scores, by the 95% interval."""
    from_shortlists: bool
    """Whether some of the picks were made from shortlists."""
    picks_at_hand: float
    """How many a case had on average, up to `most_picks`."""
    more_cases: int | None
    """About how many would tell whether picks add to the calibrated scores; 0 if these do."""

    @property
    def sentence(self) -> str:
        vote, point = self.majorities[-1], self.advised
        size = vote.experts if vote.picks_a_case == vote.experts else f"up to {vote.experts}"
        people = "One expert a case" if vote.experts == 1 else f"A majority of {size}"
        others = (
            f"{people} gets {vote.accuracy.value:.1%}, and the classifier alone {self.classifier.value:.1%}"
        )
        if point is None:
            finding = (
                "These cases are too few to tell how much picks add to"
                if self.most_gain > GAIN_THAT_MATTERS
                else "Picks brought no clear gain over"
            )
            return (
                f"{finding} the calibrated scores, which get {self.curve[0].accuracy.value:.1%} of final "
                f"labels right with nobody asked. {others}."
            )
        return (
            f"Asking about a case only while it is below --confidence {point.confidence:g} "
            f"({counted(self.most_picks, 'pick')} at most) takes {point.picks_a_case:.2f} picks a case, "
            f"and gets {point.accuracy.value:.1%} of final labels right. {others}."
        )

    @property
    def method(self) -> str:
        """How to read the figures."""
        limit = counted(self.most_picks, "pick")
        text = (
            f"Each of {self.cases:,} held-out cases got its own picks in a random order, {limit} at most, "
            "until its confidence reached the bound. If its picks ran out first, it is left for the lead."
        )
        return text + " Picks count as they were made, some from shortlists." * self.from_shortlists

    def to_dict(self) -> dict[str, Any]:
        return {
            "text": self.sentence,
            "cases": self.cases,
            "most_picks": self.most_picks,
            "advised_confidence": None if self.advised is None else self.advised.confidence,
            "classifier_alone": accuracy_fields(self.classifier),
            "majorities": [vote._asdict() | accuracy_fields(vote.accuracy) for vote in self.majorities],
            "curve": [point._asdict() | accuracy_fields(point.accuracy) for point in self.curve],
        }


def accuracy_fields(accuracy: Estimate) -> dict[str, Any]:
    return {"accuracy": accuracy.value, "interval": [accuracy.low, accuracy.high]}


class Course(NamedTuple):
    """[picks so far, case]: how things stand as each case's picks arrive."""

    confidence: Floats
    right: Floats
    picks: Floats
    majority_right: Floats

    @classmethod
    def of(
        cls,
        model: Model,
        scores: np.ndarray,
        truth: Ints,
        picks: PickLog,
        most: int,
        rng: np.random.Generator,
    ) -> "Course":
        """Up to `most` picks a case, in a random order."""
        picks, turn = picks.arriving(most, rng)
        course = cls(*np.zeros((4, most + 1, len(truth))))
        for n_picks in range(most + 1):
            so_far = picks.select(turn < n_picks)
            decision, majority = decide(model, scores, so_far), Majority.of(so_far)
            course.confidence[n_picks], course.right[n_picks] = decision.confidence, decision.columns == truth
            course.picks[n_picks] = so_far.per_case
            course.majority_right[n_picks] = majority.includes(truth) / np.maximum(majority.n_leaders, 1)
        return course

    def stopped_at(self, bound: float) -> "Course":
        """How each case ends if it gets no more picks once its confidence reaches the bound."""
        reached = self.confidence >= bound
        end = np.where(reached.any(axis=0), reached.argmax(axis=0), len(reached) - 1)
        return Course(*(part[end, np.arange(len(end))] for part in self))


class StaffingTrial:
    """Fed one fold at a time. It keeps a few numbers a case."""

    def __init__(self, cases: FittingData, seed: int) -> None:
        """The cases must have picks, and their scores are as the classifier gave them."""
        assert cases.picks is not None
        self._cases, self._picks, self._rng = cases, cases.picks, np.random.default_rng(seed)
        self._n_picks = np.minimum(np.ceil(cases.picks.per_case), MOST_PICKS)
        self._most = int(self._n_picks.max())
        wanted = _TRIALS_WANTED // np.count_nonzero(self._n_picks)
        self._orders = 1 if self._most == 1 else int(np.clip(wanted, 1, _MOST_ORDERS))
        self._right = np.zeros((len(BOUNDS), len(cases)))
        self._majority_right = np.zeros((self._most + 1, len(cases)))
        self._picks_used, self._still_open = np.zeros(len(BOUNDS)), np.zeros(len(BOUNDS))
        self._probability_of_truth = np.zeros(len(cases))

    def add_fold(self, model: Model, held_out: Ints) -> None:
        held_out = held_out[self._n_picks[held_out] > 0]
        for block in blocks(len(held_out), len(model.labels) * self._orders):
            rows = held_out[block]
            before_picks = decide(model, self._cases.scores[rows], None).probabilities
            self._probability_of_truth[rows] = before_picks[np.arange(len(rows)), self._cases.truth[rows]]
            trials, picks = np.tile(rows, self._orders), self._picks.take(rows).repeated(self._orders)
            scores, truth = self._cases.scores[trials], self._cases.truth[trials]
            self._record(rows, Course.of(model, scores, truth, picks, self._most, self._rng))

    def _record(self, rows: Ints, course: Course) -> None:
        def by_case(values: Floats) -> Floats:
            return values.reshape(*values.shape[:-1], self._orders, len(rows)).mean(axis=-2)

        self._majority_right[:, rows] = by_case(course.majority_right)
        for place, bound in enumerate(BOUNDS):
            end = course.stopped_at(bound)
            self._right[place, rows] = by_case(end.right)
            self._picks_used[place] += end.picks.sum()
            self._still_open[place] += np.count_nonzero(end.confidence < bound)

    def experts(self) -> list[ExpertAccuracy]:
        return fair_accuracies(self._probability_of_truth, self._cases.truth, self._picks, self._cases.family)

    def result(self) -> Staffing:
        rows = np.flatnonzero(self._n_picks)
        family, n_picks, n_trials = self._cases.family[rows], self._n_picks[rows], len(rows) * self._orders

        def accuracy(right: np.ndarray) -> Estimate:
            estimate = share(right[rows].astype(np.float64), family=family)
            assert estimate is not None
            return estimate

        right = self._right
        totals = zip(self._picks_used.tolist(), right, self._still_open.tolist(), strict=True)
        curve = [
            Point(bound, used / n_trials, accuracy(hits), n_open / n_trials)
            for bound, (used, hits, n_open) in zip(BOUNDS, totals, strict=True)
        ]
        majorities = [
            Vote(
                size,
                float(np.minimum(n_picks, size).mean()),
                accuracy(self._majority_right[size]),
            )
            for size in _MAJORITIES
            if np.mean(n_picks >= size) >= 0.5
        ]
        gain = paired_gain(right[-1, rows], right[0, rows], family=family)
        advised = None
        if gain is not None and gain.low > 0:
            enough = curve[0].accuracy.value + _SHARE_OF_GAIN_WANTED * gain.value
            advised = next(point for point in curve if point.accuracy.value >= enough)
        # A bound that asks for no more picks than the one before it adds nothing to the picture.
        distinct = [curve[0], *(b for a, b in pairwise(curve) if b.picks_a_case > a.picks_a_case)]
        classifier = accuracy(self._cases.scores.argmax(axis=1) == self._cases.truth)
        from_shortlists = not self._picks.unaided.all()
        most_gain = 1.0 if gain is None else gain.high
        return Staffing(
            len(rows),
            self._most,
            classifier,
            majorities,
            distinct,
            advised,
            most_gain,
            from_shortlists,
            float(n_picks.mean()),
            gain and cases_to_tell(gain, len(rows)),
        )
