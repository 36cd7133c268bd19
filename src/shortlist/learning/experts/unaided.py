"""How likely each pick is on a case whose truth is known: a model of the picks that were not made.

Whether a pick is wrong, and which wrong label it then is, are two small regressions on the scores and on
the confusion matrix of the other cases. It serves to estimate the accuracy of shortlists, both when
they are judged and when the contextual expert and the thresholds are fitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.special import expit

from shortlist.base.arrays import Floats, Ints, row_sums, softmax_in_place
from shortlist.base.picks import PickLog
from shortlist.learning.experts.expert import floored, log_error_odds

# The weights of `PickFeatures.of_errors` and then of `PickFeatures.of_rivals` have these normal priors.
_PRIOR_MEAN = np.array([0.0, 0.5, 0.0, 0.0, 0.7, 0.2, 0.0])
_PRIOR_PRECISION = np.array([1.0, 2.0, 20.0, 1.0, 4.0, 20.0, 1.0])
_SMALLEST = 1e-4


@dataclass(frozen=True)
class PickFeatures:
    truth: Ints
    usual_odds: float
    """The log odds of an error, over all cases."""
    of_errors: Floats
    """[case, feature]: 1, how much more often its label is missed than others, and its probability."""
    of_rivals: Floats
    """[feature, case, label]: how often the label is taken for the truth, and its probability."""

    @classmethod
    def of(cls, probabilities: Floats, truth: Ints, rates: Floats, accuracy: float) -> "PickFeatures":
        """`rates` holds each case's row of the confusion matrix, and `accuracy` is that of all picks."""
        at_truth = np.arange(len(truth)), truth
        logs = np.log(probabilities + _SMALLEST / probabilities.shape[1])
        usual = float(log_error_odds(np.array(accuracy)))
        missed = np.clip(log_error_odds(floored(rates[at_truth])) - usual, -5, 5)
        of_errors = np.column_stack([np.ones(len(truth)), missed, logs[at_truth], probabilities[at_truth]])
        return cls(truth, usual, of_errors, np.stack([np.log(floored(rates)), logs, probabilities]))

    def chances(self, weights: Floats) -> Floats:
        """[case, label]: the chance of each pick, with all labels to choose from."""
        wrong, rivals = self._parts(weights)
        rivals *= wrong[:, None]
        rivals[np.arange(len(wrong)), self.truth] = 1 - wrong
        return rivals

    def _parts(self, weights: Floats) -> tuple[Floats, Floats]:
        of_errors, of_rivals = np.split(weights, [self.of_errors.shape[1]])
        logits = np.tensordot(of_rivals, self.of_rivals, 1)
        logits[np.arange(len(logits)), self.truth] = -np.inf
        return expit(np.clip(self.usual_odds + self.of_errors @ of_errors, -20, 20)), softmax_in_place(logits)

    def likeliest_weights(self, picks: PickLog) -> Floats:
        """Find the posterior mode. A pick from a shortlist counts by its likelihood within that list."""
        # Picks on one case tend to agree, so each further one tells less.
        count = picks.count / np.sqrt(np.maximum(np.bincount(picks.case, picks.count)[picks.case], 1))
        shape, at_truth = (picks.n_cases, picks.n_labels), (np.arange(picks.n_cases), self.truth)
        picked = sparse.coo_array((count, (picks.case, picks.label)), shape=shape).toarray()
        unaided = np.bincount(picks.case, count * picks.unaided, picks.n_cases)
        entry, member = picks.shown.nonzero()
        cell = picks.case[entry] * picks.n_labels + member
        # The features are centred for the prior, so that it does not tie the slopes to the overall rate.
        centring = np.eye(len(_PRIOR_MEAN))
        centring[0, 1 : self.of_errors.shape[1]] = -self.of_errors[:, 1:].mean(axis=0)

        def loss(centred: Floats) -> tuple[float, Floats]:
            wrong, rivals = self._parts(centring @ centred)
            chances = rivals * wrong[:, None]
            chances[at_truth] = 1 - wrong
            within = np.bincount(entry, chances.ravel()[cell], len(count)) + picks.unaided + 1e-300
            total = count @ (np.log(within) - np.log(chances[picks.case, picks.label] + 1e-300))
            exposure = (
                np.bincount(cell, (count / within)[entry], chances.size).reshape(shape) + unaided[:, None]
            )
            excess = exposure * chances - picked
            excess[at_truth] = 0
            too_wrong = row_sums(excess)
            excess -= too_wrong[:, None] * rivals
            slopes = np.append(too_wrong @ self.of_errors, np.tensordot(self.of_rivals, excess, 2))
            pull = _PRIOR_PRECISION * (centred - _PRIOR_MEAN)
            return total + pull @ (centred - _PRIOR_MEAN) / 2, slopes @ centring + pull

        options = {"maxiter": 60, "ftol": 1e-7}
        return centring @ optimize.minimize(loss, _PRIOR_MEAN, (), "L-BFGS-B", jac=True, options=options).x
