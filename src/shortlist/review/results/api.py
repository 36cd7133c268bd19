"""The final labels and the status as JSON, a page at a time, for programs that have the lead's token."""

import sqlite3
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from shortlist.review.database import snapshot
from shortlist.review.export import final_table
from shortlist.review.queue.outcomes import STATE_NAMES, state_counts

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


def result_routes(database: Path) -> APIRouter:
    router = APIRouter(prefix="/api/lead")

    @router.get("/labels", operation_id="final_labels")
    def labels(after: After = 0, limit: Limit = 1000) -> FinalLabels:
        """Paging lists no case twice and misses none, even while experts work."""
        with snapshot(database) as connection:
            rows, following = _page(connection, "SELECT id FROM cases WHERE 1", after, limit)
            table = final_table(connection, [number for (number,) in rows])
        return FinalLabels(labels=[FinalLabel(**row) for row in table.iter_rows(named=True)], next=following)

    @router.get("/status", operation_id="status")
    def status(after: After = 0, limit: Limit = 1000) -> JobStatus:
        """How far the job has come, and how much each expert has answered."""
        with snapshot(database) as connection:
            states = state_counts(connection)
            answers, wanted = connection.execute("SELECT answered, wanted FROM queue").fetchone()
            people = "SELECT id, name, answered FROM experts WHERE same_as IS NULL"
            experts, following = _page(connection, people, after, limit)
        return JobStatus(
            cases=states.total(),
            states={state: states[state] for state in STATE_NAMES},
            answers=answers,
            answers_wanted=wanted,
            experts=[ExpertStatus(name=name, answers=answered) for _, name, answered in experts],
            next=following,
        )

    return router


def _page(
    connection: sqlite3.Connection, query: str, after: int, limit: int
) -> tuple[list[sqlite3.Row], int | None]:
    rows = connection.execute(f"{query} AND id > ? ORDER BY id LIMIT ?", [after, limit + 1]).fetchall()
    return rows[:limit], rows[limit - 1]["id"] if len(rows) > limit else None
