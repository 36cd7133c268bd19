"""Real accuracy on the cases whose truth is known, by arm and by model, with 95% intervals."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean

from shortlist.learning.intervals import Estimate, difference, wilson

# A figure from fewer cases says little, and would tell an expert the truth of those few.
MIN_CASES = 10


@dataclass(frozen=True)
class Measured:
    cases: int
    accuracy: Estimate | None
    """None below MIN_CASES."""
    forecast: float | None


@dataclass(frozen=True)
class Comparison:
    arms: dict[str, Measured]
    models: dict[str, Measured]
    """The shortlist arm alone, by the model's identity."""
    gain: Estimate | None
    """The shortlist arm's accuracy less the control's."""


def compare(connection: sqlite3.Connection, truth: Mapping[str, str]) -> Comparison:
    """A flag counts as not right, or shortlists that miss the truth would go uncounted."""
    by_arm, by_model = defaultdict(list), defaultdict(list)
    for answer in _comparable_answers(connection):
        if answer["name"] in truth:
            by_arm[answer["arm"]].append(answer)
            if answer["arm"] == "shortlist":
                by_model[answer["model"]].append(answer)
    arms = {arm: _measure(answers, truth) for arm, answers in by_arm.items()}
    aided, control = (arms[arm].accuracy if arm in arms else None for arm in ("shortlist", "control"))
    return Comparison(
        arms,
        {model: _measure(answers, truth) for model, answers in by_model.items()},
        difference(aided, control) if aided and control else None,
    )


def _comparable_answers(connection: sqlite3.Connection) -> Iterable[sqlite3.Row]:
    # The easy cases are all settled at the start. Counting those that the experts have not yet come
    # to would weigh the shortlist arm toward easy cases, so they wait until the queue passes them.
    return connection.execute(
        """SELECT name, label, turns.arm, turns.model, turns.forecast
           FROM turns JOIN cases ON cases.id = case_id
           WHERE state IN ('picked', 'flagged') OR state = 'settled' AND (
               position IS NULL OR (SELECT answered >= wanted FROM queue) OR position < (
                   SELECT max(position) FROM turns JOIN cases ON cases.id = case_id
                   WHERE state IN ('picked', 'flagged') AND turns.arm != 'cold_start'))"""
    )


def _measure(answers: list[sqlite3.Row], truth: Mapping[str, str]) -> Measured:
    """Each case counts once, by the mean of its answers, as answers to one case are not independent."""
    by_case = defaultdict(list)
    for answer in answers:
        by_case[answer["name"]].append(answer)
    if len(by_case) < MIN_CASES:
        return Measured(len(by_case), None, None)
    right = [fmean([answer["label"] == truth[case] for answer in own]) for case, own in by_case.items()]
    forecast = None
    if all(answer["forecast"] is not None for answer in answers):
        forecast = fmean(fmean([answer["forecast"] for answer in own]) for own in by_case.values())
    return Measured(len(right), wilson(fmean(right), len(right)), forecast)
