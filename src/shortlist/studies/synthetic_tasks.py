"""The paper's synthetic tasks: Gaussian clusters, a classifier, and a simulated expert."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import confusion_matrix
from sklearn.multiclass import OneVsRestClassifier

from shortlist.base.arrays import Floats, Ints
from shortlist.base.blas import one_blas_thread

LABEL_COUNTS = (10, 25, 50)
TASKS = (0.3, 0.5, 0.7, 0.9)
"""A task is named by the accuracy that the paper's classifier nominally has on it."""
GAMMAS = (0.3, 0.5, 0.7, 1.0)

_FEATURES = 20
_INFORMATIVE = {10: 4, 25: 5, 50: 6}
_SEPARATION = {
    10: (0.43334, 0.83334, 1.3, 2.0),
    25: (0.83334, 1.2333, 2.1, 2.6),
    50: (1.23, 1.7, 2.2, 3.2),
}
_TRAINING_CASES = 8_000
_SPLIT_CASES = 1_000
_RELABELLED = 0.01  # the default of scikit-learn's make_classification, which the paper uses


class Split(NamedTuple):
    scores: Floats
    truth: Ints


class SyntheticTask(NamedTuple):
    calibration: Split
    validation: Split
    test: Split
    confusion: Floats
    """The simulated expert's picks on the calibration cases, unsmoothed. Rows are the truth and sum to 1."""


class _Sample(NamedTuple):
    """Cases, with the noise that blurs one of their features for the expert."""

    features: Floats
    truth: Ints
    noise: Floats

    def as_the_expert_sees_it(self, feature: int, gamma: float) -> Floats:
        blurred = self.features.copy()
        blurred[:, feature] = (1 - gamma) * blurred[:, feature] + gamma * self.noise
        return blurred


def synthetic_task(labels: int, task: float, gamma: float, run: int) -> SyntheticTask:
    """One run of one cell of the paper's tables, with 1,000 cases in each split.

    Each run draws its own covariances and cases. They do not depend on `gamma`, the share of one
    informative feature that the expert sees replaced by noise.
    """
    if labels not in LABEL_COUNTS or task not in TASKS:
        raise ValueError(f"The paper has {LABEL_COUNTS} labels and the tasks {TASKS}; got {labels}, {task}.")
    if not 0 <= gamma <= 1:
        raise ValueError(f"gamma must lie between 0 and 1; got {gamma}.")
    training, calibration, splits = _draw_task(labels, task, run)
    blurred = _INFORMATIVE[labels] - 1
    expert = _train(training.as_the_expert_sees_it(blurred, gamma), training.truth)
    picks = expert.predict(calibration.as_the_expert_sees_it(blurred, gamma))
    confusion = confusion_matrix(calibration.truth, picks, labels=np.arange(labels), normalize="true")
    copies = (Split(split.scores.copy(), split.truth.copy()) for split in splits)
    return SyntheticTask(next(copies), next(copies), next(copies), confusion)


@lru_cache(maxsize=1)
def _draw_task(labels: int, task: float, run: int) -> tuple[_Sample, _Sample, list[Split]]:
    """What the experts of a task share: their training and calibration cases, and the scored splits."""
    rng = np.random.default_rng([labels, TASKS.index(task), run])
    informative = _INFORMATIVE[labels]
    corners = (np.arange(labels)[:, None] >> np.arange(informative)[::-1]) & 1
    centres = (2 * corners - 1) * _SEPARATION[labels][TASKS.index(task)]
    mixing = rng.uniform(-1, 1, size=(labels, informative, informative))

    def sample(n_cases: int) -> _Sample:
        truth = rng.permutation(np.arange(n_cases) % labels)
        features = rng.normal(size=(n_cases, _FEATURES))
        spread = np.einsum("ni,nij->nj", features[:, :informative], mixing[truth])
        features[:, :informative] = centres[truth] + spread
        truth = np.where(rng.random(n_cases) < _RELABELLED, rng.integers(labels, size=n_cases), truth)
        return _Sample(features, truth, rng.normal(size=n_cases))

    classifier_training, expert_training = sample(_TRAINING_CASES), sample(_TRAINING_CASES)
    held_out = [sample(_SPLIT_CASES) for _ in range(3)]
    classifier = _train(classifier_training.features, classifier_training.truth)
    splits = [Split(classifier.predict_proba(cases.features), cases.truth) for cases in held_out]
    return expert_training, held_out[0], splits


def _train(features: Floats, truth: Ints) -> OneVsRestClassifier:
    with one_blas_thread():  # on matrices this small, threads only wait for each other
        return OneVsRestClassifier(LogisticRegression(solver="newton-cholesky")).fit(features, truth)
