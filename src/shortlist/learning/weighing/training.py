"""Finding the weights under which the truth is likeliest, on cases that taught the model nothing else."""

from dataclasses import dataclass, replace

import numpy as np

from shortlist.base.arrays import Floats, Ints, softmax_in_place
from shortlist.base.picks import PickLog
from shortlist.learning.weighing.evidence import Evidence
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.weights import LEAST, MOST, SPREAD, Weights
from shortlist.search.compact import Matrix

MOST_PICKS = 8
# Beside all its picks, a case is learnt from with these runs of them, since new cases may have fewer.
_RUNS = ((0, 1), (1, 2), (0, 2), (2, 5))
_MOST_LABELS = 10
_MOST_STEPS, _SMALLEST_GAIN, _NUDGE = 12, 0.2, 1e-6


@dataclass(frozen=True)
class Lessons:
    """Cases with some of their picks. The truth of each is in its first column."""

    evidence: Evidence
    weight: Floats

    @classmethod
    def of(
        cls,
        probabilities: Floats,
        truth: Ints,
        picks: PickLog,
        confusion: Matrix,
        team: Team,
        rng: np.random.Generator,
    ) -> "Lessons":
        """Every case must have a pick. The matrix and the team must come from other cases."""
        picks, turn = picks.arriving(MOST_PICKS, rng)
        n_picks = np.bincount(picks.case)[picks.case]
        runs = [np.arange(len(turn))] + [
            np.flatnonzero((start <= turn) & (turn < end) & (n_picks >= end) & (n_picks > end - start))
            for start, end in _RUNS
        ]
        picks = picks.at(np.concatenate(runs))
        run = np.repeat(np.arange(len(runs)), [len(entries) for entries in runs])
        lessons, lesson = np.unique(picks.case * len(runs) + run, return_inverse=True)
        cases = lessons // len(runs)
        picks = replace(picks, n_cases=len(cases), case=lesson)
        evidence = Evidence.of(probabilities[cases], picks, confusion, team)
        columns, stands_for = _sample_of_labels(probabilities[cases], truth[cases], picks, rng)
        # The lessons from one case are worth more than one case, and less than as many cases.
        return cls(evidence.narrowed(columns, stands_for), np.bincount(cases)[cases] ** -0.5)

    @classmethod
    def joined(cls, parts: list["Lessons"]) -> "Lessons":
        evidence = Evidence.joined([part.evidence for part in parts])
        return cls(evidence, np.concatenate([part.weight for part in parts]))


def _sample_of_labels(
    probabilities: Floats, truth: Ints, picks: PickLog, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The truth, the labels picked and a sample of the rest; and how many labels each stands for.

    This is priority sampling, which keeps sums over the labels unbiased.
    """
    n_cases, n_labels = probabilities.shape
    importance = np.sqrt(probabilities + 1e-3 / n_labels)
    importance[picks.case, picks.label] = 1e9
    priority = importance / (1 - rng.random(importance.shape))
    priority[np.arange(n_cases), truth] = np.inf
    leaders = np.argpartition(-priority, min(_MOST_LABELS, n_labels - 1), axis=1)[:, : _MOST_LABELS + 1]
    order = np.argsort(-np.take_along_axis(priority, leaders, axis=1), axis=1)
    leaders = np.take_along_axis(leaders, order, axis=1)
    columns = leaders[:, :_MOST_LABELS]
    if n_labels <= _MOST_LABELS:
        return columns, np.ones(columns.shape)
    first_left_out = np.take_along_axis(priority, leaders[:, -1:], axis=1)
    return columns, np.maximum(first_left_out / np.take_along_axis(importance, columns, axis=1), 1)


def best_weights(lessons: Lessons) -> Weights:
    """Gauss-Newton steps from the default weights, which also pull on the result."""
    usual = Weights().as_array()

    def logits_at(values: Floats) -> Floats:
        return lessons.evidence.logits(Weights(*values))

    def loss_at(values: Floats, logits: Floats) -> float:
        at_truth = np.maximum(softmax_in_place(logits.copy())[:, 0], 1e-300)
        return float(np.sum(((values - usual) / SPREAD) ** 2) / 2 - lessons.weight @ np.log(at_truth))

    values, logits = usual, logits_at(usual)
    loss = loss_at(values, logits)
    for _ in range(_MOST_STEPS):
        chances = softmax_in_place(logits.copy())
        slopes = np.array([logits_at(values + nudge) - logits for nudge in _NUDGE * np.eye(len(values))])
        slopes = (slopes - np.einsum("wij,ij->wi", slopes, chances)[:, :, None]) / _NUDGE
        downhill = slopes[:, :, 0] @ lessons.weight - (values - usual) / SPREAD**2
        scaled = (slopes * np.sqrt(chances * lessons.weight[:, None])).reshape(len(values), -1)
        curvature = scaled @ scaled.T + np.diag(SPREAD**-2)
        free = ~np.where(downhill > 0, values >= MOST, values <= LEAST)
        step = np.zeros(len(values))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], downhill[free])
        loss_before = loss
        for length in (1, 0.4, 0.1, 0.01):
            tried = np.clip(values + length * step, LEAST, MOST)
            tried_logits = logits_at(tried)
            if (tried_loss := loss_at(tried, tried_logits)) < loss:
                values, logits, loss = tried, tried_logits, tried_loss
                break
        if loss_before - loss < _SMALLEST_GAIN:
            break
    return Weights(*values.tolist())
