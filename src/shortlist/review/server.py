"""Putting the app together, and running it."""

import logging
import socket
import sqlite3
from collections.abc import Mapping
from typing import TYPE_CHECKING

import uvicorn
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from starlette.responses import PlainTextResponse, Response
from starlette.staticfiles import StaticFiles

from shortlist import __version__
from shortlist.files.content import Content
from shortlist.review.access import Access
from shortlist.review.api import api_router, invalid_request
from shortlist.review.guards import Guards
from shortlist.review.pages import Pages
from shortlist.review.plan import Plan
from shortlist.review.queue import Queue, Refused

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

logger = logging.getLogger("shortlist")


def build_app(
    queue: Queue,
    plan: Plan,
    content: Content,
    access: Access,
    model: "Shortlister | None" = None,
    truth: Mapping[str, str] | None = None,
) -> FastAPI:
    # FastAPI's documentation pages load their scripts from a CDN, so only /openapi.json is served.
    app = FastAPI(title="shortlist", version=__version__, docs_url=None, redoc_url=None)
    pages = Pages(queue, content, truth)
    app.include_router(pages.router())
    # Guards checks the token. This only tells OpenAPI of it.
    security = [Depends(HTTPBearer(auto_error=False))] if access.token else []
    identity = plan.advice.identity if plan.advice else None
    app.include_router(api_router(model, identity, plan.labels), dependencies=security)
    app.mount("/static", StaticFiles(packages=[("shortlist.review", "static")]))
    app.add_exception_handler(Refused, pages.refused)
    app.add_exception_handler(RequestValidationError, invalid_request)
    app.add_exception_handler(sqlite3.OperationalError, _database_failed)
    app.add_middleware(Guards, access=access)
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


def _database_failed(request: Request, error: Exception) -> Response:
    logger.error(
        "The database could not be written: %s. Check its disk; no acknowledged answer is lost.", error
    )
    return PlainTextResponse("The database could not be written, so nothing was recorded.", 503)
