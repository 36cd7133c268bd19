"""What each method did on each held-out case, and the measures that sum it up."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.evaluation.verdict import BASELINES
from shortlist.learning.case_accuracy import CaseAccuracy
from shortlist.learning.intervals import Estimate, mean, share

MEASURES = (
    "accuracy",
    "replay_accuracy",
    "modelled_accuracy",
    "coverage",
    "mean_size",
    "one_label_share",
    "harm",
)


@dataclass(frozen=True)
class Outcomes:
    """One method's result on every case, each from the fold that held the case out."""

    accuracy: CaseAccuracy
    replay_accuracy: Floats
    """NaN for a case with no unaided pick."""
    modelled_accuracy: Floats
    covered: Bools
    size: Ints
    with_rival: Bools
    """Whether the truth was shown together with the label most mistaken for it."""

    @classmethod
    def blank(cls, family: Ints) -> "Outcomes":
        n_cases = len(family)
        return cls(
            CaseAccuracy.known(np.full(n_cases, np.nan), family),
            np.full(n_cases, np.nan),
            np.full(n_cases, np.nan),
            np.zeros(n_cases, dtype=bool),
            np.zeros(n_cases, dtype=np.int64),
            np.zeros(n_cases, dtype=bool),
        )

    def weighted(self, right_picks: Floats) -> dict[str, tuple[Floats, Floats]]:
        """For each measure, the values per case that it is the mean of, and their weights."""
        ones = np.ones(len(self.size))
        return {
            "accuracy": (np.nan_to_num(self.accuracy.value), ones * ~np.isnan(self.accuracy.value)),
            "replay_accuracy": (np.nan_to_num(self.replay_accuracy), ones * ~np.isnan(self.replay_accuracy)),
            "modelled_accuracy": (self.modelled_accuracy, ones),
            "coverage": (ones * self.covered, ones),
            "mean_size": (ones * self.size, ones),
            "one_label_share": (ones * (self.size == 1), ones),
            "harm": (ones * ~self.covered, right_picks),
        }


@dataclass(frozen=True)
class Measures:
    """One method over all cases. Replay accuracy and harm are None where there are no picks to count."""

    replay_accuracy: float | None
    modelled_accuracy: float
    coverage: float
    mean_size: float
    one_label_share: float
    harm: float | None
    """Of the picks that were right unaided, the share whose label the shortlist leaves out."""
    intervals: dict[str, tuple[float, float]]
    """The 95% interval of each measure that has a value."""
    accuracy: float
    """The best estimate of how often the expert would be right, however many picks a case has."""


@dataclass(frozen=True)
class Part:
    """The cases of one label or one group."""

    cases: int
    cases_with_picks: int
    methods: dict[str, dict[str, float | None]]
    gain_over: dict[str, Estimate | None]
    """The gain of the verdict's method over each baseline."""


def summarise(outcomes: Outcomes, right_picks: Floats) -> Measures:
    values: dict[str, Any] = {}
    intervals = {}
    for measure, (per_case, weights) in outcomes.weighted(right_picks).items():
        if measure == "accuracy":
            estimate = outcomes.accuracy.mean()
        elif measure == "mean_size":
            estimate = mean(per_case, outcomes.accuracy.family)
        else:
            estimate = share(per_case, weights, outcomes.accuracy.family)
        values[measure] = estimate.value if estimate else None
        if estimate:
            intervals[measure] = (estimate.low, estimate.high)
    return Measures(**values, intervals=intervals)


def break_down(
    names: list[Any],
    part_of: Ints,
    outcomes: dict[str, Outcomes],
    right_picks: Floats,
    method: str,
) -> dict[Any, Part]:
    """The measures within each part that has cases. `part_of` is each case's place in `names`."""
    means: dict[str, dict[str, list[float | None]]] = {
        name: {
            key: _means_by_part(part_of, len(names), *weighted)
            for key, weighted in per_case.weighted(right_picks).items()
        }
        for name, per_case in outcomes.items()
    }
    accuracy = {name: outcomes[name].accuracy for name in (method, *BASELINES)}
    answered = ~np.isnan(outcomes[method].replay_accuracy)
    ends = np.cumsum(np.bincount(part_of, minlength=len(names)))
    return {
        names[part]: Part(
            len(cases),
            int(answered[cases].sum()),
            {name: {key: by_part[part] for key, by_part in table.items()} for name, table in means.items()},
            {name: accuracy[method].take(cases).gain_over(accuracy[name].take(cases)) for name in BASELINES},
        )
        for part, cases in enumerate(np.split(np.argsort(part_of, kind="stable"), ends[:-1]))
        if len(cases)
    }


def _means_by_part(part_of: Ints, n_parts: int, values: Floats, weights: Floats) -> list[float | None]:
    sums = np.bincount(part_of, values * weights, n_parts).tolist()
    totals = np.bincount(part_of, weights, n_parts).tolist()
    return [total_value / total if total else None for total_value, total in zip(sums, totals, strict=True)]
