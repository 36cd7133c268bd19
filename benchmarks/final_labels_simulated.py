"""The loop of shortlist, pick and confidence, with simulated experts who err together.

No public data has single picks from shortlists, so all of this is simulated. The experts of
`workloads.team` find hard what the classifier finds hard. Here each case also leads all of them toward the
same wrong labels. Shown a shortlist, they pick within it in proportion to their unaided chances.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmarks import workloads
from benchmarks.final_labels import adaptive
from benchmarks.timing import print_header, print_row
from shortlist import Shortlister
from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.evaluation.staffing import MOST_PICKS, Course
from shortlist.model.decision import Decision

_LABELS, _FITTING_CASES, _TEST_CASES, _SEEDS = 16, 600, 2000, range(3)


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
    return Course(confidence, right, picks, np.full(right.shape, np.nan)), size


def _figures(course: Course, size: float) -> list[float]:
    end = course.stopped_at(0.95)
    closed = end.confidence >= 0.95
    excess = (course.confidence - course.right).mean(axis=1)
    return [
        size,
        *course.right[[1, 3]].mean(axis=1),
        *adaptive(course, [0.5, 1]),
        closed.mean(),
        *excess[[1, 3, 5]],
        (end.confidence - end.right)[closed].mean(),
    ]


def _compare(picks_a_case: int, seed: int) -> dict[str, list[float]]:
    rng = np.random.default_rng(seed)
    model = fitted(World.of(_LABELS, _FITTING_CASES, 100 + seed), picks_a_case, rng)
    world = World.of(_LABELS, _TEST_CASES, 200 + seed)
    first = model.predict(world.scores).mask
    ways: dict[str, Callable[[Decision], Bools]] = {
        "all labels": lambda _: np.ones_like(first),
        "`predict`'s shortlist each time": lambda _: first,
        "`final.shortlists`": lambda decision: decision.shortlists.mask,
    }
    return {
        name: _figures(*run_loop(model, world, show, np.random.default_rng([seed, 2])))
        for name, show in ways.items()
    }


def main() -> None:
    warnings.simplefilter("ignore")
    accuracies = "1 pick", "3 picks", "adaptive, 0.5", "adaptive, 1"
    excesses = "excess, 1 pick", "3 picks", "5 picks", "closed"
    print_header("fitting picks a case", "shown", "labels shown", *accuracies, "closed at 0.95", *excesses)
    for picks_a_case in (3, 1):
        runs = [_compare(picks_a_case, seed) for seed in _SEEDS]
        for name in runs[0]:
            size, *rest = np.mean([run[name] for run in runs], axis=0)
            cells = [f"{value:.3f}" for value in rest[:5]] + [f"{value:+.3f}" for value in rest[5:]]
            print_row([picks_a_case, name, f"{size:.1f}", *cells])


if __name__ == "__main__":
    main()
