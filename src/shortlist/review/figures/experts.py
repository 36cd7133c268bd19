"""Each expert's accuracy, agreement with the others and pace, with 95% intervals."""

import math
import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from shortlist.learning.intervals import Estimate, mean, share
from shortlist.model.checking import PickCheck
from shortlist.review.figures.accuracy import MIN_CASES
from shortlist.review.lead.truth import known_truth
from shortlist.review.lineup import Lineup
from shortlist.review.queue.answers import Answer, answers_by_case, pick_log
from shortlist.review.queue.records import LISTED, listed

_SHORTEST_TIME = 0.05
# How far the whole interval of an expert's figure must lie below their colleagues' to be marked.
_FAR_BEHIND = 0.1
# What one who has no colleagues is held against.
_USUAL_ACCURACY = 0.6


@dataclass(frozen=True)
class Figure:
    cases: int
    estimate: Estimate | None
    """None below MIN_CASES."""


@dataclass(frozen=True)
class Record:
    name: str
    answers: int
    flags: int
    accuracy: Figure
    agreement: Figure
    seconds: Figure


def expert_records(connection: sqlite3.Connection, lineup: Lineup) -> list[Record]:
    """The model tells how hard each expert's cases were. Struck answers count, as on the status page."""
    answers = answers_by_case(connection, struck_too=True)
    figures = _accuracy(connection, answers, lineup), _agreement(answers), _pace(connection)
    own = defaultdict(list)
    for given in answers.values():
        for answer in given:
            own[answer.expert].append(answer.pick)
    nothing = Figure(0, None)
    return [
        Record(name, len(picks), picks.count(None), *(each.get(name, nothing) for each in figures))
        for name, picks in sorted(own.items())
    ]


def careless(records: list[Record], check: PickCheck | None) -> dict[str, str]:
    """The experts whose answers look careless, each with the reason. The model's check needs no truth."""
    reasons: dict[str, str] = {}
    if check:
        unrelated = "Their picks have next to nothing to do with the cases"
        reasons |= dict.fromkeys(check.careless, f"{unrelated}, and still count.")
        reasons |= dict.fromkeys(check.ignored, f"{unrelated}, so the model gives them no weight.")
    for record in records:
        others = [other for other in records if other is not record]
        accuracies = [other.accuracy.estimate.value for other in others if other.accuracy.estimate]
        agreements = [other.agreement.estimate.value for other in others if other.agreement.estimate]
        accuracy, agreement = record.accuracy.estimate, record.agreement.estimate
        if accuracy and accuracy.high < median(accuracies or [_USUAL_ACCURACY]) - _FAR_BEHIND:
            usual = f", where the others are right on {median(accuracies):.0%}" if accuracies else ""
            reasons[record.name] = (
                f"They are right on {accuracy.value:.0%} of the cases with a known truth{usual}."
            )
        elif agreement and len(agreements) > 1 and agreement.high < median(agreements) - _FAR_BEHIND:
            reasons[record.name] = (
                f"They agree with their colleagues on {agreement.value:.0%} of shared cases, where the "
                f"others do on {median(agreements):.0%}."
            )
    return reasons


def _accuracy(
    connection: sqlite3.Connection, answers: dict[int, list[Answer]], lineup: Lineup
) -> dict[str, Figure]:
    from shortlist.learning.weighing.skill import expert_accuracies

    truth, labels = known_truth(connection), lineup.model_labels
    cases = [case for case in truth if case in answers]
    # Picks count only where they could be right or wrong. So must suggestions, or they would tilt the figure.
    fair = [
        [answer for answer in answers[case] if truth[case] in answer.shown and len(answer.shown) > 1]
        for case in cases
    ]
    picks = pick_log(fair, labels, suggestions=True)
    if not len(picks.case):
        return {}
    column = {label: number for number, label in enumerate(labels)}
    names = dict(
        connection.execute(f"SELECT id, name FROM cases WHERE id IN {LISTED}", listed(cases)).fetchall()
    )
    model, scores = lineup.model, lineup.scores_for_model([names[case] for case in cases])
    probabilities = (
        model.core.fitted.policy.probabilities(scores) if model and not np.isnan(scores).any() else None
    )
    rows = expert_accuracies(probabilities, np.array([column[truth[case]] for case in cases]), picks)
    return {row.expert: Figure(row.picks, row.accuracy if row.picks >= MIN_CASES else None) for row in rows}


def _agreement(answers: dict[int, list[Answer]]) -> dict[str, Figure]:
    """On each case, the share of the other experts who named the same label."""
    shares = defaultdict(list)
    for given in answers.values():
        named = {answer.expert: answer.named for answer in given if answer.named is not None}
        for expert, label in named.items() if len(named) > 1 else ():
            shares[expert].append(
                fmean(label == theirs for other, theirs in named.items() if other != expert)
            )
    return {
        expert: Figure(len(own), share(np.array(own)) if len(own) >= MIN_CASES else None)
        for expert, own in shares.items()
    }


def _pace(connection: sqlite3.Connection) -> dict[str, Figure]:
    """The geometric mean, which one coffee break does not move far."""
    logs = defaultdict(list)
    for name, seconds in connection.execute(
        """SELECT name, answered_at - shown_at FROM turns JOIN experts ON experts.id = expert_id
           WHERE state IN ('picked', 'flagged', 'struck')"""
    ):
        logs[name].append(math.log(max(seconds, _SHORTEST_TIME)))
    return {
        name: Figure(
            len(own), Estimate(*map(math.exp, mean(np.array(own)))) if len(own) >= MIN_CASES else None
        )
        for name, own in logs.items()
    }
