"""The process that fits a model. It reads a job on standard input, and writes the result on its output."""

import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from shortlist.base.picks import PickLog


class Job(NamedTuple):
    labels: list[str]
    scores: np.ndarray
    truth: np.ndarray
    picks: PickLog
    running: bytes | None
    """The file of the model being served. The new one takes its settings."""


class Result(NamedTuple):
    file: bytes | None
    report: dict[str, Any]


def refit(job: Job) -> Result:
    from sklearn.base import clone

    from shortlist import Shortlister
    from shortlist.review.models import ServedModel

    running = ServedModel.from_bytes("", job.running).shortlister if job.running else None
    labels = job.labels if running is None else running.classes_.tolist()
    data = job.scores, [labels[column] for column in job.truth], job.picks
    new = Shortlister() if running is None else clone(running)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = clone(new).fit(*data, labels=labels)
    report = {
        "cases": len(job.truth),
        "picks": len(job.picks.case),
        "choice": model.choice_,
        "warnings": list(dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)),
    }
    with warnings.catch_warnings(action="ignore"):
        report |= _comparison(new, running, *data, labels)
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model"))
        return Result(path.read_bytes(), report)


def _comparison(*arguments: Any) -> dict[str, Any]:
    return {}  # COMPARE


def _end_with_the_server() -> None:
    os.read(sys.stdin.fileno(), 1)  # It returns when the server's end of the pipe closes, even by a kill.
    os._exit(1)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this process.
    with suppress(AttributeError, OSError):
        os.nice(10)
    logging.disable()
    try:
        job = Job(*pickle.load(sys.stdin.buffer))
    except (EOFError, pickle.UnpicklingError):
        return
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    try:
        result = refit(job)
    except ValueError as error:
        result = Result(None, {"error": str(error)})
    pickle.dump(tuple(result), sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
