"""Fitting one method, named or chosen."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, blocks
from shortlist.base.blas import one_blas_thread
from shortlist.fitting import wording
from shortlist.fitting.candidates import Candidate, Learner
from shortlist.fitting.coverage import cover
from shortlist.fitting.data import FittingData
from shortlist.fitting.expecting import with_expectation
from shortlist.fitting.gaps import Calibration, Drawn, calibrate_with_gaps
from shortlist.fitting.selection import candidates_for, choose, for_outliers
from shortlist.fitting.settings import Settings
from shortlist.fitting.trials import Trials, cross_validate
from shortlist.fitting.weighing import fit_weigher, with_risk
from shortlist.learning.calibration import Calibrator
from shortlist.learning.conformal import CONFORMAL
from shortlist.learning.scores import ScoreReader
from shortlist.learning.weighing.weigher import Weigher
from shortlist.model.decision import UNTESTED
from shortlist.model.fitted import Fitted
from shortlist.model.guarantee import Guarantee
from shortlist.model.policy import Policy
from shortlist.search.solver import SOLVERS, compile_kernels


class Calibrated(NamedTuple):
    calibrator: Calibrator
    learner: Learner
    remark: str
    drawn: Drawn | None
    is_untested: bool
    """Whether the learner's own cases have drawn truths, for lack of known ones."""

    @classmethod
    def of(cls, found: Calibration, settings: Settings) -> "Calibrated":
        data, pooled = (
            (found.data, None) if found.drawn is None else found.drawn.beside(found.data, settings.smoothing)
        )
        learner = Learner(data, settings.smoothing, settings.random_state, pooled=pooled)
        return cls(found.calibrator, learner, found.remark, found.drawn, len(data) > len(found.data))


class _Plan(NamedTuple):
    candidate: Candidate
    policy: Policy
    calibrated: Calibrated
    alpha: float | None
    remarks: list[str]
    trials: Trials | None


