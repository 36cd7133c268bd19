"""How the kernels are compiled and cached."""

import functools
import gc
import logging
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
import numpy as np
from numba.core import event

from shortlist.base.arrays import Floats
from shortlist.search.linking import StepCompiler, once_for_all_constants

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels allocate nothing, so reference counting only slows the calls between them. The switch for it is
# private to Numba; a release without it gives the same results, more slowly.
with suppress(AttributeError):
    if numba.core.cpu.CPUTargetOptions._nrt:
        _OPTIONS["_nrt"] = False


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. Numba caches beside the source, or in the user's cache if that is read-only."""
    compiled: Any = None

    def first_run(*arguments: Any) -> Any:
        nonlocal compiled
        # Numba notices changes to a kernel's own file only, but keeps a cache for each name.
        function.__qualname__ = f"{function.__name__}_{zlib.crc32(_description(function).encode()):08x}"
        with event.install_listener("numba:compile", _Announcer()), _without_collecting():
            # This fails if no place is writable, or the cache is damaged. Kernels themselves raise nothing.
            with suppress(Exception):
                cached = numba.njit(cache=True, **_OPTIONS)(function)
                try:
                    cached.compile(signature := tuple(map(numba.typeof, arguments)))
                except Exception:
                    cached.recompile()  # This empties the damaged cache.
                    cached.compile(signature)
                compiled = cached
            if compiled is None:
                compiled = numba.njit(**_OPTIONS)(function)
            return compiled(*arguments)

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        return (compiled or first_run)(*arguments)

    return run


def step(function: Callable[..., Any], inlined: bool = True) -> Any:
    """A part of a kernel."""
    options = {"no_cpython_wrapper": True, "no_rewrites": True, "pipeline_class": StepCompiler}
    return once_for_all_constants(numba.njit(forceinline=inlined, **options, **_OPTIONS)(function))


def long_step(function: Callable[..., Any]) -> Any:
    """A step that takes far longer than a call does. Left apart, it compiles sooner."""
    return step(function, inlined=False)


def for_kernels(array: np.ndarray) -> Floats:
    """The array, or a copy, as the one type of array that kernels are compiled for."""
    if type(array) is np.ndarray and array.dtype == np.float64 and array.flags.carray:
        return array
    return np.array(array, np.float64, order="C")


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Numba makes millions of small objects, and Python's search for garbage among them takes seconds."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _description(function: Any) -> str:
    """Its code, with that of the steps and the constants that it uses."""
    code = function.__code__
    parts = [code.co_code.hex(), repr(code.co_consts), repr(code.co_names)]
    for name in code.co_names:
        used = function.__globals__.get(name)
        if hasattr(used, "py_func"):
            parts.append(_description(used.py_func))
        elif isinstance(used, int | float | tuple):
            parts.append(repr(used))
    return " ".join(parts)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            logging.getLogger("shortlist").warning("Compiling the solvers. Later runs start from the cache.")

    def on_end(self, _: Any) -> None:
        pass
