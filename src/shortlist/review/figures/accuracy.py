"""Real accuracy on the cases whose truth is known, with 95% intervals.

Shortlists are set against the control only within a stretch. There, chance alone put a case in its arm.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from shortlist.learning.intervals import Estimate, difference, share
from shortlist.review.queue.outcomes import outcomes
from shortlist.review.queue.records import LISTED, listed

# A figure from fewer cases says little, and would tell an expert the truth of those few.
MIN_CASES = 10
_CASES_A_PERIOD, _MOST_PERIODS = 25, 8


class Scored(NamedTuple):
    """One case. It counts once, by the mean of its answers, as those are not independent."""

    right: float
    forecast: float | None
    at: float = 0.0
    """When the queue reached it."""


Arms = Mapping[str, Sequence[Scored]]


@dataclass(frozen=True)
class Measured:
    cases: int
    accuracy: Estimate | None
    """None below MIN_CASES."""
    forecast: float | None


@dataclass(frozen=True)
class Stretch:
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
    known: int
    """How many cases have a truth."""
    arms: dict[str, Measured]
    """With a `gain`, the shortlists and the control hold only the cases that it rests on."""
    gain: Estimate | None
    """The accuracy with shortlists, less the control's."""
    stretches: list[Stretch]
    left_out: dict[str, int]
    """Cases with a truth that are in no arm, by reason: fitted_on, unanswered, unrecorded or uncompared."""
    final: Measured
    """The labels with which cases closed, before any word of the lead's. The forecast is their confidence."""
    unsure_of_fitting: list[str]
    """The models that cannot tell which cases they were fitted on."""
    over_time: list[Period]
    """All arms together, in the order in which the queue reached the cases."""


def compare(connection: sqlite3.Connection, truth: Mapping[int, str]) -> Comparison:
    stretches = connection.execute(
        """SELECT stretches.*, name AS model_name, knows_its_cases
           FROM stretches LEFT JOIN models ON identity = model ORDER BY id"""
    ).fetchall()
    scored, left_out = _score_cases(connection, truth, {stretch["id"]: stretch for stretch in stretches})
    used = [stretch for stretch in stretches if stretch["id"] in scored]
    recorded = [scored[stretch["id"]] for stretch in used if stretch["control"] is not None]
    arms = _pooled(recorded)
    compared = _standardised(recorded)
    if gain := _gain(compared):
        left_out["uncompared"] += sum(arms[arm].cases - compared[arm].cases for arm in compared)
        arms |= compared
    unsure = [each["model_name"] for each in used if each["model"] and not each["knows_its_cases"]]
    return Comparison(
        known=len(truth),
        arms=arms,
        gain=gain,
        stretches=[_stretch(stretch, scored[stretch["id"]]) for stretch in used],
        left_out=dict(+left_out),
        final=_final_labels(connection, truth),
        unsure_of_fitting=list(dict.fromkeys(unsure)),
        over_time=_over_time([case for arms in scored.values() for arm in arms.values() for case in arm]),
    )


def _score_cases(
    connection: sqlite3.Connection, truth: Mapping[int, str], stretches: Mapping[int, sqlite3.Row]
) -> tuple[dict[int, Arms], Counter[str]]:
    # Struck answers count, or the lead could raise the figure by striking wrong ones.
    answers = defaultdict(list)
    for turn in connection.execute(
        """SELECT case_id, coalesce(label, suggestion) AS named, turns.forecast
           FROM turns JOIN trials USING (case_id, stretch, arm)
           WHERE state IN ('picked', 'flagged', 'struck') ORDER BY answered_at, id"""
    ):
        if turn["case_id"] in truth:
            answers[turn["case_id"]].append((turn["named"], turn["forecast"]))
    scored: dict[int, dict[str, list[Scored]]] = {}
    left_out = Counter(unanswered=len(truth))
    for trial in connection.execute(f"SELECT * FROM trials WHERE case_id IN {LISTED}", listed(truth)):
        case, stretch = trial["case_id"], stretches[trial["stretch"]]
        if trial["model_label"] is None:
            # Later answers were asked for because of doubt, so they are no fair sample.
            own = answers[case][: stretch["experts_per_case"] if stretch["confidence"] is None else 1]
        else:
            own = [(trial["model_label"], trial["forecast"])]
        if not own:
            continue
        left_out["unanswered"] -= 1
        if trial["fitted_on"]:
            left_out["fitted_on"] += 1
            continue
        if trial["model_label"] is not None and trial["arm"] != "shortlist":
            left_out["uncompared"] += 1
            continue
        left_out["unrecorded"] += stretch["control"] is None
        right = fmean(named == truth[case] for named, _ in own)
        forecasts = [forecast for _, forecast in own]
        one = Scored(right, None if None in forecasts else fmean(forecasts), trial["reached_at"])
        scored.setdefault(stretch["id"], {}).setdefault(trial["arm"], []).append(one)
    return dict(scored), left_out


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


def _final_labels(connection: sqlite3.Connection, truth: Mapping[int, str]) -> Measured:
    fair = connection.execute(
        """SELECT id FROM cases JOIN trials ON case_id = id
           WHERE NOT trials.fitted_on AND NOT EXISTS (
               SELECT 1 FROM fitted_cases WHERE model = judged_by AND name = cases.name)"""
    )
    closed = outcomes(connection, [case for (case,) in fair if case in truth], with_rulings=False)
    return _measure(
        [
            Scored(each.label == truth[each.number], each.confidence)
            for each in closed
            if each.label is not None
        ]
    )


def _measure(cases: Sequence[Scored], weights: Sequence[float] | None = None) -> Measured:
    if len(cases) < MIN_CASES:
        return Measured(len(cases), None, None)
    right, forecasts, _ = np.array(cases, dtype=float).T
    forecast = float(np.average(forecasts, weights=weights))
    accuracy = share(right, None if weights is None else np.array(weights))
    return Measured(len(cases), accuracy, None if np.isnan(forecast) else forecast)
