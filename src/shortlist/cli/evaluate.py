"""`shortlist evaluate`: would shortlists help, by how much, and with which method?"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import DataFlags
from shortlist.cli.model_flags import ModelFlags
from shortlist.cli.terminal import notice, printable, progress_bar, results_console

if TYPE_CHECKING:
    from rich.table import Table

    from shortlist.evaluation import Evaluation
    from shortlist.evaluation.measures import Part

_ROWS_SHOWN = 20
_ESTIMATED_TRUTH = (
    "The truth was estimated from the picks themselves. That flatters the expert, and counts the classifier "
    "wrong wherever it rightly disagrees with the majority."
)


@with_flag_groups
def evaluate(
    data: DataFlags,
    settings: ModelFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write a report.")] = None,
    group_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Break the results down by this column too.")
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Run only this: a method of fit, or contextual. Repeatable; the verdict is on the first.",
        ),
    ] = None,
    folds: Annotated[
        int, typer.Option(min=2, help="Hold each case out once, in one of this many parts.")
    ] = 5,
) -> None:
    """Compare the expert alone, the classifier alone and every method, on held-out cases."""
    from shortlist import evaluation
    from shortlist.base.atomic import check_writable
    from shortlist.files.writing import refuse_to_overwrite

    if report:
        refuse_to_overwrite(report, *data.paths().values(), flag="--report")
        check_writable(report)
    model = settings.build()
    dataset = data.read(group_column)
    with dataset.naming_rows(), progress_bar("Evaluating") as progress:
        result = evaluation.evaluate(
            dataset.scores,
            [dataset.labels[column] for column in dataset.truth],
            dataset.picks,
            confusion=dataset.confusion,
            labels=dataset.labels,
            groups=dataset.groups,
            case_ids=dataset.case_ids,
            model=model,
            methods=method or None,
            folds=folds,
            progress=progress,
        )
    if dataset.truth_estimated:
        result.notes.insert(0, _ESTIMATED_TRUTH)
    if report:
        from shortlist.report import write_report

        write_report(result, report, title=None if str(data.scores) == "-" else data.scores.name)
        notice(f"Wrote the report to {report}.")
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        _print_tables(result)


def _print_tables(result: "Evaluation") -> None:
    console = results_console()
    console.print(_breakdown(result, "label", result.by_label), "")
    if result.by_group is not None:
        console.print(_breakdown(result, "group", result.by_group), "")
    console.print(_comparison(result), "")
    for name, reason in result.left_out.items():
        console.print(f"Left out: {name} ({reason}).")
    console.print(result.verdict.headline, style="bold")
    console.print(result.verdict.detail, soft_wrap=not console.is_terminal)


def _comparison(result: "Evaluation") -> "Table":
    from shortlist.evaluation.wording import percent, ranked_methods

    baseline, replay = result.verdict.baseline, result.measure == "replay_accuracy"
    title = f"{result.cases:,} held-out cases; gain in points over {baseline}; ± 95% interval"
    heads = ["modelled", "gain", "coverage", "size", "one\nlabel"]
    if replay:
        heads = ["replay", *heads, "harm"]
    table = _table(title, "method", heads)
    for name in ranked_methods(result):
        row = result.methods[name]
        low, high = row.intervals[result.measure]
        cells = [
            f"{percent(getattr(row, result.measure))} ±{50 * (high - low):.1f}",
            *([percent(row.modelled_accuracy)] if replay else []),
            "" if name == baseline else _gain(result.gain(name, baseline)),
            percent(row.coverage),
            f"{row.mean_size:.1f}",
            percent(row.one_label_share),
            *([percent(row.harm)] if replay else []),
        ]
        table.add_row(name, *cells, style="bold" if name == result.verdict.method else None)
    return table


def _breakdown(result: "Evaluation", kind: str, parts: dict[Any, "Part"]) -> "Table":
    from shortlist.evaluation.verdict import BASELINES
    from shortlist.evaluation.wording import percent, worst_first

    method, rows = result.verdict.method, list(parts.items())
    title = f"{result.measure.replace('_', ' ').capitalize()} by {kind}"
    if len(rows) > _ROWS_SHOWN:
        rows = worst_first(result, parts)[:_ROWS_SHOWN]
        title += f": the worst {_ROWS_SHOWN} of {len(parts):,}. --json has all."
    table = _table(title, kind, ["cases", "expert", "classifier", method, "over expert", "over classifier"])
    for name, part in rows:
        accuracies = (percent(part.methods[each][result.measure]) for each in (*BASELINES, method))
        gains = (_gain(part.gain_over[each]) for each in BASELINES)
        table.add_row(printable(name).replace("\n", "\\n"), f"{part.cases:,}", *accuracies, *gains)
    return table


def _gain(gain: Any) -> str:
    from shortlist.evaluation.wording import points

    return "n/a" if gain is None else f"{points(gain.value)} ±{50 * (gain.high - gain.low):.1f}"


def _table(title: str, first: str, heads: list[str]) -> "Table":
    from rich import box
    from rich.table import Table

    table = Table(
        title=title,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        show_edge=False,
        collapse_padding=True,
    )
    table.add_column(first, overflow="fold", max_width=40)
    for head in heads:
        table.add_column(head, justify="right", overflow="fold")
    return table
