"""`shortlist evaluate`: would shortlists help, by how much, and with which method?"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import DataFlags
from shortlist.cli.model_flags import ModelFlags
from shortlist.cli.staffing import print_people
from shortlist.cli.terminal import notice, printable, progress_bar, results_console, results_table

if TYPE_CHECKING:
    from rich.table import Table

    from shortlist.evaluation import Evaluation
    from shortlist.evaluation.measures import Part

_ROWS_SHOWN = 20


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
    dataset = data.read(group_column, need_picks=True, gaps=not (data.estimate_truth or data.confusion))
    with dataset.naming_rows(), progress_bar("Evaluating") as progress:
        result = evaluation.evaluate(
            dataset.scores,
            [dataset.labels[column] if column >= 0 else None for column in dataset.truth],
            dataset.picks,
            confusion=dataset.confusion,
            labels=dataset.labels,
            groups=dataset.groups,
            case_ids=dataset.case_ids,
            model=model,
            methods=method or None,
            folds=folds,
            progress=progress,
            related=dataset.related,
            truth_estimated=dataset.estimated,
        )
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
    print_people(console, result.staffing, result.experts)
    console.print(_comparison(result), "")
    for name, reason in result.left_out.items():
        console.print(f"Left out: {name} ({reason}).")
    console.print(result.verdict.headline, style="bold")
    console.print(result.verdict.detail, soft_wrap=not console.is_terminal)


def _comparison(result: "Evaluation") -> "Table":
    from shortlist.evaluation.wording import percent, ranked_methods

    baseline = result.verdict.baseline
    title = f"{result.cases:,} held-out cases. Gains are in points over {baseline}, with 95% intervals."
    accuracy = result.measure.replace("_", " ")
    table = results_table(
        title, "method", [accuracy, "interval", "gain", "holds\ntruth", "labels\nshown", "one\nlabel", "harm"]
    )
    for name in ranked_methods(result):
        row = result.methods[name]
        low, high = row.intervals[result.measure]
        cells = [
            percent(row.accuracy),
            f"{100 * low:.1f}-{100 * high:.1f}",
            "" if name == baseline else _gain(result.gain(name, baseline)),
            percent(row.coverage),
            f"{row.mean_size:.1f}",
            percent(row.one_label_share),
            percent(row.harm),
        ]
        table.add_row(name, *cells, style="bold" if name == result.verdict.method else None)
    table.caption = "Harm is the share of people's right answers that the shortlists rule out."
    return table


def _breakdown(result: "Evaluation", kind: str, parts: dict[Any, "Part"]) -> "Table":
    from shortlist.evaluation.verdict import CLASSIFIER, EXPERT
    from shortlist.evaluation.wording import percent, worst_first

    method, rows = result.verdict.method, list(parts.items())
    title = f"{result.measure.replace('_', ' ').capitalize()} by {kind}"
    if len(rows) > _ROWS_SHOWN:
        rows = worst_first(result, parts)[:_ROWS_SHOWN]
        title += f": the worst {_ROWS_SHOWN} of {len(parts):,}. --json has all."
    table = results_table(
        title, kind, ["cases", "expert", "classifier", method, "over expert", "over classifier"]
    )
    for name, part in rows:
        accuracies = (percent(part.methods[each][result.measure]) for each in (EXPERT, CLASSIFIER, method))
        gains = (_gain(part.gain_over[each]) for each in (EXPERT, CLASSIFIER))
        table.add_row(printable(name).replace("\n", "\\n"), f"{part.cases:,}", *accuracies, *gains)
    return table


def _gain(gain: Any) -> str:
    from shortlist.evaluation.wording import gain_interval, points

    return "n/a" if gain is None else f"{points(gain.value)} ({gain_interval(gain)})"
