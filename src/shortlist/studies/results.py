"""A study's results as a table, and that table beside the paper's."""

from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from matplotlib.figure import Figure

from shortlist.base.atomic import atomic_write
from shortlist.files.writing import write_table
from shortlist.report.style import own_settings, render

SCHEMA: dict[str, Any] = {
    "study": pl.String,
    "labels": pl.Int64,
    "gamma": pl.Float64,
    "classifier_accuracy": pl.Float64,
    "noise": pl.Int64,
    "method": pl.String,
    "metric": pl.String,
    "mean": pl.Float64,
    "std": pl.Float64,
}
SETTING = ["study", "labels", "gamma", "classifier_accuracy", "noise"]
CELL = [*SETTING, "method", "metric"]
CONFORMAL = ("lac", "aps", "raps", "saps")


class Study(NamedTuple):
    results: pl.DataFrame
    """One row a cell, in the columns of the paper's figures."""
    findings: list[str]
    plots: dict[str, Callable[[], Figure]]
    tables: dict[str, pl.DataFrame]
    """The numbers behind a plot, where `results` does not hold them."""


def over_runs(measurements: list[dict[str, Any]]) -> pl.DataFrame:
    """The mean and standard deviation of `value` in each cell."""
    schema = {**{column: SCHEMA[column] for column in CELL}, "value": pl.Float64}
    cells = pl.DataFrame(measurements, schema=schema).group_by(CELL, maintain_order=True)
    return cells.agg(mean=pl.col("value").mean(), std=pl.col("value").std())


def paper_figures() -> pl.DataFrame:
    """Every cell of the six tables in De Toni et al. (arXiv 2405.17544)."""
    return pl.read_csv(resources.files(__package__).joinpath("paper_figures.csv").read_bytes(), schema=SCHEMA)


def beside_the_paper(results: pl.DataFrame) -> pl.DataFrame:
    """`results` with `paper_mean`, `paper_std` and `difference`, which are null where the paper has none."""
    paper = paper_figures().rename({"mean": "paper_mean", "std": "paper_std"})
    joined = results.join(paper, on=CELL, how="left", nulls_equal=True, maintain_order="left")
    return joined.with_columns(difference=pl.col("mean") - pl.col("paper_mean"))


def findings_against_the_paper(results: pl.DataFrame) -> list[str]:
    """The distance from the paper's accuracy cells, greedy's misses, and each cell that it does not lead."""
    accuracy = beside_the_paper(results).filter(metric="accuracy")
    distances = accuracy["difference"].drop_nulls().abs().to_numpy()
    misses = results.filter(metric="missed_optimum")["mean"].to_numpy()
    settings = accuracy.partition_by(SETTING)
    behind = [line for cells in settings if (line := _greedy_behind(cells))]
    return [
        f"Distance from the paper over {len(distances)} accuracy cells: mean {distances.mean():.4f}, "
        f"largest {distances.max():.4f}.",
        f"Greedy missed the optimum on {misses.mean():.2%} of cases (worst setting: {misses.max():.2%}).",
        f"Greedy leads the conformal methods in {len(settings) - len(behind)} of {len(settings)} settings.",
        *behind,
    ]


def setting_in_words(cell: dict[str, Any]) -> str:
    if cell["noise"] is not None:
        return f"noise {cell['noise']}"
    return f"{cell['labels']} labels, task {cell['classifier_accuracy']}, gamma {cell['gamma']}"


def write_study(study: Study, out: Path) -> list[str]:
    """Write the tables and plots into `out`, and return their names."""
    tables = {"results.csv": study.results, "comparison.csv": beside_the_paper(study.results), **study.tables}
    for name, table in tables.items():
        write_table(table.with_columns(pl.col(pl.Float64).round(6)), out / name)
    for name, draw in study.plots.items():
        with own_settings(), atomic_write(out / name) as file:
            file.write(render(draw(), "png"))
    return [*tables, *study.plots]


def _greedy_behind(cells: pl.DataFrame) -> str | None:
    accuracy = dict(cells.select("method", "mean").iter_rows())
    leader = max((*CONFORMAL, "expert_alone"), key=accuracy.__getitem__)
    if accuracy["greedy"] > accuracy[leader]:
        return None
    return (
        f"Greedy does not lead at {setting_in_words(cells.row(0, named=True))}: "
        f"{accuracy['greedy']:.4f} against {accuracy[leader]:.4f} for {leader}."
    )
