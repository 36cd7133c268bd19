"""The paper's study on ImageNet-16H: VGG-19, and an expert simulated from real people's confusion matrix."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.model_selection import train_test_split

from shortlist.learning.experts.confusion import confusion_matrix
from shortlist.studies import plots
from shortlist.studies.imagenet_files import LABELS, Images, open_imagenet16h
from shortlist.studies.protocol import ALPHAS, Run, prepare, run_methods
from shortlist.studies.results import CONFORMAL, Study, findings_against_the_paper, over_runs
from shortlist.studies.synthetic_tasks import Split

_POINTS_PER_BIN = 25
_TEST_SHARE = 1 / 3


def imagenet16h(
    data: Path, noise_levels: Sequence[int], n_runs: int, progress: Callable[[float, float], None]
) -> Study:
    read_level = open_imagenet16h(data)
    levels = {noise: read_level(noise) for noise in noise_levels}
    runs: dict[int, list[Run]] = {noise: [] for noise in levels}
    measurements = []
    for noise, images in levels.items():
        for seed in range(n_runs):
            run = _one_split(images, seed)
            runs[noise].append(run)
            measurements += run.measurements(study="imagenet16h", labels=len(LABELS), noise=noise)
            progress(sum(map(len, runs.values())), len(levels) * n_runs)

    results = over_runs(measurements)
    drawings = {
        "case_accuracy.png": partial(plots.case_accuracy, runs),
        "accuracy_by_alpha.png": partial(plots.accuracy_by_alpha, runs),
    }
    tables = {"accuracy_by_alpha.csv": _alpha_table(runs)}
    return Study(results, findings_against_the_paper(results), dict(drawings), tables)


def _one_split(images: Images, seed: int) -> Run:
    truth = images.truth
    fitting, test = train_test_split(
        np.arange(len(truth)), test_size=_TEST_SHARE, stratify=truth, random_state=seed
    )
    halves = train_test_split(fitting, test_size=0.5, stratify=truth[fitting], random_state=seed)
    calibration, tested, thresholding, tuning = (
        Split(images.scores[rows], truth[rows]) for rows in (fitting, test, *halves)
    )
    confusion = confusion_matrix(truth[fitting], images.picks.take(fitting), smoothing=0)
    return run_methods(prepare(calibration, tested, _POINTS_PER_BIN, thresholding, tuning), confusion)


def _alpha_table(runs: dict[int, list[Run]]) -> pl.DataFrame:
    def mean_curves(noise: int) -> pl.DataFrame:
        curves = {
            name: np.mean([run.accuracy_by_alpha[name] for run in runs[noise]], axis=0) for name in CONFORMAL
        }
        return pl.DataFrame({"noise": noise, "alpha": ALPHAS, **curves})

    return pl.concat(map(mean_curves, runs))
