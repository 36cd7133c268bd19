"""What can be known of a node without branching.

A node has labels that are inside, and labels that are still free. A label's crowd lies between `low` (no free
label joins) and `high` (all do). It follows that:

- A free label costs y at least the slope of 1/x at `high`. If its costs exceed its gain at `low`, drop it.
- If its gain at `high` exceeds the most that it can cost all the others, every best set holds it.
- 1/x lies under its chord from `low` to `high`, which gives each free label a margin that it cannot
  exceed whatever else joins. The positive margins add up to a bound on the node.
- Free labels with the pull X swell every crowd by a factor of 1 + rate * X or more, where the rate comes from
  the floors of the odds. A set beats the best if (value - best) * (1 + rate * X) > 0, and in that product the
  swelling is a plain price on pull. So the margins count this much of the free labels' harm to each other.
- Two free labels that are confused beyond that cannot both earn their margins, which lowers the bound.

Where the odds are listed, a sum over labels is the background times their total, and then a few pairs.
"""

from typing import Any

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.compiling import long_step, step
from shortlist.search.lanes import WIDTH, gather, larger, largest, load, repeated, total
from shortlist.search.problem import NOISE
from shortlist.search.scratch import Case, label_in_play, move_inside, note_odds


@step
def enter_node(case: Case) -> None:
    """Listed pairs lead to any label, so each must say whether it is in the node."""
    pull_inside = pull_free = strongest = 0.0
    for place in range(case.state.n_inside):
        own = case.labels[case.inside[place]]
        own.pull_inside = own.pull
        pull_inside += own.pull
    for place in range(case.state.n_free):
        own = case.labels[case.free[place]]
        own.pull_free = own.pull
        pull_free, strongest = pull_free + own.pull, max(strongest, own.pull)
    case.state.pull_inside, case.state.pull_free, case.state.strongest_pull = (
        pull_inside,
        pull_free,
        strongest,
    )


@step
def leave_node(case: Case, n_inside: int, n_free: int) -> None:
    for place in range(n_inside):
        own = case.labels[case.inside[place]]
        own.pull_inside = own.least_harm = own.chord_harm = own.most_harm = 0.0
    for place in range(n_free):
        own = case.labels[case.free[place]]
        own.pull_free = own.most_harm = 0.0


@step
def root_crowds(case: Case) -> None:
    """The labels inside the node just weighed will stay, so what they add to each crowd can be kept."""
    for place in range(case.state.n_inside + case.state.n_free):
        own = case.labels[label_in_play(case, place)]
        own.root_crowd = own.crowd
    case.state.n_rooted = case.state.n_inside


@step
def weigh_inside(case: Case) -> float:
    """The value of the labels that are inside, and the harm that a rival does to each."""
    odds, state = case.odds, case.state
    n_inside, n_free, n_rooted = state.n_inside, state.n_free, state.n_rooted
    room, work = max(state.max_size - n_inside, 0), 0
    value = at_high = least_by_floors = least_to_all = chord_to_all = 0.0
    rate, unrooted = np.inf, case.inside[n_rooted:]
    pulls_unrooted, pulls_free = case.columns[0, : n_inside - n_rooted], case.columns[1, :n_free]
    if not odds.listed:
        _list_pulls(case, unrooted, pulls_unrooted)
        _list_pulls(case, case.free, pulls_free)
    for place in range(n_inside):
        truth = case.inside[place]
        own, row = case.labels[truth], odds.rows[truth]
        present = possible = strongest = 0.0
        if odds.listed:
            for entry in range(row.start, row.end):
                pair = odds.pairs[entry]
                present += pair.forth * case.labels[pair.other].pull_inside
                threat = pair.forth * case.labels[pair.other].pull_free
                possible, strongest = possible + threat, max(strongest, threat)
            present += row.background * (state.pull_inside - own.pull)
            possible += row.background * state.pull_free
            strongest += row.background * state.strongest_pull
            low = 1.0 + own.scale * max(present, 0.0)
            work += 30 + 3 * int(row.end - row.start)
        else:
            sums = peaks = repeated(0.0)
            for at in range(0, n_free, WIDTH):
                threats = gather(odds.cells[0, truth], case.free, at) * load(pulls_free, at, 0.0)
                sums, peaks = sums + threats, larger(peaks, threats)
            possible, strongest = total(sums), largest(peaks)
            low = own.root_crowd + own.scale * _dot(odds.cells[0, truth], unrooted, pulls_unrooted)
            work += 30 + n_inside - n_rooted + n_free
        inverse_low, inverse_high = (
            1.0 / low,
            1.0 / (low + own.scale * max(min(possible, room * strongest), 0.0)),
        )
        term, harm = own.worth * inverse_low, own.scale * inverse_high
        own.crowd, own.chord_harm, own.least_harm = low, term * harm, own.worth * inverse_high * harm
        value, at_high = value + term, at_high + own.worth * inverse_high
        rate = min(rate, own.scale * row.floor * inverse_low)
        least_by_floors += row.floor * own.least_harm
        least_to_all += row.background * own.least_harm
        chord_to_all += row.background * own.chord_harm
    state.value_at_high, state.rate, state.least_by_floors = at_high, rate, least_by_floors
    state.least_to_all, state.chord_to_all = least_to_all, chord_to_all
    state.work += work
    return value - state.label_cost * n_inside


