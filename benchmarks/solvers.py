"""The solvers' speed against MAPIE's APS and against Algorithm 1 in plain Python, through `solve`."""

import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import shortlist
from benchmarks.timing import fastest, print_header, print_row
from scenarios import plain_python, real_data
from scenarios.mapie_peer import conformal_peer
from scenarios.workloads import Workload, clustered, hard


def imagenet16h(n_cases: int) -> Workload | None:
    if (folder := real_data.data_folder()) is None:
        return None
    scores, truth, votes = real_data.imagenet16h(folder, 110)
    confusion = np.zeros((16, 16))
    np.add.at(confusion, truth, votes)
    rows = np.arange(n_cases) % len(truth)
    return Workload(scores[rows], truth[rows], confusion)


def solving(work: Workload, method: str = "exact", threads: int = 1) -> Callable[[], shortlist.Shortlists]:
    def job() -> shortlist.Shortlists:
        numba.set_num_threads(threads)
        return shortlist.solve(work.probabilities, work.confusion, method)

    return job


def compare(name: str, work: Workload, method: str, peer: str, target: float) -> None:
    n_cases = n_peer_cases = len(work.truth)
    if peer == "MAPIE APS":
        peer_job = partial(conformal_peer("aps", work.probabilities, work.truth), work.probabilities)
    else:
        n_peer_cases = 4 if len(work.confusion) > 16 else 200
        rows, confusion = work.probabilities[:n_peer_cases].tolist(), work.confusion.tolist()

        def peer_job() -> object:
            return [plain_python.algorithm_1(row, confusion) for row in rows]

    ours, theirs = fastest(solving(work, method), peer_job, repeats=5)
    ours, theirs = 1e6 * ours / n_cases, 1e6 * theirs / n_peer_cases
    proved = f"{(solving(work, method)().gap == 0).sum():,}" if method == "exact" else ""
    ratio = f"{theirs / ours:,.1f}" + ("" if theirs / ours >= target else " (missed)")
    print_row([name, f"{n_cases:,}", method, f"{ours:,.2f}", peer, f"{theirs:,.2f}", ratio, target, proved])


def compare_threads(name: str, work: Workload) -> None:
    """Two runs that share nothing show how much of a second core the machine really gives."""
    with ThreadPoolExecutor(2) as pool:

        def side_by_side() -> object:
            return [run.result() for run in [pool.submit(solving(work)) for _ in range(2)]]

        one, two, both = fastest(solving(work), solving(work, threads=2), side_by_side, repeats=20)
    speed_up = f"{one / two:.2f}" + ("" if one / two >= 1.7 else " (missed)")
    print_row([name, speed_up, 1.7, f"{2 * one / both:.2f}"])


def working_memory(work: Workload) -> float:
    """Megabytes at the peak, beyond the input and the output."""
    tracemalloc.start()
    sets = solving(work)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - sets.mask.nbytes - sets.expected_accuracy.nbytes - sets.gap.nbytes) / 1e6


def main() -> None:
    warnings.simplefilter("ignore")
    real, hundred, thousand = imagenet16h(100_000), clustered(100, 100_000), clustered(1000, 20_000)
    flat = hard(5000)
    if real is None:
        print("ImageNet-16H is left out: there is no data in $SHORTLIST_DATA or ../shared/data.")
    print_header(
        "work", "cases", "solver", "µs a case", "peer", "µs a case", "times as fast", "target", "proved"
    )
    with threadpool_limits(1):
        if real is not None:
            compare("ImageNet-16H", real, "exact", "MAPIE APS", 1)
        compare("clustered, 100 labels", hundred, "exact", "MAPIE APS", 2)
        compare("clustered, 1,000 labels", thousand, "exact", "MAPIE APS", 2)
        compare("hard, 50 labels", flat, "exact", "plain Python", 500)
        if real is not None:
            compare("ImageNet-16H", real, "greedy", "plain Python", 500)
        compare("hard, 50 labels", flat, "greedy", "plain Python", 500)

    if numba.config.NUMBA_NUM_THREADS > 1:
        print_header("work", "two threads against one", "target", "two unrelated runs at once against one")
        if real is not None:
            compare_threads("ImageNet-16H", real)
        compare_threads("clustered, 100 labels", hundred)
        compare_threads("clustered, 1,000 labels", thousand)
        compare_threads("hard, 50 labels", flat)

    print_header("cases of 100 labels", "MB beyond input and output")
    for n_cases in (10_000, 100_000, 1_000_000):
        rows = np.arange(n_cases) % len(hundred.truth)
        work = hundred._replace(probabilities=hundred.probabilities[rows])
        print_row([f"{n_cases:,}", f"{working_memory(work):.2f}"])


if __name__ == "__main__":
    main()
