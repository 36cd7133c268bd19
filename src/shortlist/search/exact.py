"""The exact search. It takes a case's sets by their likeliest label, the leader, which is then struck off."""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.arithmetic import SPAN, largest_of, reaching
from shortlist.search.bitsets import bitset_scratch, search_bitsets
from shortlist.search.branching import BRANCH, branch_and_bound
from shortlist.search.compiling import kernel, step
from shortlist.search.lanes import lowest_bit
from shortlist.search.odds import FEW_LABELS
from shortlist.search.problem import NOISE, SPELL, Problem, take_powers
from shortlist.search.scratch import Case, Row, Scratch, keep_as_best, load_label, new_scratch, open_case
from shortlist.search.screen import Sieve, screen
from shortlist.search.sure import is_sure, sure_limits

# A leader with less than this share of the worth screens out too few labels. The rest is then one search.
_LEAST_LEAD = 0.2


def exact(problem: Problem, mask: Bools, budget: int) -> tuple[Floats, Floats]:
    """Fill the mask with the best sets found. Returns their values, and the most that any set could add."""
    n_cases, n_labels = mask.shape
    values, gap = np.empty(n_cases), np.zeros(n_cases)
    arrays: tuple[object, ...]
    if n_labels <= FEW_LABELS:
        search, arrays = search_bitsets, bitset_scratch(problem.odds)
    else:
        search = _exact
        arrays = new_scratch(n_labels), Row.of(n_labels), Sieve.of(problem.odds), np.empty(n_labels, BRANCH)
    n_done, limits = 0, sure_limits(problem)
    while n_done < n_cases and not problem.stop[0]:
        n_done = search(problem, n_done, mask, values, gap, min(budget, 1 << 62), limits, *arrays)
    return values, gap


@kernel
def _exact(
    problem: Problem,
    index: int,
    mask: Bools,
    values: Floats,
    gap: Floats,
    budget: int,
    limits: Floats,
    scratch: Scratch,
    row: Row,
    sieve: Sieve,
    branches: np.ndarray,
) -> int:
    """Solve the cases from `index` on, for a spell. Returns the first that is left."""
    case = Case(problem.odds, scratch[0][0], *scratch[1:])
    state, work = case.state, 0
    while index < len(mask) and work < SPELL and not problem.stop[0]:
        worth_left = open_case(problem, index, case, row)
        lead = 1.0 if worth_left > 0 else 0.0
        leader = _first_with(row.waiting, lead)
        if lead > 0 and is_sure(state.unit, worth_left - lead, limits[leader]):
            mask[index, leader], values[index] = True, state.unit
            index += 1
            continue
        take_powers(problem, index, row.scale, row.pull)
        state.budget = state.rationed_from = budget
        likeliest_required = _place_required(case, row, mask[index]) if problem.has_required else 0
        has_required = state.n_inside > 0
        if has_required:
            leader = likeliest_required
        else:
            case.inside[0] = leader
            keep_as_best(case, lead - state.label_cost, 1)

        while True:
            is_led = not has_required and lead >= _LEAST_LEAD * worth_left
            if is_led:
                _put_inside(case, row, leader)
            if is_led or has_required:
                screen(case, row, sieve, leader)
            else:
                _free_the_rest(case, row.waiting)
            if has_required or state.n_free > 0:
                for place in range(state.n_free):
                    load_label(case, row, case.free[place])
                branch_and_bound(case, branches, problem.stop)

            worth_left -= lead
            bound = worth_left - state.label_cost
            if not is_led or bound <= state.best + NOISE:
                break
            lead = largest_of(row.waiting)
            leader, state.n_inside = _first_with(row.waiting, lead), 0
            bound = min(bound, state.max_size * lead - state.label_cost)
            if bound <= max(state.best + NOISE, state.ceiling):
                break
            if state.work >= budget or problem.stop[0]:
                state.ceiling = bound
                break

        for place in range(state.best_size):
            mask[index, case.best[place]] = True
        value = (state.best + state.label_cost * state.best_size) * state.unit
        values[index] = problem.worth[index, case.best[0]] if state.best_size == 1 else value
        if state.ceiling > state.best + NOISE:
            gap[index] = (state.ceiling - state.best) * state.unit
        index, work = index + 1, work + state.work
    return index


@step
def _put_inside(case: Case, row: Row, label: int) -> None:
    load_label(case, row, label)
    case.inside[case.state.n_inside], row.waiting[label] = label, 0.0
    case.state.n_inside += 1


@step
def _place_required(case: Case, row: Row, required: Bools) -> int:
    """Put them inside. Returns the likeliest, or 0 if there are none."""
    leader, lead = 0, -1.0
    for label in range(len(required)):
        if required[label]:
            if row.waiting[label] > lead:
                leader, lead = label, row.waiting[label]
            _put_inside(case, row, label)
    return leader


@step
def _free_the_rest(case: Case, waiting: Floats) -> None:
    count = 0
    for label in range(len(waiting)):
        case.free[count] = label
        count += waiting[label] > case.state.label_cost
    case.state.n_free = count


@step
def _first_with(values: Floats, value: float) -> int:
    """The first place that reaches the value, or 0 if none does."""
    place = 0
    for start in range(0, len(values), SPAN):
        found = reaching(values, start, value)
        if found:
            place = start + lowest_bit(found)
            break
    return place
