"""Means over cases with their 95% intervals.

The unit is the case, since its picks are not independent; where cases are related, it is their family.
A few cases may hold none of the rare failures, so each end of an interval is set as if one more unit had
come out as badly, or as well, as it can (Gaffke 2005). For right and wrong answers that is the interval
of Clopper and Pearson.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from shortlist.base.arrays import Floats, Ints

_TAIL = 0.025


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def share(values: Floats, weights: Floats | None = None, family: Ints | None = None) -> Estimate | None:
    """The mean of values between 0 and 1, NaN left out; None if nothing is left.

    >>> [round(end, 3) for end in share(np.arange(70) < 56)]
    [0.8, 0.687, 0.886]
    """
    return bounded_mean(values, (0.0, 1.0), weights=weights, family=family)


def mean(values: Floats, family: Ints | None = None) -> Estimate:
    """The mean of one or more values that have no natural limits, so that their own range stands in."""
    estimate = bounded_mean(values, (float(values.min()), float(values.max())), family=family)
    assert estimate is not None
    return estimate


def bounded_mean(
    values: Floats,
    limits: tuple[float, float],
    *,
    weights: Floats | None = None,
    family: Ints | None = None,
    influence: Floats | None = None,
    further_error: float = 0.0,
    comparisons: int = 1,
) -> Estimate | None:
    """The mean of values within the limits.

    `influence` is what each case does to the sum through the other cases' values, and `further_error` a
    standard error from any other source. With `comparisons` above 1, that many intervals hold all at once.
    """
    values = np.asarray(values, dtype=np.float64)
    weights = np.ones(len(values)) if weights is None else weights
    counted = ~np.isnan(values) & (weights > 0)
    if not counted.any():
        return None
    floor, span = limits[0], limits[1] - limits[0]
    values, weights = values[counted], weights[counted]
    value = float(np.clip(np.average(values, weights=weights), *limits))
    if span == 0:
        return Estimate(value, value, value)
    deviations = values - value
    if influence is not None:
        deviations += influence[counted] - np.average(influence[counted], weights=weights)
    unit = np.arange(len(values)) if family is None else np.unique(family[counted], return_inverse=True)[1]
    sizes, sums = np.bincount(unit, weights), np.bincount(unit, weights * deviations) / span
    centre, tail = (value - floor) / span, _TAIL / comparisons
    low = _bound(centre, sizes, sums, further_error / span, tail)
    high = 1 - _bound(1 - centre, sizes, -sums, further_error / span, tail)
    return Estimate(value, min(value, floor + span * low), max(value, floor + span * high))


def _bound(centre: float, sizes: np.ndarray, sums: Floats, further_error: float, tail: float) -> float:
    """The lower end, on a scale from 0 to 1: from the Beta distribution with the right mean and variance."""
    added = float(sizes @ sizes / sizes.sum())
    total = float(sizes.sum()) + added
    middle = centre * (1 - added / total)
    squares = float(np.sum((sums + sizes * (centre - middle)) ** 2)) + (added * middle) ** 2
    variance = squares / (total * (total + added)) + further_error**2
    if middle < 1e-12 or variance >= middle * (1 - middle):
        return 0.0
    strength = middle * (1 - middle) / variance - 1
    return float(betaincinv(middle * strength, (1 - middle) * strength, tail))


def mean_and_error(values: Floats, family: Ints) -> tuple[float, float]:
    """The mean and its standard error, for choices that need no interval."""
    middle = float(values.mean())
    return middle, float(np.linalg.norm(np.bincount(family, values - middle)) / len(values))


def difference(first: Estimate, second: Estimate) -> Estimate:
    """The difference of the shares of two independent groups, from their intervals (Newcombe 1998)."""
    value = first.value - second.value
    below = math.hypot(first.value - first.low, second.high - second.value)
    above = math.hypot(first.high - first.value, second.value - second.low)
    return Estimate(value, value - below, value + above)
