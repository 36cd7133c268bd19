"""Reading what a page posts."""

import re
from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Annotated, NamedTuple
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Request


class Upload(NamedTuple):
    name: str
    content: bytes


async def _read_form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


async def _read_uploads(request: Request) -> dict[str, Upload]:
    """The files of a multipart form, by the name of their field. A field left empty is left out."""
    async with request.form() as form:
        return {
            field: Upload(_plain_name(file.filename), await file.read())
            for field, file in form.items()
            if not isinstance(file, str) and file.filename
        }


def _plain_name(sent: str) -> str:
    return re.sub(r"[^\w .()-]", "_", PureWindowsPath(sent).name)[-60:].strip(". ") or "upload"


def post_actions(router: APIRouter, *actions: Callable[..., object]) -> None:
    """Each under its own name, with hyphens for underscores."""
    for action in actions:
        router.post(f"/{action.__name__.replace('_', '-')}")(action)


def whole_number(text: str | None) -> int:
    """0, which numbers no row, for anything else."""
    return int(text) if text and re.fullmatch("[0-9]{1,18}", text) else 0


Form = Annotated[dict[str, str], Depends(_read_form)]
Uploads = Annotated[dict[str, Upload], Depends(_read_uploads)]
