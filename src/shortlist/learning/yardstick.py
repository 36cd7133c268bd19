"""`accuracy`: how often people would be right from a shortlist, however many picks its case has.

A pick is evidence on a shortlist if it was made from all of the shortlist's labels, and perhaps more. Such
picks count as they are if they fall in the shortlist. Where all fall outside, the expert would have had
to choose again, and a model of their picks stands in. But a miss also hints that the case is hard, so each
one keeps only a share, the carry, of the model's lead over a blind guess.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from shortlist.base import samples
from shortlist.base.arrays import Bools, Floats, Ints, at_most, blocks
from shortlist.base.picks import PickLog
from shortlist.learning.case_accuracy import CaseAccuracy
from shortlist.learning.experts.confusion import Tally
from shortlist.learning.experts.unaided import PickFeatures
from shortlist.learning.intervals import Estimate

# One pick a case cannot show the carry. For the people of four public data sets it is from 0.65 to 0.95,
# and for an expert to whom all cases of a label are alike it is 1.
_USUAL_CARRY, _CARRY_ERROR = 0.75, 0.14
# With people, the scores move the log odds of an error by about this much or more (standard deviation).
_USUAL_DEPENDENCE = 0.35
# How far the model's log odds may be off on one method's shortlists, before the picks in them are seen.
_MODEL_ERROR = 0.5


class Readings(NamedTuple):
    """What is known of one shortlist on each case."""

    right: Floats
    inside: Floats
    """How many of the picks that are evidence on it fall in it."""
    outside: Floats
    expected: Floats
    """The model's chance of a right pick; NaN for a case with no picks, which is not counted."""
    blind: Floats

    def values(self, carry: float) -> Floats:
        kept = np.power(min(carry, 1.0), self.outside)
        stand_in = self.blind + kept * (self.expected - self.blind)
        return np.divide(self.right, self.inside, out=stand_in, where=self.inside > 0)


@dataclass(frozen=True)
class Block:
    """A block of cases, small enough that each pick's chance can be held for every label."""

    truth: Ints
    picks: PickLog
    chances: Floats

    def read(self, mask: Bools) -> Readings:
        picks, n_cases = self.picks, len(mask)
        size, covered = mask.sum(axis=1), mask[np.arange(n_cases), self.truth]
        entry, member = picks.shown.nonzero()
        shared = np.bincount(entry, mask[picks.case[entry], member], len(picks.case))
        tells = picks.unaided | (shared == size[picks.case])
        # A pick from this very shortlist needs no assumption about how people choose, so it goes first.
        direct = tells & (picks.n_shown == size[picks.case])
        count = picks.count * np.where(
            np.bincount(picks.case, direct, n_cases)[picks.case] > 0, direct, tells
        )
        falls_in = count * mask[picks.case, picks.label]
        parts = falls_in * (picks.label == self.truth[picks.case]), falls_in, count - falls_in
        right, inside, outside = (np.bincount(picks.case, part, n_cases).astype(float) for part in parts)
        within = np.einsum("ij,ij->i", self.chances, mask)
        return self._readings(right, inside, outside, within, covered, size)

    def read_by_size(self, order: Ints) -> Readings:
        """[k - 1, case]: the readings of the first k labels of each case's order."""
        picks, (n_cases, most) = self.picks, order.shape
        rank = np.full(self.chances.shape, most)
        np.put_along_axis(rank, order, np.arange(most), axis=1)
        entry, member = picks.shown.nonzero()
        ranks = rank[picks.case[entry], member]
        ranks = ranks[np.lexsort((ranks, entry))]
        leading = (ranks == np.arange(len(entry)) - np.searchsorted(entry, entry)) & (ranks < most)
        last = np.where(picks.unaided, most, np.bincount(entry, leading, len(picks.case))).astype(np.int64)
        first = np.minimum(rank[picks.case, picks.label], last)

        def counted(start: Ints, stop: Ints, count: Floats) -> Floats:
            steps = np.zeros((n_cases, most + 1))
            np.add.at(steps, (picks.case, start), count)
            np.add.at(steps, (picks.case, stop), -count)
            return steps[:, :-1].cumsum(axis=1).round(9).T

        return self._readings(
            counted(first, last, picks.count * (picks.label == self.truth[picks.case])),
            counted(first, last, picks.count),
            counted(np.zeros_like(first), first, picks.count),
            np.take_along_axis(self.chances, order, axis=1).cumsum(axis=1).T,
            np.logical_or.accumulate(order == self.truth[:, None], axis=1).T,
            np.arange(1, most + 1)[:, None],
        )

    def _readings(
        self, right: Floats, inside: Floats, outside: Floats, within: Floats, covered: Bools, size: Ints
    ) -> Readings:
        expected = self.chances[np.arange(len(self.truth)), self.truth] / np.maximum(within, 1e-300)
        expected = np.minimum(expected, 1) * covered
        expected[..., np.bincount(self.picks.case, self.picks.count, len(self.truth)) == 0] = np.nan
        # With no pick that is evidence on a shortlist, the chance of a miss stands in for the misses.
        outside = np.where(inside + outside > 0, outside, np.maximum(1 - within, 0))
        return Readings(right, inside, outside, expected, covered / np.maximum(size, 1))


