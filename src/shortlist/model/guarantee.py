"""The labels that every shortlist must hold for its coverage to be guaranteed.

They are a conformal set, and any set that holds a conformal set covers at least as often. So the rest of
the model may learn from every case, and add whatever helps the expert.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.learning.calibration import Calibrator
from shortlist.learning.conformal import ranking


@dataclass(frozen=True)
class Guarantee:
    TAG: ClassVar[str] = "guarantee"

    calibrator: Calibrator
    """The guarantee's own calibrator, fitted on other cases than those that set the bounds."""
    bounds: Floats
    """The probability from which a label is required: one for all labels, or one for each."""
    max_size: int | None = None

    def required(self, scores: Floats) -> Bools:
        """Mark the labels that must be shown. `scores` are as `ScoreReader.read` gives them."""
        probabilities = self.calibrator.apply(scores)
        # Float32 scores that sat on a bound when it was set may come back just below it.
        required = probabilities >= self.bounds * (1 - 1e-6)
        if self.max_size is not None:
            over = np.flatnonzero(required.sum(axis=1) > self.max_size)
            order = ranking(np.where(required[over], probabilities[over], -1))
            required[over[:, None], order[:, self.max_size :]] = False
        return required

    def suits(self, n_labels: int) -> bool:
        has_bounds = self.bounds.shape in ((1,), (n_labels,)) and not np.isnan(self.bounds).any()
        return has_bounds and self.calibrator.suits(n_labels) and (self.max_size is None or self.max_size > 0)
