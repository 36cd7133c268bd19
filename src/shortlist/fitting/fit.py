"""Fitting one method, named or chosen."""

from threadpoolctl import threadpool_limits

from shortlist.fitting import thresholds
from shortlist.fitting.candidates import Candidate, Learner
from shortlist.fitting.data import FittingData
from shortlist.fitting.probabilities import applied, calibrate
from shortlist.fitting.selection import choose
from shortlist.fitting.settings import Settings
from shortlist.learning import conformal
from shortlist.learning.scores import ScoreReader
from shortlist.model.fitted import Fitted
from shortlist.model.policy import Policy
from shortlist.search.solver import SOLVERS, compile_kernels

_CALIBRATIONS = {
    "none": "uncalibrated scores",
    "temperature": "temperature scaling",
    "matrix": "matrix scaling",
    "binning": "top-k-label binning",
}


def fit(reader: ScoreReader, data: FittingData, settings: Settings) -> Fitted:
    if settings.expert_model == "contextual" and data.picks is None:
        raise ValueError("The contextual expert is learnt from picks on single cases. Give picks or votes.")
    if settings.method in SOLVERS:
        settings.solver(settings.method).refuse_hours(1, data.scores.shape[1])
    compile_kernels()
    # The products are small, and on one thread they come out the same whatever the number of cores.
    with threadpool_limits(1, user_api="blas"):
        if settings.alpha is None:
            return _for_accuracy(reader, data, settings)
        return _for_coverage(reader, data, settings, settings.alpha)


def _for_accuracy(reader: ScoreReader, data: FittingData, settings: Settings) -> Fitted:
    calibrator, data, why_calibrator = calibrate(data, settings)
    learner = Learner(data, settings)
    if settings.method != "auto":
        candidate, why = _named(settings.method, data, settings), ""
    elif settings.class_conditional:
        candidate, why = _named("lac", data, settings), "One threshold a label takes a conformal method."
    else:
        candidate, why = choose(learner)
    rule, alpha = learner.rule(candidate.method)
    if alpha is not None:
        why += f" Its level, alpha={alpha:.3g}, is the best for the expert on these cases, and no guarantee."
    elif settings.method != "auto" and candidate.expert_model == "confusion":
        why = "Its expected accuracy is the paper's model's, which runs high with real people."
    policy = Policy(reader, calibrator, learner.expert(candidate.expert_model), rule, settings.controls)
    return Fitted(policy, learner.confusion, alpha, _in_words(candidate, policy, why, why_calibrator))


def _for_coverage(reader: ScoreReader, data: FittingData, settings: Settings, alpha: float) -> Fitted:
    candidate = _named("lac" if settings.method == "auto" else settings.method, data, settings)
    tuning, held_out = thresholds.split_for_guarantee(len(data), candidate.method, settings)
    calibrator, _, why_calibrator = calibrate(data.take(tuning), settings)
    data = applied(calibrator, data)
    score = conformal.tune_score(candidate.method, data.scores[tuning], data.truth[tuning], alpha)
    rule = thresholds.guaranteed(score, data.scores[held_out], data.truth[held_out], settings)
    why = f"Its threshold for alpha={alpha:g} comes from {len(held_out):,} cases that tuned nothing else."
    if settings.method == "auto":
        why = f"Of the methods with a guarantee, it aims at the smallest sets. {why}"
    learner = Learner(data, settings)
    policy = Policy(reader, calibrator, learner.expert(candidate.expert_model), rule, settings.controls)
    return Fitted(policy, learner.confusion, float(alpha), _in_words(candidate, policy, why, why_calibrator))


def _named(method: str, data: FittingData, settings: Settings) -> Candidate:
    if settings.expert_model != "auto":
        return Candidate(method, settings.expert_model)
    # A conformal method needs the expert only for its forecast, so it may as well have the truer one.
    return Candidate(method, "confusion" if method in SOLVERS or data.picks is None else "contextual")


def _in_words(candidate: Candidate, policy: Policy, *reasons: str) -> str:
    first = f"Using {candidate}, on {_CALIBRATIONS[policy.calibrator.TAG]}."
    return " ".join(sentence.strip() for sentence in (first, *reasons) if sentence)
