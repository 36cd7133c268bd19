"""The team: each expert's accuracy, agreement with the others and pace, with 95% intervals."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from shortlist.learning.intervals import Estimate, mean, share
from shortlist.model.checking import PickCheck, check_picks
from shortlist.review.advice import Advisor
from shortlist.review.facts import Answer, pick_log
from shortlist.review.outcome import all_answers, standing_answers, truth_of
from shortlist.review.policy import Person
from shortlist.review.scores import has_scores
from shortlist.review.store import Store
from shortlist.review.views.accuracy import MIN_CASES

_SHORTEST_TIME = 0.05
# How far the whole interval of an expert's figure must lie below their colleagues' to be marked.
_FAR_BEHIND = 0.1
# What one who has no colleagues is held against.
_USUAL_ACCURACY = 0.6
# Enough to find a fault that matters, and few enough that earlier good work does not hide a new one.
_LATEST_CASES = 3000


class Figure(NamedTuple):
    cases: int = 0
    estimate: Estimate | None = None
    """None below MIN_CASES."""


class Record(NamedTuple):
    """Struck and set-aside answers count in the figures, as on the status page."""

    number: int
    person: Person
    statuses: Counter[str]
    """How many of their answers stand, are struck, or are set aside."""
    flags: int
    accuracy: Figure
    agreement: Figure
    seconds: Figure


def team(store: Store) -> dict[int, Person]:
    people = {
        number: store.policy.people.get(number) or Person([name])
        for number, name in store.turns.experts().items()
    }
    ordered = sorted(people.items(), key=lambda each: each[1].name.casefold())
    return {number: person for number, person in ordered if person.same_as is None}


def expert_records(store: Store, advisor: Advisor | None) -> list[Record]:
    answers, truth, own = {}, {}, defaultdict(list)
    for case in store.cases.each(store.cases.answered()):
        answers[case.number] = [
            each for each in all_answers(case, store.policy) if each.status not in ("undone", "repeat")
        ]
        for answer in answers[case.number]:
            own[answer.expert_id].append(answer)
        if case.rulings and (known := truth_of(case, store.policy)):
            truth[case.number] = known.label or ""
    accuracy, agreement = _accuracy(store, advisor, answers, truth), _agreement(answers.values())
    return [
        Record(
            number,
            person,
            Counter(each.status for each in own[number]),
            sum(each.pick is None for each in own[number]),
            accuracy.get(person.name, Figure()),
            agreement.get(number, Figure()),
            _pace(own[number]),
        )
        for number, person in team(store).items()
    ]


def check_latest_picks(store: Store, advisor: Advisor | None) -> PickCheck | None:
    """Check whether the latest picks under the running model are what it expected."""
    if advisor is None or advisor.is_stale or advisor.policy.labels != store.policy.labels:
        return None
    cases = store.cases.read(store.turns.latest_picked_under(advisor.model.identity, _LATEST_CASES))
    scores = store.scores.of([case.number for case in cases], store.policy)
    if not len(scored := np.flatnonzero(has_scores(scores))):
        return None
    picks = advisor.picks_of([standing_answers(cases[row], store.policy) for row in scored])
    return check_picks(advisor.model.core, scores[scored][:, advisor.columns], picks)


def careless(records: list[Record], check: PickCheck | None) -> dict[int, str]:
    """Return the experts whose answers look careless, each with the reason."""
    reasons, unrelated = {}, "Their picks have next to nothing to do with the cases"
    for record in records:
        others = [other for other in records if other is not record]
        accuracies = [other.accuracy.estimate.value for other in others if other.accuracy.estimate]
        agreements = [other.agreement.estimate.value for other in others if other.agreement.estimate]
        accuracy, agreement, names = (
            record.accuracy.estimate,
            record.agreement.estimate,
            {*record.person.names},
        )
        if accuracy and accuracy.high < median(accuracies or [_USUAL_ACCURACY]) - _FAR_BEHIND:
            usual = f", where the others are right on {median(accuracies):.0%}" if accuracies else ""
            reasons[record.number] = (
                f"They are right on {accuracy.value:.0%} of the cases with a known truth{usual}."
            )
        elif agreement and len(agreements) > 1 and agreement.high < median(agreements) - _FAR_BEHIND:
            reasons[record.number] = (
                f"They agree with their colleagues on {agreement.value:.0%} of shared cases, where the "
                f"others do on {median(agreements):.0%}."
            )
        elif check and names.intersection(check.ignored):
            reasons[record.number] = f"{unrelated}, so the model gives them no weight."
        elif check and names.intersection(check.careless):
            reasons[record.number] = f"{unrelated}, and still count."
    return reasons


def _accuracy(
    store: Store, advisor: Advisor | None, answers: dict[int, list[Answer]], truth: dict[int, str]
) -> dict[str, Figure]:
    """The model tells how hard each expert's cases were."""
    from shortlist.learning.weighing.skill import expert_accuracies

    labels, probabilities = store.policy.labels, None
    # Picks count only where they could be right or wrong. So must suggestions, or they would tilt the figure.
    fair = [
        [each for each in answers[case] if label in each.shown and len(each.shown) > 1]
        for case, label in truth.items()
    ]
    if not len((picks := pick_log(fair, labels.present, suggestions=True)).case):
        return {}
    scores = store.scores.of(list(truth), store.policy)
    if advisor and advisor.policy.labels == labels and has_scores(scores).all():
        own_order = advisor.model.core.fitted.policy.probabilities(scores[:, advisor.columns])
        probabilities = own_order[:, np.argsort(advisor.columns)]
    rows = expert_accuracies(
        probabilities, np.array([labels.columns[label] for label in truth.values()]), picks
    )
    return {row.expert: Figure(row.picks, row.accuracy if row.picks >= MIN_CASES else None) for row in rows}


def _agreement(cases: Iterable[list[Answer]]) -> dict[int, Figure]:
    """On each case, it is the share of the other experts who named the same label."""
    shares = defaultdict(list)
    for given in cases:
        named = {answer.expert_id: answer.named for answer in given if answer.named is not None}
        for expert, label in named.items() if len(named) > 1 else ():
            shares[expert].append(
                fmean(label == theirs for other, theirs in named.items() if other != expert)
            )
    return {
        expert: Figure(len(own), share(np.array(own)) if len(own) >= MIN_CASES else None)
        for expert, own in shares.items()
    }


def _pace(answers: Sequence[Answer]) -> Figure:
    """It is the geometric mean, which one coffee break does not move far."""
    logs = np.log([max(answer.seconds, _SHORTEST_TIME) for answer in answers])
    return Figure(len(logs), Estimate(*map(math.exp, mean(logs))) if len(logs) >= MIN_CASES else None)
