from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import workloads


@pytest.fixture(scope="session")
def task():
    """Ten labels, calibrated scores, and three picks a case by simulated experts."""
    scores, truth, confusion = workloads.clustered(10, 400, blur=1.2)
    rng = np.random.default_rng(1)
    picks = np.array([rng.choice(10, 3, p=confusion[label]) for label in truth])
    votes = (picks[:, :, None] == np.arange(10)).sum(axis=1)
    names = np.array(list("jihgfedcba"))
    return SimpleNamespace(
        scores=scores, truth=truth, confusion=confusion, picks=picks, votes=votes, names=names
    )
