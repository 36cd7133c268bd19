"""Branch and bound.

A node has labels that are fixed in, and labels that are still free. For a label y that is in, the
denominator of its term lies between `low` (no free label joins) and `high` (all do). It follows that:

- A free label costs y at least the slope of 1/x at `high`. If its costs exceed its gain, drop it.
- 1/x lies under its chord from `low` to `high`, which gives each free label a margin that it cannot
  exceed whatever else joins. The positive margins add up to a bound on the node, and a label whose margin
  is larger in size than the bound's lead over the best set so far can be settled without branching.
- Two free labels that are confused with each other cannot both earn their margins, which lowers the bound.
"""

from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.compiling import kernel, step
from shortlist.search.problem import NOISE, TIE, Problem

# Clashes are looked for among a node's most promising labels. With only a few, branching is cheaper; and
# a wide look pays only in a deep search.
_FEWEST_PAIRED, _PAIRED_AT_FIRST, _PAIRED = 10, 24, 64
_WORK_BEFORE_WIDENING = 500_000


class _Scratch(NamedTuple):
    worth: Floats  # by label, as a share of the largest; -1 once every set with the label is accounted for
    crowd: Floats  # by label: a free label's denominator, were it to join
    priority: Floats  # by label: which to branch on
    free: np.ndarray  # labels; a removed one is swapped past the end, so restoring the count restores it
    margin: Floats  # by position in `free`
    largest: Floats  # the largest margins, where the size is capped
    inside: np.ndarray  # labels
    pull: Floats  # this and the next two by position in `inside`
    chord: Floats
    slope: Floats
    best: np.ndarray  # labels
    open_inside: np.ndarray  # this and the next two for each branch whose "out" side is still to search
    open_free: np.ndarray
    open_bound: Floats
    losses: Floats  # by two positions in `free`


class _Case(NamedTuple):
    truth_scale: Floats
    pick_scale: Floats
    odds: Floats
    max_size: int
    label_cost: float


def exact(problem: Problem, mask: Bools, budget: int) -> Floats:
    """Fill the mask with the best sets found. Returns, for each case, the most that any set could add."""
    types = {"free": np.uint32, "inside": np.uint32, "best": np.uint32, "open_inside": int, "open_free": int}
    arrays = {name: np.empty(mask.shape[1] + 1, types.get(name, float)) for name in _Scratch._fields}
    scratch = _Scratch(**arrays | {"losses": np.empty((_PAIRED, _PAIRED))})
    gap = np.zeros(len(mask))
    _exact(problem, mask, gap, scratch, budget)
    return gap


@kernel
def _exact(problem: Problem, mask: Bools, gap: Floats, s: _Scratch, budget: int) -> None:
    n_labels = mask.shape[1]
    for index in range(len(mask)):
        if problem.stop[0]:
            return
        unit, leader = _largest(problem.worth[index], n_labels)
        unit = unit if unit > 0 else 1.0
        for label in range(n_labels):
            s.worth[label] = problem.worth[index, label] / unit
        row = index if problem.scaled else 0
        # No label adds more than 1, so a larger cost changes nothing, except that it may overflow.
        label_cost = min(problem.size_cost / unit, 2.0) + TIE
        case = _Case(
            problem.truth_scale[row], problem.pick_scale[row], problem.odds, problem.max_size, label_cost
        )

        n_inside = n_free = 0
        if problem.has_required:
            for label in range(n_labels):
                if mask[index, label]:
                    s.inside[n_inside] = label
                    n_inside += 1
                elif s.worth[label] > label_cost:
                    s.free[n_free] = label
                    n_free += 1

        # Without required labels, sets are searched by their likeliest label, which is then struck off.
        by_leader = n_inside == 0
        best, best_size, ceiling, work_left = -np.inf, 0, -np.inf, budget
        while True:
            others = 0.0
            if by_leader:
                s.inside[0] = leader
                n_inside = 1
                total = _scaled_total(case, leader) if problem.scaled else problem.odds_totals[leader]
                n_free, others = _screen(case, s, leader, total)
            best, best_size, ceiling, work_left = _branch_and_bound(
                case, s, n_inside, n_free, best, best_size, work_left - n_labels, problem.stop
            )
            if not by_leader or others - label_cost <= best + NOISE:
                break
            next_worth, leader = _largest(s.worth, n_labels)
            others = min(others, case.max_size * next_worth) - label_cost
            if others <= best + NOISE:
                break
            if work_left <= 0:
                ceiling = max(ceiling, others)
                break

        for position in range(best_size):
            mask[index, s.best[position]] = True
        if ceiling > best + NOISE:
            gap[index] = (ceiling - best) * unit


