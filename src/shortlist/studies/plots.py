"""The paper's figures, drawn from our runs."""

import math

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shortlist.evaluation.confusions import rivals, shown_with_rival
from shortlist.report import style
from shortlist.report.plots import draw_confusion, share_reaching
from shortlist.report.style import colour_of, in_percent, legend_above, name_of, name_ticks, styled
from shortlist.studies.protocol import ALPHAS, Run
from shortlist.studies.results import CONFORMAL, beside_the_paper

_COMPARED = (*CONFORMAL, "greedy")
_PICTURED_LABELS = 10


def case_accuracy(runs: dict[int, list[Run]]) -> Figure:
    figure, axes = _panels(len(runs))
    levels = np.linspace(0, 1, 201)[1:]
    for ax, (noise, splits) in zip(axes, runs.items(), strict=True):
        for method in (*_COMPARED, "brute_force"):
            accuracy = np.concatenate([run.methods[method].accuracy for run in splits])
            line = "--" if method == "brute_force" else "-"
            ax.plot(levels, share_reaching(accuracy, levels), line, color=colour_of(method), label=method)
        ax.set(title=f"noise {noise}", xlabel="modelled accuracy on an image", ylabel="images that reach it")
        in_percent(ax.xaxis, ax.yaxis)
    return _with_legend(figure)


def accuracy_by_alpha(runs: dict[int, list[Run]]) -> Figure:
    """The mean over runs with its standard error, and a dot at each method's best."""
    figure, axes = _panels(len(runs))
    for ax, (noise, splits) in zip(axes, runs.items(), strict=True):
        for method in CONFORMAL:
            curves = np.array([run.accuracy_by_alpha[method] for run in splits])
            mean, error = curves.mean(axis=0), curves.std(axis=0) / np.sqrt(max(1, len(splits) - 1))
            ax.plot(ALPHAS, mean, color=colour_of(method), label=method)
            ax.fill_between(
                ALPHAS, mean - error, mean + error, color=colour_of(method), alpha=0.2, linewidth=0
            )
            ax.plot(ALPHAS[mean.argmax()], mean.max(), "o", color=colour_of(method))
        greedy = np.mean([run.methods["greedy"].accuracy for run in splits])
        ax.axhline(float(greedy), color=colour_of("greedy"), linestyle="--", label="greedy")
        ax.set(title=f"noise {noise}", xlabel="alpha", ylabel="modelled accuracy", xlim=(0, 1))
        in_percent(ax.yaxis)
    return _with_legend(figure)


def against_the_paper(results: pl.DataFrame) -> Figure:
    cells = beside_the_paper(results).filter(metric="accuracy").drop_nulls("paper_mean")
    parts = cells.partition_by("labels", as_dict=True)
    figure, axes = _panels(len(parts), columns=3)
    for ax, ((labels,), part) in zip(axes, parts.items(), strict=True):
        ax.plot([0.1, 1], [0.1, 1], ":", color=style.OTHER)
        for method in (*_COMPARED, "expert_alone"):
            points = part.filter(method=method)
            ax.scatter(
                points["paper_mean"], points["mean"], 14, color=colour_of(method), label=name_of(method)
            )
        ax.set(title=f"{labels} labels", xlabel="the paper's accuracy", ylabel="ours")
    return _with_legend(figure)


def confused_pairs(run: Run, labels: int, task: float, gamma: float) -> Figure:
    """One run's confusion matrix, and how often each label is shown with the one most mistaken for it."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    figure.suptitle(f"A simulated expert: {labels} labels, task {task}, gamma {gamma}, first run")
    draw_confusion(left, run.confusion[:_PICTURED_LABELS, :_PICTURED_LABELS], list(range(_PICTURED_LABELS)))
    rival = rivals(run.confusion)
    pictured = np.flatnonzero(rival >= 0)[:_PICTURED_LABELS]
    together = {method: shown_with_rival(run.methods[method].mask, run.truth, rival) for method in _COMPARED}
    _bars(
        styled(right),
        {name: [both[run.truth == y].mean() for y in pictured] for name, both in together.items()},
    )
    name_ticks(right.xaxis, (f"{y} → {rival[y]}" for y in pictured))
    right.set(xlabel="the truth → the label most mistaken for it")
    legend_above(right, columns=5)
    return figure


def confused_pairs_by_setting(results: pl.DataFrame) -> Figure:
    parts = results.filter(metric="confused_pair").partition_by("labels", "classifier_accuracy", as_dict=True)
    figure, axes = _panels(len(parts), columns=results["classifier_accuracy"].n_unique())
    for ax, (labels, task) in zip(axes, sorted(parts), strict=True):
        part = parts[labels, task]
        _bars(ax, {method: part.filter(method=method)["mean"].to_list() for method in _COMPARED})
        name_ticks(ax.xaxis, map(str, part.filter(method="greedy")["gamma"]))
        ax.set(title=f"{labels} labels, task {task}", xlabel="gamma")
    return _with_legend(figure)


def human_curve(curves: pl.DataFrame) -> Figure:
    figure, (ax,) = _panels(1)
    figure.set_size_inches(7, 4.2)
    alpha, people, error = (curves[name].to_numpy() for name in ("alpha", "people", "people_standard_error"))
    ax.fill_between(alpha, people - error, people + error, color=style.EXPERT, alpha=0.25, linewidth=0)
    for column, label, colour in (
        ("people", "real people, with their standard error", style.EXPERT),
        ("modelled", "modelled", style.CLASSIFIER),
        ("replay", "replay", style.SHORTLIST),
    ):
        accuracy = curves[column].to_numpy()
        ax.plot(alpha, accuracy, color=colour, label=label)
        ax.plot(alpha[accuracy.argmax()], accuracy.max(), "o", color=colour)
    ax.set(xlabel="alpha", ylabel="accuracy", xlim=(0, 1))
    in_percent(ax.yaxis)
    return _with_legend(figure)


def _bars(ax: Axes, shares: dict[str, list[float]]) -> None:
    width = 0.8 / len(shares)
    for place, (method, heights) in enumerate(shares.items()):
        positions = np.arange(len(heights)) + (place - (len(shares) - 1) / 2) * width
        ax.bar(positions, heights, width, color=colour_of(method), label=method)
    ax.set(ylabel="cases shown with both labels")
    in_percent(ax.yaxis)


def _panels(count: int, columns: int = 2) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(7, min(4.6 * columns, 12)), 3.2 * rows + 0.4), layout="constrained")
    return figure, [styled(figure.add_subplot(rows, columns, place + 1)) for place in range(count)]


def _with_legend(figure: Figure) -> Figure:
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    return figure
