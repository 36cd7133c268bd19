"""Each named expert's accuracy, as an evaluation reports it."""

from typing import Any

from shortlist.evaluation.staffing import accuracy_fields
from shortlist.learning.weighing.skill import ExpertAccuracy

HOW_TO_READ = (
    "Accuracy is what each expert would reach on all the team's cases, since some had harder cases than "
    "others; the share right is on their own. Where two intervals overlap widely, the order may be chance."
)


def best_first(experts: list[ExpertAccuracy]) -> list[ExpertAccuracy]:
    return sorted(experts, key=lambda row: -row.accuracy.value)


def experts_fields(experts: list[ExpertAccuracy]) -> dict[str, Any]:
    return {
        row.expert: {"picks": row.picks, "share_right": row.right, **accuracy_fields(row.accuracy)}
        for row in experts
    }
