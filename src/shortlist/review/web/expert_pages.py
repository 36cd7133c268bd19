"""The routes that experts use. Each is a plain page or form; the script only makes them quicker."""

from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Depends, Request
from starlette.responses import JSONResponse, Response

from shortlist.review.database import snapshot
from shortlist.review.figures.status import read_status
from shortlist.review.lead.people import team
from shortlist.review.lead.truth import known_truth
from shortlist.review.queue.experts import find_expert
from shortlist.review.queue.refusals import MAX_NAME_LENGTH, Paused, Refused, clean_name, clean_note
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.forms import Form
from shortlist.review.web.guards import A_YEAR, cookie_name, dead_link_notice
from shortlist.review.web.media import Shown, medium_response, shown_of
from shortlist.review.web.rendering import go_to, is_lead, linked_name, page
from shortlist.review.workspace import Workspace

_NAME_COOKIE = "shortlist_expert"
_LAST_NAME_COOKIE = "shortlist_last_name"


def _name_of(request: Request) -> str | None:
    if linked := linked_name(request):
        return linked
    name = _name_in(request, _NAME_COOKIE)
    return None if name and request.app.state.people.needs_link(name) else name


def _name_in(request: Request, cookie: str) -> str | None:
    try:
        return clean_name(unquote(request.cookies.get(cookie, "")))
    except Refused:
        return None


async def _require_name(request: Request) -> str:
    if name := _name_of(request):
        return name
    raise Refused(_link_notice(request) or "Give your name first. Nothing was recorded.", 403)


def _link_notice(request: Request) -> str | None:
    name = _name_in(request, _NAME_COOKIE)
    notice = dead_link_notice(request)
    return notice or (_works_by_link(name) if name and not _name_of(request) else None)


def _works_by_link(name: str) -> str:
    return f"{name} works by a personal link. Open that, or ask the lead for a new one."


Expert = Annotated[str, Depends(_require_name)]


class ExpertPages:
    def __init__(self, workspace: Workspace, accuracy_is_public: bool) -> None:
        self.workspace = workspace
        self.queue = workspace.queue
        self.accuracy_is_public = accuracy_is_public

    def router(self) -> APIRouter:
        router = APIRouter(include_in_schema=False)
        router.get("/")(self.home)
        router.get("/status")(self.status)
        for kind in ("image", "audio", "video"):
            router.get(f"/{kind}/{{ticket}}/{{number:int}}")(self.medium)
        answers = (self.pick, self.flag, self.other, self.suggest, self.undo)
        for action in (self.enter, self.leave, *answers, self.keep, self.ahead):
            router.post(f"/{action.__name__}")(action)
        return router

    def home(self, request: Request) -> Response:
        return self._desk(request, _name_of(request), message=_link_notice(request))

    def refused(self, request: Request, error: Refused) -> Response:
        name = None if request.scope["path"] == "/enter" else _name_of(request)
        return self._desk(request, name, error.status, str(error))

    def enter(self, request: Request, form: Form) -> Response:
        name, response = clean_name(form.get("name", "")), go_to(request)
        if request.app.state.people.needs_link(name):
            raise Refused(_works_by_link(name), 403)
        if not linked_name(request):
            response.delete_cookie(cookie_name(request, "person"))
        for cookie in (_NAME_COOKIE, _LAST_NAME_COOKIE):
            secure = request.scope["scheme"] == "https"
            response.set_cookie(cookie, quote(name, safe=""), A_YEAR, httponly=True, secure=secure)
        return response

    def leave(self, request: Request, expert: Expert) -> Response:
        self.queue.leave(expert)
        response = go_to(request)
        response.delete_cookie(_NAME_COOKIE)
        response.delete_cookie(cookie_name(request, "person"))
        return response

    def pick(self, request: Request, expert: Expert, form: Form) -> Response:
        self.queue.answer(expert, form.get("ticket", ""), self._label(form))
        return go_to(request)

    def flag(self, request: Request, expert: Expert, form: Form) -> Response:
        self.queue.answer(expert, form.get("ticket", ""), None)
        return go_to(request)

    def other(self, request: Request, expert: Expert, form: Form) -> Response:
        """The same case with all labels, after "None fits". Nothing is recorded yet."""
        turn = self.queue.desk(expert).turn
        if turn is None or turn.case_id != self.queue.case_of(form.get("ticket", "")):
            raise Refused("That case is no longer yours, so nothing was recorded.")
        return self._desk(request, expert, template="other.html")

    def suggest(self, request: Request, expert: Expert, form: Form) -> Response:
        label = self._label(form) if "label" in form else None
        self.queue.suggest(expert, form.get("ticket", ""), label, clean_note(form.get("note", "")))
        return go_to(request)

    def undo(self, request: Request, expert: Expert, form: Form) -> Response:
        self.queue.undo(expert, form.get("ticket", ""))
        return go_to(request)

    def keep(self, expert: Expert, form: Form) -> Response:
        self.queue.keep(expert, form.get("ticket", ""))
        return Response(status_code=204)

    def ahead(self, expert: Expert) -> Response:
        """The addresses of the images of the expert's next case."""
        ticket = self.queue.book_next(expert)
        media = enumerate(self._shown(ticket).media if ticket else ())
        return JSONResponse(
            [f"image/{ticket}/{n}" for n, each in media if each.kind == "image" and each.source]
        )

    def medium(self, ticket: str, number: int) -> Response:
        return medium_response(self._shown(ticket), number)

    def status(self, request: Request) -> Response:
        """Totals that move with each pick can give a truth away, so audits count for the lead alone."""
        may_see = is_lead(request) or self.accuracy_is_public
        with snapshot(self.queue.path) as connection:
            truth = known_truth(connection, with_audits=is_lead(request)) if may_see else None
            status, expert = read_status(connection, truth), find_expert(connection, _name_of(request) or "")
        own = status.by_expert.get(expert["name"]) if expert else None
        return page(request, "status.html", status=status, own=own)

    def _label(self, form: dict[str, str]) -> str:
        if form.get("label") not in buttons_of(self.workspace).labels:
            raise Refused("That label was not among those shown.", 422)
        return buttons_of(self.workspace).labels[form["label"]]

    def _shown(self, ticket: str) -> Shown:
        case = self.queue.case_of(ticket) or ""
        return shown_of(self.workspace.content_of(case), case)

    def _desk(
        self,
        request: Request,
        name: str | None,
        status: int = 200,
        message: str | None = None,
        template: str = "case.html",
    ) -> Response:
        values = {"message": message, "guidelines": self.workspace.guidelines}
        if name is None:
            with snapshot(self.queue.path) as connection:
                known = [
                    each["name"] for each in team(connection) if each["answered"] and each["link"] is None
                ]
            last = _name_in(request, _LAST_NAME_COOKIE)
            return page(
                request, "welcome.html", status, **values, known=known, last=last, max_length=MAX_NAME_LENGTH
            )
        try:
            desk = self.queue.desk(name)
        except Paused:
            return page(request, "paused.html", status, **values)
        name = desk.name
        if desk.turn is None:
            return page(request, "done.html", status, **values, name=name, desk=desk)
        case = desk.turn.case_id
        return page(
            request,
            template,
            status,
            **values,
            name=name,
            desk=desk,
            shown=shown_of(self.workspace.content_of(case), case),
            choice=buttons_of(self.workspace).choice(
                desk.turn.labels if template == "case.html" else self.queue.labels
            ),
            hold_seconds=self.queue.hold_seconds,
        )
