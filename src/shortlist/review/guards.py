"""The checks that every request passes before any route sees it."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shortlist.review.access import Access
from shortlist.review.rendering import page

MAX_FORM_BYTES = 4096
MAX_JSON_BYTES = 4 * 2**20

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guards:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app = app
        self.access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope, receive)
        refusal = self._check_host(request) or _check_site(request) or self._check_token(request)
        if refusal:
            return await refusal(scope, receive, send_with_headers)
        limit = MAX_JSON_BYTES if _is_api(request) else MAX_FORM_BYTES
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

    def _check_token(self, request: Request) -> Response | None:
        if not self.access.token or request.scope["path"].startswith("/static/"):
            return None
        # Cookies are shared between a host's ports, and each queue has a token of its own.
        cookie = f"shortlist_pass_{(request.scope.get('server') or ('', 0))[1]}"
        typed = request.query_params.get("token") if request.method == "GET" else None
        if typed is not None and self.access.is_token(typed):
            response = RedirectResponse("/status" if request.scope["path"] == "/status" else "/", 303)
            secure = request.scope["scheme"] == "https"
            response.set_cookie(cookie, self.access.browser_pass, httponly=True, secure=secure)
            return response
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self.access.is_token(bearer):
            return None
        if self.access.is_pass(request.cookies.get(cookie, "")):
            return None
        refusal = (
            _refuse(request, 401, "Send the token in the header 'Authorization: Bearer TOKEN'.")
            if _is_api(request)
            else page("token.html", 401, message="That is not the token." if typed is not None else None)
        )
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal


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


def _is_api(request: Request) -> bool:
    return request.scope["path"].startswith(("/api/", "/openapi.json"))


def _refuse(request: Request, status: int, reason: str) -> Response:
    return JSONResponse({"detail": reason}, status) if _is_api(request) else PlainTextResponse(reason, status)
