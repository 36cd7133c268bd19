"""Files for the lead to download."""

import hashlib
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import UTC, datetime
from mimetypes import guess_type
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Request
from starlette.responses import Response, StreamingResponse

from shortlist.certifying.audit import Progress
from shortlist.files.writing import write_table
from shortlist.review.database import snapshot
from shortlist.review.export import audit_table, final_table, picks_table, suggestions_table
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.turns import Queue
from shortlist.review.results.backup import private_copy

TABLES: dict[str, tuple[str, Callable[[sqlite3.Connection], Any]]] = {
    "final": ("Final labels", final_table),
    "picks": ("Picks", picks_table),
    "suggestions": ("“None fits” answers", suggestions_table),
    "audit": ("Audits", audit_table),
}
FORMATS = {"csv": "CSV", "jsonl": "JSON Lines", "parquet": "Parquet"}


def download_routes(queue: Queue) -> APIRouter:
    router = APIRouter(prefix="/lead", include_in_schema=False)

    @router.get("/table")
    def table(request: Request) -> Response:
        name, ending = request.query_params.get("table", "final"), request.query_params.get("format", "csv")
        if name not in TABLES or ending not in FORMATS:
            raise Refused(f"The tables are {', '.join(TABLES)}, and the formats {', '.join(FORMATS)}.", 404)
        with snapshot(queue.path) as connection:
            rows = TABLES[name][1](connection)
        return _download(f"{name}.{ending}", lambda path: write_table(rows, path))

    @router.get("/backup")
    def backup() -> Response:
        name = f"review-{datetime.fromtimestamp(queue.clock(), UTC):%Y-%m-%d-%H%M}.db"
        return _sent(name, _backup_of(queue.path))

    return router


def delivery(progress: Progress) -> Response:
    """One file, so that the statement is always that of the labels beside it."""

    def write(path: Path) -> None:
        write_table(progress.delivered(), labels := path.with_name("delivered.csv"))
        statement = progress.statement(labels.name, hashlib.sha256(labels.read_bytes()).hexdigest())
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            archive.write(labels, labels.name)
            archive.writestr("statement.txt", f"{statement}\n")

    return _download("delivered.zip", write)


def _download(name: str, write: Callable[[Path], object]) -> Response:
    return _sent(name, _written(name, write))


@contextmanager
def _written(name: str, write: Callable[[Path], object]) -> Iterator[BinaryIO]:
    with TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        with path.open("rb") as file:
            shutil.rmtree(folder, ignore_errors=True)  # Now, or a kill during the download would leave it.
            yield file


@contextmanager
def _backup_of(database: Path) -> Iterator[BinaryIO]:
    with private_copy(database, Path(gettempdir())) as (file, _):
        yield file


def _sent(name: str, making: AbstractContextManager[BinaryIO]) -> Response:
    """The file is always sent whole. Each request makes it anew, so parts of two would not fit together."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(making)
        except (ValueError, OSError) as error:
            raise Refused(f"The file could not be made: {error}", 500) from None
        cleanup = stack.pop_all()

    def blocks() -> Iterator[bytes]:
        with cleanup:
            while block := file.read(2**18):
                yield block

    headers = {
        "Accept-Ranges": "none",
        "Content-Disposition": f'attachment; filename="{name}"',
        "Content-Length": str(os.fstat(file.fileno()).st_size),
    }
    return StreamingResponse(blocks(), 200, headers, guess_type(name)[0] or "application/octet-stream")
