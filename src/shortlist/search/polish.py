"""Local search, for the cases on which the exact search runs out of budget."""

import numpy as np

from shortlist.arrays import Bools, Floats
from shortlist.search.compiling import kernel
from shortlist.search.problem import TIE, Problem

_MOST_SWEEPS = 20


def polish(problem: Problem, mask: Bools, required: Bools) -> None:
    """Add or remove one label at a time while that helps. Huge odds can mislead it: check the result."""
    order = np.argsort(-problem.worth, axis=1, kind="stable").astype(np.uint32)
    members, crowd = np.empty(mask.shape[1], np.uint32), np.empty(mask.shape[1])
    _polish(problem, mask, np.require(required, bool, ["C", "W", "E"]), order, members, crowd)


@kernel
def _polish(
    problem: Problem, mask: Bools, required: Bools, order: np.ndarray, members: np.ndarray, crowd: Floats
) -> None:
    """`crowd[a]` is the denominator of member a."""
    odds = problem.odds
    for case in range(len(mask)):
        row = case if problem.scaled else 0
        worth, scale, pull = problem.worth[case], problem.truth_scale[row], problem.pick_scale[row]
        label_cost = problem.size_cost + TIE * worth[order[case, 0]]
        size = 0
        # The first sweep only enters the labels of the given set.
        for sweep in range(_MOST_SWEEPS):
            changed = sweep == 0
            for label in order[case]:
                shown = sweep > 0 and mask[case, label]
                if problem.stop[0]:
                    return
                if sweep == 0 and not mask[case, label]:
                    continue
                if sweep > 0 and (size == 1 or required[case, label] if shown else size >= problem.max_size):
                    continue
                sign = -1.0 if shown else 1.0
                rivals, change, place = 0.0, 0.0, size
                for a in range(size):
                    truth = members[a]
                    rivals += odds[label, truth] * pull[truth]
                    moved = crowd[a] + sign * scale[truth] * odds[truth, label] * pull[label]
                    change += worth[truth] / max(moved, 1.0) - worth[truth] / crowd[a]
                    place = a if truth == label else place
                own_crowd = 1.0 + scale[label] * rivals
                if sweep > 0 and change + sign * (worth[label] / own_crowd - label_cost) <= 0:
                    continue
                for a in range(size):
                    crowd[a] = max(
                        crowd[a] + sign * scale[members[a]] * odds[members[a], label] * pull[label], 1.0
                    )
                if shown:
                    size -= 1
                    members[place], crowd[place] = members[size], crowd[size]
                else:
                    members[size], crowd[size] = label, own_crowd
                    size += 1
                mask[case, label], changed = not shown, True
            if not changed:
                break
