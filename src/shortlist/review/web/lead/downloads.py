"""Files for the lead to download."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import UTC, datetime
from mimetypes import guess_type
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Request
from starlette.responses import Response, StreamingResponse

from shortlist.certifying.audit import Progress
from shortlist.files.writing import write_table
from shortlist.review.refusals import Refused
from shortlist.review.store.backup import private_copy
from shortlist.review.views.tables import TABLES
from shortlist.review.web.forms import TheJob

router = APIRouter(prefix="/lead", include_in_schema=False)
FORMATS = {"csv": "CSV", "jsonl": "JSON Lines", "parquet": "Parquet"}


@router.get("/table")
def table(request: Request, job: TheJob) -> Response:
    name, ending = request.query_params.get("table", "final"), request.query_params.get("format", "csv")
    if name not in TABLES or ending not in FORMATS:
        raise Refused(f"The tables are {', '.join(TABLES)}, and the formats {', '.join(FORMATS)}.", 404)
    with job.reading() as store:
        rows = TABLES[name].read(store)
    return download(f"{name}.{ending}", lambda path: write_table(rows, path))


@router.get("/backup")
def backup(job: TheJob) -> Response:
    return _sent(f"review-{datetime.fromtimestamp(job.clock(), UTC):%Y-%m-%d-%H%M}.db", _backup_of(job.path))


def delivery(progress: Progress) -> Response:
    """One file, so that the statement is always that of the labels beside it."""

    def write(path: Path) -> None:
        write_table(progress.delivered(), labels := path.with_name("delivered.csv"))
        statement = progress.statement(labels.name, hashlib.sha256(labels.read_bytes()).hexdigest())
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            archive.write(labels, labels.name)
            archive.writestr("statement.txt", f"{statement}\n")

    return download("delivered.zip", write)


def download(name: str, write: Callable[[Path], object]) -> Response:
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
