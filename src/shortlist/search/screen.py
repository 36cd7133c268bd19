"""The first cut: most labels cannot make up for the harm that they do to the likeliest one alone.

A label's threat is what it adds to the leader's crowd, and its gain is its term beside the leader alone, less
its cost. Each label that is cut lowers the most that the crowd can reach, and so raises the harm of the rest.
"""

from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.arithmetic import SPAN, reaching
from shortlist.search.compiling import step
from shortlist.search.lanes import (
    WIDTH,
    as_bits,
    count_bits,
    larger,
    load,
    lowest_bit,
    repeated,
    store,
    total,
    where,
)
from shortlist.search.odds import OddsTable
from shortlist.search.problem import NOISE
from shortlist.search.scratch import Case, Row

# With no more labels left than this, trying all their sets is cheaper than another cut.
_FEW = 3
_LEAST_GAIN = 1e-300


class Sieve(NamedTuple):
    """Each has a number for each label."""

    backgrounds: Floats
    threats: Floats
    gains: Floats

    @classmethod
    def of(cls, odds: OddsTable) -> "Sieve":
        return cls(odds.rows["background"].copy(), np.empty(len(odds.rows)), np.empty(len(odds.rows)))


@step
def screen(case: Case, row: Row, sieve: Sieve, leader: int) -> None:
    """Free the waiting labels that might pay their way in a better set that holds the leader."""
    state, threats, gains = case.state, sieve.threats, sieve.gains
    stake, n_labels = case.labels[leader].worth, len(gains)
    forth, back = _odds_with(case.odds, sieve, leader)
    low, scale, pull = 1.0, row.scale[leader], row.pull[leader]
    for place in range(state.n_inside):
        low += scale * forth[case.inside[place]] * row.pull[case.inside[place]]
    all_threats = all_gains = repeated(0.0)
    for at in range(0, n_labels, WIDTH):
        crowd = 1.0 + load(row.scale, at, 0.0) * load(back, at, 0.0) * pull
        gain = store(gains, at, larger(load(row.waiting, at, 0.0) / crowd - state.label_cost, 0.0))
        threat = store(threats, at, scale * load(forth, at, 0.0) * load(row.pull, at, 0.0))
        all_threats, all_gains = all_threats + where(gain > 0.0, threat, 0.0), all_gains + gain

    # What the other labels must make up for. With required labels there is no best set yet, and so no limit.
    needed, n_left = state.best + state.label_cost, n_labels
    state.n_free = 0
    while True:
        high, shortfall = low + total(all_threats), needed - total(all_gains) - 1e-12
        if shortfall * high > stake:  # In a larger crowd the leader would fall short.
            high = stake / shortfall
        high *= 1 + 1e-12
        n_before, n_left, chord = n_left, 0, stake / high
        all_threats = all_gains = margins = repeated(0.0)
        for at in range(0, n_labels, WIDTH):
            gain, threat = load(gains, at, 0.0), load(threats, at, 0.0)
            stays = gain * larger(high - threat, 1.0) > chord * threat
            all_gains += store(gains, at, where(stays, gain, 0.0))
            all_threats += where(stays, threat, 0.0)
            margins += larger(gain - chord * threat, 0.0)
            n_left += count_bits(as_bits(stays))
        state.work += n_labels
        if stake + total(margins) <= needed + NOISE:
            return
        if n_left <= _FEW or 4 * n_left > 3 * n_before:
            break

    n_free = 0
    for start in range(0, n_labels, SPAN):
        passed = reaching(gains, start, _LEAST_GAIN)
        while passed:
            case.free[n_free] = start + lowest_bit(passed)
            n_free, passed = n_free + 1, passed & (passed - 1)
    state.n_free = n_free


@step
def _odds_with(odds: OddsTable, sieve: Sieve, leader: int) -> tuple[Floats, Floats]:
    """The leader's row and column of the odds."""
    if not odds.listed:
        return odds.cells[0, leader], odds.cells[1, leader]
    forth, back, own = sieve.threats, sieve.gains, odds.rows[leader]
    for at in range(0, len(forth), WIDTH):
        store(forth, at, repeated(own.background))
        store(back, at, load(sieve.backgrounds, at, 0.0))
    for entry in range(own.start, own.end):
        pair = odds.pairs[entry]
        forth[pair.other] += pair.forth
        back[pair.other] += pair.back
    forth[leader] = 0.0
    return forth, back
