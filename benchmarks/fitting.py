"""The time and memory that `fit` takes with `auto`, and what the contextual expert costs at `predict`."""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from benchmarks.timing import fastest, print_header, print_row
from benchmarks.workloads import clustered
from shortlist import Shortlister, solve
from shortlist.base.arrays import Floats, Ints, blocks


def task(n_labels: int, n_cases: int) -> tuple[Floats, Ints, Ints]:
    """Overconfident, biased scores, and one pick a case by a simulated expert whom the scores sway."""
    scores, truth, confusion = clustered(-(-n_labels // 10) * 10, 2 * n_cases if n_labels % 10 else n_cases)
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


def measure(n_labels: int, n_cases: int) -> list[str]:
    warnings.simplefilter("ignore")
    solve([[1.0]], [[1.0]])
    data = task(n_labels, n_cases)
    start = time.perf_counter()
    default = Shortlister().fit(*data)
    seconds = time.perf_counter() - start
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

    scores = data[0][np.arange(10_000_000 // n_labels) % n_cases]
    models = [Shortlister("exact", expert_model=name).fit(*data) for name in ("confusion", "contextual")]
    plain, contextual, chosen = fastest(
        *(partial(model.predict, scores) for model in [*models, default]), repeats=2
    )
    parts = f"{default.method_}, {default.expert_model_}, {default.calibration_}"
    ratios = f"{contextual / plain:.2f}", f"{chosen / plain:.2f}"
    return [f"{n_cases:,}", f"{n_labels:,}", parts, f"{seconds:.1f}", f"{gigabytes:.2f}", *ratios]


def main() -> None:
    ratios = "contextual `predict` / plain", "default `predict` / plain"
    print_header("cases", "labels", "chosen", "`fit`, seconds", "peak GB, with the data", *ratios)
    for size in ((16, 1000), (1000, 50_000)):
        # A process for each, so that each has its own peak.
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            print_row(pool.submit(measure, *size).result())


if __name__ == "__main__":
    main()
