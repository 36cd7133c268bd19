"""Temperature scaling, and no calibration at all."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.learning.calibration.kernels import scaled_logs, softmax

_TINY = 1e-300
# More numbers than this add nothing to the estimate of one temperature.
_CELLS_TO_FIT_ON = 5_000_000


def log_losses(probabilities: Floats, truth: Ints) -> Floats:
    return -np.log(np.maximum(probabilities[np.arange(len(truth)), truth], _TINY))


@dataclass(frozen=True)
class Uncalibrated:
    TAG: ClassVar[str] = "none"

    def apply(self, probabilities: Floats) -> Floats:
        return probabilities

    def suits(self, n_labels: int) -> bool:
        return True


@dataclass(frozen=True)
class Temperature:
    """Temperature scaling (Guo et al. 2017): probabilities proportional to `(score + floor) ** power`."""

    TAG: ClassVar[str] = "temperature"

    power: float = 1.0
    """`fit` keeps it above 0. A negative one reverses scores that are lowest for the truth."""
    floor: float = 0.0
    """Above 0 only where some truth had a score of about 0, as happens with rounded scores."""

    @classmethod
    def fit(cls, probabilities: Floats, truth: Ints) -> "Temperature":
        if len(truth) == 0:
            return cls()
        sample = at_most(_CELLS_TO_FIT_ON, probabilities.size)
        probabilities, truth = probabilities[sample], truth[sample]
        ruled_out = probabilities[np.arange(len(truth)), truth].min() < 1e-30
        fits = []
        for floor in (1e-12, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2) if ruled_out else (0.0,):
            power, loss = _likeliest_power(np.log(np.maximum(probabilities + floor, _TINY)), truth)
            fits.append((loss, power, floor))
        return cls(*min(fits)[1:])

    def apply(self, probabilities: Floats) -> Floats:
        return softmax(self.logits(probabilities))

    def logits(self, probabilities: Floats) -> Floats:
        return scaled_logs(probabilities, self.floor, self.power)

    def suits(self, n_labels: int) -> bool:
        return self.power != 0 and self.floor >= 0


def _likeliest_power(logs: Floats, truth: Ints) -> tuple[float, float]:
    """Newton's method. A weak pull toward 1 keeps the power finite when the classifier is never wrong."""
    at_truth = logs[np.arange(len(truth)), truth].sum()
    power, low, high = 1.0, 1e-3, 1e3
    for _ in range(60):
        weights = softmax(power * logs)
        means = np.einsum("ij,ij->i", weights, logs)
        slope = means.sum() - at_truth + (1 - 1 / power)
        curvature = np.einsum("ij,ij,ij->", weights, logs, logs) - means @ means + 1 / power**2
        low, high = (low, power) if slope > 0 else (power, high)
        if abs(slope) < 1e-9 * curvature:
            break
        guess = power - slope / curvature
        power = guess if low < guess < high else float(np.sqrt(low * high))
    return float(power), float(log_losses(weights, truth).sum() + power - np.log(power))
