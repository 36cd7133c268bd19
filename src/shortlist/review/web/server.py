"""Putting the app together, and running it."""

import gc
import logging
import socket
import sqlite3
import sys
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from typing import TYPE_CHECKING

import uvicorn
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.staticfiles import StaticFiles

from shortlist import __version__
from shortlist.review.access import Access
from shortlist.review.desks import Desks
from shortlist.review.job import Job
from shortlist.review.learn.refit import Refitter
from shortlist.review.refusals import Refused
from shortlist.review.web import case_api, expert_pages, lead, model_api, result_api
from shortlist.review.web.guards import Guards, Links, cookie_name, for_lead, is_api
from shortlist.review.web.lead.setup import ReadBatch
from shortlist.review.web.rendering import go_to, page

if TYPE_CHECKING:
    from shortlist.review.learn.reading import Reading

logger = logging.getLogger("shortlist")


def build_app(job: Job, access: Access, read_batch: ReadBatch, learning: "Reading | None" = None) -> FastAPI:
    """Paths that begin with /lead or /api/lead/ open to the lead's token alone."""
    # FastAPI's documentation pages load their scripts from a CDN, so only /openapi.json is served.
    app = FastAPI(title="shortlist", version=__version__, docs_url=None, redoc_url=None, lifespan=_running)
    state = app.state
    state.job, state.access, state.read_batch = job, access, read_batch
    state.desks, state.links, state.refitter, state.learner = Desks(job), Links(job), Refitter(job), None
    # The previews that await the lead's confirmation, and the present step of the promise.
    state.awaited, state.step = {}, None
    for router in (expert_pages.router, *lead.ROUTERS):
        app.include_router(router)
    if learning:
        from shortlist.review.learn.rounds import Learner
        from shortlist.review.web.lead.learning import router as learning_router

        state.learner = Learner(job, state.refitter, learning)
        app.include_router(learning_router)
    app.post("/lead/leave", include_in_schema=False)(_sign_the_lead_out)
    # Guards checks the token. This only tells OpenAPI of it.
    security = [Depends(HTTPBearer(auto_error=False))]
    app.include_router(model_api.router, dependencies=security if access.token else [])
    app.include_router(result_api.router, dependencies=security)
    app.include_router(case_api.router, dependencies=security)
    app.mount("/static", StaticFiles(packages=[("shortlist.review.web", "static")]))
    app.add_exception_handler(Refused, _refused)
    app.add_exception_handler(RequestValidationError, model_api.invalid_request)
    app.add_exception_handler(sqlite3.OperationalError, _database_failed)
    app.add_middleware(Guards, access=access, made_lead_token=job.made_token, links=state.links)
    return app


@asynccontextmanager
async def _running(app: FastAPI) -> AsyncIterator[None]:
    with ExitStack() as running:
        app.state.refitter.resume()
        if app.state.learner:
            running.enter_context(app.state.learner.running())
        running.callback(
            app.state.refitter.close
        )  # first of all, so that no round waits for a fit while it stops
        yield


def _refused(request: Request, error: Exception) -> Response:
    assert isinstance(error, Refused)
    if is_api(request):
        return JSONResponse({"detail": str(error)}, error.status)
    if for_lead(request):
        return page(request, "lead/refused.html", error.status, reason=str(error))
    return expert_pages.refused(request, error)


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
