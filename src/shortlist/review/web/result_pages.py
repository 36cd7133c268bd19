"""The lead's pages for finishing a job: the promise, and the downloads."""

import sqlite3
from collections.abc import Iterator

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.certifying.statement import ASSUMPTIONS, headline, percent
from shortlist.review.lead.needs import Need
from shortlist.review.lead.refit import Refitter
from shortlist.review.queue.refusals import Refused
from shortlist.review.results.api import result_routes
from shortlist.review.results.promise import RISK, Promises
from shortlist.review.web.buttons import buttons_of, chosen_label
from shortlist.review.web.downloads import FORMATS, TABLES, delivery, download_routes
from shortlist.review.web.extensions import Extension
from shortlist.review.web.forms import Form, whole_number
from shortlist.review.web.media import shown_of
from shortlist.review.web.rendering import go_to, page
from shortlist.review.workspace import Workspace


def results(workspace: Workspace, _: Refitter) -> Extension:
    router = APIRouter()
    router.include_router(ResultPages(workspace).router())
    router.include_router(download_routes(workspace.queue))
    router.include_router(result_routes(workspace.queue.path))
    return Extension(router, tab=("lead/results", "Results"), needs=_needs)


def _needs(connection: sqlite3.Connection) -> Iterator[Need]:
    is_done = "SELECT answered > 0 AND answered >= wanted AND NOT EXISTS (SELECT 1 FROM promises) FROM queue"
    if connection.execute(is_done).fetchone()[0]:
        reason = "Download the labels, or first prove how accurate they are."
        yield Need(1, "The experts have finished", reason, "lead/results", "See the results")


class ResultPages:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.promises = Promises(workspace.queue)

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/lead", include_in_schema=False)
        for view in (self.results, self.promise, self.delivery):
            router.get(f"/{view.__name__}")(view)
        for action in (self.draw, self.answer, self.undo):
            router.post(f"/promise-{action.__name__}")(action)
        return router

    def results(self, request: Request) -> Response:
        job, typed = self.promises.job(), request.query_params.get("accuracy")
        progress, asked = self.promises.progress(job), None if typed is None else _accuracy(typed)
        proposed = job.next_draw(asked) if asked else None
        return page(
            request,
            "lead/results.html",
            job=job,
            progress=progress,
            headline=progress and headline(progress.proof, RISK),
            assumptions=ASSUMPTIONS,
            asked=asked,
            is_new_draw=proposed is not job.audit,
            forecasts=proposed.forecasts(job.truths) if proposed else [],
            learns=self.workspace.learns,
            share=percent,
            tables=TABLES,
            formats=FORMATS,
        )

    def draw(self, request: Request, form: Form) -> Response:
        self.promises.draw(_accuracy(form.get("accuracy", "")), self.workspace.learns)
        return go_to(request, "lead/results")

    def promise(self, request: Request) -> Response:
        """It shows no label and no answer, and not the id by which to look those up."""
        last = request.query_params.get("last")
        task, workspace = self.promises.task(go_on=last is None), self.workspace
        return page(
            request,
            "lead/promise.html",
            task=task,
            last=self.promises.answer_of(whole_number(last)),
            shown=task and shown_of(workspace.content_of(task.case), task.case),
            choice=buttons_of(workspace).choice(workspace.queue.labels),
            guidelines=workspace.guidelines,
        )

    def answer(self, request: Request, form: Form) -> Response:
        case = whole_number(form.get("case"))
        self.promises.answer(case, chosen_label(self.workspace, form))
        return go_to(request, f"lead/promise?last={case}")

    def undo(self, request: Request, form: Form) -> Response:
        self.promises.undo(whole_number(form.get("case")))
        return go_to(request, "lead/promise?last=0")

    def delivery(self) -> Response:
        progress = self.promises.job().progress()
        if progress is None or not progress.proof.is_finished:
            raise Refused("The promise does not hold yet. The page Results shows what is left to do.")
        return delivery(progress)


def _accuracy(typed: str) -> float:
    try:
        if 1 < (points := float(typed)) <= 100:
            return round(points / 100, 12)
    except ValueError:
        pass
    raise Refused("Give the accuracy in percent, above 1 and up to 100, such as 95.", 422)
