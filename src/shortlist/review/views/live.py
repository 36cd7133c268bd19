"""How the posted cases fare: the last days, the backlog, and whether new ones look like the old."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from shortlist.learning.intervals import Estimate, share
from shortlist.review.advice import Advisor
from shortlist.review.outcome import FOR_THE_LEAD, standing_answers
from shortlist.review.scores import has_scores
from shortlist.review.store import Store
from shortlist.review.views.accuracy import MIN_CASES, Comparison, Measured, final_labels
from shortlist.review.views.status import DAY

_DAYS = 7
_FEWEST_TO_COMPARE, _MOST_NEW, _MOST_OLD = 50, 200, 2000
# The lead looks often and at many labels, so a shift must be far beyond chance, and large enough to matter.
_STANDARD_ERRORS, _SMALLEST_SHIFT = 4, 0.05


class Day(NamedTuple):
    start: float | None
    """None for all the days together."""
    cases: int
    closed: int
    """At once, with no person."""
    checked: int
    """Cases of which the model was as sure, that were drawn for an expert and have had an answer."""
    agreement: Estimate | None
    """Of those first answers with the model."""
    audited: Measured


class Live(NamedTuple):
    days: list[Day]
    backlog: Any


def read_live(store: Store, comparison: Comparison, now: float) -> Live | None:
    """Return None if no case has been posted. A case counts for the day on which it came."""
    if not store.arrivals.exist():
        return None
    first, agreed, audited = (now // DAY - _DAYS + 1) * DAY, defaultdict(list), defaultdict(list)
    checked = {case: (at, label) for case, at, label in store.arrivals.checked_since(first)}
    for case in store.cases.each(checked):
        at, label = checked[case.number]
        if named := [each.named for each in standing_answers(case, store.policy) if each.named is not None]:
            for day in (at // DAY * DAY, None):
                agreed[day].append(named[0] == store.policy.labels.now(label))
    times = store.arrivals.times_of([row.case for row in comparison.rows])
    for row in comparison.rows:
        for day in (times[row.case] // DAY * DAY, None) if times.get(row.case, -1) >= first else ():
            audited[day].append(row)
    counts = [tuple(row) for row in store.arrivals.since(first)]
    if len(counts) > 1:
        counts.append((None, sum(row[1] for row in counts), sum(row[2] for row in counts)))
    days = []
    for day, cases, closed in counts:
        agreement = share(np.array(agreed[day], float)) if len(agreed[day]) >= MIN_CASES else None
        days.append(Day(day, cases, closed, len(agreed[day]), agreement, final_labels(audited[day])))
    return Live(days, store.arrivals.backlog(["open", *FOR_THE_LEAD]))


def drift(store: Store, advisor: Advisor) -> str | None:
    """Say how the latest posted cases differ from the first that the running model saw, if they do.

    It compares how sure the model is, and how often it ranks each label first. Neither takes an answer.
    """
    posted = store.arrivals.under(advisor.model.identity)
    # Where sources taught the classifier, the scores of the files rest on those too, and are not alike.
    filed = [] if advisor.model.core.without_sources else store.arrivals.others(_MOST_OLD)
    n_new = min(_MOST_NEW, len(posted), (len(posted) + len(filed)) // 2)
    if n_new < _FEWEST_TO_COMPARE:
        return None
    old, new = (
        _marks(store, advisor, part) for part in ([*filed, *posted[:-n_new]][:_MOST_OLD], posted[-n_new:])
    )
    if min(len(old), len(new)) < _FEWEST_TO_COMPARE:
        return None
    before, after = old.mean(axis=0), new.mean(axis=0)
    error = np.concatenate([old, new]).std(axis=0) * np.sqrt(1 / len(old) + 1 / len(new))
    excess = abs(after - before) / np.maximum(_STANDARD_ERRORS * error, _SMALLEST_SHIFT)
    if excess[at := int(excess.argmax())] < 1:
        return None
    what = f"share of “{advisor.labels[at - 1]}” among its labels" if at else "mean confidence"
    return (
        f"The model's {what} is {after[at]:.0%} on the latest {len(new):,} cases, and was "
        f"{before[at]:.0%} on {len(old):,} earlier ones. Audits will show whether its labels are still right."
    )


def _marks(store: Store, advisor: Advisor, cases: list[int]) -> np.ndarray:
    """Return for each case its highest chance, and then for each label whether it has that chance."""
    scores = store.scores.of(cases, advisor.policy)
    chances = advisor.model.core.fitted.policy.probabilities(scores[has_scores(scores)][:, advisor.columns])
    return np.column_stack(
        [chances.max(axis=1), chances.argmax(axis=1)[:, None] == range(len(advisor.labels))]
    )
