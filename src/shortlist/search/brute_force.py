"""The value of every allowed set, one after another."""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.compiling import kernel
from shortlist.search.problem import NOISE, TIE, Problem, take_powers


def brute_force(problem: Problem, mask: Bools) -> None:
    n_labels = mask.shape[1]
    most_required = int(mask.sum(axis=1).max(initial=0))
    crowds = np.ones((max(problem.max_size, most_required) + 1, n_labels))
    places, members, best = (np.empty(n_labels, np.uint32) for _ in range(3))
    _brute_force(problem, mask, problem.ranking(mask), np.ones((3, n_labels)), crowds, places, members, best)


@kernel
def _brute_force(
    problem: Problem,
    mask: Bools,
    ranking: np.ndarray,
    by_label: Floats,
    crowds: Floats,
    places: np.ndarray,
    members: np.ndarray,
    best_members: np.ndarray,
) -> None:
    """`crowds[size, a]` is the denominator of member a while the set has that size."""
    n_labels = mask.shape[1]
    worth, scale, pull = by_label[0], by_label[1], by_label[2]
    for case in range(len(mask)):
        unit, n_required = 0.0, 0
        for label in range(n_labels):
            unit = max(unit, problem.worth[case, label])
            n_required += mask[case, label]
        unit = unit if unit > 0 else 1.0
        for label in range(n_labels):
            worth[label] = problem.worth[case, label] / unit
        take_powers(problem, case, scale, pull)
        label_cost = min(problem.size_cost / unit, 2.0) + TIE
        max_size = max(problem.max_size, n_required)

        best, best_size = -np.inf, 0
        size = place = 0
        while not problem.stop[0]:
            if place == n_labels or size == max_size:
                if size == n_required:  # Required labels are ranked first, and never taken back.
                    break
                size -= 1
                place = places[size] + 1
                continue
            label = ranking[case, place]
            value = rivals = 0.0
            for a in range(size):
                truth = members[a]
                crowd = crowds[size, a] + scale[truth] * problem.odds.cells[0, truth, label] * pull[label]
                crowds[size + 1, a] = crowd
                value += worth[truth] / crowd
                rivals += problem.odds.cells[0, label, truth] * pull[truth]
            crowds[size + 1, size] = 1.0 + scale[label] * rivals
            value += worth[label] / crowds[size + 1, size] - label_cost * (size + 1)
            places[size], members[size] = place, label
            size += 1
            place += 1
            if size >= n_required and value > best + NOISE:
                best, best_size = value, size
                for a in range(size):
                    best_members[a] = members[a]

        for a in range(best_size):
            mask[case, best_members[a]] = True
