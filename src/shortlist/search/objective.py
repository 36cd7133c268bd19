"""The worth of given sets."""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.compiling import kernel
from shortlist.search.problem import Problem


def set_values(problem: Problem, mask: Bools) -> Floats:
    values = np.empty(len(mask))
    members = np.empty(mask.shape[1] + 1, np.uint32)
    _set_values(problem, np.require(mask, bool, ["C", "W", "E"]), values, members)
    return values


@kernel
def _set_values(problem: Problem, mask: Bools, values: Floats, members: np.ndarray) -> None:
    for case in range(len(mask)):
        if problem.stop[0]:
            return
        size = 0
        for label in range(mask.shape[1]):
            members[size] = label
            size += mask[case, label]
        row = case if problem.scaled else 0
        value = 0.0
        for a in range(size):
            truth = members[a]
            rivals = 0.0
            for b in range(size):
                rivals += problem.odds[truth, members[b]] * problem.pick_scale[row, members[b]]
            value += problem.worth[case, truth] / (1.0 + problem.truth_scale[row, truth] * rivals)
        values[case] = value
