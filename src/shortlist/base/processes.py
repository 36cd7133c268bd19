"""Calling functions in another process.

loky starts it. Unlike the standard library, it neither forks nor runs the user's main script again.
"""

import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe, current_process
from queue import SimpleQueue
from typing import Any

_starting = threading.Lock()


class WorkerEnded(RuntimeError):
    """The process ended before its call did. A negative `status` is the signal that ended it."""

    def __init__(self, status: int | None) -> None:
        super().__init__(f"A helper process ended with status {status}.")
        self.status = status


class Worker:
    """A process that takes one call at a time. It ends with this one, however this one ends."""

    def __init__(self) -> None:
        from joblib.externals.loky.backend import get_context

        their_calls, self._calls = Pipe(duplex=False)
        self._replies, their_replies = Pipe(duplex=False)
        self._process = get_context("loky").Process(
            target=_serve, args=(their_calls, their_replies), daemon=True
        )
        with _starting, _ready_to_start(), their_calls, their_replies:
            self._process.start()

    @property
    def is_alive(self) -> bool:
        return not self._calls.closed and self._process.is_alive()

    def call(
        self, function: Callable[..., Any], *arguments: Any, report: Callable[..., None] | None = None
    ) -> Any:
        """Return or raise what the function does. Any `report` is its last argument, and runs here."""
        request = pickle.dumps((function, arguments, report is not None), pickle.HIGHEST_PROTOCOL)
        try:
            kind, value = self._exchange(request)
            while kind == "progress" and report:
                report(*value)
                kind, value = self._exchange()
        except BaseException:  # After an interruption, its next reply would be stale.
            self.close()
            raise
        if kind == "error":
            raise value
        return value

    def interrupt(self) -> None:
        """End the process, from any thread. A call that is waiting for it raises `WorkerEnded`."""
        self._process.terminate()

    def close(self) -> None:
        self.interrupt()
        self._calls.close()
        self._replies.close()
        self._process.join()

    def _exchange(self, request: bytes | None = None) -> tuple[str, Any]:
        try:
            if request:
                self._calls.send_bytes(request)
            return self._replies.recv()
        except (EOFError, OSError):
            self._process.join()
            raise WorkerEnded(self._process.exitcode) from None


@contextmanager
def _ready_to_start() -> Iterator[None]:
    """Lets a pool's worker have a child, and no file in the user's folder stand in for a module."""
    own, safe_path = current_process(), os.environ.get("PYTHONSAFEPATH")
    was_daemon, own.daemon, os.environ["PYTHONSAFEPATH"] = own.daemon, False, safe_path or "1"
    try:
        yield
    finally:
        own.daemon = was_daemon
        if not safe_path:
            del os.environ["PYTHONSAFEPATH"]


def _serve(calls: Any, replies: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller, which then ends this process.
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):  # The caller's end of the pipe closes even if it is killed.
            while True:
                requests.put(calls.recv_bytes())
        os._exit(0)

    def report(*progress: Any) -> None:
        replies.send(("progress", progress))

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments, reports = pickle.loads(requests.get())
            replies.send(("result", function(*arguments, report) if reports else function(*arguments)))
        except Exception as error:
            if not isinstance(error, ValueError):
                error.add_note(traceback.format_exc())
            replies.send(("error", error))
