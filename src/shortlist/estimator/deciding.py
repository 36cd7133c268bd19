"""`Shortlister.decide`: from its arguments to final labels."""

import warnings
from typing import Any

from shortlist.estimator.arguments.data import read_new_cases
from shortlist.model.costs import checked_costs
from shortlist.model.decision import Decision, decide, weighing_caveat
from shortlist.model.fitted import Model


def decide_cases(
    model: Model,
    classifier: Any,
    scores: Any,
    picks: Any,
    truth: Any,
    votes: Any,
    shown: Any,
    sources: Any,
    costs: Any,
) -> Decision:
    costs = checked_costs(costs, model.labels)
    if isinstance(picks, list | tuple) and not picks:
        picks = shown = None
    cases = read_new_cases(model, classifier, scores, truth, picks, votes, shown, truth is not None, sources)
    decision = decide(model, cases.scores, cases.picks, cases.truth, costs)
    if rough := weighing_caveat(model.fitted, decision._picks):
        warnings.warn(rough, stacklevel=3)
    return decision
