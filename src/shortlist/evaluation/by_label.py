"""The recall and precision of each label's final labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.learning.intervals import Estimate, share
from shortlist.model.costs import cost_of_errors


class LabelResult(NamedTuple):
    cases: int
    """Those whose truth is this label."""
    recall: Estimate | None
    """The share of them that get it as their final label; None if there are none."""
    precision: Estimate | None
    """Of the cases that get it, the share whose truth it is; None if none gets it."""
    cost_of_misses: float
    """What the errors on its cases cost in all. Without costs, that is their number."""

    def to_dict(self) -> dict[str, Any]:
        shares = {"recall": self.recall, "precision": self.precision}
        return {
            "cases": self.cases,
            "cost_of_misses": self.cost_of_misses,
            **{name: each and each.value for name, each in shares.items()},
            "intervals": {name: [each.low, each.high] for name, each in shares.items() if each},
        }


def results_by_label(
    labels: Sequence[Any], truth: Ints, final: np.ndarray, family: Ints, costs: Floats | None
) -> dict[Any, LabelResult]:
    """For each label that is a truth or a final label. `final` is [order of the picks, case]."""
    n_orders = len(final)
    truth, family, final = np.tile(truth, n_orders), np.tile(family, n_orders), final.ravel()
    right = truth == final

    def shares_right(label_of: Ints) -> list[Estimate | None]:
        ends = np.cumsum(np.bincount(label_of, minlength=len(labels)))
        parts = np.split(np.argsort(label_of, kind="stable"), ends[:-1])
        return [share(right[part].astype(np.float64), family=family[part]) for part in parts]

    n_cases = (np.bincount(truth, minlength=len(labels)) // n_orders).tolist()
    paid = (np.bincount(truth, cost_of_errors(truth, final, costs), len(labels)) / n_orders).tolist()
    results = map(LabelResult, n_cases, shares_right(truth), shares_right(final), paid)
    return {label: each for label, each in zip(labels, results, strict=True) if each.recall or each.precision}
