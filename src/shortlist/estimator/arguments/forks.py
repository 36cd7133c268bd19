"""Polars waits for good in a process that was forked after it had been used. There, another process reads."""

import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable
from functools import partial, wraps
from logging.handlers import BufferingHandler
from typing import Any, ParamSpec, TypeVar

from shortlist.base.messages import log
from shortlist.base.processes import Worker

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_PATIENCE_SECONDS = 3


class _Fork:
    """What is known in this process alone."""

    def __init__(self, inherits_polars: bool) -> None:
        self.inherits_polars = inherits_polars
        self.lock = threading.Lock()
        self.helper: Worker | None = None


_fork = _Fork(False)


def _after_fork() -> None:
    global _fork
    _fork = _Fork("polars" in sys.modules)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def safe_after_a_fork(read: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a function that uses Polars, and returns none of its objects."""

    @wraps(read)
    def safely(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with _fork.lock:
            if _fork.inherits_polars and any(
                type(each).__module__.startswith("polars") for each in arguments
            ):
                _check_polars()
            if _fork.inherits_polars:
                return _ask_helper(partial(safely, *arguments, **keywords))
        return read(*arguments, **keywords)

    return safely


def _check_polars() -> None:
    import polars as pl

    trial = threading.Thread(target=lambda: pl.DataFrame({"a": ["x", "y"]}).group_by("a").len(), daemon=True)
    trial.start()
    trial.join(_PATIENCE_SECONDS)
    if trial.is_alive():
        raise ValueError(
            "Polars frames cannot be read in a process that was forked after Polars had been used. Start the "
            "workers with multiprocessing.get_context('spawn'), or pass pandas frames or arrays."
        )
    _fork.inherits_polars = False


def _ask_helper(read: Callable[[], _Result]) -> _Result:
    if not (_fork.helper and _fork.helper.is_alive):
        _fork.helper = Worker()
    result, notices, doubts = _fork.helper.call(_with_messages, read)
    for level, notice in notices:
        log.log(level, notice)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return result


def _with_messages(read: Callable[[], Any]) -> tuple[Any, list[tuple[int, str]], list[Any]]:
    """The result, with the notices and warnings that the caller is to repeat."""
    log.setLevel(logging.INFO)
    log.handlers = [heard := BufferingHandler(sys.maxsize)]
    with warnings.catch_warnings(record=True) as doubts:
        result = read()
    notices = [(record.levelno, record.getMessage()) for record in heard.buffer]
    return result, notices, [doubt.message for doubt in doubts]
