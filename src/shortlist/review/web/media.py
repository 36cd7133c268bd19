"""A case's images, sound and video: their addresses in a page, and their bytes.

The addresses are our own, because a file's name or folder often tells its truth.
"""

import io
from pathlib import Path
from typing import NamedTuple

import polars as pl
from fastapi import HTTPException
from starlette.responses import FileResponse, RedirectResponse, Response

from shortlist.files.content import CLIP_TYPES, IMAGE_TYPES, Content, is_sound
from shortlist.review.job import Job

_CACHE = {"Cache-Control": "private, max-age=3600"}
# An SVG file opened by itself could otherwise run a script as this site.
_SANDBOX = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox"}


class Medium(NamedTuple):
    column: str
    kind: str
    """image, audio or video."""
    source: Path | str | bytes | None
    """None where it cannot be shown."""


class Shown(NamedTuple):
    """All that a page shows of a case. The address of a medium ends in its place in `media`."""

    media: list[Medium]
    texts: dict[str, str]
    fields: dict[str, str]


def shown_of(job: Job, case: str) -> Shown:
    media = []
    if (content := job.content_of(case)) is None:
        with job.writing() as store:
            if not (posted := store.arrivals.named([case])):
                return Shown([], {}, {})
        _, _, fields, image = posted[0]
        media = [Medium("image", "image", image)] if image else []
        cells = {name: [cell] for name, cell in (fields if fields or image else {"case": case}).items()}
        content = Content([case] if cells else [], pl.DataFrame(cells), None, job.media.origins)
    view = content.view(case)
    media += [Medium(column, "image", content.image_source(cell)) for column, cell in view.images.items()]
    for column, cell in view.clips.items():
        source = content.clip_source(cell)
        media.append(Medium(column, "audio" if is_sound(column, source or Path(cell)) else "video", source))
    return Shown(media, view.texts, view.fields)


def medium_response(shown: Shown, number: int) -> Response:
    source = shown.media[number].source if number < len(shown.media) else None
    if source is None:
        raise HTTPException(404)
    if isinstance(source, str):
        return RedirectResponse(source, 302, _CACHE)
    if isinstance(source, bytes):
        from PIL import Image

        kind = Image.open(io.BytesIO(source)).format or ""
        return Response(source, headers=_CACHE, media_type="image/" + kind.lower().replace("mpo", "jpeg"))
    media_type = (IMAGE_TYPES | CLIP_TYPES)[source.suffix.lower()]
    return FileResponse(source, headers=_CACHE | _SANDBOX, media_type=media_type)