@step
def _largest(values: Floats, count: int) -> tuple[float, int]:
    largest, where = values[0], 0
    for index in range(1, count):
        if values[index] > largest:
            largest, where = values[index], index
    return largest, where


@step
def _scaled_total(case: _Case, leader: int) -> float:
    total = 0.0
    for label in range(len(case.odds)):
        total += case.odds[leader, label] * case.pick_scale[label]
    return total


@step
def _screen(case: _Case, s: _Scratch, leader: int, total_odds: float) -> tuple[int, float]:
    """Free the labels that might pay their way beside the leader. Also returns the worth of all the rest."""
    worth = s.worth[leader]
    high = 1.0 + case.truth_scale[leader] * total_odds
    slope = worth * case.truth_scale[leader] / (high * high)
    s.worth[leader] = -1.0
    n_free, others = 0, 0.0
    for label in range(len(case.odds)):
        s.free[n_free] = label
        n_free += s.worth[label] > case.label_cost + slope * case.odds[leader, label] * case.pick_scale[label]
        others += max(s.worth[label], 0.0)
    s.worth[leader] = worth
    return n_free, others


@step
def _branch_and_bound(
    case: _Case,
    s: _Scratch,
    n_inside: int,
    n_free: int,
    best: float,
    best_size: int,
    work_left: int,
    stop: Bools,
) -> tuple[float, int, float, int]:
    """Search all sets under one node. The third result bounds those that the budget left unsearched."""
    depth, ceiling = 0, -np.inf
    first, widen_at = s.inside[0], work_left - _WORK_BEFORE_WIDENING
    while True:
        room = case.max_size - n_inside
        if room <= 0:
            n_free = 0
        work_left -= (n_inside + 4) * (n_inside + 2 * n_free)
        value = _weigh_inside(case, s, n_inside, n_free, room)
        if value > best + NOISE:
            best, best_size = value, n_inside
            for position in range(n_inside):
                s.best[position] = s.inside[position]
        n_before = n_free
        n_free, promise, n_promising = _weigh_free(case, s, n_inside, n_free)
        entry = 0.0
        if n_promising > room:
            entry, promise = _cap(s, n_free, room)
        elif n_promising >= _FEWEST_PAIRED and value + promise > best + NOISE:
            n_paired = _bring_promising_forward(
                s, n_free, _PAIRED if work_left < widen_at else _PAIRED_AT_FIRST
            )
            promise -= _charge_clashes(case, s, n_paired)
            work_left -= 4 * n_paired * n_paired
        bound = value + promise

        if bound > best + NOISE:
            if work_left > 0 and not stop[0]:
                n_settled_in, n_free = _settle(s, n_inside, n_free, entry, bound - best - NOISE)
                if n_settled_in > n_inside:
                    n_inside = n_settled_in
                elif 2 * n_free > n_before:  # Otherwise so many were dropped that a new bound pays.
                    position = _most_pressing(s, n_free)
                    s.open_bound[depth] = bound - max(s.margin[position] - entry, 0.0)
                    s.inside[n_inside] = s.free[position]
                    n_free = _remove(s, position, n_free)
                    s.open_inside[depth], s.open_free[depth] = n_inside, n_free
                    depth += 1
                    n_inside += 1
                continue
            ceiling = max(ceiling, bound)

        while depth > 0 and s.open_bound[depth - 1] <= best + NOISE:
            depth -= 1
        if depth == 0:
            s.worth[first] = -1.0
            return best, best_size, ceiling, work_left
        depth -= 1
        n_inside, n_free = s.open_inside[depth], s.open_free[depth]


@step
def _weigh_inside(case: _Case, s: _Scratch, n_inside: int, n_free: int, room: int) -> float:
    """The value of the labels that are in, and the slopes of their terms."""
    for a in range(n_inside):
        s.pull[a] = case.pick_scale[s.inside[a]]
    value = 0.0
    for a in range(n_inside):
        truth = s.inside[a]
        present = 0.0
        for b in range(n_inside):
            present += case.odds[truth, s.inside[b]] * s.pull[b]
        possible = strongest = 0.0
        for b in range(n_free):
            odds = case.odds[truth, s.free[b]] * case.pick_scale[s.free[b]]
            possible += odds
            strongest = max(strongest, odds)
        scale = case.truth_scale[truth]
        low = 1.0 + scale * present
        inverse_high = 1.0 / (low + scale * min(possible, room * strongest))
        term = s.worth[truth] / low
        s.chord[a] = term * scale * inverse_high
        s.slope[a] = s.worth[truth] * scale * inverse_high * inverse_high
        value += term
    return value - case.label_cost * n_inside


