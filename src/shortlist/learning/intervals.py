"""Means over cases with their 95% intervals. The case is the unit: its picks are not independent."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from shortlist.base.arrays import Floats

_TAIL = 0.025


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def share(values: Floats, weights: Floats | None = None) -> Estimate | None:
    """The mean of values between 0 and 1, NaN left out; None if nothing is left.

    The interval is Wilson's at the sample size that gives the observed variance, so it stays within
    0 and 1 and does not shrink to a point when every case is right.
    """
    weights = np.ones(len(values)) if weights is None else weights
    counted = ~np.isnan(values) & (weights > 0)
    if not counted.any():
        return None
    values, weights = values[counted], weights[counted]
    value = float(np.clip(np.average(values, weights=weights), 0, 1))
    weights = weights / weights.sum()
    n_cases = 1 / float(weights @ weights)
    # One more case, as variable as a case can be, keeps a few alike cases from looking certain.
    bound = value * (1 - value)
    variance = float(np.sum((weights * (values - value)) ** 2)) + bound / n_cases**2
    n_effective = max(bound / variance, min(n_cases, 1.0)) if bound > 1e-12 else n_cases
    return wilson(value, n_effective)


def wilson(value: float, n_cases: float) -> Estimate:
    """Wilson's interval for a share of so many cases.

    >>> estimate = wilson(0.8, 70)
    >>> round(estimate.low, 3), round(estimate.high, 3)
    (0.692, 0.877)
    """
    bound = value * (1 - value)
    spread = float(ndtri(1 - _TAIL)) ** 2 / n_cases
    centre = (value + spread / 2) / (1 + spread)
    half = float(np.sqrt(spread * bound + spread**2 / 4)) / (1 + spread)
    return Estimate(value, min(value, max(0.0, centre - half)), max(value, min(1.0, centre + half)))


def mean(values: Floats) -> Estimate:
    """The mean of two or more values, with Student's interval."""
    value = float(values.mean())
    half = float(stdtrit(len(values) - 1, 1 - _TAIL) * values.std(ddof=1) / np.sqrt(len(values)))
    return Estimate(value, value - half, value + half)


def paired_gain(accuracy: Floats, baseline: Floats, comparisons: int = 1) -> Estimate | None:
    """How much higher `accuracy` is than `baseline` on the same cases; None if they share none.

    With `comparisons` above 1, that many such intervals hold all at once (Bonferroni).
    """
    differences = accuracy - baseline
    differences = differences[~np.isnan(differences)]
    n_cases = len(differences)
    if n_cases == 0:
        return None
    value = float(differences.mean())
    if n_cases == 1:
        return Estimate(value, -1.0, 1.0)
    # Half a case won and half a case lost are added to the spread, so that a few lucky cases prove nothing.
    variance = (float(np.sum((differences - value) ** 2)) + 1) / (n_cases - 1)
    half = float(stdtrit(n_cases - 1, 1 - _TAIL / comparisons) * np.sqrt(variance / n_cases))
    return Estimate(value, max(-1.0, value - half), min(1.0, value + half))


def difference(first: Estimate, second: Estimate) -> Estimate:
    """Newcombe's interval for the difference of the shares of two independent groups."""
    value = first.value - second.value
    below = math.hypot(first.value - first.low, second.high - second.value)
    above = math.hypot(first.high - first.value, second.value - second.low)
    return Estimate(value, value - below, value + above)
