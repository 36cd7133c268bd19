"""Fitting the contextual expert.

The log odds of picking j over the truth y are a weighted sum of five things: 1, the pair's log odds in the
confusion matrix, the log odds of any error on y, log p[y] and log p[j]. The weights are fitted to what is
to be forecast: the accuracy of the kind of set that may be shown, from the few likeliest labels to all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from shortlist.base import samples
from shortlist.base.arrays import Floats, Ints
from shortlist.learning.experts.expert import SMALLEST_PROBABILITY, ContextualExpert, floored, log_error_odds
from shortlist.learning.yardstick import Block, Yardstick
from shortlist.search.compact import Matrix

# With no evidence the last four weights fall to 0. All pairs are then alike, and top-k sets are best.
_PRIOR_PRECISION = np.array([0.1, 1, 1, 9, 9])
# A pick power of 1 would make hopeless labels free to show.
_BOUNDS = ((-25, 25), (0, 1.5), (-1.5, 1.5), (-1, 0.5), (-0.5, 0.9))
# Sets are drawn at random: the probability at which a label is in half of them, how many are drawn for a
# case, and what those weigh together.
_DRAWS = ((0.03, 12, 1.0), (0.003, 3, 0.25), (0.0, 1, 0.25))
# In one draw, over all its sets. Large sets are thus drawn for fewer cases.
_MOST_RIVALS = 100_000


class _Trials(NamedTuple):
    """Sets that hold the truth, and how often people are right within each."""

    rivals: sparse.csr_array
    """[set, label]"""
    case: Ints
    right: Floats
    weight: Floats


@dataclass(frozen=True)
class ContextualEvidence:
    """The training data, gathered once so that each fold has only five numbers to fit."""

    features: Floats
    """[pair of a case and a rival, weight], less their means."""
    means: Floats
    holds: sparse.csr_array
    """[set, pair]"""
    case: Ints
    right: Floats
    weight: Floats

    @classmethod
    def gather(cls, yardstick: Yardstick, seed: int) -> "ContextualEvidence":
        """Draw sets and estimate their accuracy. The yardstick's probabilities must be out of sample."""
        rng = np.random.default_rng(seed)
        n_labels = yardstick.picks.n_labels
        most = samples.CONTEXTUAL_EXPERT.rows(n_labels)
        cases = rng.permutation(np.unique(yardstick.picks.case))[:most]
        probabilities, block = yardstick.probabilities[cases], yardstick.block(cases)
        parts = [*_drawn(block, probabilities, yardstick.carry.value, rng), _as_shown(block)]
        rivals, *columns = zip(*parts, strict=True)
        case, right, weight = map(np.concatenate, columns)
        trial, label = sparse.vstack(rivals, "csr").nonzero()
        cells, pair = np.unique(case[trial] * n_labels + label, return_inverse=True)
        holds = sparse.csr_array((np.ones(len(pair)), (trial, pair)), shape=(len(case), len(cells)))
        # Leaving out a case's own picks keeps the matrix from seeming to foresee them.
        rates = yardstick.tally.rows_without(cases)
        features = _features(probabilities, block.truth, rates, *np.divmod(cells, n_labels))
        # Centred, the other weights can be held toward 0 without holding the overall rate of errors too.
        means = np.append(0, features[:, 1:].sum(axis=0) / max(len(cells), 1))
        return cls(features - means, means, holds, cases[case], right, weight)

    def fit(self, cases: Ints, confusion: Matrix, accuracy: float) -> ContextualExpert:
        """Fit the expert to these cases alone, whose confusion matrix and overall accuracy are given."""
        counted, wrong = self.weight * np.isin(self.case, cases), 1 - self.right
        centre = np.zeros(len(_PRIOR_PRECISION))
        centre[0] = log_error_odds(np.array(accuracy)) - np.log(len(confusion) - 1)
        held_in = self.holds.T.tocsr()
        # Measured in about their standard errors, the weights are found in a few steps.
        spread = np.einsum("ij,ij->j", self.features, self.features) / max(len(self.features), 1)
        unit = 1 / np.sqrt(_PRIOR_PRECISION + 0.1 * counted.sum() * spread)

        def cross_entropy(steps: Floats) -> tuple[float, Floats]:
            moved = unit * steps
            each = np.exp(self.features @ (centre + moved))
            odds = self.holds @ each
            loss = counted @ (np.log1p(odds) - wrong * np.log(odds)) + _PRIOR_PRECISION @ moved**2 / 2
            slope = counted * (1 / (1 + odds) - wrong / odds)
            return float(loss), unit * (((held_in @ slope) * each) @ self.features + _PRIOR_PRECISION * moved)

        bounds = (np.array(_BOUNDS) - centre[:, None]) / unit[:, None]
        fit = optimize.minimize(
            cross_entropy, 0 * centre, (), "L-BFGS-B", jac=True, bounds=bounds, options={"gtol": 0.02}
        )
        weights = centre + unit * fit.x
        weights[0] -= self.means @ weights
        return ContextualExpert.of(confusion, weights)


def _features(probabilities: Floats, truth: Ints, rates: Floats, cases: Ints, rivals: Ints) -> Floats:
    truths = truth[cases]
    right = floored(rates[cases, truths])
    columns = [
        np.ones(len(cases)),
        np.log(floored(rates[cases, rivals]) / right),
        log_error_odds(right),
        np.log(probabilities[cases, truths] + SMALLEST_PROBABILITY),
        np.log(probabilities[cases, rivals] + SMALLEST_PROBABILITY),
    ]
    return np.column_stack(columns)


def _drawn(block: Block, probabilities: Floats, carry: float, rng: np.random.Generator) -> Iterator[_Trials]:
    rows = np.arange(len(block.truth))
    for even_chance, n_draws, total_weight in _DRAWS:
        chance = (probabilities + 1e-300) / (probabilities + 1e-300 + even_chance)
        chance[rows, probabilities.argmax(axis=1)] = 1
        # Systematic sampling, with a random start for each label, makes few draws enough.
        turns, stride = rng.random(chance.shape, np.float32), rng.choice([1, 5, 7, 11], chance.shape[1])
        for draw in range(n_draws):
            mask = (turns + np.float32(draw * stride / n_draws)) % 1 < chance
            mask[rows, block.truth] = True
            seen = block.read(mask)
            mask[rows, block.truth] = False
            sizes = mask.sum(axis=1)
            told = seen.inside + seen.outside >= 1
            kept = np.flatnonzero(
                told & (sizes > 0) & (np.cumsum(sizes) <= max(_MOST_RIVALS, 30 * len(sizes)))
            )
            weight = chance[kept, block.truth[kept]] * total_weight / n_draws
            yield _Trials(sparse.csr_array(mask[kept]), kept, seen.values(carry)[kept], weight)


def _as_shown(block: Block) -> _Trials:
    picks = block.picks.select((block.picks.n_shown > 1) & block.picks.offers(block.truth[block.picks.case]))
    truth = block.truth[picks.case]
    trial, member = picks.shown.nonzero()
    is_rival = member != truth[trial]
    rivals = sparse.csr_array(
        (is_rival[is_rival], (trial[is_rival], member[is_rival])), shape=picks.shown.shape
    )
    return _Trials(rivals, picks.case, 1.0 * (picks.label == truth), picks.count)
