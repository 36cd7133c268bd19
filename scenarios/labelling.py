"""Simulated labelling jobs, with a simulated lead who is always right."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class Lead:
    """Serves as `ask`, and keeps count."""

    def __init__(self, truth: np.ndarray) -> None:
        self.truth, self.n_calls = truth, 0
        self.asked: list[int] = []

    def __call__(self, rows: np.ndarray) -> Any:
        self.asked += rows.tolist()
        self.n_calls += 1
        return self.truth[rows]


def blobs(
    n_cases: int, labels: Sequence[Any], separation: float, seed: int, n_features: int = 8
) -> tuple[np.ndarray, np.ndarray]:
    """Features around a centre for each label, and the truth. More cases leave the first ones alone."""
    truth = np.random.default_rng([seed, 0]).integers(len(labels), size=n_cases)
    noise = np.random.default_rng([seed, 1]).normal(size=(n_cases, n_features))
    return (separation * np.eye(len(labels), n_features)[truth] + noise).astype(np.float32), np.array(labels)[
        truth
    ]
