"""Learning how to weigh picks with the scores."""

from dataclasses import replace

import numpy as np

from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.base.picks import PickLog
from shortlist.base.splits import deal
from shortlist.fitting.data import FittingData
from shortlist.learning.calibration import Binning, Calibrator, Temperature, Uncalibrated
from shortlist.learning.experts.confusion import Tally
from shortlist.learning.weighing.evidence import MOST_PICKS
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.training import Lessons, best_weights
from shortlist.learning.weighing.weigher import Weigher, telling
from shortlist.learning.weighing.weights import Weights

_FOLDS = 4
# More picks than this add little to a dozen weights. With many labels, memory sets a lower limit.
_PICKS_TO_LEARN_FROM, _MOST_CELLS = 4000, 2_000_000


def fit_weigher(data: FittingData, calibrator: Calibrator, tally: Tally | None, seed: int) -> Weigher:
    """`data.scores` are the calibrator's probabilities, as honest as those of new cases."""
    weigher = Weigher()
    if isinstance(calibrator, Uncalibrated | Binning):
        sample = at_most(max(1, _MOST_CELLS // data.scores.shape[1]), len(data))
        weigher = Weigher(
            temperature=Temperature.fit(weigher.priors(data.scores[sample]), data.truth[sample])
        )
    if data.picks is None or tally is None:
        return weigher
    cases, picks = telling(data.picks)
    if not len(cases):
        return weigher
    probabilities = data.scores if len(cases) == len(data) else data.scores[cases]
    if weigher.temperature is not None:
        probabilities = weigher.priors(probabilities)
    truth, rng = data.truth[cases], np.random.default_rng(seed)
    return replace(
        weigher,
        weights=_fit_weights(probabilities, truth, picks, data.family[cases], tally.smoothing, rng),
        team=Team.fit(probabilities, truth, picks, tally.compact()),
        cases_with_picks=len(cases),
        cases_with_several=int((picks.per_case >= 2).sum()),
    )


def _fit_weights(
    probabilities: Floats,
    truth: Ints,
    picks: PickLog,
    family: Ints,
    smoothing: float,
    rng: np.random.Generator,
) -> Weights:
    """Each case is weighed by a matrix and a team that were learnt without its family."""
    order = rng.permutation(len(truth))
    fold = deal(family[order], _FOLDS)
    if not fold.any():
        return Weights()
    most_picks = min(_PICKS_TO_LEARN_FROM, _MOST_CELLS // picks.n_labels)
    # Taken fold by fold, so that with many cases a single fold is enough.
    by_fold = np.argsort(fold, kind="stable")
    picks_so_far = np.cumsum(np.minimum(np.ceil(picks.per_case[order[by_fold]]), MOST_PICKS))
    is_lesson = np.zeros(len(order), bool)
    is_lesson[by_fold[picks_so_far <= most_picks]] = True

    parts = []
    for number in np.unique(fold[is_lesson]):
        held_out = order[is_lesson & (fold == number)]
        is_other = np.zeros(len(order), bool)
        is_other[order[fold != number]] = True
        others = picks.select(is_other[picks.case])
        confusion = Tally.fit(truth, others, smoothing).compact()
        team = Team.fit(probabilities, truth, others, confusion)
        parts.append(
            Lessons.of(probabilities[held_out], truth[held_out], picks.take(held_out), confusion, team, rng)
        )
    return best_weights(Lessons.joined(parts))
