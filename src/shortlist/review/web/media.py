"""A case's images, sound and video: their addresses in a page, and their bytes.

The addresses are our own, because a file's name or folder often tells its truth.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fastapi import HTTPException, Request
from starlette.responses import RedirectResponse, Response, StreamingResponse

from shortlist.files.content import CLIP_TYPES, IMAGE_TYPES, Content, is_sound

_CACHE = {"Cache-Control": "private, max-age=3600"}
# An SVG file opened by itself could otherwise run a script as this site.
_SANDBOX = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox"}
_CHUNK_BYTES = 1 << 20


class Medium(NamedTuple):
    column: str
    kind: str
    """image, audio or video."""
    source: Path | str | None
    """None where it cannot be shown."""


class Shown(NamedTuple):
    """All that a page shows of a case. The address of a medium ends in its place in `media`."""

    media: list[Medium]
    texts: dict[str, str]
    fields: dict[str, str]


def shown_of(content: Content | None, case: str) -> Shown:
    if content is None:
        return Shown([], {}, {})
    view = content.view(case)
    media = [Medium(column, "image", content.image_source(cell)) for column, cell in view.images.items()]
    for column, cell in view.clips.items():
        source = content.clip_source(cell)
        media.append(Medium(column, "audio" if is_sound(column, source or Path(cell)) else "video", source))
    return Shown(media, view.texts, view.fields)


def medium_response(request: Request, shown: Shown, number: int) -> Response:
    source = shown.media[number].source if number < len(shown.media) else None
    if source is None:
        raise HTTPException(404)
    if isinstance(source, str):
        return RedirectResponse(source, 302, _CACHE)
    # Players seek by asking for a range, which Starlette's own FileResponse knows only from 0.39 on.
    size = source.stat().st_size
    asked = _range_asked(request.headers.get("range", ""), size)
    part = range(size) if asked is None else asked
    if asked is not None and not asked:
        return Response(status_code=416, headers={"Content-Range": f"bytes */{size}"})
    headers = _CACHE | _SANDBOX | {"Accept-Ranges": "bytes", "Content-Length": str(len(part))}
    if asked:
        headers["Content-Range"] = f"bytes {part[0]}-{part[-1]}/{size}"
    media_type = (IMAGE_TYPES | CLIP_TYPES)[source.suffix.lower()]
    return StreamingResponse(_chunks(source, part), 206 if asked else 200, headers, media_type)


def _range_asked(header: str, size: int) -> range | None:
    """None for the whole file, which is also a right reply to several ranges at once."""
    found = re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", header.strip())
    if not found or not any(found.groups()):
        return None
    first, last = found.groups()
    if not first:
        return range(max(size - int(last), 0), size)
    return range(int(first), min(int(last) + 1, size) if last else size)


def _chunks(path: Path, part: range) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(part.start)
        for start in range(part.start, part.stop, _CHUNK_BYTES):
            yield file.read(min(_CHUNK_BYTES, part.stop - start))
