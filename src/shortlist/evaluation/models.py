"""Whether a refit would beat the model that is running."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shortlist.base.arrays import Bools
from shortlist.base.picks import PickLog
from shortlist.estimator.shortlister import Shortlister
from shortlist.evaluation import notes
from shortlist.evaluation.cases import read_cases
from shortlist.evaluation.confusions import observed_confusion
from shortlist.evaluation.holdout import Holdout
from shortlist.evaluation.verdict import CALIBRATED, CLASSIFIER, EXPERT
from shortlist.fitting.probabilities import neutral_yardstick
from shortlist.fitting.settings import Settings
from shortlist.learning.intervals import Estimate
from shortlist.learning.scores import ScoreReader

NEW, RUNNING = "new", "running"
_FOLDS = 5


@dataclass(frozen=True)
class ModelComparison:
    cases: int
    """Those that count: they have picks, and the running model was not fitted on them."""
    accuracy: dict[str, Estimate]
    """Of `new`, `running` and the baselines. Empty where no case counts."""
    gain: dict[str, Estimate]
    """Of `new` over each of the others."""
    notes: list[str]


def compare_models(
    new: Shortlister,
    running: Shortlister | None,
    scores: np.ndarray,
    truth: Any,
    picks: PickLog,
    labels: list[Any],
    seen: Bools | None = None,
) -> ModelComparison:
    """`new` gives the parameters to fit with, and is scored on cases held out from its fitting.

    The scores' columns are the running model's. `seen` marks further cases that it was fitted on. Cases
    without a truth teach `new`, and do not count.
    """
    with notes.warnings_once() as cautions:
        given, _ = read_cases(scores, truth, picks, None, None, None, labels, None, None)
        settings = Settings.of(new.get_params(deep=False), given.labels)
        cases = given.with_gaps_apart(settings.random_state)
        if not cases.can_test:
            return ModelComparison(0, {}, {}, [])
        fold = cases.assign_folds(_FOLDS, settings.random_state)
        reader = ScoreReader.fit(
            cases.scores, cases.truth, settings.score_kind, settings.calibration != "none"
        )
        data = cases.read_by(reader)
        data.check(cases.labels)
        yardstick = neutral_yardstick(data)
        holdout = Holdout(
            cases, reader, {NEW: settings}, yardstick, observed_confusion(cases.truth, cases.picks, None)
        )
        for part in range(_FOLDS):
            holdout.run_fold(fold == part, lambda: None)
    outcomes = holdout.outcomes()
    accuracy = {name: outcomes[name].accuracy for name in (NEW, EXPERT, CLASSIFIER, CALIBRATED)}
    counted = cases.answered
    if running is not None:
        (readings,) = yardstick.read(np.arange(len(cases)), running.predict(cases.scores).mask)
        accuracy[RUNNING] = yardstick.accuracy(readings, cases.family)
        fitted_on = running._model.fitted_on(cases.scores) | (
            False if seen is None else seen[given.truth >= 0]
        )
        counted = counted[~fitted_on[counted]]
    accuracy = {name: each.take(counted) for name, each in accuracy.items()}
    means = {name: estimate for name, each in accuracy.items() if (estimate := each.mean())}
    gains = {
        name: gain
        for name, each in accuracy.items()
        if name != NEW and (gain := accuracy[NEW].gain_over(each))
    }
    return ModelComparison(
        len(counted), means, gains, cautions + notes.cautions(cases, np.zeros(len(cases), bool))
    )
