"""`Shortlister.score`: one figure for a model on cases whose truth is known."""

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.estimator.arguments.data import NewCases
from shortlist.fitting.data import FittingData
from shortlist.fitting.probabilities import neutral_yardstick
from shortlist.learning.accuracy import modelled_accuracy
from shortlist.learning.families import find_families
from shortlist.model.fitted import Model


def mean_accuracy(model: Model, cases: NewCases, weights: Floats) -> float:
    truth, policy = cases.truth, model.fitted.policy
    if truth is None:
        raise ValueError("score needs the truth of each case.")
    mask, _, _ = policy.run(cases.scores)
    if cases.picks is not None:
        if not weights[cases.picks.case].any():
            raise ValueError("None of these cases has a pick to score by. Add some, or leave out the picks.")
        family = find_families(cases.scores, truth)
        yardstick = neutral_yardstick(
            FittingData(policy.reader.read_all(cases.scores), truth, cases.picks, None, family)
        )
        (readings,) = yardstick.read(np.arange(len(truth)), mask)
        accuracy = yardstick.accuracy(readings, family).value
    elif model.fitted.confusion is not None:
        accuracy = modelled_accuracy(mask, truth, model.fitted.confusion)
    else:  # Nothing is known of the expert, so they may as well guess.
        accuracy = mask[np.arange(len(truth)), truth] / mask.sum(axis=1)
    counted = ~np.isnan(accuracy)
    return float(np.average(accuracy[counted], weights=weights[counted]))
