"""Fits every method on all folds but one, and records what it does on that one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.evaluation.alpha_curves import AlphaCurves
from shortlist.evaluation.cases import LabelledCases
from shortlist.evaluation.confusions import rivals, shown_with_rival
from shortlist.evaluation.examples import choose_examples
from shortlist.evaluation.measures import Outcomes
from shortlist.evaluation.result import Confidence, Example
from shortlist.evaluation.rules import Rule, sets_by_rule
from shortlist.evaluation.verdict import BASELINES, CALIBRATED, CLASSIFIER, EXPERT
from shortlist.fitting.fit import Fitter
from shortlist.fitting.probabilities import applied
from shortlist.fitting.settings import Settings
from shortlist.learning.accuracy import modelled_accuracy, replay_accuracy
from shortlist.learning.case_accuracy import CaseAccuracy
from shortlist.learning.scores import ScoreReader
from shortlist.learning.yardstick import Readings, Yardstick
from shortlist.model.fitted import Model
from shortlist.search.compact import Matrix


class Holdout:
    """Holds one fold's models and masks at a time; what it keeps is a few numbers a case."""

    def __init__(
        self,
        cases: LabelledCases,
        reader: ScoreReader,
        settings: dict[str, Settings],
        yardstick: Yardstick | None,
        confusion: Floats,
        rules: dict[str, Rule] | None = None,
    ) -> None:
        self._cases, self._reader, self._settings, self._yardstick = cases, reader, settings, yardstick
        self._rng = np.random.default_rng(next(iter(settings.values())).random_state)
        self._rules, self.rival = rules or {}, rivals(confusion)
        self._outcomes = {
            name: Outcomes.blank(cases.family) for name in (*BASELINES, *settings, *self._rules)
        }
        self._readings = {name: np.empty((len(Readings._fields), len(cases))) for name in self._outcomes}
        self.curves = AlphaCurves(yardstick)
        self.calibrated = Confidence(np.zeros(len(cases)), np.zeros(len(cases), dtype=bool))
        self.examples: dict[str, list[Example]] = {}

    def run_fold(self, in_fold: Bools, step_done: Callable[[], None]) -> Model:
        """Returns the first method's model."""
        rows, labels = np.flatnonzero(in_fold), self._cases.labels
        others, enough = np.flatnonzero(~in_fold), self._cases.enough_to_fit
        if len(others) > enough:
            others = np.sort(self._rng.choice(others, enough, replace=False))
        fitting, held_out = self._cases.take(others), self._cases.take(rows)
        fitter = Fitter(self._reader, fitting.read_by(self._reader))
        models: dict[str, Model] = {}
        masks = self._baselines_and_rules(fitter, rows, held_out)
        for name, settings in self._settings.items():
            models[name] = Model(labels, labels, fitter.fit(settings, measured=False, weighing=not models))
            masks[name] = models[name].fitted.policy.run(held_out.scores)[0]
            step_done()

        # The first model's matrix gives every method's modelled accuracy, so that they compare.
        name, first = next(iter(models.items()))
        assert first.fitted.confusion is not None
        self._record(rows, held_out, masks, first.fitted.confusion)
        self.curves.add_fold(first.fitted, self._settings[name], fitting, held_out, rows)
        for name in models.keys() - self.examples.keys():
            compared = (self._outcomes[each] for each in (name, EXPERT, CLASSIFIER))
            self.examples[name] = choose_examples(models[name], self._cases, rows, *compared)
        return first

    def outcomes(self) -> dict[str, Outcomes]:
        """Once every fold has run."""

        def accuracy(name: str) -> CaseAccuracy:
            if self._yardstick is None:
                return CaseAccuracy.known(self._outcomes[name].modelled_accuracy, self._cases.family)
            return self._yardstick.accuracy(self._readings[name], self._cases.family)

        return {name: replace(each, accuracy=accuracy(name)) for name, each in self._outcomes.items()}

    def _baselines_and_rules(self, fitter: Fitter, rows: Ints, held_out: LabelledCases) -> dict[str, Bools]:
        settings = next(iter(self._settings.values()))
        calibrator = fitter.calibrated(settings.calibration, settings).calibrator
        probabilities = applied(calibrator, held_out.read_by(self._reader)).scores
        self.calibrated.probability[rows] = probabilities.max(axis=1)
        self.calibrated.right[rows] = probabilities.argmax(axis=1) == held_out.truth
        labels, columns = held_out.labels, np.arange(len(held_out.labels))
        return {
            EXPERT: np.ones(probabilities.shape, dtype=bool),
            CLASSIFIER: held_out.scores.argmax(axis=1)[:, None] == columns,
            CALIBRATED: probabilities.argmax(axis=1)[:, None] == columns,
            **{name: sets_by_rule(name, rule, probabilities, labels) for name, rule in self._rules.items()},
        }

    def _record(
        self, rows: Ints, held_out: LabelledCases, masks: dict[str, Bools], confusion: Matrix
    ) -> None:
        if self._yardstick is not None:
            for name, readings in zip(masks, self._yardstick.read(rows, *masks.values()), strict=True):
                self._readings[name][:, rows] = readings
        for name, mask in masks.items():
            outcomes, truth = self._outcomes[name], held_out.truth
            outcomes.replay_accuracy[rows] = replay_accuracy(mask, truth, held_out.votes)
            outcomes.modelled_accuracy[rows] = modelled_accuracy(mask, truth, confusion)
            outcomes.covered[rows] = mask[np.arange(len(rows)), truth]
            outcomes.size[rows] = mask.sum(axis=1)
            outcomes.with_rival[rows] = shown_with_rival(mask, truth, self.rival)
