"""Files for the lead to download."""

import hashlib
import sqlite3
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Request
from starlette.background import BackgroundTask
from starlette.responses import FileResponse, Response

from shortlist.certifying.audit import Progress
from shortlist.files.writing import write_table
from shortlist.review.database import snapshot
from shortlist.review.export import audit_table, final_table, picks_table, suggestions_table
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.turns import Queue
from shortlist.review.results.backup import write_copy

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
        return _download(name, lambda path: write_copy(queue.path, path))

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
    folder = TemporaryDirectory()
    try:
        write(path := Path(folder.name, name))
    except (ValueError, OSError) as error:
        folder.cleanup()
        raise Refused(f"The file could not be made: {error}", 500) from None
    return FileResponse(path, filename=name, background=BackgroundTask(folder.cleanup))
