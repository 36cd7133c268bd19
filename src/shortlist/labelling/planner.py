"""Which cases the lead looks at next, and when to stop teaching and draw the audit.

The planner tries several futures, each with more looks before the audit, and takes a step toward the best. A
look at a doubtful case is free if the audit would have called for it anyway, and it lowers the doubt of the
other cases by as much as earlier rounds did. A wrong plan only costs looks: the promise rests on the audit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.base.checks import check_whole
from shortlist.certifying.bound import check_target, error_budget, errors_left
from shortlist.certifying.planning import audit_size, expected_work, least_work
from shortlist.labelling.outlook import Outlook

Purpose = Literal["sample", "teach", "audit", "check"]

_SAMPLE, _LEAST_ROUND = 100, 20
_ROUNDS, _MOST_GROWTH = 9, 3
_FUTURES = 14
# For each error that the lead mends, the classifier is taken to mend this many more, until rounds show it.
_USUAL_GAIN, _WEIGHT_OF_USUAL_GAIN, _MEMORY = 0.5, 0.15, 0.85
# A change of calibration can hide what a round taught, so some gain is always allowed for.
_LEAST_GAIN = 0.2


@dataclass(frozen=True)
class Goal:
    accuracy: float | None
    budget: int | None = None
    risk: float = 0.05

    def check(self, prefix: str = "") -> None:
        check_target(self.accuracy, self.risk, prefix)
        if self.budget is not None:
            check_whole(f"{prefix}budget", self.budget, least=0)
        elif self.accuracy is None:
            raise ValueError(f"Give {prefix}accuracy, {prefix}budget or both, so that the job has an end.")


@dataclass(frozen=True)
class Round:
    """What the planner decided, and the figures that it went by."""

    purpose: Purpose
    size: int
    looks: int
    """How many had been spent before it."""
    forecast: int | None
    """The looks that the goal will take in all, even if that is over the budget. None before any answer."""
    within_budget: float | None = None
    """The accuracy that the budget should suffice to promise with no more learning, if it will not do."""
    doubt: tuple[float, float] = (0, 0)
    """The errors expected among the open cases, and among those that this round leaves open."""


def next_round(
    goal: Goal, outlook: Outlook, rounds: Sequence[Round], looks: int, risk: float, lots: np.ndarray
) -> tuple[Round, Ints]:
    """The round and its cases. An audit has none yet, as the caller draws it, with `risk` as its share.

    `lots` holds a random number for each case. A round of size 0 that is no audit means that the job is over.
    """
    queue, n_cases = outlook.queue, len(lots)
    left = len(queue) if goal.budget is None else min(max(goal.budget - looks, 0), len(queue))
    n_skipped = int(outlook.skipped.sum())
    allowed = 0 if goal.accuracy is None else max(error_budget(n_cases, goal.accuracy) - n_skipped, 0)
    if not rounds and (size := min(_SAMPLE, math.ceil(left / 3), len(queue) - allowed)) > 0:
        return Round("sample", size, looks, None), queue[np.argsort(lots[queue])[:size]]

    futures = _Futures(np.sort(outlook.doubt[queue]), _gain(rounds, outlook))
    more, forecast, within_budget = left, looks + left, None
    if goal.accuracy is not None:
        more, work = futures.cheapest(allowed, risk)
        forecast = looks + work
        if work > left:
            more = futures.best_within(left, risk)[0]
            most_wrong = _Futures(futures.doubt, 0).best_within(left, risk)[1]
            within_budget = min(1 - (most_wrong + n_skipped) / n_cases, goal.accuracy)
    size = _size(more, forecast if within_budget is None else looks + left, looks, len(rounds))
    if goal.accuracy is None or 2 * more > max(size, _LEAST_ROUND):
        stated = outlook.stated_doubt[queue]
        doubt = float(stated.sum()), float(stated[size:].sum())
        return Round("teach", size, looks, forecast, within_budget, doubt), queue[:size]

    if within_budget is not None:
        audit = left - more
    else:
        ranked = futures.after(0)
        audit = min(audit_size(1 - ranked, n_cases, goal.accuracy, risk, n_skipped), left)
        forecast = looks + expected_work(ranked, audit, allowed, risk)
    return Round("audit", audit, looks, forecast, within_budget), queue[:0]


@dataclass(frozen=True)
class _Futures:
    doubt: Floats
    """That of the open cases, the surest first."""
    gain: float

    def after(self, more: int) -> Floats:
        """The doubt of the cases that this many more looks would leave open, the surest first."""
        kept = self.doubt[: len(self.doubt) - more]
        return kept * (kept.sum() / max(self.doubt.sum(), 1e-12)) ** self.gain

    def cheapest(self, allowed: int, risk: float) -> tuple[int, int]:
        """The looks before the audit that lead to the least work in all, and that work."""
        most = least_work(self.after(0), allowed, risk)
        work, more = min((more + least_work(self.after(more), allowed, risk), more) for more in _grid(most))
        return more, work

    def best_within(self, left: int, risk: float) -> tuple[int, int]:
        """How many of these looks to spend before an audit of the rest, and the errors then proved."""

        def most_wrong(more: int) -> int:
            doubt, size = self.after(more), left - more
            return errors_left(len(doubt), size, round(size * doubt.sum() / max(len(doubt), 1)), risk)

        return min(((more, most_wrong(more)) for more in _grid(left)), key=lambda future: future[1])


def _grid(most: int) -> list[int]:
    return np.unique(np.linspace(0, most, _FUTURES).astype(int)).tolist()


def _gain(rounds: Sequence[Round], outlook: Outlook) -> float:
    """How far the open cases' doubt has fallen by learning, against its fall by the looks themselves."""
    taught = [each.doubt for each in rounds if each.purpose == "teach" and each.doubt[1] > 0]
    afters = [*(before for before, _ in taught[1:]), outlook.stated_doubt[~outlook.answered].sum()]
    learnt, mended = _USUAL_GAIN * _WEIGHT_OF_USUAL_GAIN, _WEIGHT_OF_USUAL_GAIN
    for (before, left), after in zip(taught, afters, strict=False):
        learnt = _MEMORY * learnt + math.log(left / max(after, 1e-12))
        mended = _MEMORY * mended + math.log(before / left)
    return float(np.clip(learnt / mended, _LEAST_GAIN, 2))


def _size(more: int, total: int, looks: int, n_rounds: int) -> int:
    """An even share of the looks before the audit. Early rounds are smaller, as they teach most."""
    even = max(more / max(_ROUNDS - n_rounds, 1), total / (2 * _ROUNDS), _LEAST_ROUND)
    size = min(math.ceil(even), _MOST_GROWTH * max(looks, _SAMPLE))
    return more if more < 1.3 * size else size
