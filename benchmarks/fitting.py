"""The processor time and memory that the default `fit` takes, and the size of its model."""

import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import print_header, print_row
from scenarios.workloads import Workload, clustered, diffuse, sample_votes
from shortlist import Shortlister
from shortlist.base.arrays import Floats, Ints, blocks

Task = tuple[Floats, Ints, Ints]


def task(n_labels: int, n_cases: int) -> Task:
    """Overconfident, biased scores, and one pick a case by a simulated expert whom the scores sway."""
    scores, truth, confusion = clustered(-(-n_labels // 10) * 10, 4 * n_cases if n_labels % 10 else n_cases)
    if n_labels % 10:
        kept = np.flatnonzero(truth < n_labels)[:n_cases]
        scores, truth, confusion = scores[kept, :n_labels], truth[kept], confusion[:n_labels, :n_labels]
    rng = np.random.default_rng(0)
    picks = np.empty(n_cases, np.int64)
    for rows in blocks(n_cases, n_labels):
        rates = confusion[truth[rows]] * (scores[rows] + 1e-6) ** 0.25
        picks[rows] = rng.multinomial(1, rates / rates.sum(axis=1, keepdims=True)).argmax(axis=1)
    scores **= 1.3
    scores *= rng.lognormal(sigma=0.7, size=n_labels)
    scores /= scores.sum(axis=1, keepdims=True)
    return scores, truth, picks


def with_one_pick(make: Callable[[int, int], Workload], n_labels: int, n_cases: int) -> Task:
    scores, truth, confusion = make(n_labels, n_cases)
    return scores, truth, sample_votes(truth, confusion, 1).argmax(axis=1)


def few_cases(n_labels: int, n_cases: int) -> Task:
    """With no matrix of the labels, which would take more memory than what is measured."""
    rng = np.random.default_rng(0)
    truth, scores = rng.integers(n_labels, size=n_cases), rng.dirichlet(np.full(n_labels, 0.01), n_cases)
    scores[np.arange(n_cases), truth] += rng.exponential(0.1, n_cases)
    picks = np.where(rng.random(n_cases) < 0.8, truth, rng.integers(n_labels, size=n_cases))
    return scores / scores.sum(axis=1, keepdims=True), truth, picks


def measure(make: Callable[[], Task]) -> list[float]:
    """The seconds of `fit`, the peak in GB, and the model's MB."""
    warnings.simplefilter("ignore")
    Shortlister().fit(*task(10, 200))  # This loads the compiled code.
    data = make()
    labels = range(data[0].shape[1])
    start = time.process_time()
    model = Shortlister().fit(*data, labels=labels)
    seconds = time.process_time() - start
    model.predict(data[0][:1000])
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.shortlist"))
        megabytes = path.stat().st_size / 1e6
    return [seconds, gigabytes, megabytes]


def main() -> None:
    tasks: dict[str, Callable[[], Task]] = {
        "`clustered`, 5,000 cases of 100 labels": partial(with_one_pick, clustered, 100, 5000),
        "`diffuse`, 5,000 cases of 1,000 labels": partial(with_one_pick, diffuse, 1000, 5000),
        "biased scores, 1,000 cases of 16 labels": partial(task, 16, 1000),
        "biased scores, 50,000 cases of 1,000 labels": partial(task, 1000, 50_000),
        "40 cases of 10,000 labels": partial(few_cases, 10_000, 40),
    }
    costs = "peak GB of `fit` and `predict`, with the data", "model, MB"
    print_header("work", "`fit`, seconds", "against the first row", *costs)
    first = None
    for name, make in tasks.items():
        # A process for each, so that each has its own peak.
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            seconds, gigabytes, megabytes = pool.submit(measure, make).result()
        first = first or seconds
        times = f"{seconds:.1f}", f"{seconds / first:.1f}"
        print_row([name, *times, f"{gigabytes:.2f}", f"{megabytes:.2f}"])


if __name__ == "__main__":
    main()
