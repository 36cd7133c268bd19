"""`Shortlister.decide`: from its arguments to final labels."""

import warnings
from typing import Any

from shortlist.estimator.arguments.data import read_new_cases
from shortlist.model.decision import Decision, decide, rough_because
from shortlist.model.fitted import Model


def decide_cases(
    model: Model, classifier: Any, scores: Any, picks: Any, truth: Any, votes: Any, shown: Any
) -> Decision:
    if isinstance(picks, list | tuple) and not picks:
        picks = shown = None
    cases = read_new_cases(model, classifier, scores, truth, picks, votes, shown, gaps=truth is not None)
    decision = decide(model, cases.scores, cases.picks, cases.truth)
    if rough := rough_because(model.fitted):
        warnings.warn(rough, stacklevel=3)
    return decision