@step
def _weigh_free(case: _Case, s: _Scratch, n_inside: int, n_free: int) -> tuple[int, float, int]:
    """Drop the free labels that cannot pay their way, and give the others their margins."""
    promise, n_promising, n_kept = 0.0, 0, 0
    for position in range(n_free):
        label = s.free[position]
        rivals = least_cost = chord_cost = 0.0
        for a in range(n_inside):
            rivals += case.odds[label, s.inside[a]] * s.pull[a]
            odds = case.odds[s.inside[a], label]
            least_cost += odds * s.slope[a]
            chord_cost += odds * s.chord[a]
        crowd = 1.0 + case.truth_scale[label] * rivals
        gain = s.worth[label] / crowd - case.label_cost
        margin = gain - chord_cost * case.pick_scale[label]
        s.crowd[label], s.priority[label] = crowd, gain + margin
        # Written without branches, which the processor could not predict.
        s.free[position] = s.free[n_kept]
        s.free[n_kept] = label
        s.margin[n_kept] = margin
        n_kept += gain > least_cost * case.pick_scale[label]
        promise += max(margin, 0.0)
        n_promising += margin > 0
    return n_kept, promise, n_promising


@step
def _cap(s: _Scratch, n_free: int, room: int) -> tuple[float, float]:
    """With room for only some labels: the least margin that gets in, and the sum of those that do."""
    for place in range(room):
        s.largest[place] = 0.0
    for position in range(n_free):
        margin, place = s.margin[position], room - 1
        if margin > s.largest[place]:
            while place > 0 and s.largest[place - 1] < margin:
                s.largest[place] = s.largest[place - 1]
                place -= 1
            s.largest[place] = margin
    promise = 0.0
    for place in range(room):
        promise += s.largest[place]
    return s.largest[room - 1], promise


@step
def _bring_promising_forward(s: _Scratch, n_free: int, most: int) -> int:
    """Sort the largest positive margins to the front, and count them."""
    count = 0
    for position in range(n_free):
        margin, label = s.margin[position], s.free[position]
        if margin > (0.0 if count < most else s.margin[most - 1]):
            count = min(count + 1, most)
            place = count - 1
            s.margin[position], s.free[position] = s.margin[place], s.free[place]
            while place > 0 and s.margin[place - 1] < margin:
                s.margin[place], s.free[place] = s.margin[place - 1], s.free[place - 1]
                place -= 1
            s.margin[place], s.free[place] = margin, label
    return count


@step
def _charge_clashes(case: _Case, s: _Scratch, count: int) -> float:
    """Take from both margins of each pair what only one of them can earn. Returns the fall in the bound.

    A rival does less harm the more rivals are there before it. So the harm of adding them all in one
    fixed order, shared out step by step, understates the harm of any subset.
    """
    for a in range(count):
        truth = s.free[a]
        crowd, worth, scale = s.crowd[truth], s.worth[truth], case.truth_scale[truth]
        term = worth / crowd
        for b in range(count):
            crowd += scale * case.odds[truth, s.free[b]] * case.pick_scale[s.free[b]]
            s.losses[a, b] = term - worth / crowd
            term = worth / crowd
    fall = 0.0
    for a in range(count):
        left = s.margin[a]
        for b in range(a + 1, count):
            clash = min(s.losses[a, b] + s.losses[b, a], left, s.margin[b])
            left -= clash
            s.margin[b] -= clash
            fall += clash
        s.margin[a] = left
    return fall


@step
def _most_pressing(s: _Scratch, n_free: int) -> int:
    where = 0
    for position in range(1, n_free):
        if s.priority[s.free[position]] > s.priority[s.free[where]]:
            where = position
    return where


@step
def _settle(s: _Scratch, n_inside: int, n_free: int, entry: float, lead: float) -> tuple[int, int]:
    """Fix in, or drop, each label for which the other choice would cost the bound its lead."""
    for position in range(n_free - 1, -1, -1):
        surplus = s.margin[position] - entry
        if abs(surplus) >= lead:
            s.inside[n_inside] = s.free[position]
            n_inside += surplus > 0
            n_free = _remove(s, position, n_free)
    return n_inside, n_free


@step
def _remove(s: _Scratch, position: int, n_free: int) -> int:
    last = n_free - 1
    s.free[position], s.free[last] = s.free[last], s.free[position]
    s.margin[position] = s.margin[last]
    return last
