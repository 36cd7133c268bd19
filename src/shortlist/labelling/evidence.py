"""From all that is known of the cases to each label's chance of being the truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from shortlist.base import samples
from shortlist.base.arrays import Bools, Floats, Ints, at_most, blocks
from shortlist.base.picks import PickLog
from shortlist.classifying.arguments import Arguments
from shortlist.classifying.features import Features
from shortlist.classifying.scoring import Learnt, Prepared, learn, prepare
from shortlist.classifying.sources import Source
from shortlist.estimator.shortlister import Shortlister
from shortlist.fitting.data import FEWEST_CASES, FittingData
from shortlist.fitting.fit import Fitter
from shortlist.fitting.weighing import fit_weigher
from shortlist.learning.calibration import Temperature, log_losses
from shortlist.learning.scores import ScoreReader

# Those tried for the normal prior on each label's bias, and the log likelihood by which a weaker must lead.
_BIAS_PRECISIONS, _CLEAR_LEAD = (100.0, 5.0, 1.0, 0.3), 3.0
# With no truths, nothing shows whether the classifier or a lone pick errs, so the scores keep this weight.
_CHANCE_THAT_SCORES_ARE_RIGHT = 0.3
# A truth for a copy of a text or an image counts this many times as much as the case's own probabilities.
_WEIGHT_OF_A_COPY = 20


@dataclass(frozen=True, eq=False)
class Evidence:
    labels: list[Any]
    features: Features | None
    picks: PickLog
    sources: Sequence[Source] = ()

    @classmethod
    def of(cls, given: Arguments, features: Features | None) -> "Evidence":
        picks = given.picks or PickLog.empty(len(given.truth), len(given.labels))
        return cls(list(given.labels), features, picks, given.sources)

    @cached_property
    def copies(self) -> Ints:
        """A number that a case shares with its copies. Equal features from the user need not be copies."""
        own = np.arange(self.picks.n_cases)
        if self.features is None or self.features.encoder is None:
            return own
        _, first, copy_of = np.unique(self.features.keys, return_index=True, return_inverse=True)
        return np.where(self.features.usable, first[copy_of], own)

    def learn(self, truth: Ints) -> Learnt:
        return learn(self._prepared, truth, self.picks, None, self.sources)

    def probabilities(self, scores: Floats, truth: Ints, chosen: Bools) -> Floats:
        """No case's own truth counts. `chosen` marks the cases that were asked about for being hard.

        Those would give a false picture of the experts, so the picks are weighed without their truths.
        """
        found, known = self._weighed(scores, np.where(chosen, -1, truth)), np.flatnonzero(truth >= 0)
        if len(known) >= FEWEST_CASES:
            is_weighed, found = found is not scores, _with_label_biases(found, truth)
            temperature = Temperature.fit(found[known], truth[known])
            # The weighing has seen some of these truths, so they cannot show that it is too cautious.
            found = found if is_weighed and temperature.power > 1 else temperature.apply(found)
        if (heirs := np.flatnonzero(np.isin(self.copies, self.copies[known]) & (truth < 0))).size:
            groups, group = np.unique(self.copies[known], return_inverse=True)
            counts = np.zeros((len(groups), len(self.labels)))
            np.add.at(counts, (group, truth[known]), _WEIGHT_OF_A_COPY)
            pooled = found[heirs] + counts[np.searchsorted(groups, self.copies[heirs])]
            found = found.copy() if found is scores else found
            found[heirs] = pooled / pooled.sum(axis=1, keepdims=True)
        return found

    @cached_property
    def _prepared(self) -> Prepared | None:
        return None if self.features is None else prepare(self.features)

    def _weighed(self, scores: Floats, truth: Ints) -> Floats:
        """What `fit` and `decide` would give, without the search for shortlists."""
        if not self.picks.count.sum():
            return scores
        data = FittingData(scores, truth, self.picks, None, self.copies).with_gaps_apart(0)
        if not len(data) and data.unlabelled is None:
            return scores
        settings = Shortlister()._settings(self.labels)
        calibrator, learner, _, drawn, is_untested = Fitter(ScoreReader("probabilities"), data).calibrated(
            "auto", settings
        )
        weigher = fit_weigher(learner, calibrator, drawn.careless if drawn else [], is_untested)
        assert learner.confusion is not None
        picks, found = self.picks.by_case(), np.empty(scores.shape)
        for rows in blocks(*scores.shape):
            found[rows] = weigher.weigh(
                calibrator.apply(scores[rows]), picks.of_rows(rows), learner.confusion
            )
        if is_untested:
            share = _CHANCE_THAT_SCORES_ARE_RIGHT / np.maximum(picks.per_case, 1)[:, None] ** 2
            found += share * (scores - found)
        return found


def _with_label_biases(probabilities: Floats, truth: Ints) -> Floats:
    """Raise the labels that are the truth more often than expected, and lower the others.

    Each known case gets the leave-one-out biases, and their likelihood chooses the prior.
    """
    logs, known = np.log(probabilities + 1e-9), np.flatnonzero(truth >= 0)
    sample = known[at_most(samples.TRIALS.rows(logs.shape[1]), len(known))]
    fits = [_biases(logs[sample], truth[sample], precision) for precision in _BIAS_PRECISIONS]
    losses = [log_losses(fit[1], truth[sample]).sum() + _CLEAR_LEAD * at for at, fit in enumerate(fits)]
    bias, held_out = fits[int(np.argmin(losses))]
    found = softmax(logs + bias, axis=1)
    found[sample] = held_out
    return found


def _biases(logs: Floats, truth: Ints, precision: float) -> tuple[Floats, Floats]:
    """The posterior mode, and each case's probabilities after one Newton step that leaves it out."""
    bias, counts = np.zeros(logs.shape[1]), np.bincount(truth, minlength=logs.shape[1])
    for _ in range(15):
        fitted = softmax(logs + bias, axis=1)
        curvature = (fitted * (1 - fitted)).sum(axis=0) + precision
        bias += np.clip(0.5 * (counts - fitted.sum(axis=0) - precision * bias) / curvature, -1, 1)
    of_others = curvature - fitted * (1 - fitted)
    fitted[np.arange(len(truth)), truth] -= 1
    return bias, softmax(logs + bias + fitted / of_others, axis=1)
