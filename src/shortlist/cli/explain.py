import math
from typing import TYPE_CHECKING, Annotated

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.raw_cases import RawCaseFlags, ScoresOrCases
from shortlist.cli.shared_flags import (
    ExpertFlag,
    ModelArgument,
    for_named_expert,
)
from shortlist.cli.terminal import printable, results_console

if TYPE_CHECKING:
    from shortlist.model.explanation import Explanation, LabelEffect


@with_flag_groups
def explain(
    model: ModelArgument,
    scores: ScoresOrCases,
    case: Annotated[str, typer.Option(metavar="ID", help="The case to explain.")],
    score_flags: ScoreFlags,
    raw: RawCaseFlags,
    top: Annotated[int, typer.Option(min=1, help="How many of the likeliest labels to list.")] = 8,
    expert: ExpertFlag = None,
) -> None:
    """Say why one case got its shortlist, label by label."""
    from shortlist.base.checks import BadCase
    from shortlist.base.messages import some
    from shortlist.estimator.shortlister import load
    from shortlist.model import explanation as explaining

    shortlister = load(model)
    raw.check_for(core := for_named_expert(shortlister._model, expert))
    if core.classifier is not None:
        core, _, found = raw.score(core, scores, score_flags, only=case)
        _print(case, explaining.explain(core.fitted.policy, core.labels, found, top))
        return
    table = score_flags.read(scores, shortlister.classes_, core.fitted.policy.reader.kind)
    if case not in table.case_ids:
        raise ValueError(f"{scores} has no case {case!r}. Give --case one of {some(table.case_ids, 3)}.")
    try:
        explanation = shortlister.explain(table.scores[table.case_ids.index(case)], top, expert=expert)
    except BadCase as fault:
        column = "" if fault.column is None else f", column {table.labels[fault.column]!r}"
        raise ValueError(f"{scores}, case {case!r}{column}: {fault.problem}") from None
    _print(case, explanation)


def _print(case: str, explanation: "Explanation") -> None:
    from rich import box
    from rich.table import Table

    console = results_console()
    console.print(printable(f"Case {case}: show {', '.join(map(str, explanation.labels))}"))
    proof = ", proved optimal" if explanation.gap == 0 else ""
    if explanation.gap > 0:
        proof = f"; another set could add at most {100 * explanation.gap:.2g} points"
    console.print(f"Expected accuracy {explanation.expected_accuracy:.1%}{proof}")
    table = Table(
        "label", "probability", "shown", "accuracy, in points", "chief confusion", box=box.SIMPLE_HEAD
    )
    table.columns[1].justify = "right"
    for effect in explanation.effects:
        shown = "yes" if effect.shown else "no"
        if effect.required:
            shown = "required"
        cells = effect.label, f"{100 * effect.probability:.2f}%", shown, _change(effect), _confusion(effect)
        table.add_row(*map(printable, cells))
    console.print(table)


def _change(effect: "LabelEffect") -> str:
    if math.isnan(effect.change):
        return "the only label shown"
    return f"{100 * effect.change:+.2f} if {'removed' if effect.shown else 'added'}"


def _confusion(effect: "LabelEffect") -> str:
    if effect.confusion is None:
        return "none"
    truth, pick = effect.confusion
    return f"{truth} mistaken for {pick} costs {100 * effect.confusion_loss:.2f}"
