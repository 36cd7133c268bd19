"""Predicting a folder of Parquet files on a Dask cluster."""

import errno
import logging
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from shortlist.base.messages import counted, log
from shortlist.files.columns.choosing import Choices
from shortlist.files.formats import parquet
from shortlist.files.formats.reader import report_filter, rows_wanted, tidied
from shortlist.files.formats.sources import FilePath, parquet_files
from shortlist.files.formats.table import ReadOptions, Table
from shortlist.files.scores.known_labels import as_chosen
from shortlist.files.scores.layout import ScoreLayout
from shortlist.model.fitted import Model
from shortlist.streaming.predicting import Predicted, find_layout, may_be_long, predict_table, refuse_hours

_TASK_ROWS = 250_000
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class _Job:
    """What all tasks share."""

    model: Model
    layout: ScoreLayout
    choices: Choices
    options: ReadOptions


@dataclass(frozen=True)
class _Part:
    """Some row groups of one file."""

    name: str
    path: Path
    groups: list[int]
    n_rows: int

    def tables(self, choices: Choices, options: ReadOptions) -> Iterator[Table]:
        with self.path.open("rb") as file:
            for batch in tidied(parquet.read_batches(self.name, file, self.groups)):
                if len(table := rows_wanted(batch, options)):
                    yield as_chosen(table, choices)


def predict_on_cluster(
    model: Model, scores: FilePath, address: str, choices: Choices, options: ReadOptions
) -> Generator[Predicted]:
    """The same batches as a local run, in the same order. The workers must see the files at the same path."""
    parts = list(_parts(scores))
    total = sum(part.n_rows for part in parts)
    first = next((table for part in parts for table in part.tables(choices, options)), None)
    if first is None:
        report_filter(str(scores), total, 0, options)
        raise ValueError(f"{scores} has no rows. Give a table with a row for each case.")
    if may_be_long(model, first, choices):
        raise ValueError(
            f"{scores} has one score a row, so a case may be spread over several tasks. Leave out "
            "--scheduler."
        )
    # With --where, the first part tells what share of the rows is kept.
    leading = next(part for part in parts if part.n_rows)
    share = sum(map(len, leading.tables(choices, options))) / leading.n_rows if options.where else 1
    refuse_hours(model, round(total * share))
    job = _Job(model, find_layout(model, first, choices, options), choices, options)
    done = kept = 0
    with closing(_connect(address)) as client:
        for part, batches in zip(parts, _results(client, job, parts), strict=True):
            done += part.n_rows
            for batch in batches:
                kept += batch.frame.height
                yield replace(batch, progress=done / total)
    report_filter(str(scores), total, kept, options)


def _parts(scores: FilePath) -> Iterator[_Part]:
    for path in parquet_files(scores) if Path(scores).is_dir() else [Path(scores)]:
        if str(path) == "-" or (path.exists() and not parquet.is_parquet(path) and path == Path(scores)):
            raise ValueError(f"{path}: --scheduler takes a Parquet file or a folder of them. Leave it out.")
        with path.open("rb") as file:
            sizes = parquet.group_sizes(parquet.open_parquet(str(path), file))
        groups: list[int] = []
        n_rows = 0
        for group, size in enumerate(sizes):
            groups.append(group)
            n_rows += size
            if n_rows >= _TASK_ROWS or group == len(sizes) - 1:
                yield _Part(str(path), path.resolve(), groups, n_rows)
                groups, n_rows = [], 0


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask. Install the extra: pip install '.[dask]' in a clone."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its faults reach the user as errors
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or leave out --scheduler."
        ) from None


def _results(client: Any, job: _Job, parts: list[_Part]) -> Iterator[list[Predicted]]:
    """Only a few tasks run ahead of the writer, so that results do not pile up on the workers."""
    from concurrent.futures import CancelledError

    from dask import delayed
    from distributed import KilledWorker

    n_threads = sum(client.nthreads().values())
    waiting = "" if n_threads else " Waiting for workers."
    log.info(f"Dask: {counted(len(parts), 'task')} on {counted(n_threads, 'thread')}.{waiting}")
    # Unlike scattered data, a task's result is made again when the worker that held it dies.
    shared = client.compute(delayed(_same)(delayed(job, traverse=False)))
    running: deque[Any] = deque()
    try:
        for part in parts:
            running.append(client.submit(_predict_part, shared, part, pure=False))
            if len(running) > 2 * max(n_threads, 4):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except KilledWorker:
        raise ValueError(
            "Dask workers kept dying on one task. See their logs, or give them more memory."
        ) from None
    except CancelledError:
        raise ValueError(
            "The Dask scheduler went away or cancelled the work. Run the command again."
        ) from None


def _same(job: _Job) -> _Job:
    return job


def _predict_part(job: _Job, part: _Part) -> list[Predicted]:
    if not part.path.exists():
        raise FileNotFoundError(
            errno.ENOENT, "a worker cannot see it; put it on a shared disk", str(part.path)
        )
    return [predict_table(job.model, job.layout, table) for table in part.tables(job.choices, job.options)]
