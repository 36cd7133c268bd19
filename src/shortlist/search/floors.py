"""A cut that needs no label to be inside: in a good set, every label pays for crowding all the others.

Let f be the floor of a label's odds times its scale. Taking j from a set gives the others at least
`pull[j] * sum of f * worth / crowd ** 2`. By the Cauchy-Schwarz inequality, that sum is at least the square
of their terms' sum over the sum of `worth / f`. In a set that beats the best so far, their terms are large.
"""

from shortlist.search.bounds import enter_node, leave_node, weigh_inside
from shortlist.search.compiling import long_step, step
from shortlist.search.problem import NOISE
from shortlist.search.scratch import Case, keep_as_best, label_in_play

# The share of all the worth that a good set is guessed to earn.
_USUAL_SHARE = 0.9


@long_step
def cut_by_floors(case: Case) -> None:
    state = case.state
    worth, ease = _sums(case)
    if state.best_size <= 1 and ease < 1e9:
        _try_those_above(case, _USUAL_SHARE * worth * worth / ease)
    while True:
        n_before, n_kept, rate = state.n_free, 0, (1 - 1e-9) / ease
        for place in range(n_before):
            label = case.free[place]
            own = case.labels[label]
            case.free[n_kept] = label
            rest = max(state.best - own.worth, 0.0)
            n_kept += own.worth - state.label_cost > own.pull * rate * (rest * rest)
        state.n_free = n_kept
        state.work += 10 * n_before
        if 4 * n_kept >= 3 * n_before:
            break
        _, ease = _sums(case)


@step
def _sums(case: Case) -> tuple[float, float]:
    """Of `worth` and of `worth / f`, over the labels in play."""
    worth = ease = 0.0
    for place in range(case.state.n_inside + case.state.n_free):
        label = label_in_play(case, place)
        own = case.labels[label]
        worth += own.worth
        ease += own.worth / max(own.scale * case.odds.rows[label].floor, 1e-200)
    return worth, max(ease, 1e-200)


@step
def _try_those_above(case: Case, price: float) -> None:
    """A first good set: the labels whose worth exceeds this price of their pull."""
    state, n_inside, n_free = case.state, case.state.n_inside, case.state.n_free
    size = n_inside
    for place in range(n_free):
        own = case.labels[case.free[place]]
        case.inside[size] = case.free[place]
        size += own.worth - state.label_cost > price * own.pull
    if n_inside < size <= state.max_size:
        state.n_inside, state.n_free = size, 0
        enter_node(case)
        value = weigh_inside(case)
        leave_node(case, size, 0)
        if value > state.best + NOISE:
            keep_as_best(case, value, size)
        state.n_inside, state.n_free = n_inside, n_free
