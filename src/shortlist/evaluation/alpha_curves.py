"""The conformal methods' held-out accuracy at every level of alpha, in one pass over the cases."""

import numpy as np

from shortlist.base.arrays import Floats, Ints, blocks
from shortlist.evaluation.cases import LabelledCases
from shortlist.fitting.settings import Settings
from shortlist.learning import conformal
from shortlist.learning.accuracy import modelled_by_size
from shortlist.learning.yardstick import Yardstick
from shortlist.model.fitted import Fitted

ALPHAS = np.geomspace(0.001, 0.99, 150)

_TUNING_ALPHA = 0.1
_CELLS_TO_FIT_ON = 2_000_000


class AlphaCurves:
    """Sums over folds: thresholds come from a fold's fitting cases, accuracy from its held-out ones."""

    def __init__(self, yardstick: Yardstick | None) -> None:
        self._yardstick = yardstick
        self._sums = {method: np.zeros(len(ALPHAS)) for method in conformal.CONFORMAL}
        self._n_cases = 0

    def add_fold(
        self, model: Fitted, settings: Settings, fitting: LabelledCases, held_out: LabelledCases, places: Ints
    ) -> None:
        """`places` are those of the held-out cases among all."""
        probabilities = model.policy.probabilities(held_out.scores)
        rules = _rules(model, settings, fitting)
        for rows in blocks(*probabilities.shape):
            order = conformal.ranking(probabilities[rows])[:, : settings.max_size]
            ranked = np.take_along_axis(probabilities[rows], order, axis=1)
            if self._yardstick is not None:
                by_size = self._yardstick.by_size(places[rows], order)
            else:
                assert model.confusion is not None
                by_size = modelled_by_size(order, held_out.truth[rows], model.confusion)
            if counted := int((~np.isnan(by_size[:, 0])).sum()):
                self._n_cases += counted
                for score, thresholds in rules:
                    self._sums[score.method] += counted * conformal.sweep(
                        score.of_ranked(ranked), by_size, thresholds
                    )

    def means(self) -> dict[str, Floats]:
        return {method: sums / self._n_cases for method, sums in self._sums.items()}


def _rules(model: Fitted, settings: Settings, fitting: LabelledCases) -> list[tuple[conformal.Score, Floats]]:
    """Each method's score, and its threshold at each alpha."""
    most = max(1000, _CELLS_TO_FIT_ON // len(fitting.labels))
    rows = np.random.default_rng(settings.random_state).permutation(len(fitting))[:most]
    probabilities = model.policy.probabilities(fitting.scores[rows])
    # Sorted once here, the rows cost next to nothing to sort again for each score.
    order = conformal.ranking(probabilities)
    ranked = np.take_along_axis(probabilities, order, axis=1)
    place = (order == fitting.truth[rows, None]).argmax(axis=1)
    randomised = settings.randomised
    scores = [
        conformal.tune_score(method, ranked, place, _TUNING_ALPHA, randomised)
        for method in conformal.CONFORMAL
    ]
    truth_scores = (score.of_truth(ranked, place) for score in scores)
    return [
        (score, np.array([conformal.threshold(each, alpha) for alpha in ALPHAS]))
        for score, each in zip(scores, truth_scores, strict=True)
    ]
