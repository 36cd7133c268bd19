"""The loop of shortlist, pick and confidence, with simulated experts who err together.

No public data has single picks from shortlists, so all of this is simulated. The experts of
`workloads.team` find hard what the classifier finds hard. Here each case also leads all of them toward the
same wrong labels. Shown a shortlist, they pick within it in proportion to their unaided chances.
"""

import warnings
from collections.abc import Callable

import numpy as np

from benchmarks.final_labels import adaptive
from benchmarks.timing import print_header, print_row
from scenarios.rounds import World, fitted, run_loop
from shortlist.base.arrays import Bools
from shortlist.evaluation.staffing import Course
from shortlist.model.decision import Decision

_LABELS, _FITTING_CASES, _TEST_CASES, _SEEDS = 16, 600, 2000, range(3)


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
