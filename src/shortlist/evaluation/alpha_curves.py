"""The conformal methods' held-out accuracy at every level of alpha, in one pass over the cases."""

import numpy as np

from shortlist import conformal
from shortlist.accuracy import modelled_by_size, replay_by_size
from shortlist.arrays import Floats, blocks
from shortlist.evaluation.cases import Cases
from shortlist.shortlister import Shortlister

ALPHAS = np.geomspace(0.001, 0.99, 150)

_TUNING_ALPHA = 0.1
_CELLS_TO_FIT_ON = 5_000_000


class AlphaCurves:
    """Sums over folds: thresholds come from a fold's fitting cases, accuracy from its held-out ones."""

    def __init__(self, replay: bool) -> None:
        self._replay = replay
        self._sums = {method: np.zeros(len(ALPHAS)) for method in conformal.CONFORMAL}
        self._n_cases = 0

    def add_fold(self, model: Shortlister, fitting: Cases, held_out: Cases, probabilities: Floats) -> None:
        """`probabilities` are the model's on the held-out cases."""
        rules = _rules(model, fitting)
        for rows in blocks(*probabilities.shape):
            order = conformal.ranking(probabilities[rows])[:, : model.max_size]
            ranked = np.take_along_axis(probabilities[rows], order, axis=1)
            if self._replay:
                by_size = replay_by_size(order, held_out.truth[rows], held_out.votes[rows])
            else:
                assert model.confusion_ is not None
                by_size = modelled_by_size(order, held_out.truth[rows], model.confusion_)
            if counted := int((~np.isnan(by_size[:, 0])).sum()):
                self._n_cases += counted
                for score, thresholds in rules:
                    self._sums[score.method] += counted * conformal.sweep(
                        score.of_ranked(ranked), by_size, thresholds
                    )

    def means(self) -> dict[str, Floats]:
        return {method: sums / self._n_cases for method, sums in self._sums.items()}


def _rules(model: Shortlister, fitting: Cases) -> list[tuple[conformal.Score, Floats]]:
    most = _CELLS_TO_FIT_ON // len(fitting.labels)
    rows = np.random.default_rng(model.random_state).permutation(len(fitting))[:most]
    probabilities, truth = model.predict_proba(fitting.scores[rows]), fitting.truth[rows]
    scores = [
        conformal.tune_score(method, probabilities, truth, _TUNING_ALPHA) for method in conformal.CONFORMAL
    ]
    ranks = np.array([conformal.threshold_rank(len(truth), alpha) for alpha in ALPHAS])
    return [
        (score, np.append(np.sort(score.of_truth(probabilities, truth)), np.inf)[ranks - 1])
        for score in scores
    ]
