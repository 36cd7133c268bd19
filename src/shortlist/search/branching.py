"""Branch and bound under one node, on the bounds that `bounds.py` and `crowding.py` derive."""

import numpy as np

from shortlist.base.arrays import Bools
from shortlist.search.bounds import (
    admit_the_sure,
    bring_promising_forward,
    charge_clashes,
    drop_the_hopeless,
    enter_node,
    leave_node,
    price_the_swelling,
    root_crowds,
    weigh_free,
    weigh_inside,
)
from shortlist.search.compiling import step
from shortlist.search.crowding import is_crowded, settle_by_crowding
from shortlist.search.few_labels import try_all_sets
from shortlist.search.floors import cut_by_floors
from shortlist.search.lanes import WIDTH
from shortlist.search.local_search import try_likeliest
from shortlist.search.problem import NOISE
from shortlist.search.scratch import MOST_PAIRED, Case, drop, keep_as_best, move_inside

BRANCH = np.dtype([("n_inside", np.int64), ("n_free", np.int64), ("bound", float)])
"""The side of a branch that is still to search: the one without its label."""

# With no more labels than this in a node, branching is cheaper than the dearer bounds.
_FEW_LABELS = 16
# Clashes are looked for among a node's most promising labels; a wide look pays only in a deep search.
_FEWEST_PAIRED, _PAIRED_AT_FIRST, _WORK_BEFORE_WIDENING = 10, 24, 500_000
_PATIENCE = 4

# Among more labels than this a proof can be out of reach, and a longer search finds next to nothing that the
# local search does not. So branching gets a part of the budget, and less if the set itself is so large.
MANY_LABELS = 64
_PARTS_IF_MANY_IN_PLAY, _PARTS_IF_MANY_SHOWN = 8, 64


@step
def branch_and_bound(case: Case, branches: np.ndarray, stop: Bools) -> None:
    """Search all sets under the node, and raise the ceiling to cover any that are left unsearched."""
    state, depth, bound = case.state, 0, np.inf
    # The root is what is left of the node once nothing more can be settled without branching.
    state.n_rooted, at_root, root_inside, root_free = 0, True, 0, 0
    has_tried_likeliest = gave_up = False
    if state.n_free > 2 * _FEW_LABELS:
        cut_by_floors(case)
    while True:
        if state.n_inside >= state.max_size:
            state.n_free = 0
        n_inside, n_free = state.n_inside, state.n_free
        may_go_on = state.work < (state.budget if at_root else _work_limit(case)) and not stop[0]
        if n_inside + n_free <= WIDTH:
            try_all_sets(case)
            own_bound, entry = -np.inf, 0.0
        else:
            value, promise, n_promising = _weigh(case, at_root, may_go_on)
            if state.n_inside > n_inside:
                continue
            if at_root:
                root_inside, root_free = n_inside, state.n_free
            own_bound, entry = _tighten(case, value, promise, n_promising)
        bound = min(bound, own_bound)

        if bound > state.best + NOISE and not may_go_on:
            state.ceiling, gave_up = max(state.ceiling, bound), True
        elif bound > state.best + NOISE:
            _settle(case, entry, own_bound - state.best - NOISE)
            if state.n_inside > n_inside or 2 * state.n_free <= n_free or n_inside + state.n_free <= WIDTH:
                continue  # So much was settled that a new look pays.
            if state.n_free > _FEW_LABELS and is_crowded(case):
                if not has_tried_likeliest:  # That bound settles little until the best set so far is good.
                    try_likeliest(case, _PATIENCE)
                    has_tried_likeliest = True
                    continue
                bound = min(bound, settle_by_crowding(case))
                has_shrunk = state.n_inside > n_inside or 4 * state.n_free <= 3 * n_free
                if has_shrunk and bound > state.best + NOISE:
                    continue
            if bound > state.best + NOISE:
                if at_root and n_inside + state.n_free > MANY_LABELS:
                    state.rationed_from = min(state.rationed_from, state.work)
                at_root, place, other_side = False, _most_pressing(case), branches[depth]
                other_side.bound = min(
                    bound, own_bound - max(case.labels[case.free[place]].margin - entry, 0.0)
                )
                other_side.n_inside, other_side.n_free = n_inside, state.n_free - 1
                move_inside(case, place)
                depth += 1
                continue

        while depth > 0 and branches[depth - 1].bound <= state.best + NOISE:
            depth -= 1
        if depth == 0:
            break
        depth -= 1
        state.n_inside, state.n_free, bound = (
            branches[depth].n_inside,
            branches[depth].n_free,
            branches[depth].bound,
        )

    # No top-k set beats all of these, since what was settled at the root only improves on it.
    if gave_up and not stop[0]:
        state.n_inside, state.n_free = root_inside, root_free
        try_likeliest(case, root_free)


@step
def _work_limit(case: Case) -> int:
    parts = _PARTS_IF_MANY_SHOWN if case.state.best_size > MANY_LABELS else _PARTS_IF_MANY_IN_PLAY
    return min(case.state.budget, case.state.rationed_from + case.state.budget // parts)


@step
def _weigh(case: Case, at_root: bool, may_admit: bool) -> tuple[float, float, int]:
    """The value inside, and the sum and count of the positive margins. They are void if labels move in."""
    state, n_inside, n_free = case.state, case.state.n_inside, case.state.n_free
    is_large = n_inside + n_free > _FEW_LABELS
    if case.odds.listed:
        enter_node(case)
    value = weigh_inside(case)
    if value > state.best + NOISE and n_inside > 0:
        keep_as_best(case, value, n_inside)
    if is_large:
        drop_the_hopeless(case)
    weigh_free(case)
    promise, n_promising = price_the_swelling(case)
    if is_large and at_root:
        root_crowds(case)
    has_room = n_inside + state.n_free <= state.max_size
    if is_large and may_admit and has_room and value + promise > state.best + NOISE:
        admit_the_sure(case)
    if case.odds.listed:
        leave_node(case, n_inside, n_free)
    return value, promise, n_promising


@step
def _tighten(case: Case, value: float, promise: float, n_promising: int) -> tuple[float, float]:
    """The node's bound, and the least margin that gets in where there is room for only some labels."""
    state = case.state
    room = max(state.max_size - state.n_inside, 0)
    is_capped = n_promising > room
    if value + promise <= state.best + NOISE or (n_promising < _FEWEST_PAIRED and not is_capped):
        return value + promise, 0.0
    most_paired = MOST_PAIRED if state.work > _WORK_BEFORE_WIDENING else _PAIRED_AT_FIRST
    count = bring_promising_forward(case, room if is_capped else most_paired)
    if not is_capped:
        return value + promise - charge_clashes(case, count), 0.0
    for place in range(room):
        value += case.labels[case.free[place]].margin
    return value, case.labels[case.free[room - 1]].margin


@step
def _settle(case: Case, entry: float, lead: float) -> None:
    """Move inside, or drop, each label for which the other choice would cost the bound its lead."""
    for place in range(case.state.n_free - 1, -1, -1):
        surplus = case.labels[case.free[place]].margin - entry
        if surplus >= lead:
            move_inside(case, place)
        elif -surplus >= lead:
            drop(case, place)


@step
def _most_pressing(case: Case) -> int:
    where, most = 0, -np.inf
    for place in range(case.state.n_free):
        own = case.labels[case.free[place]]
        if own.term + own.margin > most:
            where, most = place, own.term + own.margin
    return where
