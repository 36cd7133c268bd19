"""The few numbers that say how far to trust each kind of evidence."""

from dataclasses import astuple, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from shortlist.base.arrays import Floats


def _weight(usual: float, spread: float, least: float, most: float, term: str = "likelihood") -> Any:
    return field(default=usual, metadata={"spread": spread, "least": least, "most": most, "term": term})


@dataclass(frozen=True)
class Weights:
    """The parameters of the weighing. The defaults are their prior means, and serve a model without picks.

    Each also has a prior standard deviation (`spread`), bounds, and its term in the logits.
    """

    TAG: ClassVar[str] = "weights"

    scores: float = _weight(0.85, 0.15, 0.05, 1.5, "prior")
    """The power of the probabilities once there is a pick. Below 1, as people err where the scores do."""
    fading: float = _weight(0.1, 0.1, 0, 0.5, "prior")
    """With n picks, that power is divided by n to this power."""
    log_doubt: float = _weight(-6.0, 1.5, -14, -1, "prior")
    """The log of a probability that is spread over all labels, so that picks can overrule any score."""
    accuracy: float = _weight(-0.6, 0.6, -6, 6)
    """Added to the log odds of a right pick."""
    label_accuracy: float = _weight(0.85, 0.25, 0, 2)
    """How far to believe the matrix that some labels are easier than others."""
    blur: float = _weight(0.3, 0.25, 0.01, 1)
    """The share of wrong picks that fall evenly on the labels, and not as the matrix says."""
    skill: float = _weight(1.0, 0.3, 0, 2)
    """What each expert's estimated skill is multiplied by."""
    habits: float = _weight(0.4, 0.35, 0, 3)
    """The same for the confusions that are an expert's own."""
    guessing: float = _weight(0.1, 0.2, 0, 1)
    """How often an expert guesses blindly when the label that they would have picked is not on show."""
    log_independence: float = _weight(1.1, 1.0, -3, 7)
    """The log of k, where a second pick repeats the first, right or wrong, one time in k + 1."""
    picks: float = _weight(0.95, 0.15, 0.1, 2, "power")
    """The power of the picks' likelihood."""
    picks_fading: float = _weight(0.14, 0.1, 0, 0.5, "power")
    """With n picks, that power is divided by n to this power."""
    crowd: float = _weight(0.5, 0.35, 0, 1, "both powers")
    """Past eight picks, both powers fade by this in place of their own."""

    def as_array(self) -> Floats:
        return np.array(astuple(self), np.float64)

    def are_possible(self) -> bool:
        return bool(((self.as_array() >= LEAST) & (self.as_array() <= MOST)).all())


NAMES = [each.name for each in fields(Weights)]
TERM = [each.metadata["term"] for each in fields(Weights)]
SPREAD, LEAST, MOST = (
    np.array([each.metadata[key] for each in fields(Weights)], np.float64)
    for key in ("spread", "least", "most")
)
