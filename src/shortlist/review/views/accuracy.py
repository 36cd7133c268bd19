"""Real accuracy on the cases whose truth is known, with 95% intervals.

Shortlists are set against the control only within a stretch. There, chance alone put a case in its arm.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from shortlist.learning.intervals import Estimate, difference, share
from shortlist.review.facts import Case
from shortlist.review.outcome import all_answers, truth_of
from shortlist.review.store import Store

# A figure from fewer cases says little, and would tell an expert the truth of those few.
MIN_CASES = 10
_CASES_A_PERIOD, _MOST_PERIODS = 25, 8


class Measurement(NamedTuple):
    """What one case with a known truth adds to the figures."""

    case: str
    truth: str | None
    source: str
    stretch: int | None
    arm: str | None
    right: float | None
    """The share of its first answers that were right. A case counts once, as those are not independent."""
    forecast: float | None
    left_out: str | None
    """Why it is in no arm: unanswered, fitted_on, uncompared or promise."""
    label_before: str | None
    """Its label without the lead's rulings: when it was audited, or for --truth just now."""
    confidence_before: float | None
    final_left_out: str | None
    """Why that label is not counted: unlabelled or fitted_on."""
    reached_at: float | None
    model_before: str | None


class Scored(NamedTuple):
    right: float
    forecast: float | None
    at: float = 0.0


Arms = Mapping[str, Sequence[Scored]]


@dataclass(frozen=True)
class Measured:
    cases: int
    accuracy: Estimate | None
    """None below MIN_CASES."""
    forecast: float | None


class Stretch(NamedTuple):
    settings: sqlite3.Row
    arms: dict[str, Measured]
    gain: Estimate | None


class Period(NamedTuple):
    start: float
    end: float
    cases: int
    accuracy: Estimate


@dataclass(frozen=True)
class Comparison:
    rows: list[Measurement]
    arms: dict[str, Measured]
    """With a `gain`, the shortlists and the control hold only the cases that it rests on."""
    gain: Estimate | None
    """The accuracy with shortlists, less the control's."""
    stretches: list[Stretch]
    left_out: dict[str, int]
    """Cases with a truth that are in no arm, by reason. Those of version 1 are `unrecorded`."""
    final: Measured
    """The labels with which cases closed, before any word of the lead's. The forecast is their confidence."""
    final_left_out: dict[str, int]
    unsure_of_fitting: list[str]
    """The models that cannot tell which cases they were fitted on."""
    over_time: list[Period]
    """All arms together, in the order in which the queue reached the cases."""


def measurements(store: Store, with_audits: bool = True) -> Iterator[Measurement]:
    numbers, now = store.cases.with_a_truth(), store.policy.labels.now
    trials, fitted_on = store.outcomes.trials(numbers), store.models.fitted_on(numbers)
    stretches, outcomes = {each["id"]: each for each in store.changes.stretches()}, store.outcomes.of(numbers)
    for case in store.cases.each(numbers):
        if (truth := truth_of(case, store.policy, with_audits)) is None:
            continue
        trial, present = trials.get(case.number), outcomes[case.number]
        own = _first_answers(store, case, trial, stretches[trial["stretch"]]) if trial else []
        reasons = {
            "unanswered": not own,
            "fitted_on": trial and trial["fitted_on"],
            "uncompared": trial and trial["model_label"] is not None and trial["arm"] != "shortlist",
            # A promise draws only from the cases that have a label, which are the easier ones.
            "promise": truth.draw is not None,
        }
        label, confidence, model = now(truth.label_before), truth.confidence_before, truth.model_before
        if truth.state_before is None:
            label, confidence = present.team_label if trial else None, present.confidence
            model = present.advice.verdict and present.advice.verdict.model
        is_flattered = reasons["fitted_on"] or (
            truth.state_before is None and (case.number, model) in fitted_on
        )
        forecasts = [forecast for _, forecast in own]
        yield Measurement(
            case.name,
            truth.label,
            "--truth" if truth.purpose == "given" else "audit" if truth.draw is None else "promise",
            trial["stretch"] if trial else None,
            trial["arm"] if trial else None,
            fmean(named == truth.label for named, _ in own) if own else None,
            fmean(forecasts) if own and None not in forecasts else None,
            next((reason for reason, holds in reasons.items() if holds), None),
            label,
            None if label is None else confidence,
            "unlabelled" if label is None else "fitted_on" if is_flattered else None,
            trial["reached_at"] if trial else None,
            model,
        )


