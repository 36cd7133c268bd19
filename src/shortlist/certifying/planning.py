"""The size of the audit, and a forecast of the work. Wrong confidences can only cost work here."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, pdtr

from shortlist.base.arrays import Floats
from shortlist.certifying.bound import error_budget, errors_to_tolerate, smallest_audit

_STEPS = 400
_LEAST_AUDIT_WITHOUT_TARGET = 200


class Forecast(NamedTuple):
    accuracy: float
    audit: int
    work: int | None
    """How many cases the lead will label in all if the confidences are right; None if they are no chances."""
    work_if_worse: int | None
    """The same if errors are twice as common as the confidences say."""


def audit_size(
    confidence: Floats, n_cases: int, accuracy: float | None, risk: float, reserved: int = 0
) -> int:
    """`confidence` is that of the cases to draw from, in falling order. `reserved` is as in `Sample`."""
    population = len(confidence)
    if accuracy is None:
        return min(population, max(_LEAST_AUDIT_WITHOUT_TARGET, round(8 * math.sqrt(population))))
    budget = error_budget(n_cases, accuracy) - reserved
    if not 0 < budget < population:
        return 0
    # Most classifiers are too sure, so the audit has to suit worse labels too.
    share = budget / population
    doubt = _doubt(confidence)
    doubt = np.full(population, min(share, 0.5)) if doubt is None else doubt
    outlooks = doubt, 2 * doubt, 3 * doubt + share / 2
    tolerated, rates = _plans(budget, risk, 150)
    spared = np.mean([_spared(each, tolerated, rates) for each in outlooks], axis=0)
    if spared.max() <= budget:
        return 0
    return smallest_audit(population, int(tolerated[spared.argmax()]), budget, risk)


def forecasts(
    confidence: Floats, n_cases: int, n_unlabelled: int, accuracy: float, risk: float
) -> list[Forecast]:
    """For the target, and for one point less and more."""
    population, doubt, found = len(confidence), _doubt(confidence), []
    for target in (round(accuracy - 0.01, 12), accuracy, round(accuracy + 0.01, 12)):
        if not 0 < target <= 1:
            continue
        budget, size = error_budget(n_cases, target), audit_size(confidence, n_cases, target, risk)
        work: list[int | None] = [None, None]
        if size == 0 or doubt is not None:
            stated = np.zeros(population) if doubt is None else doubt
            work = [n_unlabelled + expected_work(factor * stated, size, budget, risk) for factor in (1, 2)]
        found.append(Forecast(target, size, *work))
    return found


def expected_work(doubt: Floats, size: int, budget: int, risk: float) -> int:
    """The cases of an audit of this size and of its checks, if `doubt` is each one's chance of an error."""
    population, budget = len(doubt), max(budget, 0)
    if size == 0:
        return max(population - budget, 0)
    tolerated = errors_to_tolerate(population, size, budget, risk)
    spared = _spared(doubt, np.array([tolerated]), np.array([size / population]))[0]
    return round(population - max(spared, budget))


def least_work(doubt: Floats, budget: int, risk: float) -> int:
    """The same for an audit of the best size. It is rougher, and quick enough to try many futures."""
    if not 0 < budget < len(doubt):
        return expected_work(doubt, 0, budget, risk)
    return round(len(doubt) - max(_spared(doubt, *_plans(budget, risk, 20)).max(), budget))


def _plans(budget: int, risk: float, count: int) -> tuple[np.ndarray, Floats]:
    """Numbers of audited errors to tolerate, and the share of cases that each must audit."""
    tolerated = np.unique(np.geomspace(1, 4 * budget, count).astype(int)) - 1
    return tolerated, betaincinv(tolerated + 1, budget + 1, 1 - risk)  # The binomial is near enough.


def _doubt(confidence: Floats) -> Floats | None:
    """Each label's chance of being wrong, unless the confidences are only a ranking."""
    stated = confidence[~np.isnan(confidence)]
    if not len(stated) or stated.min() < 0 or stated.max() > 1 + 1e-6:
        return None
    return np.nan_to_num(np.maximum(1 - confidence, 0), nan=0.5)


def _spared(doubt: Floats, tolerated: np.ndarray, rates: Floats) -> Floats:
    """For each plan, the expected number of cases that nobody looks at."""
    places = ((np.arange(_STEPS) + 0.5) * len(doubt) / _STEPS).astype(int)
    errors_above = np.minimum(doubt, 1).cumsum()[places]
    passed = pdtr(tolerated[:, None], rates[:, None] * errors_above)
    return len(doubt) * (1 - rates) * passed.mean(axis=1)
