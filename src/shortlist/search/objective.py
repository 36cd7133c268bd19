"""The worth of given sets."""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.compiling import kernel
from shortlist.search.problem import Problem, take_powers


def set_values(problem: Problem, mask: Bools) -> Floats:
    values = np.zeros(len(mask))
    members = np.empty(mask.shape[1] + 1, np.uint32)
    _set_values(
        problem,
        mask if mask.flags.carray else np.array(mask, order="C"),
        values,
        members,
        np.ones((2, mask.shape[1])),
    )
    return values


@kernel
def _set_values(problem: Problem, mask: Bools, values: Floats, members: np.ndarray, factors: Floats) -> None:
    odds, scale, pull = problem.odds, factors[0], factors[1]
    for case in range(len(mask)):
        if problem.stop[0]:
            return
        shown, size = mask[case], 0
        for label in range(len(shown)):
            if shown[label]:
                members[size] = label
                size += 1
        total_pull = value = 0.0
        take_powers(problem, case, scale, pull)
        for place in range(size):
            total_pull += pull[members[place]]
        for place in range(size):
            truth = members[place]
            own = odds.rows[truth]
            rivals = own.background * (total_pull - pull[truth])
            if odds.listed:
                for entry in range(own.start, own.end):
                    pair = odds.pairs[entry]
                    rivals += pair.forth * pull[pair.other] * shown[pair.other]
            else:
                for at in range(size):
                    rivals += odds.cells[0, truth, members[at]] * pull[members[at]]
            value += problem.worth[case, truth] / (1.0 + scale[truth] * max(rivals, 0.0))
        values[case] = value