def _first_answers(
    store: Store, case: Case, trial: sqlite3.Row, stretch: sqlite3.Row
) -> list[tuple[Any, Any]]:
    """Return the label and the forecast of each answer that counts for the case's arm."""
    if trial["model_label"] is not None:
        return [(store.policy.labels.now(trial["model_label"]), trial["forecast"])]
    # Struck answers count, or the lead could raise the figure by striking wrong ones.
    own = [
        (each.named, each.forecast)
        for each in all_answers(case, store.policy)
        if each.status != "undone" and (each.stretch, each.arm) == (trial["stretch"], trial["arm"])
    ]
    # Later answers were asked for because of doubt, so they are no fair sample.
    return own[: stretch["experts_per_case"] if stretch["confidence"] is None else 1]


def compare(store: Store, with_audits: bool = True) -> Comparison:
    rows = list(measurements(store, with_audits))
    scored: dict[int | None, dict[str, list[Scored]]] = {}
    for row in rows:
        if row.arm and not row.left_out:
            one = Scored(row.right or 0.0, row.forecast, row.reached_at or 0.0)
            scored.setdefault(row.stretch, {}).setdefault(row.arm, []).append(one)
    used = [stretch for stretch in store.changes.stretches() if stretch["id"] in scored]
    recorded = [scored[stretch["id"]] for stretch in used if stretch["control"] is not None]
    left_out = Counter(row.left_out for row in rows if row.left_out)
    arms, compared = _pooled(recorded), _standardised(recorded)
    left_out["unrecorded"] = len(rows) - left_out.total() - sum(each.cases for each in arms.values())
    if gain := _gain(compared):
        left_out["uncompared"] += sum(arms[arm].cases - compared[arm].cases for arm in compared)
        arms |= compared
    unsure = [each["model_name"] for each in used if each["model"] and not each["knows_its_cases"]]
    return Comparison(
        rows=rows,
        arms=arms,
        gain=gain,
        stretches=[_stretch(stretch, scored[stretch["id"]]) for stretch in used],
        left_out=dict(+left_out),
        final=final_labels(rows),
        final_left_out=dict(Counter(row.final_left_out for row in rows if row.final_left_out)),
        unsure_of_fitting=list(dict.fromkeys(unsure)),
        over_time=_over_time([case for arms in scored.values() for arm in arms.values() for case in arm]),
    )


def final_labels(rows: Sequence[Measurement]) -> Measured:
    counted = [row for row in rows if not row.final_left_out]
    return _measure([Scored(row.label_before == row.truth, row.confidence_before) for row in counted])


def _over_time(cases: Sequence[Scored]) -> list[Period]:
    """Periods with equally many cases, so that each is as well measured as the next."""
    right, _, at = np.array(sorted(cases, key=lambda case: case.at), dtype=float).reshape(-1, 3).T
    if len(at) < MIN_CASES:
        return []
    parts = np.array_split(np.arange(len(at)), np.clip(len(at) // _CASES_A_PERIOD, 1, _MOST_PERIODS))
    return [
        Period(at[part[0]], at[part[-1]], len(part), found) for part in parts if (found := share(right[part]))
    ]


def _stretch(settings: sqlite3.Row, scored: Arms) -> Stretch:
    arms = _pooled([scored])
    return Stretch(settings, arms, None if settings["control"] is None else _gain(arms))


def _pooled(stretches: Sequence[Arms]) -> dict[str, Measured]:
    names = {arm for stretch in stretches for arm in stretch}
    return {arm: _measure([case for each in stretches for case in each.get(arm, ())]) for arm in names}


def _standardised(stretches: Sequence[Arms]) -> dict[str, Measured]:
    """Both arms, weighted to the same mix of stretches. Otherwise an easy stretch with a small control
    and a hard one with a large control would make shortlists look better than they are."""
    both = [stretch for stretch in stretches if "shortlist" in stretch and "control" in stretch]
    sizes = [len(stretch["shortlist"]) + len(stretch["control"]) for stretch in both]
    return {
        arm: _measure(
            [case for stretch in both for case in stretch[arm]],
            [size / len(each[arm]) for each, size in zip(both, sizes, strict=True) for _ in each[arm]],
        )
        for arm in ("shortlist", "control")
    }


def _gain(arms: Mapping[str, Measured]) -> Estimate | None:
    aided, control = (arms[arm].accuracy if arm in arms else None for arm in ("shortlist", "control"))
    return difference(aided, control) if aided and control else None


def _measure(cases: Sequence[Scored], weights: Sequence[float] | None = None) -> Measured:
    if len(cases) < MIN_CASES:
        return Measured(len(cases), None, None)
    right, forecasts, _ = np.array(cases, dtype=float).T
    forecast = float(np.average(forecasts, weights=weights))
    accuracy = share(right, None if weights is None else np.array(weights))
    return Measured(len(cases), accuracy, None if np.isnan(forecast) else forecast)
