"""The lead's first page."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.database import snapshot
from shortlist.review.figures.accuracy import compare
from shortlist.review.figures.pace import DAY, read_pace
from shortlist.review.lead.overview import needs_of
from shortlist.review.lead.truth import known_truth
from shortlist.review.queue.outcomes import FOR_THE_LEAD, state_counts
from shortlist.review.web.extensions import Extension
from shortlist.review.web.rendering import page
from shortlist.review.workspace import Workspace

_CHANGES_LISTED = 20


def overview_router(workspace: Workspace, extensions: list[Extension]) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/lead")
    def overview(request: Request) -> Response:
        now = workspace.queue.clock()
        with snapshot(workspace.queue.path) as connection:
            states, comparison = state_counts(connection), compare(connection, known_truth(connection))
            needs = list(needs_of(connection, workspace, states, comparison))
            needs += [need for extension in extensions for need in extension.needs(connection)]
            changes = connection.execute("SELECT * FROM changes ORDER BY id DESC LIMIT ?", [_CHANGES_LISTED])
            return page(
                request,
                "lead/overview.html",
                states=states,
                closed=states.total() - sum(states[state] for state in ("open", *FOR_THE_LEAD)),
                pace=read_pace(connection, states, now),
                now=now,
                a_day=DAY,
                comparison=comparison,
                needs=sorted(needs, key=lambda need: -need.urgency),
                summaries=[(each.tab, words) for each in extensions if (words := each.summary(connection))],
                changes=changes.fetchall(),
                model=workspace.model,
            )

    return router
