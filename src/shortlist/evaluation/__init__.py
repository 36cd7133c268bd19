"""Would shortlists help? The comparison of methods on held-out cases."""

from shortlist.evaluation.compare import evaluate
from shortlist.evaluation.result import Evaluation

__all__ = ["Evaluation", "evaluate"]
