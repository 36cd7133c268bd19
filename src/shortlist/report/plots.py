"""The report's plots. Each draws an `Evaluation` on a Matplotlib axis, and returns the axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Rectangle

from shortlist.base.arrays import Floats, Ints
from shortlist.evaluation import Evaluation
from shortlist.evaluation.verdict import BASELINES, CLASSIFIER, EXPERT
from shortlist.evaluation.wording import ranked_methods
from shortlist.report import style
from shortlist.report.style import in_percent, legend_above, name_of, name_ticks, shortened, styled

MATRIX_LABELS = 20
PAIRS = 10
_SIZES = 10
_MISTAKES = LinearSegmentedColormap.from_list("mistakes", ["#ffffff", "#f2c078", "#b4451f"])


def plot_comparison(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Each method's accuracy with its 95% interval, and its modelled accuracy beside it."""
    ax = styled(ax, grid="x")
    names = ranked_methods(evaluation)
    for row, name in enumerate(names):
        measures, colour = evaluation.methods[name], _role_colour(evaluation, name)
        ax.plot(measures.intervals[evaluation.measure], [row, row], color=colour, linewidth=5, alpha=0.35)
        ax.plot(getattr(measures, evaluation.measure), row, "o", color=colour, markersize=7)
    ax.plot([], [], "o-", color=style.MUTED, label=f"{_measure_name(evaluation)}, with its 95% interval")
    if evaluation.measure == "accuracy":
        modelled = [evaluation.methods[name].modelled_accuracy for name in names]
        ax.plot(
            modelled, range(len(names)), "D", color=style.OTHER, mfc="none", ms=5, label="modelled accuracy"
        )
    name_ticks(ax.yaxis, map(name_of, names))
    ax.get_yticklabels()[names.index(evaluation.verdict.method)].set_fontweight("bold")
    ax.set_ylim(len(names) - 0.4, -0.6)
    in_percent(ax.xaxis)
    legend_above(ax)
    return ax


