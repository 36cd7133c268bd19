"""The picture that answers how many people are needed."""

import numpy as np
from matplotlib.axes import Axes

from shortlist.evaluation import Evaluation
from shortlist.evaluation.staffing import Point
from shortlist.report import style

# As a share of the width of the plot.
_ROOM_FOR_A_NAME = 0.05


def plot_staffing(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Held-out accuracy against picks a case, beside the classifier alone and bare majorities."""
    staffing = evaluation.staffing
    if staffing is None:
        raise ValueError(
            "This plot needs an evaluation with picks, and a truth that does not come from them."
        )
    ax = style.styled(ax, grid="both")
    picks = [point.picks_a_case for point in staffing.curve]
    value, low, high = np.array([point.accuracy for point in staffing.curve]).T
    ax.fill_between(picks, low, high, color=style.SHORTLIST, alpha=0.12, linewidth=0)
    label = "picks weighed with the scores, by --confidence"
    ax.plot(picks, value, "o-", color=style.SHORTLIST, markersize=4, label=label)
    ax.axhline(staffing.classifier.value, color=style.CLASSIFIER, linestyle="--", label="classifier alone")

    votes = staffing.majorities
    places = [(vote.picks_a_case, vote.accuracy.value) for vote in votes]
    ax.plot(*np.array(places).T, "s:", color=style.EXPERT, label="bare majority")
    for vote, place in zip(votes, places, strict=True):
        name = "1 expert" if vote.experts == 1 else f"{vote.experts} experts"
        _name(ax, name, place, -15, color=style.EXPERT)

    width = max(picks[-1], places[-1][0])
    for point in _with_room(staffing.curve[1:], staffing.advised, _ROOM_FOR_A_NAME * width):
        place, advised = (point.picks_a_case, point.accuracy.value), point == staffing.advised
        _name(ax, f"{point.confidence:g}", place, 9, color=style.SHORTLIST, bold=advised)
        if advised:
            ax.plot(*place, "o", color=style.SHORTLIST, markersize=10, markerfacecolor="none")
    ax.margins(x=0.05, y=0.14)
    ax.set_ylim(top=min(ax.get_ylim()[1], 1 + 0.08 * np.ptp(ax.get_ylim())))
    ax.set_yticks(
        [tick for tick in ax.get_yticks() if ax.get_ylim()[0] <= tick <= min(1 + 1e-9, ax.get_ylim()[1])]
    )
    ax.set(xlabel="picks a case, on average", ylabel="final labels that are right")
    style.in_percent(ax.yaxis)
    style.legend_above(ax)
    return ax


def _name(
    ax: Axes, text: str, place: tuple[float, float], rise: float, color: str, bold: bool = False
) -> None:
    font = {"size": 8.5, "color": color, "weight": "bold" if bold else "normal"}
    ax.annotate(text, place, xytext=(0, rise), textcoords="offset points", ha="center").set(**font)


def _with_room(points: list[Point], first: Point | None, room: float) -> list[Point]:
    """As many of the points as can be named without the names running together."""
    named = [] if first is None else [first]
    for point in reversed(points):
        if all(abs(point.picks_a_case - other.picks_a_case) >= room for other in named):
            named.append(point)
    return named
