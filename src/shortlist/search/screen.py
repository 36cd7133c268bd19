"""The first cut: most labels cannot make up for the harm that they do to the likeliest one alone.

It looks at every label, so it works with rough scales, and errs on the side of keeping a label.
"""

import numpy as np

from shortlist.base.arrays import Bools
from shortlist.search.arithmetic import ROUGH_ERROR, lowest_bit, rough_exp2, rough_log2
from shortlist.search.compiling import step
from shortlist.search.problem import SMALLEST_PROBABILITY, Problem
from shortlist.search.workspace import Case, follows, note_odds

_BITS = 32


@step
def screen(problem: Problem, index: int, case: Case, leader: int, required: Bools, follow_only: bool) -> None:
    """Free the labels that might pay their way in a set that holds the leader."""
    state, free, threats, row = case.state, case.free, case.numbers, case.odds.rows[leader]
    worth, probabilities = problem.worth[index], problem.probabilities[index]
    # A label's threat is what it adds to the leader's crowd. The rough one is off by at most this factor.
    slack = rough_exp2(ROUGH_ERROR * (2 + abs(problem.truth_power) + abs(problem.pick_power)))
    log_scale = problem.truth_power * rough_log2(probabilities[leader] + SMALLEST_PROBABILITY)
    label_cost, stake = state.label_cost * state.unit, worth[leader] / slack

    # One bar for all labels, from the least and the most that any could threaten.
    if_hopeless = rough_exp2(log_scale + problem.pick_power * rough_log2(SMALLEST_PROBABILITY))
    if_certain = rough_exp2(log_scale + problem.pick_power * rough_log2(1.01))
    high = 1.0 + slack * row.total * max(if_hopeless, if_certain)
    bar = label_cost + stake * (row.floor * min(if_hopeless, if_certain) / (high * high))
    last_worth, count = worth[leader] if follow_only else np.inf, 0
    for start in range(0, len(worth), _BITS):
        # One bit a label: most fail, and this way without a branch that the processor could not predict.
        passed, part = 0, worth[start : start + _BITS]
        for bit in range(len(part)):
            passed |= (part[bit] >= bar) << bit
        while passed:
            label = start + lowest_bit(passed)
            passed &= passed - 1
            if follows(worth[label], label, last_worth, leader) and not required[label]:
                free[count] = label
                count += 1
    state.work += len(worth) + 20 * count
    state.n_free = 0
    if count == 0:
        return

    # Required labels crowd the leader too, whether or not they pay their way.
    for place in range(state.n_inside):
        free[count + place] = case.inside[place]
    note_odds(case, leader, free, count + state.n_inside, False)
    total = 0.0
    for place in range(count + state.n_inside):
        log_pull = problem.pick_power * rough_log2(probabilities[free[place]] + SMALLEST_PROBABILITY)
        threats[place] = slack * case.labels[free[place]].forth * rough_exp2(log_scale + log_pull)
        total += threats[place]

    # Each label that fails raises the harm of those that stay, so they are tried a second time.
    stake, high, total = stake / slack, 1.0 + total, 0.0
    for place in range(count + state.n_inside):
        stays = worth[free[place]] >= label_cost + stake * _share_lost(threats[place], high)
        total += threats[place] * (stays | (place >= count))
    for place in range(count):
        if worth[free[place]] >= label_cost + stake * _share_lost(threats[place], 1.0 + total):
            free[state.n_free] = free[place]
            state.n_free += 1


@step
def _share_lost(threat: float, high: float) -> float:
    """The least share of its worth that a label loses to the threat, if its crowd stays within `high`."""
    return threat / (high * max(high * (1 + 1e-12) - threat, 1.0))
