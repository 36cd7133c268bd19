"""The report: one HTML file that holds its own styles and plots, and runs no script."""

import base64
import os
from collections.abc import Callable
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shortlist import __version__
from shortlist.base.atomic import atomic_write
from shortlist.evaluation import Evaluation, wording
from shortlist.evaluation.experts import HOW_TO_READ
from shortlist.report import plots, style
from shortlist.report.staffing import plot_staffing

_TABLE_ROWS = 2000
_SHORT_LABEL = 16


def write_report(evaluation: Evaluation, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write the report. `title` says what was evaluated, above the recommendation."""
    page = (
        _environment()
        .get_template("report.html")
        .render(
            evaluation=evaluation,
            details=evaluation._details,
            title=title,
            images=_images(evaluation),
            matrix_labels=plots.MATRIX_LABELS,
            long_labels=max(len(str(label)) for label in evaluation._details.labels) > _SHORT_LABEL,
            table_rows=_TABLE_ROWS,
            version=__version__,
        )
    )
    with atomic_write(path) as file:
        file.write(page.encode())


def _images(evaluation: Evaluation) -> dict[str, str]:
    def drawn(plot: Callable[[Evaluation, Axes], Axes], width: float, height: float) -> str:
        figure = Figure(figsize=(width, height), layout="constrained")
        plot(evaluation, figure.add_subplot())
        return f"data:image/svg+xml;base64,{base64.b64encode(style.render(figure, 'svg')).decode()}"

    with style.own_settings():
        return {
            "staffing": drawn(plot_staffing, 10, 4) if evaluation.staffing else "",
            "sizes": drawn(plots.plot_sizes, 5.4, 5.2),
            "confusion": drawn(plots.plot_confusion, 5.4, 5.2),
        }


def _environment() -> jinja2.Environment:
    def as_text(value: Any) -> Any:
        return value if isinstance(value, Markup) else style.visible(value)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("shortlist.report", "templates"),
        autoescape=True,
        finalize=as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=wording.percent,
        points=wording.points,
        gain_interval=wording.gain_interval,
        name=style.name_of,
        short=lambda label: style.shortened(label, 44),
        count=lambda number: f"{number:,.0f}",
    )
    environment.globals.update(
        ranked_methods=wording.ranked_methods,
        worst_first=wording.worst_first,
        how_to_read_experts=HOW_TO_READ,
    )
    return environment
