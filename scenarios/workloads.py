"""Synthetic tasks in which a classifier and a simulated expert mix up the same families of labels."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, softmax

from shortlist.base.arrays import Floats, Ints

_FAMILY, _DIMENSIONS = 10, 16


class Workload(NamedTuple):
    probabilities: Floats
    truth: Ints
    confusion: Floats


def clustered(n_labels: int, n_cases: int, seed: int = 0, blur: float = 0.85) -> Workload:
    """Each label is a point near its family's centre; the classifier sees the truth's point, blurred."""
    draw = np.random.default_rng(seed)
    points = np.repeat(draw.normal(size=(n_labels // _FAMILY, _DIMENSIONS)), _FAMILY, axis=0)
    points += 0.55 * draw.normal(size=points.shape)
    truth = draw.integers(n_labels, size=n_cases)

    def nearness(places: Floats, width: float) -> Floats:
        return softmax(cdist(places, points, "sqeuclidean") / -width, axis=1)

    blurred = points[truth] + blur * draw.normal(size=(n_cases, _DIMENSIONS))
    return Workload(nearness(blurred, 2 * blur**2), truth, 0.97 * nearness(points, 3) + 0.03 / n_labels)


def hard(n_cases: int, seed: int = 0) -> Workload:
    """Fifty labels, so blurred that the classifier is right about one time in four."""
    return clustered(50, n_cases, seed, blur=2.0)


def diffuse(n_labels: int, n_cases: int, seed: int = 0) -> Workload:
    """A calibrated but weak classifier, whose doubt spreads over many labels."""
    draw = np.random.default_rng(seed)
    truth = draw.integers(n_labels, size=n_cases)
    signal = draw.normal(size=(n_cases, n_labels)) + 2.5 * (np.arange(n_labels) == truth[:, None])
    return Workload(softmax(2.5 * signal, axis=1), truth, clustered(n_labels, 1, seed).confusion)


class Team(NamedTuple):
    scores: Floats
    truth: Ints
    chances: Floats
    """[case, label]: how likely the expert is to make each pick, unaided."""


def team(n_labels: int, n_cases: int, seed: int = 0, classifier: float = 2.0, expert: float = 1.5) -> Team:
    """Timid scores, and a simulated expert who finds the same cases hard and errs within groups of four."""
    draw = np.random.default_rng(seed)
    truth = draw.integers(n_labels, size=n_cases)
    ease, signal = draw.normal(size=(n_cases, 1)), draw.normal(size=(n_cases, n_labels))
    is_truth = np.arange(n_labels) == truth[:, None]
    in_group = np.arange(n_labels) // 4 == truth[:, None] // 4
    lures = np.where(in_group, 20.15, 0.15) * np.exp(0.7 * signal) * ~is_truth
    right = expit(expert + 0.8 * ease)
    chances = np.where(is_truth, right, (1 - right) * lures / lures.sum(axis=1, keepdims=True))
    return Team(softmax(0.1 * np.where(is_truth, classifier + ease, signal), axis=1), truth, chances)


def sample_votes(truth: Ints, confusion: Floats, picks_a_case: int, seed: int = 0) -> Ints:
    """The votes of simulated experts who follow the confusion matrix."""
    rates = confusion / confusion.sum(axis=1, keepdims=True)
    return np.random.default_rng(seed).multinomial(picks_a_case, rates[truth])
