"""The routes by which programs post cases and follow their results."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from shortlist.base.messages import quoted
from shortlist.review import intake
from shortlist.review.job import Job
from shortlist.review.refusals import Refused
from shortlist.review.store import Store
from shortlist.review.views.tables import FINAL_COLUMNS
from shortlist.review.web.forms import TheJob
from shortlist.review.web.result_api import FinalLabel, Limit

router = APIRouter(prefix="/api/cases")
_EXAMPLE = {"cases": [{"case": "t1", "text": "..."}]}
_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"type": "object"}, "example": _EXAMPLE}},
}


class Results(BaseModel):
    cases: list[FinalLabel] = Field(description="A case in the state open has no label yet, and waits.")


class ChangedResults(Results):
    next: int = Field(description="Give it as `after` the next time.")


@router.post("", operation_id="post_cases", openapi_extra={"requestBody": _BODY})
async def post_cases(request: Request, job: TheJob) -> Results:
    """Take one case or a batch, whole or not at all. Posting a case again only gives its present result."""
    return await run_in_threadpool(_take, job, await request.body())


@router.get("", operation_id="changed_results")
def changed_results(
    job: TheJob,
    after: Annotated[int, Query(ge=0, lt=2**63, description="The `next` of the last reply.")] = 0,
    limit: Limit = 1000,
) -> ChangedResults:
    """The posted cases that are new, or whose label or state has changed, with the latest change last."""
    with job.reading() as store:
        changed = store.arrivals.changed_after(after, limit)
        rows = _rows(store, [case for _, case in changed])
    return ChangedResults(cases=rows, next=changed[-1]["mark"] if changed else after)


@router.get("/{case:path}", operation_id="result")
def result(job: TheJob, case: str) -> FinalLabel:
    """The present result of one posted case."""
    with job.reading() as store:
        if not store.arrivals.among([case]):
            raise Refused(f"No case with the id {quoted(case)} has been posted.", 404)
        return _rows(store, list(store.cases.numbers_of([case]).values()))[0]


def _take(job: Job, body: bytes) -> Results:
    try:
        posted: Any = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise Refused(f"The request is not JSON ({error}).", 422) from None
    if isinstance(posted, dict) and "case" in posted:
        posted = {"cases": [posted]}
    if not (isinstance(posted, dict) and list(posted) == ["cases"] and isinstance(posted["cases"], list)):
        raise Refused(f"Post {json.dumps(_EXAMPLE)}, or one such case by itself.", 422)
    numbers = intake.take(job, posted["cases"])
    with job.writing() as store:
        return Results(cases=_rows(store, numbers))


def _rows(store: Store, numbers: list[int]) -> list[FinalLabel]:
    found = {row[0]: row[1:] for row in store.outcomes.final_rows(among=numbers)}
    return [FinalLabel(**dict(zip(FINAL_COLUMNS, found[number], strict=True))) for number in numbers]
