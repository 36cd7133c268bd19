"""One method's accuracy on each case, with all that is needed to put an interval on its mean."""

from dataclasses import dataclass, fields

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.learning.intervals import Estimate, bounded_mean


@dataclass(frozen=True)
class CaseAccuracy:
    value: Floats
    """NaN for a case that is not counted."""
    lower: Floats
    """The value under the least favourable assumption about hidden picks that the data allows."""
    upper: Floats
    """The value under the most favourable one."""
    influence: Floats
    """What the case's picks do to the values that a model gives for other cases."""
    model_error: Floats
    """The case's part in a standard error that all cases share."""
    family: Ints

    @classmethod
    def known(cls, value: Floats, family: Ints) -> "CaseAccuracy":
        """Wrap values that rest on no assumption."""
        return cls(value, value, value, np.zeros(len(value)), np.zeros(len(value)), family)

    def take(self, cases: np.ndarray) -> "CaseAccuracy":
        return CaseAccuracy(*(getattr(self, field.name)[cases] for field in fields(self)))

    def mean(self) -> Estimate | None:
        return self._estimate((0.0, 1.0), 1)

    def gain_over(self, other: "CaseAccuracy", comparisons: int = 1) -> Estimate | None:
        """Estimate the paired gain. With `comparisons` above 1, that many intervals hold all at once."""
        differences = CaseAccuracy(
            self.value - other.value,
            self.lower - other.lower,
            self.upper - other.upper,
            self.influence - other.influence,
            np.maximum(self.model_error, other.model_error),
            self.family,
        )
        return differences._estimate((-1.0, 1.0), comparisons)

    def _estimate(self, limits: tuple[float, float], comparisons: int) -> Estimate | None:
        counted = ~np.isnan(self.value)
        if not counted.any():
            return None
        error = float(self.model_error[counted].mean())
        sampled = bounded_mean(
            self.value,
            limits,
            family=self.family,
            influence=self.influence,
            further_error=error,
            comparisons=comparisons,
        )
        assert sampled is not None
        # No number of cases would settle the assumption, so its range is added whole.
        shifts = [
            0.0,
            *(float((each - self.value)[counted].mean()) for each in (self.lower, self.upper)),
        ]
        low, high = sampled.low + min(shifts), sampled.high + max(shifts)
        return Estimate(sampled.value, max(low, limits[0]), min(high, limits[1]))
