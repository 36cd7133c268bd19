"""One run of the paper's protocol, shared by its synthetic and its ImageNet-16H study."""

from typing import Any, NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.learning import conformal
from shortlist.learning.accuracy import modelled_accuracy, modelled_by_size
from shortlist.learning.calibration import Binning
from shortlist.search import solve
from shortlist.studies.results import CONFORMAL
from shortlist.studies.synthetic_tasks import Split

ALPHAS = np.arange(1, 1000) / 1000
# raps and saps are tuned at these levels, and each alpha uses the parameters of the nearest.
_TUNING_ALPHAS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7])
_BRUTE_FORCE_LABELS = 16
_ROUNDING = 1e-9


class Band(NamedTuple):
    """Neighbouring levels of alpha that share a score."""

    score: conformal.Score
    thresholds: Floats


class Prepared(NamedTuple):
    """All of a run that does not depend on the expert."""

    probabilities: Floats
    truth: Ints
    bands: dict[str, list[Band]]


class Shown(NamedTuple):
    """One method's shortlists on the test cases."""

    mask: Bools
    accuracy: Floats
    """Modelled, for each case."""


class Run(NamedTuple):
    truth: Ints
    confusion: Floats
    methods: dict[str, Shown]
    accuracy_by_alpha: dict[str, Floats]
    missed_optimum: float
    """The share of cases on which exact finds a better set than greedy."""

    def measurements(self, **setting: Any) -> list[dict[str, Any]]:
        values = {("greedy", "missed_optimum"): self.missed_optimum}
        for method, shown in self.methods.items():
            values[method, "accuracy"] = shown.accuracy.mean()
            if method != "expert_alone":
                values[method, "coverage"] = shown.mask[np.arange(len(self.truth)), self.truth].mean()
                values[method, "mean_size"] = shown.mask.sum(axis=1).mean()
        return [
            {**setting, "method": method, "metric": metric, "value": float(value)}
            for (method, metric), value in values.items()
        ]


def prepare(
    calibration: Split, test: Split, points_per_bin: int, thresholding: Split, tuning: Split
) -> Prepared:
    """Calibrate, and find the conformal thresholds. raps and saps use `thresholding` and `tuning`."""
    binning = Binning.fit(calibration.scores, calibration.truth, points_per_bin)
    calibration, test, thresholding, tuning = (
        Split(binning.apply(split.scores), split.truth) for split in (calibration, test, thresholding, tuning)
    )

    def band(score: conformal.Score, cases: Split, alphas: Floats) -> Band:
        truth_scores = score.of_truth(*cases)
        return Band(score, np.array([conformal.threshold(truth_scores, alpha) for alpha in alphas]))

    nearest = np.abs(np.log(ALPHAS[:, None] / _TUNING_ALPHAS)).argmin(axis=1)
    bands = {method: [band(conformal.Score(method), calibration, ALPHAS)] for method in ("lac", "aps")}
    for method in ("raps", "saps"):
        bands[method] = [
            band(conformal.tune_score(method, *tuning, alpha), thresholding, ALPHAS[nearest == place])
            for place, alpha in enumerate(_TUNING_ALPHAS)
        ]
    return Prepared(*test, bands)


def run_methods(prepared: Prepared, confusion: Floats) -> Run:
    """Every method's shortlists. As in the paper, alpha is whichever does best on the test cases."""
    probabilities, truth, bands = prepared
    order = conformal.ranking(probabilities)
    ranked = np.take_along_axis(probabilities, order, axis=1)
    by_size = modelled_by_size(order, truth, confusion)

    masks, curves = {}, {}
    for method in CONFORMAL:
        entries = [(_entry_levels(score, ranked), thresholds) for score, thresholds in bands[method]]
        curves[method] = np.concatenate(
            [conformal.sweep(entry, by_size, levels) for entry, levels in entries]
        )
        entry, threshold = [(entry, level) for entry, levels in entries for level in levels][
            curves[method].argmax()
        ]
        masks[method] = np.empty(order.shape, dtype=bool)
        np.put_along_axis(masks[method], order, entry <= threshold, axis=1)

    solvers = ["greedy", "exact", *(["brute_force"] if len(confusion) <= _BRUTE_FORCE_LABELS else [])]
    solved = {method: solve(probabilities, confusion, method=method) for method in solvers}
    missed = solved["exact"].expected_accuracy > solved["greedy"].expected_accuracy + _ROUNDING
    masks |= {method: sets.mask for method, sets in solved.items()}
    masks["expert_alone"] = np.ones(probabilities.shape, dtype=bool)
    methods = {
        method: Shown(mask, modelled_accuracy(mask, truth, confusion)) for method, mask in masks.items()
    }
    return Run(truth, confusion, methods, curves, float(missed.mean()))


def _entry_levels(score: conformal.Score, ranked: Floats) -> Floats:
    """The lowest threshold at which each rank is shown.

    The authors' code fills an aps set up to and including the label that crosses the threshold, and
    raps is aps with a penalty. `Shortlister` stops one label earlier, which is all that coverage needs.
    """
    scores = score.of_ranked(ranked)
    later = scores[:, :-1] if score.method in ("aps", "raps") else scores[:, 1:]
    return np.column_stack([np.full(len(scores), -np.inf), later])
