"""Calibrators: each learns, from cases with a known truth, to turn scores into honest probabilities."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from shortlist.arrays import Floats, Ints, blocks

_TINY = 1e-300
# More numbers than this add nothing to the estimate of one temperature.
_CELLS_TO_FIT_ON = 5_000_000


def log_losses(probabilities: Floats, truth: Ints) -> Floats:
    return -np.log(np.maximum(probabilities[np.arange(len(truth)), truth], _TINY))


@dataclass(frozen=True)
class Uncalibrated:
    def apply(self, probabilities: Floats) -> Floats:
        return probabilities

    def suits(self, n_labels: int) -> bool:
        return True


@dataclass(frozen=True)
class Temperature:
    """Temperature scaling (Guo et al. 2017): probabilities proportional to `(score + floor) ** power`."""

    power: float = 1.0
    floor: float = 0.0
    """Above 0 only where some truth had a score of about 0, as happens with rounded scores."""

    @classmethod
    def fit(cls, probabilities: Floats, truth: Ints) -> "Temperature":
        if len(truth) == 0:
            return cls()
        every = -(-probabilities.size // _CELLS_TO_FIT_ON)
        probabilities, truth = probabilities[::every], truth[::every]
        ruled_out = probabilities[np.arange(len(truth)), truth].min() < 1e-30
        fits = []
        for floor in (1e-12, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2) if ruled_out else (0.0,):
            power, loss = _likeliest_power(np.log(np.maximum(probabilities + floor, _TINY)), truth)
            fits.append((loss, power, floor))
        return cls(*min(fits)[1:])

    def apply(self, probabilities: Floats) -> Floats:
        result = probabilities + self.floor
        result /= result.max(axis=1, keepdims=True)
        with np.errstate(divide="ignore", under="ignore"):
            np.log(result, out=result)
            result *= self.power
            np.exp(result, out=result)
        result /= result.sum(axis=1, keepdims=True)
        return result

    def suits(self, n_labels: int) -> bool:
        return self.power > 0 and self.floor >= 0


def _likeliest_power(logs: Floats, truth: Ints) -> tuple[float, float]:
    """Newton's method. A weak pull toward 1 keeps the power finite when the classifier is never wrong."""
    at_truth = logs[np.arange(len(truth)), truth].sum()
    power, low, high = 1.0, 1e-3, 1e3
    for _ in range(60):
        weights = softmax(power * logs, axis=1)
        means = np.einsum("ij,ij->i", weights, logs)
        slope = means.sum() - at_truth + (1 - 1 / power)
        curvature = np.einsum("ij,ij,ij->", weights, logs, logs) - means @ means + 1 / power**2
        low, high = (low, power) if slope > 0 else (power, high)
        if abs(slope) < 1e-9 * curvature:
            break
        guess = power - slope / curvature
        power = guess if low < guess < high else float(np.sqrt(low * high))
    return float(power), float(log_losses(weights, truth).sum() + power - np.log(power))


@dataclass(frozen=True)
class Binning:
    """The paper's top-k-label histogram binning (Gupta and Ramdas 2022). Rows are not renormalised.

    Each label at each of the first five ranks has bins of equal mass, stored one group after another.
    """

    starts: Ints
    """[rank * labels + label]: where the group's bins begin. A group without bins leaves scores as they are."""
    upper_edges: Floats
    rates: Floats

    @classmethod
    def fit(cls, probabilities: Floats, truth: Ints, points_per_bin: int = 25) -> "Binning":
        leaders = _leading_labels(probabilities)
        n_labels = probabilities.shape[1]
        starts, edges, rates = [0], [], []
        for rank in range(leaders.shape[1]):
            for label in range(n_labels):
                cases = np.flatnonzero(leaders[:, rank] == label)
                scores, n_bins = probabilities[cases, label], len(cases) // points_per_bin
                if n_bins:
                    # Equal scores share a bin, so ties can leave fewer bins than asked for.
                    inner = np.quantile(scores, np.arange(1, n_bins) / n_bins, method="lower")
                    upper = np.append(np.unique(inner[inner < scores.max()]), np.inf)
                    bins = np.searchsorted(upper, scores)
                    edges.extend(upper)
                    rates.extend(np.bincount(bins, truth[cases] == label) / np.bincount(bins))
                starts.append(len(edges))
        return cls(np.array(starts), np.array(edges, dtype=float), np.array(rates, dtype=float))

    def apply(self, probabilities: Floats) -> Floats:
        result = np.array(probabilities, dtype=np.float64)
        leaders = _leading_labels(result)
        for rank, labels in enumerate(leaders.T):
            groups = rank * result.shape[1] + labels
            cases = np.flatnonzero(self.starts[groups] < self.starts[groups + 1])
            low, high = self.starts[groups[cases]], self.starts[groups[cases] + 1] - 1
            scores = result[cases, labels[cases]]
            while (low < high).any():  # One binary search for all cases, each within its own group.
                middle = (low + high) // 2
                above = scores > self.upper_edges[middle]
                low, high = np.where(above, middle + 1, low), np.where(above, high, middle)
            result[cases, labels[cases]] = self.rates[low]
        return result

    def suits(self, n_labels: int) -> bool:
        if (
            self.starts.shape != (min(5, n_labels) * n_labels + 1,)
            or (np.diff(self.starts, prepend=0) < 0).any()
        ):
            return False
        are_rates = bool(((self.rates >= 0) & (self.rates <= 1)).all())
        return are_rates and self.upper_edges.shape == self.rates.shape == (self.starts[-1],)


def _leading_labels(probabilities: Floats) -> Ints:
    leaders = np.empty((len(probabilities), min(5, probabilities.shape[1])), np.int64)
    for rows in blocks(*probabilities.shape):
        leaders[rows] = np.argsort(-probabilities[rows], axis=1, kind="stable")[:, :5]
    return leaders


Calibrator = Uncalibrated | Temperature | Binning