@dataclass(frozen=True)
class Yardstick:
    probabilities: Floats
    picks: PickLog
    tally: Tally
    weights: Floats
    carry: Estimate

    @classmethod
    def fit(cls, probabilities: Floats, picks: PickLog, tally: Tally) -> "Yardstick":
        answered = np.unique(picks.case)
        most = samples.YARDSTICK.rows(picks.n_labels)
        cases = answered[at_most(most, len(answered))]
        features = PickFeatures.of(
            probabilities[cases], tally.truth[cases], tally.rows_without(cases), tally.accuracy
        )
        weights = features.likeliest_weights(picks.take(cases))
        sample = Block(features.truth, picks.take(cases), features.chances(weights))
        # Hard cases that the scores do not show are taken to come with hard cases that they do.
        usual = 1 - (1 - _USUAL_CARRY) * _dependence(features, weights, tally.accuracy)
        return cls(probabilities, picks, tally, weights, _carry(sample, probabilities[cases], usual))

    def block(self, cases: Ints) -> Block:
        tally = self.tally
        features = PickFeatures.of(
            self.probabilities[cases], tally.truth[cases], tally.rows_without(cases), tally.accuracy
        )
        return Block(features.truth, self.picks.take(cases), features.chances(self.weights))

    def read(self, cases: Ints, *masks: Bools) -> list[Floats]:
        """For each mask, its readings on these cases as one array [part, case]."""
        readings = [np.empty((len(Readings._fields), len(cases))) for _ in masks]
        for rows in blocks(len(cases), self.picks.n_labels):
            block = self.block(cases[rows])
            for each, mask in zip(readings, masks, strict=True):
                each[:, rows] = block.read(mask[rows])
        return readings

    def by_size(self, cases: Ints, order: Ints) -> Floats:
        """[case, k - 1]: the accuracy of the first k labels of each case's order."""
        accuracy = np.empty(order.shape)
        for rows in blocks(len(cases), self.picks.n_labels):
            accuracy[rows] = self.block(cases[rows]).read_by_size(order[rows]).values(self.carry.value).T
        return accuracy

    def accuracy(self, readings: Floats, family: Ints) -> CaseAccuracy:
        """Estimate one method's accuracy from its readings, correcting the model by their residuals."""
        seen = Readings(*readings)
        expected = np.nan_to_num(seen.expected)
        variance, picks = expected * (1 - expected), np.maximum(seen.inside + seen.outside, 1e-300)
        residual = (seen.right - expected * seen.inside) / picks
        evidence = float(variance @ (seen.inside / picks)) + _MODEL_ERROR**-2
        seen = seen._replace(expected=np.clip(seen.expected + variance * residual.sum() / evidence, 0, 1))
        sensitivity = variance * (seen.inside == 0) * self.carry.value**seen.outside / evidence
        value, low, high = (seen.values(carry) for carry in self.carry)
        return CaseAccuracy(
            value, low, high, residual * sensitivity.sum(), sensitivity / _MODEL_ERROR, family
        )


def _carry(sample: Block, probabilities: Floats, usual: float) -> Estimate:
    """Estimate the carry as the one at which a single pick gives, on average, what all picks give."""
    rows = np.arange(len(sample.truth))
    pairs = np.arange(probabilities.shape[1]) == sample.truth[:, None]
    pairs[rows, np.where(pairs, -1, probabilities).argmax(axis=1)] = True
    seen = sample.read(pairs)
    several = np.flatnonzero((seen.inside + seen.outside > 1) & (seen.outside > 0))
    seen = Readings(*(part[several] for part in seen))

    carries = np.linspace(0, 1.5, 61)
    log_chances = -(((carries - usual) / _CARRY_ERROR) ** 2) / 2
    for place, carry in enumerate(carries):
        from_one = seen.blind + carry * (seen.expected - seen.blind)
        from_all = seen.values(carry) + (seen.inside == 0) * max(carry - 1, 0) * (seen.expected - seen.blind)
        gaps = (from_one - from_all) * seen.outside / (seen.inside + seen.outside)
        log_chances[place] -= gaps.sum() ** 2 / (gaps @ gaps + 0.25) / 2
    chances = softmax(log_chances)
    mean = chances @ carries
    error = np.sqrt(chances @ (carries - mean) ** 2)
    return Estimate(*np.clip([mean, mean - 2 * error, mean + 2 * error], 0, 1).tolist())


def _dependence(features: PickFeatures, weights: Floats, accuracy: float) -> float:
    """Measure, from 0 to 1, how far people's errors depend on the classifier's scores."""
    explained = np.std(features.of_errors[:, 2:] @ weights[2:4])
    error = 1 / np.sqrt(len(features.truth) * accuracy * (1 - accuracy) + 1e-9)
    return min(float(np.hypot(explained, 2 * error)) / _USUAL_DEPENDENCE, 1.0)