@step
def _list_pulls(case: Case, labels: np.ndarray, pulls: Floats) -> None:
    for place in range(len(pulls)):
        pulls[place] = case.labels[labels[place]].pull


@step
def _dot(row: Floats, labels: np.ndarray, weights: Floats) -> float:
    """Of the weights, and the row's cells for as many of the labels."""
    sums = repeated(0.0)
    for at in range(0, len(weights), WIDTH):
        sums += gather(row, labels, at) * load(weights, at, 0.0)
    return total(sums)


@step
def drop_the_hopeless(case: Case) -> None:
    """A quick look before `weigh_free`, at the harm that a label does through the floors alone."""
    state, n_kept = case.state, 0
    for place in range(state.n_free):
        own = case.labels[case.free[place]]
        n_kept = _keep_if(
            case, place, n_kept, own.worth - state.label_cost > state.least_by_floors * own.pull
        )
    state.work += 3 * state.n_free
    state.n_free = n_kept


@step
def weigh_free(case: Case) -> None:
    """Drop the free labels that cannot pay their way, and give the others their margins before swelling."""
    odds, state, n_inside = case.odds, case.state, case.state.n_inside
    n_kept, work, rate, unrooted = 0, 0, state.rate, case.inside[state.n_rooted :]
    pulls_unrooted = case.columns[0, : n_inside - state.n_rooted]  # as `weigh_inside` left them
    least_harms, chord_harms = case.columns[1, :n_inside], case.columns[2, :n_inside]
    for place in range(0 if odds.listed else n_inside):
        own = case.labels[case.inside[place]]
        least_harms[place], chord_harms[place] = own.least_harm, own.chord_harm
    for place in range(state.n_free):
        label = case.free[place]
        own, row = case.labels[label], odds.rows[label]
        rivals = least_cost = chord_cost = 0.0
        if odds.listed:
            rivals, least_cost, chord_cost = (
                row.background * state.pull_inside,
                state.least_to_all,
                state.chord_to_all,
            )
            for entry in range(row.start, row.end):
                pair = odds.pairs[entry]
                other = case.labels[pair.other]
                rivals += pair.forth * other.pull_inside
                least_cost += pair.back * other.least_harm
                chord_cost += pair.back * other.chord_harm
            own.crowd = 1.0 + own.scale * rivals
            work += 30 + 3 * int(row.end - row.start)
        else:
            least = chord = repeated(0.0)
            for at in range(0, n_inside, WIDTH):
                back = gather(odds.cells[1, label], case.inside, at)
                least += back * load(least_harms, at, 0.0)
                chord += back * load(chord_harms, at, 0.0)
            least_cost, chord_cost = total(least), total(chord)
            own.crowd = own.root_crowd + own.scale * _dot(odds.cells[0, label], unrooted, pulls_unrooted)
            work += 20 + 3 * n_inside - state.n_rooted
        inverse_low = 1.0 / own.crowd
        own.term = own.worth * inverse_low
        own.margin = own.term - state.label_cost - chord_cost * own.pull
        keep = own.term - state.label_cost > least_cost * own.pull
        rate = min(rate, own.scale * row.floor * inverse_low if keep else np.inf)
        n_kept = _keep_if(case, place, n_kept, keep)
    state.n_free, state.rate = n_kept, rate
    state.work += work


@step
def _keep_if(case: Case, place: int, n_kept: int, keep: bool) -> int:
    """Gather the free labels that stay at the front."""
    label = case.free[place]
    if not keep:
        case.labels[label].pull_free = 0.0
        return n_kept
    case.free[place], case.free[n_kept] = case.free[n_kept], label
    return n_kept + 1


@step
def price_the_swelling(case: Case) -> tuple[float, int]:
    """Complete the margins. Returns the sum and the count of the positive ones."""
    state = case.state
    # Any lower rate is as true. A huge one would only swell the bound, and its rounding.
    state.rate = rate = min(state.rate, 1.0)
    unpaid = state.best + state.label_cost * state.n_inside - state.value_at_high
    promise, n_promising, pull = 0.0, 0, 0.0
    for place in range(state.n_free):
        own = case.labels[case.free[place]]
        own.margin += rate * own.pull * (own.term - unpaid)
        promise, n_promising = promise + max(own.margin, 0.0), n_promising + (own.margin > 0)
        pull += own.pull
    state.pull_free = pull
    return promise, n_promising


