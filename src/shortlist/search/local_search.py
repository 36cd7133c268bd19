"""Good sets without a proof: the best of the likeliest labels, and one change at a time."""

import numpy as np

from shortlist.base.arrays import Bools
from shortlist.search.compiling import kernel, long_step, step
from shortlist.search.problem import NOISE, Problem, take_powers
from shortlist.search.scratch import (
    Case,
    Row,
    Scratch,
    keep_as_best,
    load_label,
    new_scratch,
    note_odds,
    open_case,
    sort_free,
)

_MOST_SWEEPS = 19


@long_step
def try_likeliest(case: Case, patience: int) -> None:
    """Add the free labels, likeliest first, and keep any better set. `patience` losses in a row end it."""
    state, size = case.state, case.state.n_inside
    for place in range(size):
        _join(case, place, case.inside[place])
    left = 0.0
    for place in range(state.n_free):
        own = case.labels[case.free[place]]
        own.key, left = own.worth, left + own.worth
    sort_free(case)
    n_losses, before = 0, -np.inf
    for place in range(min(state.n_free, state.max_size - size)):
        value = _join(case, size, case.free[place])
        size += 1
        state.work += 5 * size
        if value > state.best + NOISE:
            keep_as_best(case, value, size)
        left -= case.labels[case.free[place]].worth
        n_losses, before = 0 if value > before else n_losses + 1, value
        if n_losses == patience or value + left <= state.best:
            break


@step
def _join(case: Case, size: int, label: int) -> float:
    """Put the label inside, and return the value of the set."""
    note_odds(case, label, case.inside, size, True)
    own, rivals, value = case.labels[label], 0.0, 0.0
    for place in range(size):
        member = case.labels[case.inside[place]]
        member.crowd += member.scale * member.back * own.pull
        rivals += member.forth * member.pull
        value += member.worth / member.crowd
    case.inside[size], own.crowd = label, 1.0 + own.scale * rivals
    return value + own.worth / own.crowd - case.state.label_cost * (size + 1)


def polish(problem: Problem, mask: Bools, required: Bools) -> None:
    """Add or remove one label at a time while that helps. Huge odds can mislead it: check the result."""
    _polish(problem, mask, required, new_scratch(mask.shape[1]), Row.of(mask.shape[1]))


@kernel
def _polish(problem: Problem, mask: Bools, required: Bools, scratch: Scratch, row: Row) -> None:
    case, n_labels = Case(problem.odds, scratch[0][0], *scratch[1:]), mask.shape[1]
    for index in range(len(mask)):
        open_case(problem, index, case, row)
        take_powers(problem, index, row.scale, row.pull)
        size = 0
        for label in range(n_labels):
            load_label(case, row, label)
            if mask[index, label]:
                _join(case, size, label)
                size += 1
        n_unchanged = 0
        slope, bend = _least_cost(case, size)
        for turn in range(_MOST_SWEEPS * n_labels):
            if n_unchanged == n_labels or problem.stop[0]:
                break
            n_unchanged += 1
            label = turn % n_labels
            own, shown = case.labels[label], mask[index, label]
            if shown:
                allowed = size > 1 and not required[index, label]
            else:
                allowed = size < problem.max_size and own.worth * (1 + bend * own.pull) > slope * own.pull
            if allowed and _gain(case, size, label, shown) > 0:
                if shown:
                    _leave(case, size, label)
                else:
                    _join(case, size, label)
                size += -1 if shown else 1
                mask[index, label], n_unchanged = not shown, 0
                slope, bend = _least_cost(case, size)


@step
def _least_cost(case: Case, size: int) -> tuple[float, float]:
    """By the floors alone, a newcomer costs at least `slope * pull / (1 + bend * pull)`."""
    slope = bend = 0.0
    for place in range(size):
        member = case.labels[case.inside[place]]
        share = member.scale * case.odds.rows[case.inside[place]].floor / member.crowd
        slope, bend = slope + share * member.worth / member.crowd, max(bend, share)
    return slope, bend


@step
def _gain(case: Case, size: int, label: int, shown: bool) -> float:
    """What removing the label (if shown) or adding it (if not) is worth."""
    note_odds(case, label, case.inside, size, True)
    own, sign = case.labels[label], -1.0 if shown else 1.0
    rivals = change = 0.0
    for place in range(size):
        member = case.labels[case.inside[place]]
        after = max(member.crowd + sign * member.scale * member.back * own.pull, 1.0)
        change += member.worth * (member.crowd - after) / (member.crowd * after)
        rivals += member.forth * member.pull
    return change + sign * (own.worth / (1.0 + own.scale * rivals) - case.state.label_cost)


@step
def _leave(case: Case, size: int, label: int) -> None:
    """The odds must be as `_gain` noted them."""
    pull, where = case.labels[label].pull, 0
    for place in range(size):
        member = case.labels[case.inside[place]]
        member.crowd = max(member.crowd - member.scale * member.back * pull, 1.0)
        where = place if case.inside[place] == label else where
    case.inside[where] = case.inside[size - 1]
