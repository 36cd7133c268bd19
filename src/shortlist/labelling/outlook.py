"""What the planner knows of the cases: how sure each label is, and how far that can be believed."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import turns
from shortlist.fitting.data import FEWEST_CASES

FEWEST_RANDOM = 30
"""With fewer truths of random cases, the confidence is as good as untested."""
# Errors are some multiple of what the confidences say. Its gamma prior has this shape and this mean.
_PRIOR_SHAPE, _PRIOR_MEAN = 9.0, 1.0
# People err where the classifier does, more than a few truths can show. Those also shaped the weighing of the
# picks, so they are no test of it.
_SHAPE_WITH_PICKS, _MEAN_WITH_PICKS = 6.0, 1.4
# Each earlier case in a round that lies between the same two labels adds this to a case's margin.
_COST_OF_A_REPEAT, _MOST_REPEATS = 0.1, 3
# A classifier whose log likelihood leads the labels' frequencies by less than this has learnt nothing.
_LEAST_GAIN = 0.02


class Estimate(NamedTuple):
    """The share of labels that are right, and a range that holds it about nine times in ten."""

    accuracy: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Outlook:
    probabilities: Floats
    """[cases, labels]. A case's row does not rest on its own truth."""
    truth: Ints
    """-1 where there is none, or where it is none of the labels."""
    answered: Bools
    skipped: Bools
    """Where the answer was that the lead could not tell."""
    random: Bools
    """The cases that were drawn at random."""
    copies: Ints
    """A number that a case shares with its copies."""
    has_picks: bool

    @cached_property
    def labels(self) -> Ints:
        return self.probabilities.argmax(axis=1)

    @cached_property
    def stated_doubt(self) -> Floats:
        return 1 - self.probabilities.max(axis=1).clip(max=1)

    @cached_property
    def doubt(self) -> Floats:
        """Each label's chance of being wrong, with the random cases' errors allowed for."""
        shape, rate = self._error_ratio
        odds = self.stated_doubt * shape / rate
        return odds / (odds + 1 - self.stated_doubt)

    @cached_property
    def queue(self) -> Ints:
        """The open cases, the most informative first: small margins, varied labels, and no copies."""
        cases = np.flatnonzero(~self.answered)
        pair = np.argpartition(self.probabilities[cases], -2, axis=1)[:, -2:]
        margin = np.abs(np.diff(self.probabilities[cases[:, None], pair]))[:, 0]
        kind = pair.min(axis=1) * self.probabilities.shape[1] + pair.max(axis=1)
        repeats = _COST_OF_A_REPEAT * np.minimum(_turns(kind, margin), _MOST_REPEATS)
        return cases[np.lexsort((margin + repeats, _turns(self.copies[cases], margin) > 0))]

    def estimate(self) -> Estimate:
        """A case that the lead could not tell counts by its confidence, like one that nobody saw."""
        shape, rate = self._error_ratio
        doubt = self.stated_doubt[~self.answered | self.skipped]
        ratios = np.array([shape, *gammaincinv(shape, [0.95, 0.05])]) / rate
        errors = np.array([(ratio * doubt / (ratio * doubt + 1 - doubt)).sum() for ratio in ratios])
        noise = 1.645 * np.sqrt((doubt * (1 - doubt)).sum())
        errors[1:] = errors[0] + np.hypot(errors[1:] - errors[0], noise) * [1, -1]
        return Estimate(*(1 - errors.clip(0, len(doubt)) / len(self.truth)).tolist())

    def shows_nothing(self, scores: Floats) -> bool:
        """Whether these held-out scores foretell the random cases no better than the labels' frequencies."""
        cases = np.flatnonzero(self.random & (self.truth >= 0))
        truth, n_labels = self.truth[cases], scores.shape[1]
        if len(cases) < FEWEST_RANDOM or len(cases) - np.bincount(truth).max() < FEWEST_CASES:
            return False  # Too few cases have any label but the commonest.
        frequency = (np.bincount(truth)[truth] - 0.5) / (len(cases) - 1 + n_labels / 2)
        return bool(np.log((scores[cases, truth] + 1e-9) / frequency).mean() < _LEAST_GAIN)

    @cached_property
    def _error_ratio(self) -> tuple[float, float]:
        """The shape and the rate of its posterior, from the random cases that are as sure as open ones."""
        if self.has_picks:
            return _SHAPE_WITH_PICKS, _SHAPE_WITH_PICKS / _MEAN_WITH_PICKS
        most = np.quantile(self.stated_doubt[~self.answered], 0.98) if not self.answered.all() else 1
        cases = self.random & self.answered & ~self.skipped & (self.stated_doubt <= most)
        found, expected = (self.labels != self.truth)[cases].sum(), self.stated_doubt[cases].sum()
        return _PRIOR_SHAPE + found, _PRIOR_SHAPE / _PRIOR_MEAN + expected


def _turns(groups: Ints, order_by: Floats) -> Ints:
    """Each item's place within its group, from the lowest value."""
    order, places = np.lexsort((order_by, groups)), np.empty(len(groups), np.int64)
    places[order] = turns(groups[order])
    return places
