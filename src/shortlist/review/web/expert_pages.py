"""The routes that experts use. Each is a plain page or form; the script only makes them quicker."""

from functools import partial
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Depends, Request
from starlette.responses import JSONResponse, Response

from shortlist.review.desks import Desks
from shortlist.review.refusals import Paused, Refused, clean_name, clean_note
from shortlist.review.views.accuracy import compare
from shortlist.review.views.experts import team
from shortlist.review.views.status import read_status
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.forms import Form, TheJob
from shortlist.review.web.guards import A_YEAR, cookie_name, dead_link_notice
from shortlist.review.web.media import Shown, medium_response, shown_of
from shortlist.review.web.rendering import go_to, is_lead, linked_name, page

router = APIRouter(include_in_schema=False)
_NAME_COOKIE = "shortlist_expert"
_LAST_NAME_COOKIE = "shortlist_last_name"


def _name_of(request: Request) -> str | None:
    if linked := linked_name(request):
        return linked
    name = _name_in(request, _NAME_COOKIE)
    return None if name and request.app.state.links.is_needed_by(name) else name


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


@router.get("/")
def home(request: Request) -> Response:
    return _desk(request, _name_of(request), message=_link_notice(request))


@router.post("/enter")
def enter(request: Request, form: Form) -> Response:
    name, response = clean_name(form.get("name", "")), go_to(request)
    if request.app.state.links.is_needed_by(name):
        raise Refused(_works_by_link(name), 403)
    if not linked_name(request):
        response.delete_cookie(cookie_name(request, "person"))
    for cookie in (_NAME_COOKIE, _LAST_NAME_COOKIE):
        secure = request.scope["scheme"] == "https"
        response.set_cookie(cookie, quote(name, safe=""), A_YEAR, httponly=True, secure=secure)
    return response


@router.post("/leave")
def leave(request: Request, expert: Expert) -> Response:
    _desks(request).leave(expert)
    response = go_to(request)
    response.delete_cookie(_NAME_COOKIE)
    response.delete_cookie(cookie_name(request, "person"))
    return response


@router.post("/pick")
def pick(request: Request, expert: Expert, form: Form) -> Response:
    _desks(request).answer(expert, form.get("ticket", ""), _label(request, form))
    return go_to(request)


@router.post("/flag")
def flag(request: Request, expert: Expert, form: Form) -> Response:
    _desks(request).answer(expert, form.get("ticket", ""), None)
    return go_to(request)


@router.post("/other")
def other(request: Request, expert: Expert, form: Form) -> Response:
    """Show the same case with all labels, after "None fits". Nothing is recorded yet."""
    turn = _desks(request).desk(expert).turn
    if turn is None or turn.case_id != _desks(request).case_of(form.get("ticket", "")):
        raise Refused("That case is no longer yours, so nothing was recorded.")
    return _desk(request, expert, template="other.html")


@router.post("/suggest")
def suggest(request: Request, expert: Expert, form: Form) -> Response:
    label = _label(request, form) if form.get("label") else None
    _desks(request).suggest(expert, form.get("ticket", ""), label, clean_note(form.get("note", "")))
    return go_to(request)


@router.post("/undo")
def undo(request: Request, expert: Expert, form: Form) -> Response:
    _desks(request).undo(expert, form.get("ticket", ""))
    return go_to(request)


@router.post("/keep")
def keep(request: Request, expert: Expert, form: Form) -> Response:
    _desks(request).keep(expert, form.get("ticket", ""))
    return Response(status_code=204)


@router.post("/ahead")
def ahead(request: Request, expert: Expert) -> Response:
    """Return the addresses of the images of the expert's next case."""
    ticket = _desks(request).book_next(expert)
    media = enumerate(_shown(request, ticket).media if ticket else ())
    return JSONResponse([f"image/{ticket}/{n}" for n, each in media if each.kind == "image" and each.source])


@router.get("/image/{ticket}/{number:int}")
@router.get("/audio/{ticket}/{number:int}")
@router.get("/video/{ticket}/{number:int}")
def medium(request: Request, ticket: str, number: int) -> Response:
    return medium_response(_shown(request, ticket), number)


@router.get("/status")
def status(request: Request, job: TheJob) -> Response:
    """Totals that move with each pick can give a truth away, so audits count for the lead alone."""
    with job.reading() as store:
        may_see = is_lead(request) or not request.app.state.access.lead_token
        comparison = compare(store, with_audits=is_lead(request)) if may_see else None
        status, expert = read_status(store), store.turns.find_expert(_name_of(request) or "", store.policy)
    comparison = comparison if comparison and comparison.rows else None
    return page(
        request, "status.html", status=status, comparison=comparison, own=status.by_expert.get(expert or 0)
    )


def refused(request: Request, error: Refused) -> Response:
    name = None if request.scope["path"] == "/enter" else _name_of(request)
    return _desk(request, name, error.status, str(error))


def _desks(request: Request) -> Desks:
    return request.app.state.desks


def _label(request: Request, form: dict[str, str]) -> str:
    if (label := buttons_of(request.app.state.job).labels.get(form.get("label", ""))) is None:
        raise Refused("That label was not among those shown.", 422)
    return label


def _shown(request: Request, ticket: str) -> Shown:
    return shown_of(request.app.state.job, _desks(request).case_of(ticket) or "")


def _desk(
    request: Request,
    name: str | None,
    status: int = 200,
    message: str | None = None,
    template: str = "case.html",
) -> Response:
    job, show = request.app.state.job, partial(page, request, status_code=status, message=message)
    if name is None:
        with job.reading() as store:
            people = team(store).items()
            known = [
                each.name
                for number, each in people
                if each.link is None and store.turns.last_answer([number])
            ]
        last = _name_in(request, _LAST_NAME_COOKIE)
        return show("welcome.html", known=known, last=last)
    try:
        desk = _desks(request).desk(name)
    except Paused:
        return show("paused.html")
    if desk.turn is None:
        return show("done.html", name=desk.name, desk=desk)
    choice = buttons_of(job).choice(desk.turn.labels if template == "case.html" else None)
    shown = shown_of(job, desk.turn.case_id)
    return show(template, name=desk.name, desk=desk, shown=shown, choice=choice)
