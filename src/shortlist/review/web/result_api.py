"""The final labels and the status as JSON, a page at a time, for programs that have the lead's token."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from shortlist.review.outcome import STATE_NAMES
from shortlist.review.views.experts import team
from shortlist.review.views.tables import FINAL_COLUMNS
from shortlist.review.web.forms import TheJob

router = APIRouter(prefix="/api/lead")
_MOST_ON_A_PAGE = 5000

After = Annotated[int, Query(ge=0, lt=2**63, description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=_MOST_ON_A_PAGE, description="The most rows on the page.")]
Next = Annotated[int | None, Field(description="Give it as `after` for the next page; null on the last.")]


class FinalLabel(BaseModel):
    case: str
    label: str | None
    state: str = Field(description=f"One of {', '.join(STATE_NAMES)}.")
    picks: int
    agreeing: int
    flags: int
    model: str | None
    confidence: float | None = None
    picks_saved: int | None = None
    in_bulk: bool = Field(False, description="Whether the lead resolved it as one of many.")
    in_queue: bool = True


class FinalLabels(BaseModel):
    labels: list[FinalLabel] = Field(description="In order of arrival, as in the export's final table.")
    next: Next


class ExpertStatus(BaseModel):
    name: str
    answers: int


class JobStatus(BaseModel):
    cases: int
    states: dict[str, int] = Field(description="How many cases are in each state.")
    answers: int
    answers_wanted: int
    experts: list[ExpertStatus] = Field(description="The only part that is paged.")
    next: Next


@router.get("/labels", operation_id="final_labels")
def labels(job: TheJob, after: After = 0, limit: Limit = 1000) -> FinalLabels:
    """Paging lists no case twice and misses none, even while experts work."""
    with job.reading() as store:
        rows = list(store.outcomes.final_rows(after, limit + 1))
    found = [FinalLabel(**dict(zip(FINAL_COLUMNS, row[1:], strict=True))) for row in rows[:limit]]
    return FinalLabels(labels=found, next=rows[limit - 1][0] if len(rows) > limit else None)


@router.get("/status", operation_id="status")
def status(job: TheJob, after: After = 0, limit: Limit = 1000) -> JobStatus:
    """How far the job has come, and how many of each expert's answers stand."""
    with job.reading() as store:
        states, (answers, wanted) = store.outcomes.states(), store.outcomes.progress()
        people, counts = team(store), store.outcomes.answers_by_person()
    numbers = sorted(number for number in people if number > after)
    return JobStatus(
        cases=states.total(),
        states={state: states[state] for state in STATE_NAMES},
        answers=answers,
        answers_wanted=wanted,
        experts=[
            ExpertStatus(name=people[number].name, answers=counts[number]) for number in numbers[:limit]
        ],
        next=numbers[limit - 1] if len(numbers) > limit else None,
    )
