"""The routes that people use. Each is a plain page or form; the script only makes them quicker."""

import re
from collections.abc import Mapping
from typing import Annotated
from urllib.parse import parse_qsl, quote, unquote

from fastapi import APIRouter, Depends, HTTPException, Request
from starlette.responses import FileResponse, RedirectResponse, Response

from shortlist.files.content import IMAGE_TYPES, Content
from shortlist.review.accuracy import MIN_CASES
from shortlist.review.database import snapshot
from shortlist.review.queue import MAX_NAME_LENGTH, Queue, Refused, clean_name
from shortlist.review.rendering import page
from shortlist.review.status import read_status

_NAME_COOKIE = "shortlist_expert"
_NUMBER_KEYS = "1234567890"
# An SVG file opened by itself could otherwise run a script as this site.
_IMAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    "Cache-Control": "private, max-age=60",
}


async def _read_form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


def _name_of(request: Request) -> str | None:
    try:
        return clean_name(unquote(request.cookies.get(_NAME_COOKIE, "")))
    except Refused:
        return None


async def _require_name(request: Request) -> str:
    if name := _name_of(request):
        return name
    raise Refused("Give your name first. Nothing was recorded.", 403)


Form = Annotated[dict[str, str], Depends(_read_form)]
Expert = Annotated[str, Depends(_require_name)]


def key_style(labels: list[str]) -> str:
    """How number keys pick. Where labels are numbers, pressing 1 must not pick the label 7."""
    if all(re.fullmatch("[0-9]", label) for label in labels):
        return "label"
    if len(labels) > len(_NUMBER_KEYS) and all(label[:1].isdecimal() for label in labels):
        return "search"
    return "place"


class Pages:
    def __init__(self, queue: Queue, content: Content, truth: Mapping[str, str] | None) -> None:
        self.queue = queue
        self.content = content
        self.truth = truth
        self._key_style = key_style(queue.labels)
        # Forms post a label's number, since browsers rewrite the line breaks in a value.
        self._numbers = {label: str(number) for number, label in enumerate(queue.labels)}
        self._labels = {number: label for label, number in self._numbers.items()}

    def router(self) -> APIRouter:
        router = APIRouter(include_in_schema=False)
        router.get("/")(self.home)
        router.get("/status")(self.status)
        router.get("/image/{ticket}/{number:int}")(self.image)
        for action in (self.enter, self.leave, self.pick, self.flag, self.undo, self.keep):
            router.post(f"/{action.__name__}")(action)
        return router

    def home(self, request: Request) -> Response:
        return self._desk(_name_of(request))

    def refused(self, request: Request, error: Exception) -> Response:
        assert isinstance(error, Refused)
        name = None if request.scope["path"] == "/enter" else _name_of(request)
        return self._desk(name, error.status, str(error))

    def enter(self, request: Request, form: Form) -> Response:
        response = _go_home()
        name = quote(clean_name(form.get("name", "")), safe="")
        response.set_cookie(_NAME_COOKIE, name, httponly=True, secure=request.scope["scheme"] == "https")
        return response

    def leave(self, expert: Expert) -> Response:
        self.queue.leave(expert)
        response = _go_home()
        response.delete_cookie(_NAME_COOKIE)
        return response

    def pick(self, expert: Expert, form: Form) -> Response:
        if form.get("label") not in self._labels:
            raise Refused("That label was not among those shown.", 422)
        self.queue.answer(expert, form.get("ticket", ""), self._labels[form["label"]])
        return _go_home()

    def flag(self, expert: Expert, form: Form) -> Response:
        self.queue.answer(expert, form.get("ticket", ""), None)
        return _go_home()

    def undo(self, expert: Expert, form: Form) -> Response:
        self.queue.undo(expert, form.get("ticket", ""))
        return _go_home()

    def keep(self, expert: Expert, form: Form) -> Response:
        self.queue.keep(expert, form.get("ticket", ""))
        return Response(status_code=204)

    def image(self, ticket: str, number: int) -> Response:
        """Addressed by ticket, because a file's name or folder often tells its truth."""
        cells = list(self.content.view(self.queue.case_of(ticket) or "").images.values())
        path = self.content.image_file(cells[number]) if number < len(cells) else None
        if path is None:
            raise HTTPException(404)
        return FileResponse(path, media_type=IMAGE_TYPES[path.suffix.lower()], headers=_IMAGE_HEADERS)

    def status(self) -> Response:
        with snapshot(self.queue.path) as connection:
            return page("status.html", status=read_status(connection, self.truth), min_cases=MIN_CASES)

    def _desk(self, name: str | None, status: int = 200, message: str | None = None) -> Response:
        if name is None:
            return page("welcome.html", status, message=message, max_length=MAX_NAME_LENGTH)
        desk = self.queue.desk(name)
        if desk.turn is None:
            return page("done.html", status, message=message, name=name, desk=desk)
        view = self.content.view(desk.turn.case_id)
        return page(
            "case.html",
            status,
            message=message,
            name=name,
            desk=desk,
            view=view,
            found=[self.content.image_file(cell) is not None for cell in view.images.values()],
            options=[
                (self._numbers[label], label, self._key(place, label))
                for place, label in enumerate(desk.turn.labels)
            ],
            key_style=self._key_style,
            searchable=len(desk.turn.labels) > len(_NUMBER_KEYS) or self._key_style == "search",
            hold_seconds=self.queue.hold_seconds,
        )

    def _key(self, place: int, label: str) -> str:
        return {"label": label, "place": _NUMBER_KEYS[place : place + 1], "search": ""}[self._key_style]


def _go_home() -> Response:
    return RedirectResponse("/", 303)
