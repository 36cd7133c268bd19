"""Calling a function in a process of its own, so that no expert waits for it and a stop ends it at once.

The call arrives on that process's standard input, and its progress and result leave on the output.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TextIO

_KILLED = -9


class OwnProcess:
    """Runs one call at a time. `task` names the work in messages, as in "fit"."""

    def __init__(self, task: str) -> None:
        self._task = task
        self._process: subprocess.Popen[bytes] | None = None
        self._starting = threading.Lock()
        self.is_closed = False

    def call(self, function: Callable[..., Any], job: Any, report: Callable[..., None] | None = None) -> Any:
        """`function(job)`, or `function(job, report)`. Any failure is a ValueError that gives the reason."""
        # With -P, no file in the user's folder can stand in for a module.
        command = [sys.executable, "-P", "-m", __name__]
        with self._starting:
            if self.is_closed:
                raise ValueError("The app was stopped.")
            process = self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError), process:
            pickle.dump(
                (self._task, function, job, report is not None), process.stdin, pickle.HIGHEST_PROTOCOL
            )
            process.stdin.flush()
            while True:
                kind, value = pickle.load(process.stdout)
                if kind == "result":
                    return value
                if kind == "error":
                    raise ValueError(value)
                if report:
                    report(*value)
        if process.wait() == _KILLED:
            raise ValueError(
                f"The system stopped the {self._task}, as it does when memory runs out. "
                "Free some, and try again."
            )
        raise ValueError(
            f"The {self._task}'s process ended with status {process.returncode}. "
            "The server's terminal may say why."
        )

    def kill(self) -> None:
        with self._starting:
            if self._process:
                self._process.kill()

    def close(self) -> None:
        self.is_closed = True
        self.kill()


def _outcome(task: str, function: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    try:
        return "result", function(*arguments)
    except ValueError as error:
        return "error", str(error)
    except MemoryError:
        return "error", "The machine ran out of memory. Free some, and try again."
    except Exception as error:
        traceback.print_exc()
        reason = f"The {task} met a fault in shortlist ({type(error).__name__}: {error})."
        return "error", f"{reason} The server's terminal has the details."


def _take_over(stream: TextIO, mode: str) -> IO[bytes]:
    """A pipe under a new descriptor, with the null device in its place.

    On Windows, a library that inspects standard input as it loads would wait for ever behind our read.
    A library that prints would spoil the result.
    """
    pipe = os.fdopen(os.dup(stream.fileno()), mode)
    os.dup2(os.open(os.devnull, os.O_RDWR), stream.fileno())
    return pipe


def _end_with_the_server(pipe: IO[bytes]) -> None:
    os.read(pipe.fileno(), 1)  # It returns when the server's end of the pipe closes, even by a kill.
    os._exit(1)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this process.
    with suppress(AttributeError, OSError):
        os.nice(10)
    calls, replies = _take_over(sys.stdin, "rb"), _take_over(sys.stdout, "wb")
    try:
        task, function, job, reports = pickle.load(calls)
    except (EOFError, pickle.UnpicklingError):
        return
    import scipy.linalg  # noqa: F401  (its BLAS must load before a thread blocks on the pipe)

    def reply(kind: str, value: Any) -> None:
        pickle.dump((kind, value), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    threading.Thread(target=_end_with_the_server, args=[calls], daemon=True).start()
    arguments = [job, lambda *progress: reply("progress", progress)] if reports else [job]
    reply(*_outcome(task, function, *arguments))


if __name__ == "__main__":
    main()
