"""The objective and its solvers: compiled kernels over plain arrays."""

from shortlist.search.api import expected_accuracy, solve
from shortlist.search.shortlists import Shortlists

__all__ = ["Shortlists", "expected_accuracy", "solve"]
