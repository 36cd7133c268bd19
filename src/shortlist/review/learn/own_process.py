"""Calling a function in a process of its own, so that no expert waits for it and a stop ends it at once."""

import os
import threading
import traceback
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from shortlist.base.processes import Worker, WorkerEnded

_KILLED = -9


class OwnProcess:
    """Runs one call at a time. `task` names the work in messages, as in "fit"."""

    def __init__(self, task: str) -> None:
        self._task, self._starting, self.is_closed = task, threading.Lock(), False
        self._worker: Worker | None = None

    def call(self, function: Callable[..., Any], job: Any, report: Callable[..., None] | None = None) -> Any:
        """Return `function(job)` or `function(job, report)`. Any failure is a ValueError with the reason."""
        with self._starting:
            if self.is_closed:
                raise ValueError("The app was stopped.")
            worker = self._worker = Worker()
        try:
            with closing(worker):
                with suppress(AttributeError, OSError):
                    worker.call(os.nice, 10)
                return worker.call(function, job, report=report)
        except ValueError:
            raise
        except MemoryError:
            reason = "The machine ran out of memory. Free some, and try again."
        except WorkerEnded as ended:
            reason = f"The {self._task}'s process ended with status {ended.status}. The terminal may say why."
            if ended.status == _KILLED:
                reason = (
                    f"The system stopped the {self._task}, as when memory runs out. Free some, and try again."
                )
        except Exception as error:
            traceback.print_exc()
            fault = f"{type(error).__name__}: {error}"
            reason = f"The {self._task} met a fault in shortlist ({fault}). The terminal has the details."
        raise ValueError(reason)

    def kill(self) -> None:
        with self._starting:
            if self._worker:
                self._worker.interrupt()

    def close(self) -> None:
        self.is_closed = True
        self.kill()
