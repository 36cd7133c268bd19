"""The speed of `Shortlister.predict`, calibration included, against MAPIE: processor time, on one thread."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import fastest, print_header, print_row
from scenarios import real_data
from scenarios.mapie_peer import conformal_peer
from scenarios.workloads import Workload, clustered, diffuse, hard, sample_votes
from shortlist import Shortlister
from shortlist.base.arrays import Floats, Ints
from shortlist.search.solver import Solver

_FITTING_CASES, _SINGLE_CALLS, _LONGER_CASES = 5000, 300, 300


class Task(NamedTuple):
    name: str
    model: Shortlister
    scores: Floats
    truth: Ints
    must: float | None = None
    aim: float | None = None
    one_by_one: bool = False


def fitted(work: Workload, from_matrix: bool = False, **parameters: Any) -> tuple[Shortlister, Floats, Ints]:
    """A model of the first cases, with one simulated pick each or the expert's true matrix; and the rest."""
    scores, truth = work.probabilities[:_FITTING_CASES], work.truth[:_FITTING_CASES]
    expert = (
        {"confusion": work.confusion} if from_matrix else {"votes": sample_votes(truth, work.confusion, 1)}
    )
    model = Shortlister(**parameters).fit(scores, truth, labels=range(len(work.confusion)), **expert)
    return model, work.probabilities[_FITTING_CASES:], work.truth[_FITTING_CASES:]


def tasks() -> Iterator[Task]:
    if (folder := real_data.data_folder()) is None:
        print_row(["Real scores are left out: there is no data in $SHORTLIST_DATA or ../shared/data."])
    else:
        scores, truth, votes = real_data.imagenet16h(folder, 110)
        model, rows = Shortlister().fit(scores, truth, votes=votes), np.arange(100_000) % len(truth)
        yield Task("ImageNet-16H, rows repeated", model, scores[rows], truth[rows], 2.5, 3.6)
        yield Task("the same, one case a call", model, scores, truth, 3, 6, one_by_one=True)
        scores, truth, votes = real_data.crowd(folder, "cifar100n")
        scores /= scores.sum(axis=1, keepdims=True)  # They are rounded, which MAPIE refuses.
        model = Shortlister().fit(scores, truth, votes=votes, labels=range(100))
        yield Task("CIFAR-100N", model, scores, truth, 3)
    yield Task("`clustered`, 100 labels", *fitted(clustered(100, _FITTING_CASES + 50_000)), 4, 5)
    yield Task("`clustered`, 1,000 labels", *fitted(clustered(1000, _FITTING_CASES + 5000)), 4, 5.6)
    for n_labels, must, aim, known in ((300, 0.2, 1, (0.15, 0.5)), (1000, 0.05, 0.3, (0.04, 0.2))):
        work, name = diffuse(n_labels, _FITTING_CASES + 1000), f"`diffuse`, {n_labels:,} labels"
        yield (default := Task(name, *fitted(work), must, aim))
        if default.model.method_ != "exact":  # A threshold says nothing of the search's speed.
            searching = fitted(work, method="exact", expert_model="contextual")
            yield Task("the same, with `exact` named", *searching, must, aim)
        yield Task("the same, from the true matrix", *fitted(work, from_matrix=True), *known)
    yield Task("`hard`, 50 labels", *fitted(hard(_FITTING_CASES + 5000)))


def search_quality(model: Shortlister, scores: Floats) -> list[str]:
    """The share proved, the mean gap, and what a hundred times the budget adds to the expected accuracy."""
    policy, sets = model._model.fitted.policy, model.predict(scores)
    if not isinstance(policy.rule, Solver):
        return ["", "", ""]
    longer = replace(policy, rule=replace(policy.rule, budget=100 * policy.rule.budget))
    gain = longer.run(scores[:_LONGER_CASES])[1] - sets.expected_accuracy[:_LONGER_CASES]
    proved = f"{(sets.gap == 0).mean():.2%}" if sets.gap.any() else "all"
    return [proved, f"{sets.gap.mean():.6f}", f"{gain.mean():.6f}"]


def measure(task: Task) -> list[object]:
    peers = [conformal_peer(score, task.scores, task.truth) for score in ("aps", "lac")]
    batches = list(task.scores[:_SINGLE_CALLS, None]) if task.one_by_one else [task.scores]

    def job(predict: Callable[[Floats], object]) -> None:
        for batch in batches:
            predict(batch)

    jobs = (partial(job, each) for each in (task.model.predict, *peers))
    ours, aps, lac = fastest(*jobs, repeats=15, clock=time.process_time)
    missed = " (missed)" if task.must is not None and aps / ours < task.must else ""
    return [
        task.name,
        task.model.method_,
        f"{1e6 * ours / sum(map(len, batches)):,.2f}",
        f"{aps / ours:.2f}{missed}",
        task.must or "",
        task.aim or "",
        f"{lac / ours:.2f}",
        *search_quality(task.model, task.scores),
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    numba.set_num_threads(1)
    speed = "µs a case", "times as fast as APS", "must", "aim", "times as fast as LAC"
    print_header("work", "method", *speed, "proved", "mean gap", "gain from 100 times the budget")
    with threadpool_limits(1):
        for task in tasks():
            print_row(measure(task))


if __name__ == "__main__":
    main()
