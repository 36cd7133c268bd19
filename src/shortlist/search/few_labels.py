"""A node with few labels is quicker to finish by trying all its sets than by bounds. A label has a lane."""

from shortlist.search.compiling import step
from shortlist.search.lanes import WIDTH, count_bits, load, places, repeated, store, total, where
from shortlist.search.problem import NOISE
from shortlist.search.scratch import Case, note_odds


@step
def try_all_sets(case: Case) -> None:
    """A set of the free labels is a number with a bit for each. Its crowds follow from a smaller set's."""
    state, in_play, sets = case.state, case.inside, case.numbers
    n_inside, n_free = state.n_inside, state.n_free
    for place in range(n_free):
        in_play[n_inside + place] = case.free[place]
    store(sets, 0, repeated(1.0))
    store(sets, WIDTH, repeated(0.0))
    best, best_set = state.best, -1
    for place in range(n_inside + n_free):
        own, threats = case.labels[in_play[place]], repeated(0.0)
        note_odds(case, in_play[place], in_play, n_inside + n_free, True)
        for lane in range(n_inside + n_free):
            harmed = case.labels[in_play[lane]]
            threats = where(places() == lane, harmed.scale * harmed.back * own.pull, threats)
        worth = where(places() == place, own.worth, 0.0)

        # A label that is inside joins the set 0. A free one joins a copy of each set so far.
        bit = 0 if place < n_inside else 1 << (place - n_inside)
        for smaller in range(max(bit, 1)):
            source, target = 2 * WIDTH * smaller, 2 * WIDTH * (smaller + bit)
            crowds = store(sets, target, load(sets, source, 0.0) + threats)
            worths = store(sets, target + WIDTH, load(sets, source + WIDTH, 0.0) + worth)
            size = n_inside + count_bits(smaller + bit)
            value = total(worths / crowds) - state.label_cost * size
            is_allowed = (place >= n_inside - 1) & (size <= max(state.max_size, n_inside))
            if is_allowed & (value > best + NOISE):
                best, best_set = value, smaller + bit
    state.work += 10 * (n_inside + n_free) * (n_inside + n_free) + (8 << n_free)

    if best_set >= 0:
        size = 0
        for place in range(n_inside + n_free):
            case.best[size] = in_play[place]
            size += place < n_inside or (best_set >> (place - n_inside)) & 1
        state.best, state.best_size = best, size
