"""How the kernels are compiled and cached."""

import functools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core import event

_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Kernels allocate nothing, so reference counting only slows the calls between them. The switch for it is
# private to Numba; a release without it gives the same results, more slowly.
with suppress(AttributeError):
    if numba.core.cpu.CPUTargetOptions._nrt:
        _OPTIONS["_nrt"] = False


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. Numba caches beside the source, or in the user's cache if that is read-only."""
    uncached = numba.njit(**_OPTIONS)(function)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither place is writable: compile in every process.
        return uncached

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        nonlocal compiled
        # Kernels raise nothing, so a failure comes from before the kernel ran: from its cache.
        with suppress(Exception):
            return compiled(*arguments)
        with suppress(Exception):
            compiled.recompile()  # This empties the damaged cache.
            return compiled(*arguments)
        compiled = uncached
        return uncached(*arguments)

    return run


def step(function: Callable[..., Any]) -> Any:
    """A part of a kernel. Keep it in the kernel's file: the cache notices changes to that file only."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            logging.getLogger("shortlist").warning("Compiling the solvers. Later runs start from the cache.")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announcing_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield
