from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import softmax


class Task(NamedTuple):
    scores: np.ndarray
    truth: np.ndarray
    votes: np.ndarray


@pytest.fixture(scope="session")
def make_task():
    """A classifier and a simulated expert who err independently; a higher skill errs less."""

    def make(n_cases=300, n_labels=5, classifier=2.0, expert=0.75, picks=5, seed=0):
        rng = np.random.default_rng(seed)
        truth = rng.integers(n_labels, size=n_cases)
        right = np.eye(n_labels)[truth]
        scores = softmax(classifier * (classifier * right + rng.normal(size=right.shape)), axis=1)
        rates = np.where(right, expert, (1 - expert) / (n_labels - 1))
        return Task(scores, truth, rng.multinomial(picks, rates))

    return make
