"""The process that fits a model. It reads a job on standard input, and writes the result on its output."""

import logging
import os
import pickle
import signal
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple, TextIO

import numpy as np

from shortlist.base.picks import PickLog


class Job(NamedTuple):
    labels: list[str]
    scores: np.ndarray
    truth: np.ndarray
    picks: PickLog
    running: bytes | None
    """The file of the model being served. The new one takes its settings."""
    seen: np.ndarray | None
    """Cases that the running model may have been fitted on, besides those that it knows of.
    None where it is for other scores, and so is not compared."""


class Result(NamedTuple):
    file: bytes | None
    report: dict[str, Any]


def refit(job: Job) -> Result:
    from sklearn.base import clone

    from shortlist import Shortlister
    from shortlist.fitting.wording import TOO_FEW_PICKS
    from shortlist.review.models import ServedModel

    running = ServedModel.from_bytes("", job.running).shortlister if job.running else None
    labels = job.labels if running is None else running.classes_.tolist()
    data = job.scores, [labels[column] for column in job.truth], job.picks
    new = Shortlister() if running is None else clone(running)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = clone(new).fit(*data, labels=labels)
    report: dict[str, Any] = {
        "cases": len(job.truth),
        "picks": len(job.picks.case),
        "without_picks": len(job.truth) - len(np.unique(job.picks.case)),
        "choice": model.choice_,
        "warnings": [str(each.message) for each in caught if issubclass(each.category, UserWarning)],
    }
    report |= _comparison(new, None if job.seen is None else running, *data, labels, job.seen)
    cautions = dict.fromkeys(report["warnings"] + report.pop("notes"))
    # The page gives one verdict: the comparison's, or none where the fit had too few picks to judge by.
    report["warnings"] = [caution for caution in cautions if caution != TOO_FEW_PICKS]
    if TOO_FEW_PICKS in cautions:
        report["accuracy"], report["gain"] = {}, {}
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model"))
        return Result(path.read_bytes(), report)


def _comparison(*arguments: Any) -> dict[str, Any]:
    """Figures from a handful of cases are left out, as on the status page."""
    from shortlist.evaluation.models import compare_models
    from shortlist.review.figures.accuracy import MIN_CASES

    try:
        found = compare_models(*arguments)
    except ValueError as error:
        return {"accuracy": {}, "gain": {}, "notes": [f"The comparison failed: {error}"]}
    accuracy, gain = (
        {name: estimate._asdict() for name, estimate in part.items() if found.cases >= MIN_CASES}
        for part in (found.accuracy, found.gain)
    )
    return {"compared": found.cases, "accuracy": accuracy, "gain": gain, "notes": found.notes}


def _result_of(job: Job) -> Result:
    try:
        return refit(job)
    except ValueError as error:
        return Result(None, {"error": str(error)})
    except MemoryError:
        return Result(None, {"error": "The machine ran out of memory. Free some, and fit again."})
    except Exception as error:
        traceback.print_exc()
        reason = f"The fit met a fault in shortlist ({type(error).__name__}: {error})."
        return Result(None, {"error": f"{reason} The server's terminal has the details."})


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
    logging.disable()
    jobs, results = _take_over(sys.stdin, "rb"), _take_over(sys.stdout, "wb")
    try:
        job = Job(*pickle.load(jobs))
    except (EOFError, pickle.UnpicklingError):
        return
    import scipy.linalg  # noqa: F401  (its BLAS must load before a thread blocks on the pipe)

    threading.Thread(target=_end_with_the_server, args=[jobs], daemon=True).start()
    pickle.dump(tuple(_result_of(job)), results)
    results.flush()


if __name__ == "__main__":
    main()
