"""The chance that final labels are clearly less accurate than the picks alone, or the classifier alone.

How often they differ from either needs no truth. Who is right where they differ does, and few truths leave
that open. A regression on the known cases corrects the log of each label's chance by three terms: whether it
was picked, whether it is the classifier's likeliest, and its log probability. The posterior of the three
coefficients is taken for normal (Laplace's approximation), and so is the shortfall that follows from them.
"""

import numpy as np
from scipy.special import ndtr, softmax

from shortlist.base.arrays import Floats, Ints

SHORTFALL = 0.05
"""The loss of accuracy that counts as clear."""
# The coefficients' prior has the mean 0, at which the chances are right as they are.
_PRIOR_DEVIATIONS = np.array([1.0, 0.5, 0.5])
_LEAST_CHANCE, _STEPS = 1e-4, 5


def risk_of_shortfall(priors: Floats, chances: Floats, pick: Ints, truth: Ints) -> float:
    """Each case has one pick. `chances` follow from it and the `priors`, and an unknown truth is -1."""
    labels, likeliest, known = np.arange(priors.shape[1]), priors.argmax(axis=1), truth >= 0
    features = np.stack(
        [labels == pick[:, None], labels == likeliest[:, None], np.log(priors + _LEAST_CHANCE)], axis=2
    )
    logs = np.log(chances + _LEAST_CHANCE)
    coefficients, precision = _posterior(logs[known], features[known], truth[known])
    corrected, centred = _corrected(logs, features, coefficients)
    slopes, rows, final = corrected[:, :, None] * centred, np.arange(len(pick)), chances.argmax(axis=1)
    risks = []
    for alone in (pick, likeliest):
        losses = corrected[rows, alone] - corrected[rows, final]
        slope = (slopes[rows, alone] - slopes[rows, final]).mean(axis=0)
        variance = slope @ np.linalg.solve(precision, slope) + losses.var() / len(rows)
        risks.append(ndtr((losses.mean() - SHORTFALL) / np.sqrt(variance + 1e-12)))
    return float(max(risks))


def _posterior(logs: Floats, features: Floats, truth: Ints) -> tuple[Floats, Floats]:
    """The mode and the precision, by Newton's method."""
    coefficients, prior_precision = np.zeros(len(_PRIOR_DEVIATIONS)), np.diag(_PRIOR_DEVIATIONS**-2)
    for _ in range(_STEPS):
        corrected, centred = _corrected(logs, features, coefficients)
        scaled = (np.sqrt(corrected)[:, :, None] * centred).reshape(-1, len(coefficients))
        precision = prior_precision + scaled.T @ scaled
        slope = centred[np.arange(len(truth)), truth].sum(axis=0) - prior_precision @ coefficients
        step = np.linalg.solve(precision, slope)
        coefficients += step / max(1, abs(step).max())
    return coefficients, precision


def _corrected(logs: Floats, features: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """Each label's chance, and the features less their mean under those chances."""
    corrected = softmax(logs + features @ coefficients, axis=1)
    return corrected, features - corrected[:, None, :] @ features
