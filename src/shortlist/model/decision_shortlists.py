"""The shortlist for one more expert, given what the picks so far have shown.

The next pick will be weighed with the others, so the aim is to learn from it. A pick says next to nothing
about the labels left out. The search therefore values a label with the posterior probability p by the
variance p * (1 - p) of whether it is the truth, and not by p itself.
"""

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints, row_maxima
from shortlist.learning.conformal import ranking
from shortlist.learning.experts.expert import ConfusionExpert
from shortlist.model.costs import cheapest, cost_of_errors
from shortlist.model.policy import Policy, Threshold
from shortlist.search.compact import Matrix
from shortlist.search.solver import Solver, block_values
from shortlist.search.threads import for_each_block

# In simulation, a higher power left more cases open, and a lower one only made the shortlists longer.
_POWER_OF_VARIANCE = 0.7
# With no cost, the sets fill up with labels that teach next to nothing.
_LEAST_SIZE_COST = 0.005
# Variances differ less than probabilities, so a proof of the best set can take long, and adds little.
_BUDGET = 300_000


def next_shortlists(
    policy: Policy, confusion: Matrix, scores: np.ndarray, chances: Floats, costs: Floats | None
) -> tuple[Bools, Floats]:
    """Find each case's next shortlist and its expected accuracy. `chances` is the posterior so far."""
    expert = policy.expert or ConfusionExpert(confusion)
    most = max(2, policy.rule.max_size or scores.shape[1])
    size_cost = policy.rule.size_cost if isinstance(policy.rule, Solver) else 0.0
    solver = Solver("exact", most, max(size_cost, _LEAST_SIZE_COST), _BUDGET)
    cost_of_missing = 1.0 if costs is None else np.maximum(costs.reshape(len(costs), -1).max(axis=1), 1e-12)
    odds = expert.odds
    solver.prepare(len(scores), odds)
    mask, accuracy = np.zeros(scores.shape, bool), np.empty(len(scores))

    def work(rows: slice, stop: Bools) -> None:
        read, posterior = policy.reader.read(scores[rows]), chances[rows]
        probabilities = policy.calibrator.apply(read)
        cases = expert.cases(probabilities)._replace(worth=posterior)
        worth = (posterior * np.maximum(1 - posterior, 1e-12) * cost_of_missing) ** _POWER_OF_VARIANCE
        # The size cost is on the scale of probabilities, so the worth must be too.
        worth *= (row_maxima(posterior) / row_maxima(worth))[:, None]
        required = _required(
            policy, read, probabilities, posterior, _final_and_runner_up(posterior, costs), most
        )
        solver.fill(
            cases._replace(worth=policy.controls.worth(worth), required=required), odds, mask[rows], stop
        )
        accuracy[rows] = block_values(cases, odds, mask[rows], stop)

    for_each_block(len(scores), scores.shape[1], work, solver.is_brief(*scores.shape))
    return mask, accuracy


def _final_and_runner_up(chances: Floats, costs: Floats | None) -> Ints:
    """Give each case's final label, and the label that adds most to its expected cost."""
    if costs is None:
        return np.argpartition(-chances, 1, axis=1)[:, :2]
    final = cheapest(chances, costs)[0][:, None]
    risks = chances * cost_of_errors(np.arange(chances.shape[1]), final, costs)
    np.put_along_axis(risks, final, -1, axis=1)
    return np.column_stack([final, risks.argmax(axis=1)])


def _required(
    policy: Policy, read: Floats, probabilities: Floats, chances: Floats, leaders: Ints, most: int
) -> Bools:
    """Mark the labels that each shortlist must hold.

    Those of `must_show` and the guarantee always stay. The two `leaders`, and then the set of a threshold
    rule, are added while there are fewer than `most`.
    """
    demanded = np.zeros(chances.shape, bool)
    for labels in (policy.required(read, probabilities), policy.controls.required(chances)):
        demanded |= False if labels is None else labels
    wanted = np.zeros_like(demanded)
    np.put_along_axis(wanted, leaders, True, axis=1)
    priority = chances + wanted
    if isinstance(policy.rule, Threshold):
        wanted |= policy.rule.sets(probabilities)
    required = demanded | wanted
    over = np.flatnonzero(required.sum(axis=1) > most)
    kept = ranking(np.where(demanded[over], np.inf, np.where(wanted[over], priority[over], -1)))[:, :most]
    required[over] = demanded[over]
    required[over[:, None], kept] = True
    return required
