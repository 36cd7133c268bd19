"""How many people are needed: held-out accuracy against picks a case.

Each held-out case gets its real picks in a random order, until its confidence reaches a bound or it has no
more. Nothing is simulated. With costs, 1 less the expected cost takes the place of the confidence.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from shortlist.base.arrays import Floats, Ints, blocks
from shortlist.base.messages import counted
from shortlist.base.picks import PickLog
from shortlist.evaluation.by_label import LabelResult, results_by_label
from shortlist.evaluation.cases import LabelledCases
from shortlist.evaluation.verdict import GAIN_THAT_MATTERS, cases_to_tell
from shortlist.learning.intervals import Estimate, bounded_mean, share
from shortlist.learning.weighing.majority import Majority
from shortlist.learning.weighing.skill import ExpertAccuracy, fair_accuracies
from shortlist.model.costs import cost_of_errors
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
    cost: Estimate | None = None
    """What the wrong final labels cost a case, where costs are given."""


class Vote(NamedTuple):
    """What comes of a bare majority, with ties broken at random."""

    experts: int
    picks_a_case: float
    """Less than `experts` where some cases have fewer picks."""
    accuracy: Estimate
    cost: Estimate | None = None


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
    """The cheapest point with nearly all the gain; None where picks brought no clear gain.

    With costs, the gain is what the picks save, and it need not be clear: rare errors make it uncertain.
    """
    most_gain: float
    """The most that all the picks could add to the calibrated scores, by the 95% interval."""
    from_shortlists: bool
    """Whether some of the picks were made from shortlists."""
    picks_at_hand: float
    """How many a case had on average, up to `most_picks`."""
    more_cases: int | None
    """About how many would tell whether picks add to the calibrated scores; 0 if these do."""
    by_label: dict[Any, LabelResult]
    """The final labels at the point `chosen`."""
    classifier_cost: Estimate | None = None

    @property
    def chosen(self) -> Point:
        """The advised point, or else the one at which nobody is asked."""
        return self.advised or self.curve[0]

    @property
    def by_label_title(self) -> str:
        asked = f"at --confidence {self.advised.confidence:g}" if self.advised else "with no picks"
        return f"Final labels {asked}"

    @property
    def cost_sentence(self) -> str | None:
        cost, vote = self.chosen.cost, self.majorities[-1]
        if not (cost and vote.cost and self.classifier_cost):
            return None
        people = "one expert" if vote.experts == 1 else f"a majority of {vote.experts}"
        return (
            f"The errors cost {cost.value:.3f} a case (95% interval: {cost.low:.3f} to {cost.high:.3f}), "
            f"against {self.classifier_cost.value:.3f} for the classifier alone and {vote.cost.value:.3f} "
            f"for {people}."
        )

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
        if self.from_shortlists:
            text += " Picks count as they were made, some from shortlists."
        return text

    def to_dict(self) -> dict[str, Any]:
        return {
            "text": " ".join(filter(None, [self.sentence, self.cost_sentence])),
            "cases": self.cases,
            "most_picks": self.most_picks,
            "advised_confidence": None if self.advised is None else self.advised.confidence,
            "classifier_alone": accuracy_fields(self.classifier) | _cost_fields(self.classifier_cost),
            "majorities": list(map(_fields, self.majorities)),
            "curve": list(map(_fields, self.curve)),
            "by_label": {str(label): each.to_dict() for label, each in self.by_label.items()},
        }


def _fields(row: Point | Vote) -> dict[str, Any]:
    plain = {name: value for name, value in row._asdict().items() if name != "cost"}
    return plain | accuracy_fields(row.accuracy) | _cost_fields(row.cost)


def _cost_fields(cost: Estimate | None) -> dict[str, Any]:
    return {} if cost is None else {"cost": cost.value, "cost_interval": [cost.low, cost.high]}


def accuracy_fields(accuracy: Estimate) -> dict[str, Any]:
    return {"accuracy": accuracy.value, "interval": [accuracy.low, accuracy.high]}


class Course(NamedTuple):
    """[picks so far, case]: how things stand as each case's picks arrive."""

    confidence: Floats
    """The highest bound at which the case would close, as `Decision.needs_pick` has it."""
    right: Floats
    picks: Floats
    majority_right: Floats
    final: Floats
    """The final label's column."""
    majority_cost: Floats

    @classmethod
    def of(
        cls,
        model: Model,
        scores: np.ndarray,
        truth: Ints,
        picks: PickLog,
        most: int,
        rng: np.random.Generator,
        costs: Floats | None = None,
    ) -> "Course":
        """Up to `most` picks a case, in a random order."""
        picks, turn = picks.arriving(most, rng)
        course = cls(*np.zeros((len(cls._fields), most + 1, len(truth))))
        for n_picks in range(most + 1):
            so_far = picks.select(turn < n_picks)
            decision, majority = decide(model, scores, so_far, costs=costs), Majority.of(so_far)
            sureness = decision.confidence if costs is None else np.maximum(1 - decision.expected_cost, 0)
            course.confidence[n_picks] = np.where(decision.needs_person, 0, sureness)
            course.final[n_picks], course.right[n_picks] = decision.columns, decision.columns == truth
            course.picks[n_picks] = so_far.per_case
            n_leaders = np.maximum(majority.n_leaders, 1)
            course.majority_right[n_picks] = majority.includes(truth) / n_leaders
            paid = cost_of_errors(truth[majority.case], majority.label, costs)
            course.majority_cost[n_picks] = np.bincount(majority.case, paid, len(truth)) / n_leaders
        return course

    def stopped_at(self, bound: float) -> "Course":
        """How each case ends if it gets no more picks once its confidence reaches the bound."""
        reached = self.confidence >= bound
        end = np.where(reached.any(axis=0), reached.argmax(axis=0), len(reached) - 1)
        return Course(*(part[end, np.arange(len(end))] for part in self))


