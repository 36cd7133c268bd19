"""The demo's data: scikit-learn's handwritten digits made noisy, a classifier, and simulated experts."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression

from shortlist.base.arrays import Floats, Ints

LABELS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]

_TRAINING_CASES = 597
_NOISY_COPIES = 5
_NOISE = 0.35
_EXPERTS = 5


class Digits(NamedTuple):
    images: Floats
    """[cases, 8, 8]: what the classifier saw, from 0 (paper) to 1 (ink)."""
    scores: Floats
    truth: Ints
    picks: Ints
    """[cases, experts]: each simulated expert's unaided pick."""


def noisy_digits() -> Digits:
    """The 1,200 digits that neither the classifier nor the simulated experts learnt from."""
    rng = np.random.default_rng(0)
    pixels, truth = load_digits(return_X_y=True)
    training, cases = np.split(rng.permutation(len(truth)), [_TRAINING_CASES])

    def noisy(rows: Ints) -> Floats:
        return np.clip(pixels[rows] / 16 + rng.normal(0, _NOISE, (len(rows), 64)), 0, 1)

    copies = np.tile(training, _NOISY_COPIES)
    classifier = LogisticRegression(max_iter=500).fit(noisy(copies), truth[copies])
    seen = noisy(cases)

    # An expert sees a noisy copy of their own, and names the digit whose average shape is nearest.
    remembered = noisy(copies)
    shapes = np.array([remembered[truth[copies] == digit].mean(axis=0) for digit in range(10)])
    picks = np.column_stack([cdist(noisy(cases), shapes).argmin(axis=1) for _ in range(_EXPERTS)])
    return Digits(seen.reshape(-1, 8, 8), classifier.predict_proba(seen), truth[cases], picks)
