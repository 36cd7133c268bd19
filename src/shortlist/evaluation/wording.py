"""An evaluation's numbers as the terminal and the report both write them."""

from typing import Any

from shortlist.evaluation.measures import Part
from shortlist.evaluation.result import Evaluation
from shortlist.evaluation.verdict import BASELINES
from shortlist.learning.intervals import Estimate


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{share:.1%}"


def points(gain: float) -> str:
    return f"{100 * gain:+z.1f}"


def gain_interval(gain: Estimate) -> str:
    return f"{points(gain.low)} to {points(gain.high)}"


def ranked_methods(evaluation: Evaluation) -> list[str]:
    """The baselines, then the methods from the most accurate down."""
    methods = [name for name in evaluation.methods if name not in BASELINES]
    return [
        *BASELINES,
        *sorted(methods, key=lambda name: -getattr(evaluation.methods[name], evaluation.measure)),
    ]


def worst_first(evaluation: Evaluation, parts: dict[Any, Part]) -> list[tuple[Any, Part]]:
    """By the cases' worth of right answers that shortlists lose against the best of the baselines."""

    def answers_gained(item: tuple[Any, Part]) -> float:
        gains = [item[1].gain_over[name] for name in BASELINES]
        counted = item[1].cases_with_picks if evaluation.cases_with_picks else item[1].cases
        return min((counted * gain.value for gain in gains if gain), default=float("inf"))

    return sorted(parts.items(), key=answers_gained)
