"""Runs blocks of cases on all cores.

Plain threads over kernels that release the GIL, rather than Numba's own: they survive a fork, may be
started from several threads at once, and leave the main thread free to take Ctrl-C.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Lock

import numba
import numpy as np

from shortlist.base.arrays import Bools, blocks

_CELLS_IN_A_BLOCK = 1 << 16
_MOST_CELLS_WITHOUT_THREADS = 1 << 15


def thread_count() -> int:
    """As set by NUMBA_NUM_THREADS or `numba.set_num_threads`."""
    # Asking for the count would start Numba's thread pool; until that has started, nobody has changed it.
    try:
        numba.threading_layer()
    except ValueError:
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def for_each_block(
    n_cases: int, n_labels: int, work: Callable[[slice, Bools], None], is_brief: bool = False
) -> None:
    """Call `work(rows, stop)` for every block. Of several failures, the earliest block's is raised.

    Work whose kernels each end soon (`is_brief`) stays on the calling thread where another would not help.
    """
    stop = np.zeros(1, bool)
    is_small = n_cases * n_labels <= _MOST_CELLS_WITHOUT_THREADS
    threads = 1 if is_small and is_brief else max(1, min(thread_count(), n_cases))
    if is_brief and threads == 1:
        for rows in blocks(n_cases, n_labels, _CELLS_IN_A_BLOCK):
            work(rows, stop)
        return
    largest = max(1, _CELLS_IN_A_BLOCK // n_labels)
    failures: dict[int, Exception] = {}
    lock = Lock()
    taken = 0

    def next_rows() -> slice | None:
        nonlocal taken
        with lock:
            if taken == n_cases or stop[0]:
                return None
            # Blocks shrink toward the end, so that the threads finish together.
            share = (
                n_cases
                if threads == 1
                else max(1, n_cases // (64 * threads), (n_cases - taken) // (2 * threads))
            )
            start, taken = taken, min(n_cases, taken + min(largest, share))
            return slice(start, taken)

    def take_blocks() -> None:
        while rows := next_rows():
            try:
                work(rows, stop)
            except Exception as error:
                failures[rows.start] = error
                stop[0] = True

    with ThreadPoolExecutor(threads) as pool:
        try:
            running = {pool.submit(take_blocks) for _ in range(threads)}
            while running:  # A wait without a time limit cannot be interrupted on Windows.
                running = wait(running, timeout=0.2).not_done
        finally:
            stop[0] = True
    if failures:
        raise failures[min(failures)]
