"""Scores for raw texts or images, from a classifier that learns from the experts' picks.

cases       what is read of each case: a text or an image
features    cases as numbers, by way of `encoders` and the `cache`
learner     a classifier on those, from `centroids` and a `ridge` regression in a `space`
sources     other models' answers, for `pooling` with the learner's
scoring     the scores, with each case's own answers held out
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shortlist.classifying.api import classify

__all__ = ["classify"]


def __getattr__(name: str) -> Any:
    """The learner is imported on first use, so that reading cases need not wait for scikit-learn."""
    if name != "classify":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("shortlist.classifying.api").classify
