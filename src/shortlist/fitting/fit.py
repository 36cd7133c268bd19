"""Fitting one method, named or chosen."""

from shortlist import conformal
from shortlist.calibration import Binning, Calibrator, Temperature, Uncalibrated
from shortlist.experts.confusion import confusion_matrix
from shortlist.experts.expert import ConfusionExpert
from shortlist.fitting import thresholds
from shortlist.fitting.data import FittingData
from shortlist.fitting.settings import Settings
from shortlist.model import Fitted
from shortlist.policy import Policy
from shortlist.scores import ScoreReader
from shortlist.search.solver import SOLVERS


def fit_calibrator(name: str, data: FittingData) -> Calibrator:
    if name == "none" or len(data) == 0:
        return Uncalibrated()
    return (Binning if name == "binning" else Temperature).fit(data.scores, data.truth)


def fit(reader: ScoreReader, data: FittingData, settings: Settings) -> Fitted:
    method = settings.method
    if method == "auto":
        method = "lac" if settings.alpha or settings.class_conditional else "exact"
    confusion = (
        data.confusion if data.picks is None else confusion_matrix(data.truth, data.picks, settings.smoothing)
    )
    expert = None if confusion is None else ConfusionExpert(confusion)
    alpha = settings.alpha
    if alpha is not None:
        tuning, held = (
            data.take(part) for part in thresholds.split_for_guarantee(len(data), method, settings)
        )
        calibrator = fit_calibrator(settings.calibration, tuning)
        score = conformal.tune_score(method, calibrator.apply(tuning.scores), tuning.truth, alpha)
        rule = thresholds.guaranteed(score, calibrator.apply(held.scores), held.truth, settings)
    else:
        calibrator = fit_calibrator(settings.calibration, data)
        if method in SOLVERS:
            rule = settings.solver(method)
        else:
            rule, alpha = thresholds.best_for_expert(
                method, calibrator.apply(data.scores), data, confusion, settings
            )
    return Fitted(
        Policy(reader, calibrator, expert, rule, settings.controls), confusion, alpha, f"Using {method}."
    )
