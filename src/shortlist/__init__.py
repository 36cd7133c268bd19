"""Narrow a classifier's labels to the few from which a person is likeliest to pick the right one."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shortlist.model.storage import first_pickles as _first_pickles

if TYPE_CHECKING:
    from shortlist.certifying.api import certify
    from shortlist.classifying import classify
    from shortlist.classifying.classifier import Classifier
    from shortlist.estimator.shortlister import Shortlister, load
    from shortlist.evaluation import evaluate
    from shortlist.labelling.api import label
    from shortlist.learning.accuracy import replay_accuracy
    from shortlist.search import Shortlists, expected_accuracy, solve

__version__ = "0.4.0"
__all__ = [
    "Classifier",
    "Shortlister",
    "Shortlists",
    "certify",
    "classify",
    "evaluate",
    "expected_accuracy",
    "label",
    "load",
    "replay_accuracy",
    "solve",
]

# Imported on first use, so that `shortlist --help` does not wait for Numba and scikit-learn.
_HOMES = {
    "Classifier": "classifying.classifier",
    "Shortlister": "estimator.shortlister",
    "Shortlists": "search",
    "certify": "certifying.api",
    "classify": "classifying",
    "evaluate": "evaluation",
    "expected_accuracy": "search",
    "label": "labelling.api",
    "load": "estimator.shortlister",
    "replay_accuracy": "learning.accuracy",
    "solve": "search",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shortlist' has no attribute {name!r}")
    return getattr(import_module(f"shortlist.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _blank_shortlister() -> Any:
    """Pickles name this function, so it must stay here. The class itself may then move."""
    cls = __getattr__("Shortlister")
    return cls.__new__(cls)


def _classifier(encoder: str | None) -> Any:
    """Pickles name this function too."""
    return __getattr__("Classifier")(encoder)


_first_pickles.register_old_modules()
