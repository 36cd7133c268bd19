"""An evaluation as plots, and as one HTML file."""

from shortlist.report.page import write_report
from shortlist.report.plots import (
    plot_alpha,
    plot_case_accuracy,
    plot_comparison,
    plot_confused_pairs,
    plot_confusion,
    plot_reliability,
    plot_sizes,
)
from shortlist.report.staffing import plot_staffing

__all__ = [
    "plot_alpha",
    "plot_case_accuracy",
    "plot_comparison",
    "plot_confused_pairs",
    "plot_confusion",
    "plot_reliability",
    "plot_sizes",
    "plot_staffing",
    "write_report",
]
