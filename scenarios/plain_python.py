"""The objective and its solvers as the paper writes them. Slow: for tests and benchmarks to compare with."""

from collections.abc import Sequence
from itertools import combinations

Matrix = Sequence[Sequence[float]]
ROUNDING = 1e-13


def value(labels: Sequence[int], p: Sequence[float], confusion: Matrix) -> float:
    total = 0.0
    for truth in labels:
        row = confusion[truth]
        within = sum(row[pick] for pick in labels)
        total += p[truth] * (row[truth] / within if within else 1)
    return total


def all_sets(n_labels: int, max_size: int | None = None) -> list[tuple[int, ...]]:
    sizes = range(1, min(max_size or n_labels, n_labels) + 1)
    return [labels for size in sizes for labels in combinations(range(n_labels), size)]


def algorithm_1(
    p: Sequence[float], confusion: Matrix, max_size: int | None = None, size_cost: float = 0.0
) -> list[int]:
    order = sorted(range(len(p)), key=lambda label: -p[label])
    unit = max(p) or 1.0
    p = [each / unit for each in p]
    label_cost = min(size_cost / unit, 2) + ROUNDING
    best, best_value = [], float("-inf")
    for k in range(1, len(p) + 1):
        grown: list[int] = []
        while len(grown) < min(k, max_size or k):
            chosen, chosen_value = -1, float("-inf")
            for label in order[:k]:
                if (
                    label not in grown
                    and (new := value([*grown, label], p, confusion)) > chosen_value + ROUNDING / 10
                ):
                    chosen, chosen_value = label, new
            grown.append(chosen)
            if chosen_value - label_cost * len(grown) > best_value + ROUNDING / 10:
                best, best_value = sorted(grown), chosen_value - label_cost * len(grown)
    return best
