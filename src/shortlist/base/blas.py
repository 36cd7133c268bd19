"""Holding the linear algebra library to one thread, and letting go of it again."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a small fit."""
    import scipy.linalg  # noqa: F401  (It has a BLAS of its own.)

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first thread to come sets it and the last to go lifts it.

    Our products are small, and on one thread they come out the same whatever the number of cores.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
