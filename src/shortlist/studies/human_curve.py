"""Holds modelled and replay accuracy against real people who chose from conformal sets.

The people's accuracy is from Straitouri and Gomez-Rodriguez (ICML 2024; study data CC BY 4.0).
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.model_selection import train_test_split

from shortlist.base.arrays import Floats, Ints
from shortlist.learning.accuracy import modelled_accuracy, replay_accuracy
from shortlist.learning.conformal import ranking
from shortlist.learning.experts.confusion import confusion_matrix
from shortlist.studies import plots
from shortlist.studies.imagenet_files import LABELS, Sheet, open_imagenet16h
from shortlist.studies.results import Study, over_runs

_NOISE = 110
_PEOPLE = "deploy_avg_acc_se_alphas_1.json"
_SCORES = "vgg19_epoch10_preds.csv"


def human_curve(data: Path) -> Study:
    folder = _find(data)
    curves = _read_people(folder / _PEOPLE)
    images = open_imagenet16h(data, folder, folder.resolve().parent)(_NOISE)
    sheet = Sheet.read(folder / _SCORES)
    sheet.image_names()
    rows = sheet.places("image_name", images.names, "in ImageNet-16H")
    scores, truth = sheet.scores(), sheet.truth()

    # This split, on the unnormalised scores in file order, is the one behind the sets that people saw.
    shown, calibration = train_test_split(np.arange(len(truth)), test_size=0.1, random_state=43)
    truth_scores = 1 - scores[calibration, truth[calibration]]
    sizes = np.column_stack([_sizes_shown(scores[shown], truth_scores, alpha) for alpha in curves["alpha"]])

    rank = np.argsort(ranking(scores[shown]), axis=1)
    masks = [rank < size[:, None] for size in sizes.T]
    confusion = confusion_matrix(images.truth, images.picks, smoothing=0)
    votes = images.picks.take(rows[shown]).votes()
    curves = curves.with_columns(
        pl.Series("modelled", [modelled_accuracy(mask, truth[shown], confusion).mean() for mask in masks]),
        pl.Series("replay", [np.nanmean(replay_accuracy(mask, truth[shown], votes)) for mask in masks]),
    )
    results, findings = _errors(curves)
    return Study(
        results, findings, {"human_curve.png": partial(plots.human_curve, curves)}, {"curve.csv": curves}
    )


def _sizes_shown(scores: Floats, truth_scores: Floats, alpha: float) -> Ints:
    """An empty set, and alpha 0, meant that all labels were shown."""
    n_cases = len(truth_scores)
    level = np.ceil((n_cases + 1) * (1 - alpha)) / n_cases
    threshold = np.inf if alpha == 0 else np.quantile(truth_scores, min(level, 1))
    sizes = (1 - scores <= threshold).sum(axis=1)
    return np.where(sizes == 0, len(LABELS), sizes)


def _errors(curves: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    people = curves["people"].to_numpy()
    values = {("people", "best_accuracy"): people.max()}
    findings = [f"Real people reached {people.max():.3f} at the best of {len(people)} levels of alpha."]
    for name in ("modelled", "replay"):
        estimate = curves[name].to_numpy()
        errors, at_best = estimate - people, people[estimate.argmax()]
        values[name, "mean_error"] = errors.mean()
        values[name, "mean_absolute_error"] = np.abs(errors).mean()
        values[name, "worst_error"] = np.abs(errors).max()
        values[name, "real_accuracy_at_its_best_alpha"] = at_best
        findings.append(
            f"{name.capitalize()} accuracy: mean error {100 * errors.mean():+.1f} points, worst "
            f"{100 * np.abs(errors).max():.1f}. At the alpha it recommends, people reached {at_best:.3f}."
        )
    setting = {"study": "human-curve", "labels": len(LABELS), "noise": _NOISE}
    rows = [
        {**setting, "method": name, "metric": metric, "value": value}
        for (name, metric), value in values.items()
    ]
    return over_runs(rows), findings


def _find(data: Path) -> Path:
    for folder in (data, data / "imagenet16h_ps", data.resolve().parent / "imagenet16h_ps"):
        if (folder / _PEOPLE).is_file() and (folder / _SCORES).is_file():
            return folder
    raise ValueError(
        f"The study of real people is not in {data} or {data / 'imagenet16h_ps'}. From GitHub, get "
        f"data/ImageNet-16H/real_human_eval/{_PEOPLE} of "
        f"Networks-Learning/towards-human-ai-complementarity-predictions-sets and models/noise110/{_SCORES} "
        "of Networks-Learning/counterfactual-prediction-sets. Put both in one folder, with ImageNet-16H "
        "in it or beside it, and name it with --data."
    )


def _read_people(path: Path) -> pl.DataFrame:
    try:
        levels = json.loads(path.read_bytes())
        table = np.array([(alpha, level["avg"], level["se"]) for alpha, level in levels.items()], dtype=float)
        if not len(table) or not ((table >= 0) & (table <= 1)).all():
            raise ValueError
    except (ValueError, TypeError, KeyError, AttributeError):
        raise ValueError(
            f'{path} must map each alpha to its "avg" and "se", all between 0 and 1. '
            "Use the file as it was published."
        ) from None
    return pl.DataFrame(table, schema=["alpha", "people", "people_standard_error"], orient="row").sort(
        "alpha"
    )
