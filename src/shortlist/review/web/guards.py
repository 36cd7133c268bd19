"""The checks that every request passes before any route sees it."""

from functools import cache
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shortlist.base.names import loose
from shortlist.review.access import Access, Secret
from shortlist.review.job import Job
from shortlist.review.web.rendering import go_to, is_lead, linked_name, mark_as_lead, mark_as_person, page

MAX_FORM_BYTES = 4096
MAX_LEAD_FORM_BYTES = 2**20
MAX_JSON_BYTES = 4 * 2**20
MAX_CASES_BYTES = 16 * 2**20
MAX_UPLOAD_BYTES = 256 * 2**20
A_YEAR = 365 * 86_400


class Links:
    """The experts' personal links, as the policy in force has them."""

    def __init__(self, job: Job) -> None:
        self._job, self._secret_of = job, cache(Secret)

    def with_link(self, token: str) -> Secret | None:
        return next((secret for secret, _ in self._secrets() if secret.is_token(token)), None)

    def with_pass(self, browser_pass: str) -> str | None:
        return next((name for secret, name in self._secrets() if secret.is_pass(browser_pass)), None)

    def is_needed_by(self, name: str) -> bool:
        """Once someone has had a link, typing their name is not enough, or revoking it would do nothing."""
        policy = self._job.policy
        return (expert := policy.experts_by_name.get(loose(name))) is not None and policy.people[
            expert
        ].link is not None

    def _secrets(self) -> list[tuple[Secret, str]]:
        return [
            (self._secret_of(each.link), each.name) for each in self._job.policy.people.values() if each.link
        ]


