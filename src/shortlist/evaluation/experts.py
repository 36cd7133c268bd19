"""Each named expert's accuracy and commonest confusions, as an evaluation reports them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.picks import PickLog, summed
from shortlist.evaluation.staffing import accuracy_fields
from shortlist.learning.weighing.skill import ExpertAccuracy

HOW_TO_READ = (
    "Accuracy is what each expert would reach on all the team's cases, since some had harder cases than "
    "others; the share right is on their own. Where two intervals overlap widely, the order may be chance."
)
_CONFUSIONS_KEPT = 3


class Confusion(NamedTuple):
    truth: Any
    pick: Any
    times: int
    out_of: int
    """The expert's picks on cases of this truth."""


def commonest_confusions(
    truth: Ints, picks: PickLog | None, labels: Sequence[Any]
) -> dict[str, list[Confusion]]:
    """For each named expert who erred. A shortlist that lacked the truth is not their mistake."""
    if picks is None or not picks.experts:
        return {}
    picks = picks.select((picks.expert >= 0) & picks.offers(truth[picks.case]))
    keys, row = np.unique(picks.expert * len(labels) + truth[picks.case], return_inverse=True)
    counts, totals = (
        summed(picks.count, row, picks.label, (len(keys), len(labels))).tocoo(),
        np.bincount(row, picks.count),
    )
    experts, truths = np.divmod(keys[counts.row], len(labels))
    order = np.lexsort((totals[counts.row], -counts.data))
    found: dict[str, list[Confusion]] = defaultdict(list)
    for at in order[(truths != counts.col)[order]]:
        if len(own := found[picks.experts[experts[at]]]) < _CONFUSIONS_KEPT:
            pair = labels[truths[at]], labels[counts.col[at]]
            own.append(Confusion(*pair, round(counts.data[at]), round(totals[counts.row[at]])))
    return dict(found)


def best_first(experts: list[ExpertAccuracy]) -> list[ExpertAccuracy]:
    return sorted(experts, key=lambda row: -row.accuracy.value)


def experts_fields(experts: list[ExpertAccuracy], confusions: dict[str, list[Confusion]]) -> dict[str, Any]:
    return {
        row.expert: {
            "picks": row.picks,
            "share_right": row.right,
            **accuracy_fields(row.accuracy),
            "confusions": [
                each._asdict() | {"truth": str(each.truth), "pick": str(each.pick)}
                for each in confusions.get(row.expert, [])
            ],
        }
        for row in experts
    }
