"""The shortlist for one more expert, given what the picks so far have shown.

This pick will be weighed and not just taken, so the aim is to learn from it. A pick says next to nothing
about the labels left out, and so the search values each label by the doubt about it, not by its probability.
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
_POWER_OF_DOUBT = 0.7
# With no cost, the sets fill up with labels that teach next to nothing.
_LEAST_SIZE_COST = 0.005
# Doubts are more alike than probabilities, so a proof of the best set can take long, and adds little.
_BUDGET = 300_000


def next_shortlists(
    policy: Policy, confusion: Matrix, scores: np.ndarray, chances: Floats, costs: Floats | None
) -> tuple[Bools, Floats]:
    """The mask and the expected accuracy. `chances` are each label's of being the truth."""
    expert = policy.expert or ConfusionExpert(confusion)
    most = max(2, policy.rule.max_size or scores.shape[1])
    size_cost = policy.rule.size_cost if isinstance(policy.rule, Solver) else 0.0
    solver = Solver("exact", most, max(size_cost, _LEAST_SIZE_COST), _BUDGET)
    cost_of_missing = 1.0 if costs is None else np.maximum(costs.reshape(len(costs), -1).max(axis=1), 1e-12)
    odds = expert.odds
    solver.prepare(len(scores), odds)
    mask, accuracy = np.zeros(scores.shape, bool), np.empty(len(scores))

    def work(rows: slice, stop: Bools) -> None:
        read, now = policy.reader.read(scores[rows]), chances[rows]
        probabilities = policy.calibrator.apply(read)
        cases = expert.cases(probabilities)._replace(worth=now)
        doubt = (now * np.maximum(1 - now, 1e-12) * cost_of_missing) ** _POWER_OF_DOUBT
        # On the scale of probabilities, which is that of the cost of a label.
        doubt *= (row_maxima(now) / row_maxima(doubt))[:, None]
        required = _required(policy, read, probabilities, now, _leaders(now, costs), most)
        solver.fill(
            cases._replace(worth=policy.controls.worth(doubt), required=required), odds, mask[rows], stop
        )
        accuracy[rows] = block_values(cases, odds, mask[rows], stop)

    for_each_block(len(scores), scores.shape[1], work, solver.is_brief(*scores.shape))
    return mask, accuracy


def _leaders(chances: Floats, costs: Floats | None) -> Ints:
    """Each case's final label, and the label that adds most to its expected cost."""
    if costs is None:
        return np.argpartition(-chances, 1, axis=1)[:, :2]
    final = cheapest(chances, costs)[0][:, None]
    risks = chances * cost_of_errors(np.arange(chances.shape[1]), final, costs)
    np.put_along_axis(risks, final, -1, axis=1)
    return np.column_stack([final, risks.argmax(axis=1)])


def _required(
    policy: Policy, read: Floats, probabilities: Floats, chances: Floats, leaders: Ints, most: int
) -> Bools:
    """What the team or a guarantee demands and, as room allows, the two leaders and a threshold's set."""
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
