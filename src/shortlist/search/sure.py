"""Cases so sure that their likeliest label is best shown alone, which is known before any power is taken.

Let the others in a set hold the share W of the leader's probability p, so that they add at most W * p. With a
pick power f between 0 and 1, they add t = scale * floor * (W * p) ** f or more to the leader's crowd, and so
cost it p * t / (1 + t) or more. That outweighs them while W ** (1 - f) <= scale * floor * p ** f * (1 - W).
"""

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.compiling import step
from shortlist.search.problem import Problem

# In a sure case, p and 1 - W are at least this, and p is at most its inverse.
_LEAST = 0.9


def sure_limits(problem: Problem) -> Floats:
    """For each leader, the largest W at which that holds."""
    floors, power = problem.odds.rows["floor"], max(problem.pick_power, 0.0)
    if problem.has_required or problem.worth is not problem.probabilities or power >= 1:
        return np.full(len(floors), -1.0)
    # The scale is a power of p plus a little, hence a little more than its exponent.
    least_factor = _LEAST ** (1 + power + 1.01 * abs(problem.truth_power))
    return np.minimum(floors * least_factor, (1 - _LEAST) ** (1 - power)) ** (1 / (1 - power))


@step
def is_sure(probability: float, rest: float, limit: float) -> bool:
    """`rest` is the worth of all the other labels, as a share of the leader's."""
    return (rest <= limit) & (probability >= _LEAST) & (probability * _LEAST <= 1)
