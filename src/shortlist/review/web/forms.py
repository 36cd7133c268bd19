"""Reading what a page posts, and what the routes need of the running app."""

import re
from pathlib import PureWindowsPath
from typing import Annotated, NamedTuple
from urllib.parse import parse_qsl

from fastapi import Depends, Request

from shortlist.review.job import Job


class Upload(NamedTuple):
    name: str
    content: bytes


async def read_form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))


async def read_multipart(request: Request) -> tuple[dict[str, str], dict[str, Upload]]:
    """Return the fields and the files. A file that was not chosen is left out."""
    async with request.form() as form:
        return {name: value for name, value in form.items() if isinstance(value, str)}, {
            name: Upload(_plain_name(file.filename), await file.read())
            for name, file in form.items()
            if not isinstance(file, str) and file.filename
        }


def _plain_name(sent: str) -> str:
    return re.sub(r"[^\w .()-]", "_", PureWindowsPath(sent).name)[-60:].strip(". ") or "upload"


def whole_number(text: str | None) -> int:
    """Return 0, which numbers no row, for anything else."""
    return int(text) if text and re.fullmatch("[0-9]{1,18}", text) else 0


async def _job_of(request: Request) -> Job:
    return request.app.state.job


Form = Annotated[dict[str, str], Depends(read_form)]
TheJob = Annotated[Job, Depends(_job_of)]
