"""`Shortlister.score`: one figure for a model on cases whose truth is known."""

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.learning.accuracy import modelled_accuracy, replay_accuracy
from shortlist.model.fitted import Model


def mean_accuracy(
    model: Model, scores: np.ndarray, truth: Ints, picks: PickLog | None, weights: Floats
) -> float:
    mask, _, _ = model.fitted.policy.run(scores)
    if picks is not None:
        accuracy = replay_accuracy(mask, truth, picks.votes())
    elif model.fitted.confusion is not None:
        accuracy = modelled_accuracy(mask, truth, model.fitted.confusion)
    else:  # Nothing is known of the expert, so they may as well guess.
        accuracy = mask[np.arange(len(truth)), truth] / mask.sum(axis=1)
    counted = ~np.isnan(accuracy) & (weights > 0)
    if not counted.any():
        raise ValueError(
            "None of these cases has an unaided pick to score by. Add some, or leave out the picks."
        )
    return float(np.average(accuracy[counted], weights=weights[counted]))