class StaffingTrial:
    """Fed one fold at a time. It keeps a few numbers a case."""

    def __init__(self, cases: LabelledCases, seed: int, costs: Floats | None = None) -> None:
        """The cases must have picks, and their scores are as the classifier gave them."""
        assert cases.picks is not None
        self._cases, self._picks, self._rng = cases, cases.picks, np.random.default_rng(seed)
        self._n_picks = np.minimum(np.ceil(cases.picks.per_case), MOST_PICKS)
        self._most = int(self._n_picks.max())
        wanted = _TRIALS_WANTED // np.count_nonzero(self._n_picks)
        self._orders = 1 if self._most == 1 else int(np.clip(wanted, 1, _MOST_ORDERS))
        self._costs, self._final = costs, np.zeros((len(BOUNDS), self._orders, len(cases)), np.int16)
        self._majority_right, self._majority_cost = np.zeros((2, self._most + 1, len(cases)))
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
            self._record(rows, Course.of(model, scores, truth, picks, self._most, self._rng, self._costs))

    def _record(self, rows: Ints, course: Course) -> None:
        def by_case(values: Floats) -> Floats:
            return values.reshape(*values.shape[:-1], self._orders, len(rows)).mean(axis=-2)

        self._majority_right[:, rows] = by_case(course.majority_right)
        self._majority_cost[:, rows] = by_case(course.majority_cost)
        for place, bound in enumerate(BOUNDS):
            end = course.stopped_at(bound)
            self._final[place][:, rows] = end.final.reshape(self._orders, len(rows))
            self._picks_used[place] += end.picks.sum()
            self._still_open[place] += np.count_nonzero(end.confidence < bound)

    def experts(self) -> list[ExpertAccuracy]:
        return fair_accuracies(self._probability_of_truth, self._cases.truth, self._picks, self._cases.family)

    def result(self) -> Staffing:
        rows = np.flatnonzero(self._n_picks)
        family, n_picks, n_trials = self._cases.family[rows], self._n_picks[rows], len(rows) * self._orders
        truth, costs = self._cases.truth[rows], self._costs
        worst = 1.0 if costs is None else float(costs.max())

        def figures(right: np.ndarray, paid: Floats) -> dict[str, Any]:
            cost = None if costs is None else bounded_mean(paid, (0.0, worst), family=family)
            return {"accuracy": share(right.astype(np.float64), family=family), "cost": cost}

        finals = self._final[:, :, rows]
        paid = [cost_of_errors(truth, final, costs).mean(axis=0) for final in finals]
        curve = [
            Point(
                confidence=bound,
                picks_a_case=float(self._picks_used[place] / n_trials),
                still_open=float(self._still_open[place] / n_trials),
                **figures((finals[place] == truth).mean(axis=0), paid[place]),
            )
            for place, bound in enumerate(BOUNDS)
        ]
        majorities = [
            Vote(
                size,
                float(np.minimum(n_picks, size).mean()),
                **figures(self._majority_right[size, rows], self._majority_cost[size, rows]),
            )
            for size in _MAJORITIES
            if np.mean(n_picks >= size) >= 0.5
        ]
        # Without costs every error costs 1, so this is the gain in accuracy.
        gain = bounded_mean(paid[0] - paid[-1], (-worst, worst), family=family)
        place = 0
        if gain is not None and (gain.low if costs is None else gain.value) > 0:
            enough = paid[0].mean() - _SHARE_OF_GAIN_WANTED * gain.value
            place = next(at for at, each in enumerate(paid) if each.mean() <= enough)
        # A bound that asks for no more picks than the one before it adds nothing to the picture.
        distinct = [curve[0], *(b for a, b in pairwise(curve) if b.picks_a_case > a.picks_a_case)]
        best_label = self._cases.scores.argmax(axis=1)[rows]
        classifier = figures(best_label == truth, cost_of_errors(truth, best_label, costs))
        return Staffing(
            cases=len(rows),
            most_picks=self._most,
            classifier=classifier["accuracy"],
            majorities=majorities,
            curve=distinct,
            advised=curve[place] if place else None,
            most_gain=worst if gain is None else gain.high,
            from_shortlists=not self._picks.unaided.all(),
            picks_at_hand=float(n_picks.mean()),
            more_cases=gain and cases_to_tell(gain, len(rows)),
            by_label=results_by_label(self._cases.labels, truth, finals[place], family, costs),
            classifier_cost=classifier["cost"],
        )
