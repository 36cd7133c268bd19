"""Which methods an evaluation runs, with what parameters, and why it leaves others out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from shortlist.base.checks import check_choice
from shortlist.evaluation.cases import LabelledCases
from shortlist.fitting.settings import Settings
from shortlist.learning.conformal import CONFORMAL, RANDOMISABLE
from shortlist.search.solver import SOLVERS

METHODS = ("auto", "exact", "contextual", "greedy", "brute_force", *CONFORMAL)

# About ten seconds of one core. Counted in steps, so that every machine runs the same methods.
_AFFORDABLE_STEPS = 1e10


class Lineup(NamedTuple):
    settings: dict[str, Settings]
    """For each method. The first is the one that the verdict plans to judge."""
    left_out: dict[str, str]
    unguaranteed: list[str]
    """Run for comparison only, without the class-conditional thresholds that were asked for."""


def line_up(parameters: dict[str, Any], methods: Sequence[str] | None, cases: LabelledCases) -> Lineup:
    own = parameters["method"]
    if own == "exact" and parameters["expert_model"] == "contextual":
        own = "contextual"
    names = list(dict.fromkeys((own, *METHODS) if methods is None else methods))
    if not names:
        raise ValueError(f"methods is empty. Name some of {', '.join(METHODS)}, or leave it out for all.")

    lineup = Lineup({}, {}, [])
    for name in names:
        check_choice("method", name, METHODS)
        chosen = parameters | {"method": name}
        if name in ("exact", "contextual"):
            chosen |= {"method": "exact", "expert_model": "confusion" if name == "exact" else "contextual"}
        conformal_only = chosen["alpha"] is None and chosen["class_conditional"]
        if chosen["method"] in SOLVERS and conformal_only and name != names[0]:
            chosen |= {"class_conditional": False}
        if name not in RANDOMISABLE:
            chosen |= {"randomised": False}
        asked_for = methods is not None or name == own
        trades = chosen["size_cost"] or chosen["label_weights"]
        if name in CONFORMAL and chosen["alpha"] is not None and trades and not asked_for:
            lineup.left_out[name] = "with alpha, it cannot follow a size cost or label weights"
            continue
        settings = Settings.of(chosen, cases.labels)
        if name == "contextual" and cases.picks is None:
            if asked_for:
                raise ValueError("The contextual method learns from picks. Give picks, or another method.")
            lineup.left_out[name] = "it learns from picks, and there is only a confusion matrix"
            continue
        if name in SOLVERS:
            solver = settings.solver(name)
            if asked_for:
                solver.refuse_hours(*cases.scores.shape)
            elif len(cases) * solver.steps(len(cases.labels)) > _AFFORDABLE_STEPS:
                lineup.left_out[name] = f"too slow for {len(cases):,} cases of {len(cases.labels):,} labels"
                continue
        lineup.settings[name] = settings
        if conformal_only and chosen["method"] in SOLVERS:
            lineup.unguaranteed.append(name)
    return lineup
