"""`shortlist reproduce`: the paper's experiments, beside the paper's figures."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from shortlist.cli.terminal import notice, progress_bar, results_console

if TYPE_CHECKING:
    import polars as pl

_PAPERS_RUNS = 10
_PART_FLAGS = {
    "synthetic": ("--labels", "--task", "--gamma", "--runs"),
    "imagenet16h": ("--noise", "--runs"),
    "human-curve": (),
}


def _part(help: str, **more: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Run a part", **more)


def reproduce(
    study: Annotated[
        Literal["synthetic", "imagenet16h", "human-curve"], typer.Argument(help="The experiment.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder for results.csv and the plots.")],
    data: Annotated[
        Path, typer.Option(envvar="SHORTLIST_DATA", help="The data set's folder, or the one above it.")
    ] = Path(),
    runs: Annotated[int | None, _part("Runs of each setting; the paper has 10.", min=1)] = None,
    labels: Annotated[list[int] | None, _part("synthetic: 10, 25 or 50 labels. Repeatable.")] = None,
    task: Annotated[
        list[float] | None,
        _part("synthetic: the classifier's nominal accuracy, 0.3, 0.5, 0.7 or 0.9. Repeatable."),
    ] = None,
    gamma: Annotated[
        list[float] | None,
        _part("synthetic: the simulated expert's noise, 0.3, 0.5, 0.7 or 1.0. Repeatable."),
    ] = None,
    noise: Annotated[list[int] | None, _part("imagenet16h: noise 80, 95, 110 or 125. Repeatable.")] = None,
) -> None:
    """Run an experiment of De Toni et al. (arXiv 2405.17544) by its own protocol, and compare the figures."""
    given = {"--runs": runs, "--labels": labels, "--task": task, "--gamma": gamma, "--noise": noise}
    for flag, value in given.items():
        if value and flag not in _PART_FLAGS[study]:
            raise ValueError(f"{flag} does not apply to {study}. Leave it out.")

    from shortlist.studies.human_curve import human_curve
    from shortlist.studies.imagenet16h import imagenet16h
    from shortlist.studies.imagenet_files import NOISE_LEVELS
    from shortlist.studies.results import beside_the_paper, write_study
    from shortlist.studies.synthetic import synthetic
    from shortlist.studies.synthetic_tasks import GAMMAS, LABEL_COUNTS, TASKS

    noise = _chosen("--noise", noise, NOISE_LEVELS)
    labels = _chosen("--labels", labels, LABEL_COUNTS)
    task, gamma = _chosen("--task", task, TASKS), _chosen("--gamma", gamma, GAMMAS)
    _check_folder(out)
    with progress_bar(f"Running {study}") as progress:
        if study == "synthetic":
            found = synthetic(labels, task, gamma, runs or _PAPERS_RUNS, progress)
        elif study == "imagenet16h":
            found = imagenet16h(data, noise, runs or _PAPERS_RUNS, progress)
        else:
            found = human_curve(data)
        out.mkdir(parents=True, exist_ok=True)
        written = write_study(found, out)

    for metric in ("accuracy", "coverage"):
        _print_beside_the_paper(beside_the_paper(found.results).filter(metric=metric), metric)
    print("\n".join(found.findings))
    notice(f"Wrote {', '.join(written)} in {out}.")


def _check_folder(out: Path) -> None:
    """Fail before a long run, not after it."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise ValueError(f"{nearest} is not a folder that can be written. Give --out another one.")


def _chosen(flag: str, values: Sequence[Any] | None, allowed: Sequence[Any]) -> list[Any]:
    for value in values or []:
        if value not in allowed:
            raise ValueError(f"The paper has no {flag} {value}. Choose from {', '.join(map(str, allowed))}.")
    return [value for value in allowed if not values or value in values]


def _print_beside_the_paper(cells: "pl.DataFrame", metric: str) -> None:
    """A table for each number of labels, with a column for each noise level or task."""
    from rich import box
    from rich.table import Table

    def in_words(cell: dict[str, Any]) -> str:
        return f"{cell['mean']:.3f}" + ("" if cell["paper_mean"] is None else f" ({cell['paper_mean']:.3f})")

    for part in cells.partition_by("labels"):
        synthetic = part["study"][0] == "synthetic"
        across, word = ("classifier_accuracy", "task") if synthetic else ("noise", "noise")
        title = f"{metric.capitalize()} at {part['labels'][0]} labels: ours (the paper's)"
        table = Table(
            box=box.SIMPLE_HEAD, title=title, title_justify="left", pad_edge=False, collapse_padding=True
        )
        leading = ["gamma", "method"] if synthetic else ["method"]
        for head in (*leading, *(f"{word} {value}" for value in part[across].unique().sort())):
            table.add_column(head, overflow="fold")
        for row in part.partition_by("gamma", "method"):
            figures = map(in_words, row.sort(across).iter_rows(named=True))
            table.add_row(*(str(row[name][0]) for name in leading), *figures)
        results_console().print(table)
