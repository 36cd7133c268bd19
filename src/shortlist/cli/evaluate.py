"""`shortlist evaluate`: how should the team work, and what will that cost and give?"""

import json
import logging
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import CostFlag, DataFlags
from shortlist.cli.model_flags import ModelFlags
from shortlist.cli.terminal import notice, progress_bar


@with_flag_groups
def evaluate(
    data: DataFlags,
    settings: ModelFlags,
    details: Annotated[bool, typer.Option("--details", help="Also print the tables and notes.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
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
        int, typer.Option(min=2, help="Hold out so many parts in turn; two of very many cases.")
    ] = 5,
    cost: CostFlag = None,
) -> None:
    """Recommend a way to work, with its cost and its accuracy on held-out cases."""
    from shortlist import evaluation
    from shortlist.base.atomic import check_writable
    from shortlist.cli.evaluation_tables import print_evaluation
    from shortlist.evaluation import notes
    from shortlist.files.costs import read_costs
    from shortlist.files.writing import refuse_to_overwrite

    if report:
        refuse_to_overwrite(report, *data.paths().values(), *map(Path, cost or ()), flag="--report")
        check_writable(report)
    notes.log.setLevel(logging.NOTSET if details or as_json else logging.WARNING)
    model = settings.build()
    dataset = data.read(group_column, need_picks=True, gaps=not (data.estimate_truth or data.confusion))
    costs: Any = read_costs(cost, dataset.labels, data.options("costs"))
    if costs is not None and costs.ndim == 1:
        costs = dict(zip(dataset.labels, costs.tolist(), strict=True))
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
            costs=costs,
        )
    cost_flags = [f"--cost={each}" for each in cost or ()]
    result = replace(result, _data_flags=tuple(_as_typed(data)), _cost_flags=cost_flags)
    if report:
        from shortlist.report import write_report

        write_report(result, report, title=None if str(data.scores) == "-" else data.scores.name)
        notice(f"Wrote the report to {report}.")
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        print_evaluation(result, details, methods=len(method or ()) > 1)


def _as_typed(data: DataFlags) -> Iterator[str]:
    """The flags that would give `fit` the same data."""
    for field in fields(data):
        flag, value = f"--{field.name.replace('_', '-')}", getattr(data, field.name)
        if value is True:
            yield flag
        elif value != field.default:
            for each in value if isinstance(value, list) else [value]:
                yield from (flag, str(each))
