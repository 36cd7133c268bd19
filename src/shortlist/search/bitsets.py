"""The exact search for tasks with few labels: a node is two sets of bits, and each label has a lane.

`bounds.py` derives the least harm, the chord and the swelling, which among so few labels are bounds enough.
This kernel is faster there than the general one, and compiles in an eighth of its time.
"""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.arithmetic import largest_of, reaching
from shortlist.search.compiling import kernel, step
from shortlist.search.lanes import (
    WIDTH,
    Lanes,
    as_bits,
    as_flags,
    count_bits,
    larger,
    largest,
    load,
    lowest_bit,
    multiply_add,
    repeated,
    smaller,
    store,
    total,
    where,
)
from shortlist.search.odds import OddsTable
from shortlist.search.problem import NOISE, SPELL, TIE, Problem, take_powers
from shortlist.search.sure import is_sure

_NODE = np.dtype([("inside", np.int64), ("free", np.int64), ("bound", float)])


def bitset_scratch(odds: OddsTable) -> tuple[Floats, np.ndarray]:
    by_label = np.ones((8, len(odds.rows)))
    by_label[7] = odds.rows["floor"]
    return by_label, np.empty(len(odds.rows), _NODE)


@kernel
def search_bitsets(
    problem: Problem,
    index: int,
    mask: Bools,
    values: Floats,
    gap: Floats,
    budget: int,
    limits: Floats,
    by_label: Floats,
    stack: np.ndarray,
) -> int:
    """Solve the cases from `index` on, for a spell. Returns the first that is left."""
    worth, scale, pull, terms = by_label[0], by_label[1], by_label[2], by_label[3]
    least_harms, chord_harms, margins, floors = by_label[4], by_label[5], by_label[6], by_label[7]
    forth, back, n_labels, all_work = problem.odds.cells[0], problem.odds.cells[1], len(worth), 0
    while index < len(mask) and all_work < SPELL:
        given, sums = problem.worth[index], repeated(0.0)
        most = largest_of(given)
        leader, unit = lowest_bit(reaching(given, 0, most)), most if most > 0 else 1.0
        for at in range(0, n_labels, WIDTH):
            sums += store(worth, at, load(given, at, 0.0) / unit)
        rest = total(sums) - worth[leader]
        if is_sure(most, rest, limits[leader]):
            mask[index, leader], values[index] = True, most
            index += 1
            continue
        take_powers(problem, index, scale, pull)
        label_cost = min(problem.size_cost / unit, 2.0) + TIE
        inside = depth = work = best_set = 0
        for label in range(n_labels * problem.has_required):
            inside |= mask[index, label] << label
        free = (1 << n_labels) - 1 - (inside or 1 << leader)
        if not inside:
            stack[0].inside, stack[0].free, stack[0].bound = 0, free, rest - label_cost
            inside, depth = 1 << leader, 1
        best = ceiling = -np.inf
        best_value = 0.0

        while True:
            size, sums, at_high, rates = count_bits(inside), repeated(0.0), repeated(0.0), repeated(1.0)
            free *= size < problem.max_size
            for at in range(0, n_labels, WIDTH):
                scales, worths = load(scale, at, 0.0), load(worth, at, 0.0)
                low = 1.0 + scales * _weighted_rows(back, pull, inside, at)
                inverse_high = 1.0 / (low + scales * _weighted_rows(back, pull, free, at))
                term = store(terms, at, worths / low)
                store(chord_harms, at, term * inverse_high * scales)
                store(least_harms, at, worths * inverse_high * inverse_high * scales)
                sums += where(as_flags(inside >> at), term, 0.0)
                at_high += where(as_flags(inside >> at), worths * inverse_high, 0.0)
                rate = scales * load(floors, at, 0.0) / low
                rates = smaller(rates, where(as_flags((inside | free) >> at), rate, 1.0))
            value = total(sums)
            bound = value - label_cost * size
            if inside and bound > best + NOISE:
                best, best_set, best_value = bound, inside, value

            least_rate, unpaid = -largest(0.0 - rates), best + label_cost * size - total(at_high)
            kept, sums, widest = 0, repeated(0.0), repeated(0.0)
            for at in range(0, n_labels, WIDTH):
                gain, pulls = load(terms, at, 0.0) - label_cost, load(pull, at, 0.0)
                pays = as_flags(free >> at) & (gain > pulls * _weighted_rows(forth, least_harms, inside, at))
                margin = gain - pulls * _weighted_rows(forth, chord_harms, inside, at)
                margin += least_rate * pulls * (gain + label_cost - unpaid)
                margin = store(margins, at, where(pays, margin, 0.0))
                kept |= as_bits(pays) << at
                sums, widest = sums + larger(margin, 0.0), larger(widest, margin)
            top = largest(widest)
            bound += min(total(sums), top * (problem.max_size - size))
            work += n_labels * count_bits(inside | free)

            if top > 0 and bound > best + NOISE:
                if work < budget:
                    label = lowest_bit(reaching(margins, 0, top))
                    free, without = kept - (1 << label), stack[depth]
                    without.inside, without.free = inside, free
                    without.bound = value - label_cost * size + total(sums) - top
                    inside, depth = inside | 1 << label, depth + 1
                    continue
                ceiling = max(ceiling, bound)
            while depth > 0 and stack[depth - 1].bound <= best + NOISE:
                depth -= 1
            if depth == 0:
                break
            depth -= 1
            inside, free = stack[depth].inside, stack[depth].free

        values[index] = given[lowest_bit(best_set)] if count_bits(best_set) == 1 else best_value * unit
        if ceiling > best + NOISE:
            gap[index] = (ceiling - best) * unit
        while best_set:
            mask[index, lowest_bit(best_set)] = True
            best_set &= best_set - 1
        index, all_work = index + 1, all_work + work
    return index


@step
def _weighted_rows(matrix: Floats, weights: Floats, rows: int, at: int) -> Lanes:
    """Their sum, in the columns from `at` on."""
    sums = repeated(0.0)
    while rows:
        row = lowest_bit(rows)
        sums, rows = multiply_add(weights[row], load(matrix[row], at, 0.0), sums), rows & (rows - 1)
    return sums
