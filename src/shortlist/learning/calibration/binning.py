"""The calibration that the paper uses."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Floats, Ints, blocks
from shortlist.learning.conformal import ranking


@dataclass(frozen=True)
class Binning:
    """The paper's top-k-label histogram binning (Gupta and Ramdas 2022). Rows are not renormalised.

    Each label at each of the first five ranks has bins of equal mass, stored one group after another.
    """

    TAG: ClassVar[str] = "binning"

    starts: Ints
    """[rank * labels + label]: where the group's bins begin. With no bins, scores stay as they are."""
    upper_edges: Floats
    rates: Floats

    @classmethod
    def fit(cls, probabilities: Floats, truth: Ints, points_per_bin: int = 25) -> "Binning":
        leaders = _leading_labels(probabilities)
        n_labels = probabilities.shape[1]
        starts = [0]
        edges: list[float] = []
        rates: list[float] = []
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
        return cls(np.array(starts), np.array(edges, np.float64), np.array(rates, np.float64))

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
        leaders[rows] = ranking(probabilities[rows])[:, :5]
    return leaders
