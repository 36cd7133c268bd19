"""Fits every method on all folds but one, and records what it does on that one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.estimator.shortlister import Shortlister
from shortlist.evaluation.alpha_curves import AlphaCurves
from shortlist.evaluation.cases import LabelledCases
from shortlist.evaluation.confusions import rivals, shown_with_rival
from shortlist.evaluation.examples import choose_examples
from shortlist.evaluation.measures import Outcomes
from shortlist.evaluation.result import Confidence, Example
from shortlist.evaluation.verdict import BASELINES, CLASSIFIER, EXPERT
from shortlist.learning.accuracy import modelled_accuracy, replay_accuracy


class Holdout:
    """Holds one model and one fold's masks at a time; what it keeps is a few numbers a case."""

    def __init__(
        self, cases: LabelledCases, parameters: dict[str, dict[str, Any]], confusion: Floats
    ) -> None:
        self._cases, self._parameters = cases, parameters
        self.rival = rivals(confusion)
        self.outcomes = {name: Outcomes.blank(len(cases)) for name in (*BASELINES, *parameters)}
        self.curves = AlphaCurves(replay=cases.votes.sum() > 0)
        self.calibrated = Confidence(np.zeros(len(cases)), np.zeros(len(cases), dtype=bool))
        self.examples: dict[str, list[Example]] = {}
        self.choices: dict[str, str] = {}

    def run_fold(self, in_fold: Bools, step_done: Callable[[], None]) -> None:
        rows = np.flatnonzero(in_fold)
        fitting, held_out = self._cases.take(np.flatnonzero(~in_fold)), self._cases.take(rows)
        truth = [fitting.labels[column] for column in fitting.truth]
        confusion = None
        for name, parameters in self._parameters.items():
            model = Shortlister(**parameters)
            model.fit(
                fitting.scores, truth, fitting.picks, confusion=fitting.confusion, labels=fitting.labels
            )
            if confusion is None:
                # The first model's matrix gives every method's modelled accuracy, so that they compare.
                confusion = model.confusion_
                assert confusion is not None
                self._record_baselines(rows, held_out, confusion)
                self._record_probabilities(rows, model, fitting, held_out)
            self._record(name, rows, held_out, model.predict(held_out.scores).mask, confusion)
            if name not in self.examples:
                compared = (self.outcomes[each] for each in (name, EXPERT, CLASSIFIER))
                self.examples[name] = choose_examples(model, self._cases, rows, *compared)
                self.choices[name] = model.choice_
            step_done()

    def _record_baselines(self, rows: Ints, held_out: LabelledCases, confusion: Floats) -> None:
        columns = np.arange(len(held_out.labels))
        self._record(EXPERT, rows, held_out, np.ones(held_out.scores.shape, dtype=bool), confusion)
        self._record(
            CLASSIFIER, rows, held_out, held_out.scores.argmax(axis=1)[:, None] == columns, confusion
        )

    def _record_probabilities(
        self, rows: Ints, model: Shortlister, fitting: LabelledCases, held_out: LabelledCases
    ) -> None:
        probabilities = model.predict_proba(held_out.scores)
        self.calibrated.probability[rows] = probabilities.max(axis=1)
        self.calibrated.right[rows] = probabilities.argmax(axis=1) == held_out.truth
        self.curves.add_fold(model, fitting, held_out, probabilities)

    def _record(self, name: str, rows: Ints, held_out: LabelledCases, mask: Bools, confusion: Floats) -> None:
        outcomes, truth = self.outcomes[name], held_out.truth
        outcomes.replay_accuracy[rows] = replay_accuracy(mask, truth, held_out.votes)
        outcomes.modelled_accuracy[rows] = modelled_accuracy(mask, truth, confusion)
        outcomes.covered[rows] = mask[np.arange(len(rows)), truth]
        outcomes.size[rows] = mask.sum(axis=1)
        outcomes.with_rival[rows] = shown_with_rival(mask, truth, self.rival)
