"""Progress, time and pace. These are totals, and never tell the truth of a case."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from shortlist.review.facts import Answer
from shortlist.review.outcome import standing_answers
from shortlist.review.store import Store
from shortlist.review.views.accuracy import MIN_CASES

DAY = 86_400
_LOOKING_BACK = 7 * DAY


class Work(NamedTuple):
    answers: int
    flags: int
    median_seconds: float


class Savings(NamedTuple):
    """The cases that --confidence closed, as far as the queue has come."""

    cases: int
    picks_saved: int
    confidence: float
    answers: int


class Status(NamedTuple):
    answered: int
    wanted: int
    by_arm: dict[str, Work]
    by_expert: dict[int, Work]
    savings: Savings | None


class Pace(NamedTuple):
    answers: int
    seconds: float
    """The time that they took, nights and breaks included: a week at most, up to now."""
    seconds_left: float


def read_status(store: Store) -> Status:
    by_arm, by_expert = defaultdict(list), defaultdict(list)
    for case in store.cases.each(store.cases.answered()):
        for answer in standing_answers(case, store.policy):
            by_arm[answer.arm].append(answer)
            by_expert[answer.expert_id].append(answer)
    savings = Savings(*store.outcomes.savings())
    return Status(
        *store.outcomes.progress(),
        {arm: _work(answers) for arm, answers in by_arm.items()},
        {expert: _work(answers) for expert, answers in by_expert.items()},
        savings if savings.cases else None,
    )


def read_pace(store: Store, now: float) -> Pace | None:
    """Return None where the last week had too few answers to go by."""
    recent, first = store.turns.count_since(now - _LOOKING_BACK)
    if recent < MIN_CASES or first is None:
        return None
    # Under --confidence a case asks for one answer at a time, so those that are done show how many it takes.
    (answered, wanted), (a_case, given) = store.outcomes.progress(), store.outcomes.answers_a_case()
    left = max(wanted - answered, store.outcomes.states(in_queue=True)["open"] * (a_case or 0) - given)
    seconds = min(max(now - first, 1), _LOOKING_BACK)
    return Pace(recent, seconds, left * seconds / recent)


def _work(answers: Sequence[Answer]) -> Work:
    return Work(
        len(answers), sum(each.pick is None for each in answers), median(each.seconds for each in answers)
    )