class Fitter:
    """Fits any number of methods to the same cases, and learns only once what they have in common."""

    def __init__(self, reader: ScoreReader, data: FittingData) -> None:
        """The data's scores are as the reader gives them."""
        self._reader, self._data = reader, data
        self._calibrated: dict[tuple[str, float | None, int], Calibrated] = {}

    def fit(self, settings: Settings, *, measured: bool = True, weighing: bool = True) -> Fitted:
        """Fit a model with these settings.

        Without `measured`, a named method is not tried on held-out cases, and no forecast is checked. Without
        `weighing`, the model serves only for shortlists, and not for final labels.
        """
        data = self._data
        if settings.expert_model == "contextual" and data.picks is None:
            raise ValueError(
                "The contextual expert is learnt from picks on single cases. Give picks or votes."
            )
        if settings.method in SOLVERS:
            settings.solver(settings.method).refuse_hours(1, data.scores.shape[1])
        compile_kernels()
        has_expert = data.picks is not None or data.confusion is not None
        with one_blas_thread():
            if settings.alpha is not None and (settings.method in CONFORMAL or not has_expert):
                plan = self._bare_threshold(settings, measured)
            else:
                plan = self._for_the_expert(settings, measured)
            calibrator, learner, _, drawn, is_untested = plan.calibrated
            weigher = expectation = None
            if weighing:
                weigher = fit_weigher(learner, calibrator, drawn.careless if drawn else [], is_untested)
                like_new_cases = drawn.like_new_cases(learner.data, is_untested) if drawn else learner.data
                weigher, expectation = with_expectation(like_new_cases, weigher, settings.random_state)
                if not is_untested:
                    weigher = with_risk(weigher, learner, drawn.held_out if drawn else None)
            if measured:
                _warn(plan.calibrated, weigher, settings)
            words = _in_words(plan, measured)
            return Fitted(
                plan.policy, learner.confusion, plan.alpha, words, weigher, expectation, is_untested
            )

    def calibrated(self, name: str, settings: Settings) -> Calibrated:
        key = name, settings.smoothing, settings.random_state
        if key not in self._calibrated:
            with one_blas_thread():
                found = calibrate_with_gaps(self._data, name, settings.random_state)
                self._calibrated[key] = Calibrated.of(found, settings)
        return self._calibrated[key]

    def _for_the_expert(self, settings: Settings, measured: bool) -> _Plan:
        calibrated = self.calibrated(self._calibration(settings), settings)
        calibrator, learner = calibrated.calibrator, calibrated.learner
        remarks, guarantee, alpha = [calibrated.remark], None, settings.alpha
        if alpha is not None:
            coverage = cover("lac", self._calibration(settings), self._data, settings)
            guarantee, settings = coverage.as_guarantee(), replace(settings, class_conditional=False)
            remarks.append(
                f"Every shortlist holds the labels that alpha={alpha:g} requires, by a threshold from "
                f"{coverage.n_cases:,} cases."
            )
        candidates = self._candidates(settings)
        trials = None
        if calibrated.is_untested:
            candidates = candidates[:1]
        elif measured or len(candidates) > 1:
            likeliest = self._data.scores.argmax(axis=1)
            trials = cross_validate(learner, candidates, settings, likeliest, self._required(guarantee))
        candidate = (
            choose(trials, self._data.scores.shape[1]) if trials and len(candidates) > 1 else candidates[0]
        )
        rule, level = learner.rule(candidate.method, settings)
        if alpha is None and level is not None:
            alpha = level
            remarks.append(f"Its level, alpha={level:.3g}, is the best for these experts, and no guarantee.")
        expert = learner.expert(candidate.expert_model)
        outliers = for_outliers(candidate, settings)
        policy = Policy(self._reader, calibrator, expert, rule, settings.controls, guarantee, outliers)
        return _Plan(candidate, policy, calibrated, None if alpha is None else float(alpha), remarks, trials)

    def _bare_threshold(self, settings: Settings, measured: bool) -> _Plan:
        assert settings.alpha is not None
        if settings.method in SOLVERS:
            raise ValueError(
                f"{settings.method} needs a record of how people err. Give picks, votes or a confusion "
                "matrix, or use the method lac for a guarantee without one."
            )
        settings.refuse_costs_beside_alpha()
        candidate = self._named("lac" if settings.method == "auto" else settings.method, settings)
        coverage = cover(candidate.method, self._calibration(settings), self._data, settings)
        calibrated = Calibrated.of(coverage.calibration, settings)
        learner = calibrated.learner
        remark = f"Its threshold for alpha={settings.alpha:g} comes from {coverage.n_cases:,} cases."
        likeliest = self._data.scores.argmax(axis=1)
        trials = (
            cross_validate(learner, [candidate], settings, likeliest, fixed=coverage.rule)
            if measured and not calibrated.is_untested
            else None
        )
        expert = learner.expert(candidate.expert_model)
        policy = Policy(self._reader, calibrated.calibrator, expert, coverage.rule, settings.controls)
        return _Plan(candidate, policy, calibrated, float(settings.alpha), [remark], trials)

    def _candidates(self, settings: Settings) -> list[Candidate]:
        if settings.method != "auto":
            return [self._named(settings.method, settings)]
        if settings.class_conditional:
            return [self._named("lac", settings)]
        if self._data.picks is None:
            return [Candidate("exact", "confusion")]
        return candidates_for(settings.expert_model, len(self._data.answered))

    def _named(self, method: str, settings: Settings) -> Candidate:
        if settings.expert_model != "auto":
            return Candidate(method, settings.expert_model)
        # A conformal method needs the expert only for its forecast, so it may as well have the truer one.
        return Candidate(
            method, "confusion" if method in SOLVERS or self._data.picks is None else "contextual"
        )

    def _required(self, guarantee: Guarantee | None) -> Bools | None:
        scores = self._data.scores
        if guarantee is None:
            return None
        return np.concatenate([guarantee.required(scores[rows]) for rows in blocks(*scores.shape)])

    def _calibration(self, settings: Settings) -> str:
        """A named method keeps to temperature scaling, unless there are unlabelled cases to learn from."""
        is_plain = settings.method != "auto" and self._data.unlabelled is None
        return "temperature" if settings.calibration == "auto" and is_plain else settings.calibration


def _warn(calibrated: Calibrated, weigher: Weigher | None, settings: Settings) -> None:
    drawn = calibrated.drawn
    if calibrated.is_untested:
        warnings.warn(UNTESTED, stacklevel=4)
    if weigher is not None and weigher.team.careless:
        warnings.warn(wording.careless_are_ignored(weigher.team.careless), stacklevel=4)
    if drawn and drawn.mixes_differ and settings.alpha is not None and not settings.class_conditional:
        warnings.warn(wording.GUARANTEE_IS_FOR_KNOWN, stacklevel=4)


def _in_words(plan: _Plan, measured: bool) -> str:
    """Describe the fit, one statement a line, with the measured accuracy first."""
    sentences = [wording.what_is_used(plan.candidate, plan.policy.calibrator.TAG), *plan.remarks]
    data, drawn = plan.calibrated.learner.data, plan.calibrated.drawn
    if drawn is not None:
        sentences.append(wording.what_unlabelled_cases_added(drawn))
    if plan.calibrated.is_untested:
        sentences.append("Its confidence and expected accuracy are untested.")
    elif plan.trials is not None:
        trial = plan.trials.of[plan.candidate]
        sentences = [*wording.what_it_is_worth(trial, plan.trials, drawn is not None), *sentences]
        if measured and trial.forecast_is_off():
            warnings.warn(wording.forecast_is_off(trial), stacklevel=4)
    elif data.confusion is not None:
        sentences.append(wording.NO_PICKS)
    elif measured and data.picks is not None:
        sentences.append(wording.TOO_FEW_PICKS)
    return "\n".join(sentence for sentence in sentences if sentence)
