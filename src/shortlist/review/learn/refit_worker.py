"""Fitting a model, as `OwnProcess` runs it."""

import logging
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from shortlist.base.picks import PickLog

if TYPE_CHECKING:
    from shortlist.classifying.features import Features
    from shortlist.classifying.scoring import Learnt

_CASES_TRIED = 1000
Classifier = tuple["Features | None", "Learnt"]
"""What --learn has learnt, for the new model to hold. The features need no rows."""


class Task(NamedTuple):
    labels: list[str]
    scores: np.ndarray
    truth: np.ndarray
    """Columns of the scores, and -1 where it is not known."""
    picks: PickLog
    running: bytes | None
    """The file of the model being served. The new one takes its settings."""
    seen: np.ndarray | None
    """Cases that the running model may have been fitted on, besides those that it knows of.
    None where it is for other scores, and so is not compared."""
    classifier: Classifier | None = None


class Result(NamedTuple):
    file: bytes | None
    report: dict[str, Any]


def refit(task: Task) -> Result:
    from sklearn.base import clone

    from shortlist import Shortlister
    from shortlist.classifying.classifier import with_classifier
    from shortlist.fitting.wording import TOO_FEW_PICKS
    from shortlist.review.advice import ServedModel

    running = ServedModel.from_bytes("", task.running).shortlister if task.running else None
    labels = task.labels if running is None else running.classes_.tolist()
    data = task.scores, [labels[column] if column >= 0 else None for column in task.truth], task.picks
    new = Shortlister() if running is None else clone(running)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if task.classifier:
            model = with_classifier(clone(new), labels, *task.classifier, task.truth, task.picks)
        else:
            model = clone(new).fit(*data, labels=labels)
    known = task.truth >= 0
    report: dict[str, Any] = {
        "cases": int(known.sum()),
        "without_truth": int((~known).sum()),
        "picks": len(task.picks.case),
        "without_picks": int((task.picks.per_case == 0).sum()),
        "shows_all": bool(model._model.fitted.policy.run(task.scores[:_CASES_TRIED])[0].all()),
        "warnings": [str(each.message) for each in caught if issubclass(each.category, UserWarning)],
    }
    report |= _comparison(new, None if task.seen is None else running, *data, labels, task.seen)
    cautions = dict.fromkeys(report["warnings"] + report.pop("notes"))
    # The page gives one verdict: the comparison's, or none where the fit had too few picks to judge by.
    report["warnings"] = [caution for caution in cautions if caution != TOO_FEW_PICKS]
    if TOO_FEW_PICKS in cautions:
        report["accuracy"], report["gain"] = {}, {}
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model"))
        return Result(path.read_bytes(), report)


def _comparison(*arguments: Any) -> dict[str, Any]:
    """Figures from a handful of cases are left out, as on the status page."""
    from shortlist.evaluation.models import compare_models
    from shortlist.review.views.accuracy import MIN_CASES

    try:
        found = compare_models(*arguments)
    except ValueError as error:
        return {"accuracy": {}, "gain": {}, "notes": [f"The comparison failed: {error}"]}
    accuracy, gain = (
        {name: estimate._asdict() for name, estimate in part.items() if found.cases >= MIN_CASES}
        for part in (found.accuracy, found.gain)
    )
    return {"compared": found.cases, "accuracy": accuracy, "gain": gain, "notes": found.notes}


def quiet_refit(task: Task) -> Result:
    logging.disable()
    return refit(task)
