"""Reading what a page posts."""

import re
from email.parser import HeaderParser
from pathlib import PureWindowsPath
from typing import Annotated, NamedTuple
from urllib.parse import parse_qsl

from fastapi import Depends, Request


class Upload(NamedTuple):
    name: str
    content: bytes


async def _read_form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


async def _read_uploads(request: Request) -> dict[str, Upload]:
    """The files of a multipart form, by the name of their field. A field left empty is left out."""
    boundary = HeaderParser().parsestr(f"Content-Type: {request.headers.get('content-type')}").get_boundary()
    if not boundary:
        return {}
    uploads = {}
    for part in (b"\r\n" + await request.body()).split(f"\r\n--{boundary}".encode())[1:-1]:
        head, _, content = part.partition(b"\r\n\r\n")
        headers = HeaderParser().parsestr(head.decode(errors="replace").strip())
        field = headers.get_param("name", header="content-disposition")
        if name := headers.get_filename():
            plain = re.sub(r"[^\w .()-]", "_", PureWindowsPath(name).name)[-60:].strip(". ")
            uploads[str(field)] = Upload(plain or "upload", content)
    return uploads


def whole_number(text: str | None) -> int:
    """0, which numbers no row, for anything else."""
    return int(text) if text and re.fullmatch("[0-9]{1,18}", text) else 0


Form = Annotated[dict[str, str], Depends(_read_form)]
Uploads = Annotated[dict[str, Upload], Depends(_read_uploads)]
