"""Which methods an evaluation runs, with what parameters, and why it leaves others out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from shortlist.base.checks import check_choice
from shortlist.evaluation.cases import LabelledCases
from shortlist.fitting.settings import Settings
from shortlist.learning.conformal import CONFORMAL
from shortlist.search.solver import SOLVERS

METHODS = ("auto", "exact", "contextual", "greedy", "brute_force", *CONFORMAL)

# About ten seconds of one core. Counted in steps, so that every machine runs the same methods.
_AFFORDABLE_STEPS = 1e10


class Lineup(NamedTuple):
    parameters: dict[str, dict[str, Any]]
    """For each method, those of its `Shortlister`. The first is the one that the verdict plans to judge."""
    left_out: dict[str, str]
    unguaranteed: list[str]
    """Run for comparison only, without the alpha or the class-conditional thresholds that were asked for."""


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
        conformal_only = chosen["alpha"] is not None or chosen["class_conditional"]
        if chosen["method"] in SOLVERS and conformal_only and name != names[0]:
            chosen |= {"alpha": None, "class_conditional": False}
        settings = Settings.of(chosen, cases.labels)
        asked_for = methods is not None or name == own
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
        lineup.parameters[name] = chosen
        if conformal_only and chosen["method"] in SOLVERS:
            lineup.unguaranteed.append(name)
    return lineup
