"""Putting the app together, and running it."""

import gc
import logging
import socket
import sqlite3
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import ExitStack, asynccontextmanager

import uvicorn
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.staticfiles import StaticFiles

from shortlist import __version__
from shortlist.review.access import Access
from shortlist.review.api import invalid_request, json_routes
from shortlist.review.lead.people import People
from shortlist.review.lead.refit import Refitter
from shortlist.review.queue.refusals import Refused
from shortlist.review.web.expert_pages import ExpertPages
from shortlist.review.web.extensions import Extension
from shortlist.review.web.guards import Guards, cookie_name, for_lead, is_api
from shortlist.review.web.lead_case_pages import LeadCasePages
from shortlist.review.web.lead_overview_page import overview_router
from shortlist.review.web.lead_people_pages import LeadPeoplePages
from shortlist.review.web.lead_settings_pages import LeadSettingsPages
from shortlist.review.web.lead_setup_pages import LeadSetupPages, ReadBatch
from shortlist.review.web.rendering import go_to, page
from shortlist.review.web.result_pages import results
from shortlist.review.workspace import Workspace

logger = logging.getLogger("shortlist")


# Makes a part of the app. Those in _PARTS are always there, and the command may add others.
Part = Callable[[Workspace, Refitter], Extension]
_PARTS: list[Part] = [results]


def build_app(
    workspace: Workspace,
    access: Access,
    read_batch: ReadBatch,
    parts: Sequence[Part] = (),
) -> FastAPI:
    refitter = Refitter(workspace)
    extensions = [part(workspace, refitter) for part in (*parts, *_PARTS)]

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as running:
            refitter.resume()
            for extension in extensions:
                running.enter_context(extension.running())
            # First of all, so that no part waits for a fit while it stops.
            running.callback(refitter.close)
            yield

    # FastAPI's documentation pages load their scripts from a CDN, so only /openapi.json is served.
    app = FastAPI(title="shortlist", version=__version__, docs_url=None, redoc_url=None, lifespan=lifespan)
    experts = ExpertPages(workspace, accuracy_is_public=not access.lead_token)
    app.include_router(experts.router())
    app.include_router(LeadCasePages(workspace).router())
    app.include_router(LeadSetupPages(workspace, refitter, read_batch).router())
    app.state.people = people = People(workspace.queue)
    app.include_router(overview_router(workspace, extensions))
    app.include_router(LeadPeoplePages(workspace, people).router())
    app.include_router(LeadSettingsPages(workspace, refitter).router())
    app.post("/lead/leave", include_in_schema=False)(_sign_the_lead_out)
    # Guards checks the token. This only tells OpenAPI of it.
    security = [Depends(HTTPBearer(auto_error=False))] if access.token else []
    app.include_router(json_routes(workspace.served), dependencies=security)
    app.state.extensions = extensions
    for extension in extensions:
        app.include_router(extension.router, dependencies=[Depends(HTTPBearer(auto_error=False))])
    app.mount("/static", StaticFiles(packages=[("shortlist.review.web", "static")]))

    def refused(request: Request, error: Exception) -> Response:
        assert isinstance(error, Refused)
        if is_api(request):
            return JSONResponse({"detail": str(error)}, error.status)
        if for_lead(request):
            return page(request, "lead/refused.html", error.status, reason=str(error))
        return experts.refused(request, error)

    app.add_exception_handler(Refused, refused)
    app.add_exception_handler(RequestValidationError, invalid_request)
    app.add_exception_handler(sqlite3.OperationalError, _database_failed)
    app.add_middleware(Guards, access=access, made_lead_token=workspace.made_token, people=people)
    return app


def bind(host: str, port: int) -> socket.socket:
    """Claim the port, before the database is touched: a second start must not disturb the first."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise ValueError(
            f"Cannot listen on {host} port {port}: {reason}. Try another --port or --host."
        ) from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def run(app: FastAPI, listener: socket.socket) -> None:
    # Accepted sockets inherit this. Without it each reply waits 40 ms for the browser's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A pick gives up the interpreter some hundred times. Behind a busy thread it waits this long each time.
    sys.setswitchinterval(0.0002)
    gc.freeze()  # Or each full collection would stop everyone to look through all the cases.
    # No access log: it would hold the token of a link.
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=5,
    )
    uvicorn.Server(config).run(sockets=[listener])


def _sign_the_lead_out(request: Request) -> Response:
    response = go_to(request)
    response.delete_cookie(cookie_name(request, "lead"))
    return response


def _database_failed(request: Request, error: Exception) -> Response:
    logger.error(
        "The database could not be written: %s. Check its disk; no acknowledged answer is lost.", error
    )
    return PlainTextResponse("The database could not be written, so nothing was recorded.", 503)
