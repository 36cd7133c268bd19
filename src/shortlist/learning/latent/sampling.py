"""Which cases and picks to work from, where there are more than it takes."""

from dataclasses import replace

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.picks import PickLog, turns
from shortlist.learning.weighing.evidence import SEVERAL_PICKS, without_repeats


def sample_of_cases(picks: PickLog, most_picks: int, rng: np.random.Generator) -> Ints:
    """Sample cases, in rising order: up to half so that every expert is seen, and the rest at random."""
    cost = np.clip(np.ceil(picks.per_case), 1, SEVERAL_PICKS)
    if cost.sum() <= most_picks:
        return np.arange(picks.n_cases)
    rank = rng.random(picks.n_cases)
    named = np.flatnonzero(picks.expert >= 0)
    named = named[np.argsort(picks.expert[named] + rank[picks.case[named]])]
    share_taken = (turns(picks.expert[named]) + rank[picks.case[named]]) * len(picks.experts) / picks.n_cases
    np.minimum.at(rank, picks.case[named], share_taken)
    order = np.argsort(rank)
    return np.sort(order[np.cumsum(cost[order]) <= max(most_picks, SEVERAL_PICKS)])


def one_by_one(picks: PickLog, rng: np.random.Generator) -> PickLog:
    """Give each pick its own entry, for `Observed`: in a random order, but those from wider sets first."""
    picks, _ = picks.select((picks.n_shown != 1) & (picks.count > 0)).arriving(SEVERAL_PICKS, rng)
    size = np.where(picks.unaided, picks.n_labels, picks.n_shown)
    return without_repeats(picks.at(np.lexsort((-size, picks.case))))


def named_only_if_seen(picks: PickLog) -> PickLog:
    """Drop the names that have no pick here, for which the likelihood would keep needless parameters."""
    return with_experts(picks, np.setdiff1d(picks.expert, [-1]))


def with_experts(picks: PickLog, experts: Ints) -> PickLog:
    """Keep the names of these experts, and make all other picks unnamed."""
    place = np.full(len(picks.experts) + 1, -1)
    place[experts] = np.arange(len(experts))
    return replace(picks, expert=place[picks.expert], experts=tuple(picks.experts[at] for at in experts))
