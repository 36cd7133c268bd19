"""Rounds of shortlist and pick, with simulated experts who err together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios import workloads
from shortlist import Shortlister
from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.evaluation.staffing import MOST_PICKS, Course
from shortlist.model.decision import Decision


class World(NamedTuple):
    scores: Floats
    truth: Ints
    chances: Floats

    @classmethod
    def of(cls, n_labels: int, n_cases: int, seed: int, shared: float = 1.0) -> "World":
        """`shared` is the spread of a nudge, in log odds, that all the experts on a case get."""
        scores, truth, chances = workloads.team(n_labels, n_cases, seed)
        nudge = shared * np.random.default_rng([seed, 1]).normal(size=chances.shape)
        return cls(scores, truth, chances * np.exp(nudge))

    def picks_from(self, masks: Bools, rng: np.random.Generator) -> Ints:
        return np.where(masks, np.log(self.chances) + rng.gumbel(size=masks.shape), -np.inf).argmax(axis=1)


def as_log(rounds: list[tuple[Bools, Ints]]) -> PickLog:
    """From rounds in which every case gets a shortlist and a pick."""
    masks, picks = (np.concatenate(parts) for parts in zip(*rounds, strict=True))
    n_cases, n_labels = rounds[0][0].shape
    return PickLog.of(
        n_cases, n_labels, np.arange(len(picks)) % n_cases, picks, shown=sparse.csr_array(masks)
    )


def fitted(world: World, picks_a_case: int, rng: np.random.Generator) -> Shortlister:
    everything = np.ones(world.scores.shape, bool)
    picks = as_log([(everything, world.picks_from(everything, rng)) for _ in range(picks_a_case)])
    return Shortlister().fit(world.scores, world.truth, picks, labels=list(range(picks.n_labels)))


def run_loop(
    model: Shortlister, world: World, show: Callable[[Decision], Bools], rng: np.random.Generator
) -> tuple[Course, float]:
    """Every case's course over five picks, and the mean number of labels shown."""
    rounds: list[tuple[Bools, Ints]] = []
    decisions = [model.decide(world.scores)]
    for _ in range(MOST_PICKS):
        masks = show(decisions[-1])
        rounds.append((masks, world.picks_from(masks, rng)))
        decisions.append(model.decide(world.scores, as_log(rounds)))
    confidence = np.array([decision.confidence for decision in decisions])
    right = np.array([decision.columns == world.truth for decision in decisions], np.float64)
    picks = np.array([decision.n_picks for decision in decisions])
    size = float(np.mean([masks.sum(axis=1) for masks, _ in rounds]))
    final, unknown = np.array([decision.columns for decision in decisions]), np.full(right.shape, np.nan)
    return Course(confidence, right, picks, unknown, final, unknown), size
