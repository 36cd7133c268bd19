"""Sending many requests, several at once, with each reply cached as it comes."""

import threading
import time
from collections.abc import Callable

from shortlist.asking.cache import ReplyCache
from shortlist.asking.prompts import Prompt
from shortlist.asking.server import Failed, Rejected, Server
from shortlist.base.messages import quoted
from shortlist.classifying.images import UnreadableImage

_FAILURES_AT_FIRST, _FAILURES_IN_A_ROW, _REFUSALS_AT_FIRST = 3, 10, 30
_SECONDS_TO_FINISH = 10


class Sending:
    """`is_proven` says that the server has answered before, so that a rejection is the fault of its case."""

    def __init__(
        self, server: Server, cache: ReplyCache, prompts: dict[bytes, Prompt], is_proven: bool
    ) -> None:
        self._server, self._cache, self._is_proven = server, cache, is_proven
        self._waiting, self._total = iter(prompts.items()), len(prompts)
        self._lock = threading.Lock()
        self._done, self._failures, self._is_useful = 0, 0, is_proven
        self._errors: list[Exception] = []
        self._faults: dict[bytes, str] = {}

    def run(self, parallel: int, report: Callable[[float, float], None]) -> dict[bytes, str]:
        """Return the cause for each prompt that got no reply."""
        # Requests go singly until one is answered, so that a wrong key or model costs no more than one.
        self._with_threads(1, lambda: bool(self._server.usage["replies"]), report)
        self._with_threads(min(parallel, self._total), lambda: False, report)
        return self._faults

    def _with_threads(
        self, count: int, is_enough: Callable[[], bool], report: Callable[[float, float], None]
    ) -> None:
        threads = [threading.Thread(target=self._work, args=[is_enough], daemon=True) for _ in range(count)]
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                while thread.is_alive() and not self._errors:
                    thread.join(0.1)
                    report(self._done, self._total)
            if self._errors:
                raise self._errors[0]
        except BaseException:
            # The requests that are under way will be charged for, so their replies are worth a short wait.
            self._server.stopped.set()
            deadline = time.monotonic() + _SECONDS_TO_FINISH
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join(max(0, deadline - time.monotonic()))
            raise

    def _work(self, is_enough: Callable[[], bool]) -> None:
        try:
            while not (is_enough() or self._server.stopped.is_set()):
                with self._lock:
                    request = next(self._waiting, None)
                if request is None:
                    return
                self._send(*request)
                self._done += 1
        except Exception as error:
            self._errors.append(error)
            self._server.stopped.set()

    def _send(self, digest: bytes, prompt: Prompt) -> None:
        try:
            self._cache.keep(digest, reply := self._server.ask(prompt.messages()))
            self._is_proven, self._failures = True, 0
            self._is_useful = self._is_useful or reply.label(prompt.menu) is not None
            if not self._is_useful and _REFUSALS_AT_FIRST <= self._server.usage["replies"] < self._total:
                raise ValueError(
                    f"The first {_REFUSALS_AT_FIRST} replies, such as {quoted(reply.text)}, are no label. "
                    "Check the prompt with --dry-run, or choose another model. To go on, run this again."
                )
        except UnreadableImage as error:
            self._faults[digest] = f"its image cannot be read: {error}"
        except Failed as error:
            self._faults[digest] = str(error)
            if not (self._is_proven and isinstance(error, Rejected)):
                self._failures += 1
            if self._failures >= (_FAILURES_IN_A_ROW if self._is_proven else _FAILURES_AT_FIRST):
                raise ValueError(
                    f"Check the server and --url: {self._failures} requests in a row failed ({error})."
                ) from None
