"""The exact search. It takes a case's sets by their likeliest label, the leader, which is then struck off."""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.arithmetic import largest_of, sum_of
from shortlist.search.branching import BRANCH, branch_and_bound
from shortlist.search.compiling import kernel, step
from shortlist.search.problem import NOISE, Problem
from shortlist.search.screen import screen
from shortlist.search.workspace import (
    Case,
    Workspace,
    follows,
    keep_as_best,
    label_in_play,
    load_label,
    open_case,
    workspace,
)

# A leader with less than this share of the worth screens out too few labels. The rest is then one search.
_LEAST_LEAD = 0.2


def exact(problem: Problem, mask: Bools, budget: int) -> tuple[Floats, Floats]:
    """Fill the mask with the best sets found. Returns their values, and the most that any set could add."""
    n_cases, n_labels = mask.shape
    values, gap = np.empty(n_cases), np.zeros(n_cases)
    _exact(problem, mask, values, gap, workspace(n_labels), np.empty(n_labels, BRANCH), min(budget, 1 << 62))
    return values, gap


@kernel
def _exact(
    problem: Problem,
    mask: Bools,
    values: Floats,
    gap: Floats,
    space: Workspace,
    branches: np.ndarray,
    budget: int,
) -> None:
    case = Case(problem.odds, space[0][0], *space[1:])
    state = case.state
    for index in range(len(mask)):
        if problem.stop[0]:
            return
        worth = problem.worth[index]
        largest, worth_left = largest_of(worth), sum_of(worth)
        open_case(problem, case, largest)
        state.budget = state.rationed_from = budget
        leader = _place_required(case, worth, mask[index]) if problem.has_required else 0
        has_required = state.n_inside > 0
        if not has_required:
            while worth[leader] < largest:
                leader += 1
            case.inside[0] = leader
            keep_as_best(case, (largest > 0) - state.label_cost, 1)

        while True:
            is_led = not has_required and worth[leader] >= _LEAST_LEAD * worth_left
            if is_led or has_required:
                screen(problem, index, case, leader, mask[index], is_led)
            else:
                _free_the_rest(case, worth, leader)
            if is_led:
                case.inside[0], state.n_inside = leader, 1
            if has_required or state.n_free > 0:
                for place in range(state.n_inside + state.n_free):
                    load_label(problem, index, case, label_in_play(case, place))
                branch_and_bound(case, branches, problem.stop)

            worth_left -= worth[leader]
            bound = worth_left / state.unit - state.label_cost
            if not is_led or bound <= state.best + NOISE:
                break
            leader, state.n_inside = _next_leader(worth, leader), 0
            bound = min(bound, state.max_size * (worth[leader] / state.unit) - state.label_cost)
            if bound <= max(state.best + NOISE, state.ceiling):
                break
            if state.work >= budget or problem.stop[0]:
                state.ceiling = bound
                break

        for place in range(state.best_size):
            mask[index, case.best[place]] = True
        value = (state.best + state.label_cost * state.best_size) * state.unit
        values[index] = worth[case.best[0]] if state.best_size == 1 else value
        if state.ceiling > state.best + NOISE:
            gap[index] = (state.ceiling - state.best) * state.unit


@step
def _place_required(case: Case, worth: Floats, required: Bools) -> int:
    """Put them inside. Returns the likeliest, or 0 if there are none."""
    count = leader = 0
    for label in range(len(worth)):
        if required[label]:
            leader = label if count == 0 or worth[label] > worth[leader] else leader
            case.inside[count] = label
            count += 1
    case.state.n_inside = count
    return leader


@step
def _free_the_rest(case: Case, worth: Floats, leader: int) -> None:
    count = 0
    for label in range(len(worth)):
        if worth[label] > 0 and not follows(worth[leader], leader, worth[label], label):
            case.free[count] = label
            count += 1
    case.state.n_free = count


@step
def _next_leader(worth: Floats, last: int) -> int:
    largest, where = -1.0, 0
    for label in range(len(worth)):
        if worth[label] > largest and follows(worth[label], label, worth[last], last):
            largest, where = worth[label], label
    return where