def plot_confusion(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """The expert's confusion matrix in percent; of many labels, only those in the most confused pairs."""
    details = evaluation._details
    shown = np.arange(len(details.labels))
    if len(shown) > MATRIX_LABELS:
        worst = _most_confused(evaluation)
        paired = np.column_stack([worst, details.rival[worst]]).ravel()
        shown = np.array(list(dict.fromkeys([*paired, *shown]))[:MATRIX_LABELS])
    return draw_confusion(ax, details.confusion[np.ix_(shown, shown)], [details.labels[y] for y in shown])


def draw_confusion(ax: Axes | None, confusion: Floats, labels: list) -> Axes:
    ax = styled(ax, grid=None)
    mistakes = np.nan_to_num(confusion)
    np.fill_diagonal(mistakes, 0)
    darkest = max(float(mistakes.max()), 0.05)
    edges = np.arange(len(labels) + 1) - 0.5
    ax.pcolormesh(edges, edges, mistakes, cmap=_MISTAKES, vmin=0, vmax=darkest, edgecolors="#f0f2f5", lw=0.4)
    for y in range(len(labels)):
        ax.add_patch(Rectangle((y - 0.5, y - 0.5), 1, 1, color="#d5ebe8", linewidth=0))
    size = 9 if len(labels) <= 12 else 7.5
    for y, pick in np.argwhere(confusion >= 0.005):
        colour = "white" if mistakes[y, pick] > 0.7 * darkest else style.INK
        ax.text(pick, y, f"{100 * confusion[y, pick]:.0f}", ha="center", va="center", color=colour, size=size)
    names = [shortened(label, 20) for label in labels]
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if max(map(len, names)) > 2 else {}
    name_ticks(ax.xaxis, names, size=8.5, **slanted)
    name_ticks(ax.yaxis, names, size=8.5)
    ax.set(xlabel="the expert's pick", ylabel="the truth", ylim=(len(labels) - 0.5, -0.5))
    return ax


def plot_alpha(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """The conformal methods' accuracy at every alpha, against the verdict's method."""
    ax = styled(ax)
    details, method = evaluation._details, evaluation.verdict.method
    for name, curve in details.accuracy_by_alpha.items():
        ax.plot(details.alphas, curve, color=style.colour_of(name), linewidth=1.6, label=name)
    for name in (method, EXPERT, CLASSIFIER):
        label = f"{name}, as fitted" if name in details.accuracy_by_alpha else name_of(name)
        level = getattr(evaluation.methods[name], evaluation.measure)
        ax.axhline(level, color=_role_colour(evaluation, name), linestyle="--", linewidth=1.2, label=label)
    ax.autoscale(axis="y")
    ax.set(xscale="log", xlabel="alpha: how often a shortlist may miss the truth")
    ax.set_xticks([0.001, 0.01, 0.1, 1], ["0.1%", "1%", "10%", "100%"])
    ax.minorticks_off()
    ax.set(xlim=(details.alphas[0], 1), ylabel=_measure_name(evaluation))
    in_percent(ax.yaxis)
    legend_above(ax, columns=4)
    return ax


def plot_case_accuracy(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """For each level of accuracy, the share of cases that reach it."""
    ax = styled(ax)
    levels = np.linspace(0, 1, 201)[1:]
    for name in (evaluation.verdict.method, EXPERT, CLASSIFIER):
        reached = share_reaching(evaluation._accuracy(name), levels)
        colour = _role_colour(evaluation, name)
        ax.step(levels, reached, color=colour, linewidth=2, label=name_of(name))
    ax.set(xlabel=f"{_measure_name(evaluation)} on a case", ylabel="cases that reach it")
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    in_percent(ax.xaxis, ax.yaxis)
    legend_above(ax)
    return ax


def share_reaching(accuracy: Floats, levels: Floats) -> Floats:
    known = np.sort(accuracy[~np.isnan(accuracy)])
    return 1 - np.searchsorted(known, levels - 1e-9) / len(known)


def plot_sizes(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """How many labels the verdict's method shows."""
    ax = styled(ax)
    sizes = evaluation._details.outcomes[evaluation.verdict.method].size
    largest = int(sizes.max())
    if largest <= _SIZES:
        starts = np.arange(1, max(largest, min(4, len(evaluation._details.labels))) + 1)
    else:
        starts = np.unique(np.r_[1, 2, np.geomspace(3, largest, _SIZES - 3, endpoint=False).astype(int)])
    ends = np.r_[starts[1:] - 1, max(largest, starts[-1])]
    shares = np.bincount(np.searchsorted(ends, sizes), minlength=len(starts)) / len(sizes)
    bars = ax.bar(range(len(starts)), shares, color=style.SHORTLIST, width=0.72)
    ax.bar_label(bars, ["<1%" if 0 < part < 0.005 else f"{part:.0%}" for part in shares], padding=2, size=8.5)
    ranges = [
        str(start) if start == end else f"{start}-{end}" for start, end in zip(starts, ends, strict=True)
    ]
    name_ticks(ax.xaxis, ranges, rotation=0 if largest < 50 else 35)
    ax.set(xlabel="labels in the shortlist", ylabel="cases", ylim=(0, 1.12 * shares.max()))
    in_percent(ax.yaxis)
    return ax


def plot_reliability(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """How often the likeliest label is right, against its probability, before and after calibration."""
    ax = styled(ax, grid="both")
    ax.plot([0, 1], [0, 1], color=style.OTHER, linestyle=":", label="ideal")
    colours = (style.CLASSIFIER, style.SHORTLIST)
    for (name, (probability, right)), colour in zip(
        evaluation._details.confidence.items(), colours, strict=True
    ):
        # Bins of equal count, so that every point is as trustworthy as the next.
        edges = np.unique(np.quantile(probability, np.linspace(0, 1, min(11, len(right) // 15 + 2))[1:-1]))
        bins = np.unique(np.searchsorted(edges, probability), return_inverse=True)[1]
        counts = np.bincount(bins)
        points = np.bincount(bins, probability) / counts, np.bincount(bins, right) / counts
        ax.plot(*points, "o-", color=colour, markersize=4.5, label=name)
    ax.set(xlabel="probability of the likeliest label", ylabel="how often it is right")
    ax.set(xlim=(0, 1.02), ylim=(0, 1.02))
    in_percent(ax.xaxis, ax.yaxis)
    legend_above(ax)
    return ax


def plot_confused_pairs(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """For the most confused labels, how often each is shown with the one most mistaken for it."""
    ax = styled(ax, grid="x")
    details = evaluation._details
    worst = _most_confused(evaluation)[:PAIRS]
    if not len(worst):
        ax.text(0.5, 0.5, "No label was mistaken for another.", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    wanted = dict.fromkeys([evaluation.verdict.method, "exact", "lac"])
    methods = [name for name in wanted if name in details.outcomes]
    height = 0.75 / len(methods)
    for place, name in enumerate(methods):
        shares = [details.outcomes[name].with_rival[details.truth == y].mean() for y in worst]
        rows = np.arange(len(worst)) + (place - (len(methods) - 1) / 2) * height
        ax.barh(rows, shares, height, color=style.colour_of(name) if place else style.SHORTLIST, label=name)
    pairs = [(shortened(details.labels[y]), shortened(details.labels[details.rival[y]])) for y in worst]
    gap = "\n" if max(len(truth + rival) for truth, rival in pairs) > 22 else " "
    name_ticks(ax.yaxis, (f"{truth}{gap}→ {rival}" for truth, rival in pairs), size=8.5)
    ax.set(xlabel="cases shown with both labels", ylim=(len(worst) - 0.4, -0.6))
    ax.set_xlim(0, max(ax.get_xlim()[1], 0.1))
    in_percent(ax.xaxis)
    legend_above(ax)
    return ax


def _most_confused(evaluation: Evaluation) -> Ints:
    """The labels that have a rival, by the number of cases lost to it."""
    details = evaluation._details
    cases = np.bincount(details.truth, minlength=len(details.labels))
    labels = np.flatnonzero((details.rival >= 0) & (cases > 0))
    lost = cases[labels] * details.confusion[labels, details.rival[labels]]
    return labels[np.argsort(-lost, kind="stable")]


def _role_colour(evaluation: Evaluation, method: str) -> str:
    if method in BASELINES:
        return style.colour_of(method)
    return style.SHORTLIST if method == evaluation.verdict.method else style.OTHER


def _measure_name(evaluation: Evaluation) -> str:
    return evaluation.measure.replace("_", " ")
