"""The exact chance that an audit misleads, and its three inverses.

Walk down the cases from the most confident, and stop before audited error number `found + 1`. More than
`allowed` errors are left unaudited above that point only if at most `found` of the first
`allowed + found + 1` errors were drawn. Those are fixed before the draw, so the chance is hypergeometric.
"""

import math
from bisect import bisect_left
from fractions import Fraction

import numpy as np
from scipy.special import gammaln

# A chance must lie this share below the risk, which is far more than rounding can move it.
MARGIN = 1e-5


def check_target(accuracy: float | None, risk: float, prefix: str = "") -> None:
    if accuracy is not None and not 0 < accuracy <= 1:
        raise ValueError(f"{prefix}accuracy is a share from 0 to 1, such as 0.95 for 95%; got {accuracy:g}.")
    if not 0 < risk <= 0.5:
        raise ValueError(
            f"{prefix}risk is the chance that the promise fails, above 0 and at most 0.5, such as 0.05; "
            f"got {risk:g}."
        )


def error_budget(n_cases: int, accuracy: float) -> int:
    """How many labels may be wrong. In floats, 1 - 0.9 is less than a tenth.

    >>> error_budget(100, 0.9)
    10
    """
    return math.floor(n_cases * (1 - Fraction(str(accuracy))))


def hypergeometric_cdf(at_most: int, population: int, marked: int, drawn: int) -> float:
    counts = np.arange(max(0, drawn + marked - population), min(at_most, marked, drawn) + 1)
    ways = _log_choose(marked, counts) + _log_choose(population - marked, drawn - counts)
    return float(np.exp(ways - _log_choose(population, drawn)).sum())


def chance_to_mislead(population: int, drawn: int, found: int, allowed: int) -> float:
    if allowed >= population - drawn:
        return 0.0
    if found >= drawn:
        return 1.0
    return hypergeometric_cdf(found, population, allowed + found + 1, drawn)


def errors_to_tolerate(population: int, drawn: int, allowed: int, risk: float) -> int:
    """The most audited errors that the walk may pass; -1 if the audit is too small to prove anything."""

    def is_too_many(found: int) -> bool:
        return not _is_safe(population, drawn, found, allowed, risk)

    return bisect_left(range(drawn + 1), True, key=is_too_many) - 1


def errors_left(population: int, drawn: int, found: int, risk: float) -> int:
    """An upper confidence bound on the errors among all the cases that were not drawn."""
    bounds = range(population - drawn + 1)
    return bisect_left(bounds, True, key=lambda allowed: _is_safe(population, drawn, found, allowed, risk))


def smallest_audit(population: int, found: int, allowed: int, risk: float) -> int:
    sizes = range(population + 1)
    return bisect_left(sizes, True, key=lambda drawn: _is_safe(population, drawn, found, allowed, risk))


def _is_safe(population: int, drawn: int, found: int, allowed: int, risk: float) -> bool:
    return chance_to_mislead(population, drawn, found, allowed) <= risk * (1 - MARGIN)


def _log_choose(total: int, chosen: int | np.ndarray) -> np.ndarray:
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)