@long_step
def admit_the_sure(case: Case) -> None:
    """Move inside each free label that adds to every set of the node. There must be room for all."""
    odds, state = case.odds, case.state
    n_inside, n_free, most_to_all, in_play = state.n_inside, state.n_free, 0.0, case.inside
    n_in_play = n_inside + n_free
    harms, rates, pulls = (
        case.columns[0, :n_in_play],
        case.columns[1, :n_in_play],
        case.columns[2, :n_in_play],
    )
    for place in range(n_in_play):
        label = in_play[place] = label_in_play(case, place)
        own = case.labels[label]
        own.most_harm = own.worth * own.scale / (own.crowd * own.crowd)
        harms[place], rates[place], pulls[place] = own.most_harm, own.scale / own.crowd, own.pull
        most_to_all += own.most_harm * max(odds.rows[label].background, odds.rows[label].floor)

    n_sure, work = 0, 5 * (n_inside + n_free)
    for place in range(n_free):
        label = case.free[place]
        own, row = case.labels[label], odds.rows[label]
        if own.margin <= 0 or own.term <= most_to_all * own.pull:
            continue
        possible = cost = 0.0
        if odds.listed:
            for entry in range(row.start, row.end):
                pair = odds.pairs[entry]
                other = case.labels[pair.other]
                possible += pair.forth * other.pull_free
                cost += _most_cost(other, max(pair.back, 0.0) * own.pull)
            possible += row.background * state.pull_free
            cost += most_to_all * own.pull
            work += 30 + 6 * int(row.end - row.start)
        else:
            costs = repeated(0.0)
            for at in range(0, n_in_play, WIDTH):
                threats = gather(odds.cells[1, label], in_play, at) * own.pull
                costs += load(harms, at, 0.0) * threats / (1.0 + load(rates, at, 0.0) * threats)
            cost = total(costs)
            if cost < own.term:
                possible = _dot(odds.cells[0, label], in_play[n_inside:], pulls[n_inside:])
            work += 20 + 3 * (n_inside + n_free)
        if own.worth / (own.crowd + own.scale * possible) > cost + state.label_cost + NOISE:
            case.free[place], case.free[n_sure] = case.free[n_sure], label
            n_sure += 1
    for place in range(n_sure - 1, -1, -1):
        move_inside(case, place)
    state.work += work


@step
def _most_cost(harmed: Any, threat: float) -> float:
    # A label outside the node has no harm, and may have a crowd of 0.
    return harmed.most_harm * threat * harmed.crowd / max(harmed.crowd + harmed.scale * threat, 1.0)


@long_step
def bring_promising_forward(case: Case, most: int) -> int:
    """Sort the largest positive margins to the front, and count them."""
    free, margins, count = case.free, case.numbers, 0
    for position in range(case.state.n_free):
        label = free[position]
        margin = case.labels[label].margin
        if margin > (0.0 if count < most else margins[most - 1]):
            count = min(count + 1, most)
            place = count - 1
            free[position] = free[place]
            while place > 0 and margins[place - 1] < margin:
                margins[place], free[place] = margins[place - 1], free[place - 1]
                place -= 1
            margins[place], free[place] = margin, label
    return count


@long_step
def charge_clashes(case: Case, count: int) -> float:
    """Take from both margins of each pair what only one of them can earn. Returns the fall in the bound.

    A rival does less harm the more rivals are there before it. So the harm of adding them all in one
    fixed order, shared out step by step, understates the harm of any subset.
    """
    losses, rate = case.numbers, case.state.rate
    thinning = 1.0 / (1.0 + rate * case.state.pull_free)
    for a in range(count):
        own = case.labels[case.free[a]]
        note_odds(case, case.free[a], case.free, count, False)
        crowd, term = own.crowd, own.worth / own.crowd
        for b in range(count):
            rival = case.labels[case.free[b]]
            crowd += max(own.scale * rival.forth - rate * own.crowd, 0.0) * rival.pull * thinning
            losses[a * count + b] = term - own.worth / crowd
            term = own.worth / crowd
    fall = 0.0
    for a in range(count):
        left = case.labels[case.free[a]].margin
        for b in range(a + 1, count):
            rival = case.labels[case.free[b]]
            clash = min(losses[a * count + b] + losses[b * count + a], left, rival.margin)
            left -= clash
            rival.margin -= clash
            fall += clash
        case.labels[case.free[a]].margin = left
    case.state.work += 6 * count * count
    return fall
