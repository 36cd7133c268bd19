"""Pages from templates, with all text escaped.

Every address in a page or a redirect is relative, so the app works under any path that a proxy gives it.
"""

import secrets
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, unquote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse

from shortlist.base.messages import counted
from shortlist.review.change import Receipt
from shortlist.review.outcome import STATE_NAMES
from shortlist.review.refusals import MAX_LABEL_LENGTH, MAX_NAME_LENGTH, MAX_NOTE_LENGTH
from shortlist.review.views.accuracy import MIN_CASES
from shortlist.review.views.status import DAY
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.media import shown_of

_IS_LEAD = "shortlist.is_lead"
_PERSON = "shortlist.person"
_SAID_COOKIE = "shortlist_said"
_LONGEST_COOKIE = 3600


def _duration(seconds: float) -> str:
    for unit, length in (("year", 365 * 86_400), ("day", 86_400), ("hour", 3600)):
        if seconds >= 2 * length:
            return counted(seconds / length, unit)
    return counted(max(round(seconds / 60), 1), "minute")


_templates = Environment(
    loader=PackageLoader("shortlist.review.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters.update(
    thousands="{:,}".format,
    percent="{:.1%}".format,
    confidence=lambda chance: f"{chance:.1%}" if chance < 0.999 else "over 99.9%",
    seconds="{:.1f}\N{NO-BREAK SPACE}s".format,
    points=lambda share: f"{100 * share:+z.1f}".replace("-", "\N{MINUS SIGN}"),
    counted=counted,
    day=lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%d %b}".lstrip("0"),
    hour=lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%H:%M}",
    duration=_duration,
    moment=lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC",
)
_templates.globals.update(min_cases=MIN_CASES, state_names=STATE_NAMES, a_day=DAY)
_templates.globals.update(buttons_of=buttons_of, shown_of=shown_of, max_note_length=MAX_NOTE_LENGTH)
_templates.globals.update(max_name_length=MAX_NAME_LENGTH, max_label_length=MAX_LABEL_LENGTH)
# See `posts` for what this field does.
_templates.globals["once"] = lambda: Markup(
    f'<input type="hidden" name="once" value="{secrets.token_hex(8)}">'
)


def mark_as_lead(request: Request) -> None:
    request.scope[_IS_LEAD] = True


def mark_as_person(request: Request, name: str) -> None:
    request.scope[_PERSON] = name


def linked_name(request: Request) -> str | None:
    """The name of the expert whose personal link let this browser in."""
    return request.scope.get(_PERSON)


def is_lead(request: Request) -> bool:
    return request.scope.get(_IS_LEAD, False)


def root_of(request: Request) -> str:
    """The way from the page asked for to the app's first page."""
    return "../" * (request.scope["path"].count("/") - 1) or "./"


def go_to(request: Request, path: str = "", saying: Receipt | None = None) -> RedirectResponse:
    """The lead's next page shows `saying`, once."""
    response = RedirectResponse(root_of(request) + path, 303)
    if saying and saying.words:
        said = f"{saying.undo or ''}.{quote(saying.words, safe='')}"[:_LONGEST_COOKIE]
        response.set_cookie(_SAID_COOKIE, said, max_age=60, httponly=True)
    return response


def page(request: Request, template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    job = request.app.state.job
    undo, _, words = (request.cookies.get(_SAID_COOKIE, "") if is_lead(request) else "").partition(".")
    shared = {"message": None, "root": root_of(request), "is_lead": is_lead(request), "job": job}
    shared |= {"policy": job.policy, "guidelines": job.policy.wording}
    shared["said"] = {"words": unquote(words), "undo": undo}
    response = HTMLResponse(_templates.get_template(template).render(shared | values), status_code)
    if words:
        response.delete_cookie(_SAID_COOKIE)
    return response
