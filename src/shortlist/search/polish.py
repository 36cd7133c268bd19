"""Local search, for the cases on which the exact search runs out of budget."""

from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.compiling import kernel, step
from shortlist.search.problem import TIE, Problem

_MOST_SWEEPS = 19


class _Set(NamedTuple):
    odds: Floats
    scale: Floats
    pull: Floats
    members: np.ndarray
    crowd: Floats  # the denominator of each member


def polish(problem: Problem, mask: Bools, required: Bools) -> None:
    """Add or remove one label at a time while that helps. Huge odds can mislead it: check the result."""
    members, crowd = np.empty(mask.shape[1], np.uint32), np.empty(mask.shape[1])
    _polish(problem, mask, np.require(required, bool, ["C", "W", "E"]), problem.ranking(), members, crowd)


@kernel
def _polish(
    problem: Problem, mask: Bools, required: Bools, order: np.ndarray, members: np.ndarray, crowd: Floats
) -> None:
    for case in range(len(mask)):
        row = case if problem.scaled else 0
        worth = problem.worth[case]
        held = _Set(problem.odds, problem.truth_scale[row], problem.pick_scale[row], members, crowd)
        label_cost = problem.size_cost + TIE * worth[order[case, 0]]
        size = 0
        for label in order[case]:
            if mask[case, label]:
                size = _toggle(held, size, label, False)
        for _ in range(_MOST_SWEEPS):
            changed = False
            for label in order[case]:
                if problem.stop[0]:
                    return
                shown = mask[case, label]
                allowed = (size > 1 and not required[case, label]) if shown else size < problem.max_size
                if allowed and _gain(held, size, label, shown, worth, label_cost) > 0:
                    size = _toggle(held, size, label, shown)
                    mask[case, label], changed = not shown, True
            if not changed:
                break


@step
def _own_crowd(held: _Set, size: int, label: int) -> float:
    rivals = 0.0
    for a in range(size):
        rivals += held.odds[label, held.members[a]] * held.pull[held.members[a]]
    return 1.0 + held.scale[label] * rivals


@step
def _crowd_after(held: _Set, a: int, label: int, sign: float) -> float:
    truth = held.members[a]
    return max(held.crowd[a] + sign * held.scale[truth] * held.odds[truth, label] * held.pull[label], 1.0)


@step
def _gain(held: _Set, size: int, label: int, shown: bool, worth: Floats, label_cost: float) -> float:
    """What removing the label (if shown) or adding it (if not) is worth."""
    sign, change = -1.0 if shown else 1.0, 0.0
    for a in range(size):
        member_worth = worth[held.members[a]]
        change += member_worth / _crowd_after(held, a, label, sign) - member_worth / held.crowd[a]
    return change + sign * (worth[label] / _own_crowd(held, size, label) - label_cost)


@step
def _toggle(held: _Set, size: int, label: int, shown: bool) -> int:
    """Remove the label (if shown) or add it (if not), and return the new size."""
    place = size
    for a in range(size):
        held.crowd[a] = _crowd_after(held, a, label, -1.0 if shown else 1.0)
        place = a if held.members[a] == label else place
    if shown:
        held.members[place], held.crowd[place] = held.members[size - 1], held.crowd[size - 1]
        return size - 1
    held.members[size], held.crowd[size] = label, _own_crowd(held, size, label)
    return size + 1
