"""The look that all plots share, and how a user's labels get onto them as plain text."""

import io
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from shortlist.evaluation.verdict import BASELINES

INK, MUTED, RULE = "#1c2430", "#5b6675", "#e3e7ec"
SHORTLIST, EXPERT, CLASSIFIER, OTHER = "#0b6e69", "#c97a12", "#6b5bb5", "#8d98a6"
CALIBRATED = "#a79be0"

_COLOURS = {
    "expert_alone": EXPERT,
    "classifier_alone": CLASSIFIER,
    "calibrated_classifier": CALIBRATED,
    "greedy": SHORTLIST,
    "exact": "#aab3bf",
    "brute_force": INK,
    "lac": "#2b7bd6",
    "aps": "#d1495b",
    "raps": "#7a9a2e",
    "saps": "#8c6d5a",
}
_LONGEST_LABEL = 24


def colour_of(method: str) -> str:
    return _COLOURS.get(method, OTHER)


def name_of(method: str) -> str:
    return method.replace("_", " ") if method in BASELINES else method


def visible(text: object) -> str:
    """Spell out control characters and others that a page or an SVG file cannot hold."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") or char in "\ufffe\uffff" else char
        for char in str(text)
    )


def shortened(label: object, longest: int = _LONGEST_LABEL) -> str:
    """Cut from the middle, since long labels often differ only at one end."""
    text = visible(label)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def name_ticks(axis: Axis, names: Iterable[str], **text: Any) -> None:
    names = list(names)
    axis.set_ticks(range(len(names)), names, parse_math=False, usetex=False, **text)


def in_percent(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):zg}%")


def styled(ax: Axes | None, grid: str | None = "y") -> Axes:
    """The axis to draw on, in the shared look. None means pyplot's current one."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    for side, spine in ax.spines.items():
        spine.set(visible=side == "bottom" and grid is not None, color=OTHER)
    ax.tick_params(length=0, pad=5, labelcolor=INK)
    ax.xaxis.label.set_color(MUTED)
    ax.yaxis.label.set_color(MUTED)
    ax.set_axisbelow(True)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        axis.grid(False)
        if grid in (name, "both"):
            axis.grid(True, color=RULE)
    return ax


def legend_above(ax: Axes, columns: int = 3) -> None:
    place: dict[str, Any] = {
        "loc": "lower left",
        "bbox_to_anchor": (0, 1),
        "borderpad": 0,
        "borderaxespad": 0.7,
    }
    ax.legend(**place, ncols=columns, frameon=False, handlelength=1.4, columnspacing=1.2)


@contextmanager
def own_settings() -> Iterator[None]:
    """Draw the same whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"font.size": 9.5, "svg.fonttype": "none", "svg.hashsalt": "shortlist"})
        # An SVG keeps text as text, so the browser supplies the glyphs that Matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(figure: Figure, image_format: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(
        image, format=image_format, dpi=130, metadata={"Date": None} if image_format == "svg" else None
    )
    return image.getvalue()
