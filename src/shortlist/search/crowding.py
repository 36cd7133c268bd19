"""A bound for nodes in which the labels crowd each other mostly through the floors of the odds.

That is so where few picks were seen, and all pairs look alike. Let the free labels that join have the pull X
in all, and count only the floors among them. Each label's term then depends on X alone, and the best choice
is a knapsack of size X. For any price of pull, the knapsack is worth at most

    price * X + the terms of the labels inside + the sum over free labels of max(term - price * pull, 0)

This is convex in X, so over a stretch of X it is largest at an end. The stretches are short, and each has the
price that would just fill its knapsack. The same sums tell which labels a better set must hold or lack.
"""

from typing import Any

import numpy as np

from shortlist.search.compiling import long_step, step
from shortlist.search.problem import NOISE
from shortlist.search.scratch import Case, drop, label_in_play, move_inside, sort_free

# Over one stretch, a typical crowd grows by this share.
_GROWTH = 0.08
_MOST_STRETCHES = 40
# The bound pays where all the free labels would swell a typical crowd by more than this share.
_LEAST_SWELLING = 0.3


@step
def is_crowded(case: Case) -> bool:
    """Also notes by what share a unit of pull swells a typical crowd, and the most pull that can join."""
    state = case.state
    weighted = weights = pull = strongest = 0.0
    for place in range(state.n_inside + state.n_free):
        label = label_in_play(case, place)
        own = case.labels[label]
        own.floor = own.scale * case.odds.rows[label].floor
        weighted, weights = weighted + own.worth * own.floor, weights + own.worth * own.crowd
        if place >= state.n_inside:
            pull, strongest = pull + own.pull, max(strongest, own.pull)
    state.typical_rate = weighted / weights
    state.most_pull = min(pull, (state.max_size - state.n_inside) * strongest)
    return state.typical_rate * state.most_pull > _LEAST_SWELLING


@long_step
def settle_by_crowding(case: Case) -> float:
    """Returns a bound on the sets that add to the labels inside, and settles the labels that it can."""
    state, most_pull, start = case.state, case.state.most_pull, np.inf
    for place in range(state.n_free):
        own = case.labels[case.free[place]]
        own.key, own.bound_with, own.bound_without = own.worth / (own.crowd * own.pull), -np.inf, -np.inf
        start = min(start, own.pull)
    sort_free(case)

    bound, n_packed, packed = -np.inf, 0, 0.0
    inside_at_start, _ = _weigh_at(case, start)
    for stretch in range(_MOST_STRETCHES):
        end = start + _GROWTH * (1 / state.typical_rate + start)
        end = most_pull if stretch == _MOST_STRETCHES - 1 else min(end, most_pull)
        inside_at_end, all_at_end = _weigh_at(case, end)
        while (
            n_packed < state.n_free - 1 and packed + case.labels[case.free[n_packed]].pull < (start + end) / 2
        ):
            packed += case.labels[case.free[n_packed]].pull
            n_packed += 1
        last = case.labels[case.free[n_packed]]
        price = max((last.at_start + last.at_end) / 2, 0.0) / last.pull
        bound = max(
            bound, _bound_stretch(case, price, inside_at_start + price * start, inside_at_end + price * end)
        )
        # Terms only fall from here on.
        if end >= most_pull or all_at_end <= state.best:
            break
        start, inside_at_start = end, inside_at_end

    for place in range(state.n_free - 1, -1, -1):
        own = case.labels[case.free[place]]
        if own.bound_with <= state.best + NOISE:
            drop(case, place)
        elif own.bound_without <= state.best + NOISE:
            move_inside(case, place)
    return bound if state.n_inside <= state.max_size else -np.inf


@step
def _weigh_at(case: Case, pull: float) -> tuple[float, float]:
    """Give the free labels their terms at this pull. Returns the value inside, and with all that gain."""
    state, value, gains = case.state, 0.0, 0.0
    for place in range(state.n_inside):
        own = case.labels[case.inside[place]]
        value += own.worth / (own.crowd + own.floor * pull) - state.label_cost
    for place in range(state.n_free):
        own = case.labels[case.free[place]]
        own.at_start, own.at_end = own.at_end, _term(own, pull - own.pull) - state.label_cost
        gains += max(own.at_end, 0.0)
    state.work += 8 * (state.n_inside + state.n_free)
    return value, value + gains


@step
def _term(own: Any, pull_of_others: float) -> float:
    if pull_of_others >= 0:
        return own.worth / (own.crowd + own.floor * pull_of_others)
    # No such set holds the label, but the term must stay convex: it goes on along its tangent.
    return own.worth / own.crowd * (1 - own.floor * pull_of_others / own.crowd)


@step
def _bound_stretch(case: Case, price: float, at_start: float, at_end: float) -> float:
    state = case.state
    for place in range(state.n_free):
        own = case.labels[case.free[place]]
        at_start += max(own.at_start - price * own.pull, 0.0)
        at_end += max(own.at_end - price * own.pull, 0.0)
    # The sums may be far larger than the best set's value, and so may their rounding.
    at_start, at_end = at_start + 1e-12 * abs(at_start), at_end + 1e-12 * abs(at_end)
    if max(at_start, at_end) > state.best + NOISE:
        for place in range(state.n_free):
            own = case.labels[case.free[place]]
            first, second = own.at_start - price * own.pull, own.at_end - price * own.pull
            own.bound_with = max(own.bound_with, at_start + min(first, 0.0), at_end + min(second, 0.0))
            own.bound_without = max(own.bound_without, at_start - max(first, 0.0), at_end - max(second, 0.0))
    return max(at_start, at_end)
