"""The lead's page of what was learnt and when."""

import sqlite3
from collections.abc import Iterator

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.database import snapshot
from shortlist.review.lead.needs import Need
from shortlist.review.lead.refit import Refitter
from shortlist.review.learn.rounds import Learner, Reading, is_paused, read_rounds
from shortlist.review.web.extensions import Extension
from shortlist.review.web.rendering import go_to, page
from shortlist.review.workspace import Workspace

_PATH = "lead/learning"


def learning(reading: Reading, workspace: Workspace, refitter: Refitter) -> Extension:
    learner, router = Learner(workspace, refitter, reading), APIRouter(include_in_schema=False)

    @router.get(f"/{_PATH}")
    def show(request: Request) -> Response:
        with snapshot(workspace.queue.path) as connection:
            doing, rounds, paused = learner.doing, read_rounds(connection), is_paused(connection)
            return page(
                request,
                "lead/learning.html",
                doing=None if paused else doing,
                paused=paused,
                rounds=rounds,
                latest=next((each for each in rounds if "error" not in each), None),
                wanted=rounds and learner.counts(connection).wanted_after(rounds[0]["counts"]),
                reading=reading,
            )

    @router.post("/lead/pause-learning")
    def pause(request: Request) -> Response:
        learner.pause()
        return go_to(request, _PATH)

    @router.post("/lead/learn")
    def resume(request: Request) -> Response:
        learner.resume()
        return go_to(request, _PATH)

    def needs(connection: sqlite3.Connection) -> Iterator[Need]:
        for last in [] if is_paused(connection) else read_rounds(connection, 1):
            if "error" in last:
                yield Need(2, "Learning has failed", last["error"], _PATH, "See why")
            elif last["wants_audits"] and (counts := learner.counts(connection)).answers > counts.audits:
                yield Need(2, "Learning needs more audits", last["verdict"], "lead/audit", "Audit")

    def summary(connection: sqlite3.Connection) -> str:
        if is_paused(connection):
            return "Learning is paused."
        return f"{learner.doing}." if learner.doing else "The app learns from the answers as they come in."

    return Extension(router, (_PATH, "Learning"), needs, summary, learner.running)
