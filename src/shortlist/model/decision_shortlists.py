"""The shortlist for one more expert, given what the picks so far have shown."""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.learning.conformal import ranking
from shortlist.learning.experts.expert import ConfusionExpert
from shortlist.model.policy import Policy, Threshold
from shortlist.search.compact import Matrix
from shortlist.search.solver import Solver, block_values, compile_kernels
from shortlist.search.threads import for_each_block


def next_shortlists(
    policy: Policy, confusion: Matrix, scores: np.ndarray, chances: Floats
) -> tuple[Bools, Floats, Floats]:
    """The mask, the expected accuracy and the gap. `chances` are each label's of being the truth."""
    expert = policy.expert or ConfusionExpert(confusion)
    rule = policy.rule
    most = None if rule.max_size is None else max(2, rule.max_size)
    solver = (
        Solver("exact", most, rule.size_cost, rule.budget)
        if isinstance(rule, Solver)
        else Solver("exact", most)
    )
    compile_kernels()
    odds = expert.odds
    mask = np.zeros(scores.shape, bool)
    accuracy, gap = np.empty(len(scores)), np.empty(len(scores))

    def work(rows: slice, stop: Bools) -> None:
        probabilities = policy.calibrator.apply(policy.reader.read(scores[rows]))
        cases = expert.cases(probabilities)._replace(worth=chances[rows])
        required = np.zeros(probabilities.shape, bool)
        np.put_along_axis(required, np.argpartition(-chances[rows], 1, axis=1)[:, :2], True, axis=1)
        wanted = cases._replace(worth=policy.controls.worth(chances[rows]), required=required)
        _, gap[rows] = solver.fill(wanted, odds, mask[rows], stop)
        accuracy[rows] = block_values(cases, odds, mask[rows], stop)

    for_each_block(len(scores), scores.shape[1], work)
    return mask, accuracy, gap