class Guards:
    def __init__(self, app: ASGIApp, access: Access, made_lead_token: str, links: Links) -> None:
        self.app = app
        self.access = access
        self._links = links
        self._team = Secret(access.token) if access.token else None
        self._lead = Secret(access.lead_token or made_lead_token)
        self._programs = Secret(access.token_of_programs(made_lead_token))
        media = " ".join(["'self'", *access.media_origins])
        self._headers = {
            "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
            f"img-src {media}; media-src {media}; connect-src 'self'; form-action 'self'; base-uri 'none'; "
            "frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self._headers.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["path"].startswith(f"{self.access.path_prefix}/"):
            scope = {**scope, "path": scope["path"].removeprefix(self.access.path_prefix)}
        request = Request(scope, receive)
        refusal = (
            self._check_host(request)
            or self._check_prefix(request)
            or _check_site(request)
            or self._check_secrets(request)
        )
        if refusal:
            return await refusal(scope, receive, send_with_headers)
        limit = _body_limit(request)
        try:
            body = await _read_body(request, limit)
        except ClientDisconnect:
            return None
        if body is None:
            refusal = _refuse(request, 413, f"The request is over {limit:,} bytes. Send less at a time.")
            return await refusal(scope, receive, send_with_headers)
        unread = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        return await self.app(scope, receive_again, send_with_headers)

    def _check_host(self, request: Request) -> Response | None:
        local_address, _ = request.scope.get("server") or ("", 0)
        if self.access.answers_to(request.headers.get("host", ""), local_address):
            return None
        return _refuse(request, 400, "Unknown host name. To allow it, start the app with --allow-host NAME.")

    def _check_prefix(self, request: Request) -> Response | None:
        """Without its last slash, the first page's relative addresses would lead out of the app."""
        if request.scope["path"] != self.access.path_prefix:
            return None
        query = request.scope["query_string"].decode("latin-1")
        return RedirectResponse(f"{self.access.path_prefix}/{'?' if query else ''}{query}", 307)

    def _check_secrets(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if path.startswith("/static/"):
            return None
        if _for_programs(request):
            if _knows(request, self._programs, "program") or _knows(request, self._lead, "lead"):
                return None
            reason = "Send the programs' token in the header 'Authorization: Bearer TOKEN'."
            return JSONResponse({"detail": reason}, 401, {"WWW-Authenticate": "Bearer"})
        typed = request.query_params.get("token") if request.method == "GET" else None
        if typed is not None and self._lead.is_token(typed):
            return _admit(request, self._lead, "lead", "status" if path == "/status" else "lead")
        if _knows(request, self._lead, "lead"):
            mark_as_lead(request)
        if not for_lead(request):
            if typed is not None and (link := self._links.with_link(typed)):
                return _admit(request, link, "person", "", max_age=A_YEAR)
            if name := self._links.with_pass(request.cookies.get(cookie_name(request, "person"), "")):
                mark_as_person(request, name)
                return None
            if typed is not None and self._team and self._team.is_token(typed):
                return _admit(request, self._team, "pass", "status" if path == "/status" else "")
            if self._team is None or _knows(request, self._team, "pass"):
                return None
        if is_lead(request):
            return None
        if for_lead(request):
            message = "That is not the token." if typed is not None else None
        else:
            message = dead_link_notice(request)
        refusal = (
            _refuse(request, 401, "Send the token in the header 'Authorization: Bearer TOKEN'.")
            if is_api(request)
            else page(request, "token.html", 401, message=message, for_lead=for_lead(request))
        )
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal


def for_lead(request: Request) -> bool:
    return request.scope["path"].startswith(("/lead", "/api/lead/"))


def _for_programs(request: Request) -> bool:
    return f"{request.scope['path']}/".startswith("/api/cases/")


def dead_link_notice(request: Request) -> str | None:
    """What to tell someone whose link does not work. A token that works has been redirected by now."""
    if "token" in request.query_params:
        return (
            "That is not the token, or it is a personal link that the lead has revoked or replaced. "
            "Ask the lead for a new one."
        )
    if cookie_name(request, "person") in request.cookies and not linked_name(request):
        lost = "" if request.method == "GET" else ", so nothing was recorded"
        return f"The lead has revoked or replaced your personal link{lost}. Ask the lead for a new one."
    return None


def cookie_name(request: Request, role: str) -> str:
    # Cookies are shared between a host's ports, and each queue has tokens of its own.
    return f"shortlist_{role}_{(request.scope.get('server') or ('', 0))[1]}"


def _admit(request: Request, secret: Secret, role: str, path: str, max_age: int | None = None) -> Response:
    response, secure = go_to(request, path), request.scope["scheme"] == "https"
    response.set_cookie(
        cookie_name(request, role), secret.browser_pass, max_age, httponly=True, secure=secure
    )
    return response


def _knows(request: Request, secret: Secret, role: str) -> bool:
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and secret.is_token(bearer):
        return True
    return secret.is_pass(request.cookies.get(cookie_name(request, role), ""))


def _body_limit(request: Request) -> int:
    if request.scope["path"] in ("/lead/add", "/lead/rescore"):
        return MAX_UPLOAD_BYTES
    if is_api(request):
        return MAX_CASES_BYTES if _for_programs(request) else MAX_JSON_BYTES
    return MAX_LEAD_FORM_BYTES if for_lead(request) else MAX_FORM_BYTES


def _check_site(request: Request) -> Response | None:
    """Browsers say where a post comes from. A client that does not is no browser, and has no victim."""
    if request.method in ("GET", "HEAD"):
        return None
    headers = request.headers
    source = headers.get("origin", headers.get("referer"))
    try:
        same_host = source is None or urlsplit(source).netloc.lower() == headers["host"].lower()
    except ValueError:
        same_host = False
    if same_host and headers.get("sec-fetch-site", "none") in ("same-origin", "none"):
        return None
    return _refuse(request, 403, "Posts from other sites are refused.")


async def _read_body(request: Request, limit: int) -> bytes | None:
    """None past the limit, whether the length was declared or not."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > limit:
        return None
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            return None
    return bytes(body)


def is_api(request: Request) -> bool:
    return request.scope["path"].startswith(("/api/", "/openapi.json"))


def _refuse(request: Request, status: int, reason: str) -> Response:
    return JSONResponse({"detail": reason}, status) if is_api(request) else PlainTextResponse(reason, status)
