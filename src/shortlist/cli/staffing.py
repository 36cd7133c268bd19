"""The part of `shortlist evaluate` that is about people: how many are needed, and how good each is."""

from typing import TYPE_CHECKING

from shortlist.cli.terminal import printable, results_table

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from shortlist.evaluation.staffing import Staffing
    from shortlist.learning.intervals import Estimate
    from shortlist.learning.weighing.skill import ExpertAccuracy

_EXPERTS_SHOWN = 20


def print_people(console: "Console", staffing: "Staffing | None", experts: "list[ExpertAccuracy]") -> None:
    from shortlist.evaluation.experts import HOW_TO_READ

    unwrapped = not console.is_terminal
    if experts:
        console.print(_experts(experts))
        console.print(f"{HOW_TO_READ}\n", soft_wrap=unwrapped)
    if staffing is not None:
        console.print(_staffing(staffing))
        console.print(staffing.method, soft_wrap=unwrapped)
        console.print(f"{staffing.sentence}\n", style="bold", soft_wrap=unwrapped)


def _staffing(staffing: "Staffing") -> "Table":
    heads = ["picks a case", "accuracy", "95% interval", "still open"]
    table = results_table("How many people do we need?", "final label by", heads)
    table.add_row("classifier alone", "0.00", *_accuracy(staffing.classifier))
    for vote in staffing.majorities:
        table.add_row(f"majority of {vote.experts}", f"{vote.picks_a_case:.2f}", *_accuracy(vote.accuracy))
    for point in staffing.curve:
        name = f"--confidence {point.confidence:g}" if point.confidence else "decide, with no picks"
        cells = f"{point.picks_a_case:.2f}", *_accuracy(point.accuracy), f"{point.still_open:.0%}"
        table.add_row(name, *cells, style="bold" if point == staffing.advised else None)
    return table


def _experts(experts: "list[ExpertAccuracy]") -> "Table":
    from shortlist.evaluation.experts import best_first

    title = "Accuracy by expert"
    if len(experts) > _EXPERTS_SHOWN:
        title += f": the {_EXPERTS_SHOWN} of {len(experts):,} with the most picks. --json has all."
    table = results_table(title, "expert", ["picks", "share right", "accuracy", "95% interval"])
    for row in best_first(sorted(experts, key=lambda row: -row.picks)[:_EXPERTS_SHOWN]):
        name = printable(row.expert).replace("\n", "\\n")
        table.add_row(name, f"{row.picks:,}", f"{row.right:.1%}", *_accuracy(row.accuracy))
    return table


def _accuracy(estimate: "Estimate") -> tuple[str, str]:
    return f"{estimate.value:.1%}", f"{estimate.low:.1%} to {estimate.high:.1%}"
