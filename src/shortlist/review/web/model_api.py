"""The JSON routes, for teams with a front end of their own. They store nothing."""

import math
import threading
from collections.abc import Iterable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, create_model
from starlette.responses import JSONResponse, Response

from shortlist.base.checks import BadCase
from shortlist.review.web.forms import TheJob

router = APIRouter(prefix="/api")
# One prediction already uses every core, and the experts' pages need their share.
_one_at_a_time = threading.Lock()
MAX_CASES = 10_000

Score = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_SCORE: TypeAdapter[float] = TypeAdapter(Score)


class Scores(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scores: list[list[Any] | dict[str, Any] | Score] = Field(
        min_length=1,
        max_length=MAX_CASES,
        fail_fast=True,
        description="For each case, its scores: an object keyed by label, an array in the order of "
        "GET /api/model, or the classifier's own output that lists labels with their scores, all or "
        "the best few.",
    )


class Shortlist(BaseModel):
    labels: list[str] = Field(description="In the model's order, not by score. Show them as they are.")
    expected_accuracy: float | None = Field(description="The chance that an expert picks the truth.")


class Shortlists(BaseModel):
    model: str = Field(description="The model's identity, from a hash of its file.")
    shortlists: list[Shortlist] = Field(description="One for each case, in the order posted.")


# Clients that were generated from /openapi.json know this schema as "Model".
ModelDescription = create_model(
    "Model",
    model=(str | None, Field(description="The model's identity; null in a cold start.")),
    labels=(list[str], ...),
)


class Problem(BaseModel):
    detail: str


_PROBLEMS: dict[int | str, dict[str, Any]] = {
    401: {"model": Problem, "description": "The token is missing or wrong."},
    409: {"model": Problem, "description": "The app is in a cold start, with no model."},
    413: {"model": Problem, "description": "The request is too large."},
    422: {"model": Problem, "description": "The scores cannot be used."},
}


@router.get("/model", operation_id="model", response_model=ModelDescription)
def describe_model(job: TheJob) -> BaseModel:
    """The model being served, and the order of its labels."""
    if job.advisor is None:
        return ModelDescription(model=None, labels=job.policy.labels.present)
    return ModelDescription(model=job.advisor.model.identity, labels=job.advisor.model.labels)


@router.post("/shortlists", operation_id="shortlists", responses=_PROBLEMS)
def shortlists(posted: Scores, job: TheJob) -> Shortlists:
    """The shortlist of each case, as `shortlist predict` gives it."""
    if (model := job.advisor.model if job.advisor else None) is None:
        raise HTTPException(409, "There is no model yet. The lead can fit one on the lead's pages.")
    try:
        with _one_at_a_time:
            sets = model.shortlister.predict(_checked(posted.scores, model.labels))
    except BadCase as error:
        raise HTTPException(422, f"scores[{error.row}]: {error.problem}") from None
    except ValueError as error:
        raise HTTPException(422, str(error)) from None
    found = [
        Shortlist(labels=list(map(str, shown)), expected_accuracy=None if math.isnan(forecast) else forecast)
        for shown, forecast in zip(sets.labels, sets.expected_accuracy.tolist(), strict=True)
    ]
    return Shortlists(model=model.identity, shortlists=found)


def invalid_request(request: Request, error: Exception) -> Response:
    """One sentence. FastAPI's own reply echoes the input, and fails if that holds a NaN."""
    assert isinstance(error, RequestValidationError)
    deepest = max(error.errors(), key=lambda problem: len(problem["loc"]))
    # Pydantic also names the branch of the union that it tried, as in `list[float]`.
    steps = [step for step in deepest["loc"] if not str(step).startswith(("list[", "dict[", "float"))]
    place = "".join(f"[{step!r}]" for step in steps[1:])
    return JSONResponse({"detail": f"body{place}: {deepest['msg']}."}, 422)


def _checked(rows: list[Any], labels: list[str]) -> list[Any]:
    """Bare numbers are checked here, where a fault can be named by its place in the request."""
    if not isinstance(rows[0], list | dict) and (len(labels) > 2 or len(rows) == 2):
        raise HTTPException(422, "body['scores'][0]: give a list or an object of scores for each case.")
    for number, row in enumerate(rows):
        if isinstance(row, list) and not any(isinstance(cell, list | dict) for cell in row):
            _check_numbers(enumerate(row), number)
            if len(row) != len(labels) and not (len(row) == 1 and len(labels) == 2):
                raise HTTPException(
                    422,
                    f"scores[{number}] has {len(row)} scores for {len(labels)} labels. See GET /api/model.",
                )
        elif isinstance(row, dict) and len(row) == 1 and not isinstance(row[min(row)], list | dict):
            if len(labels) > 2 and row.keys() <= set(labels):
                missing = next(label for label in labels if label not in row)
                raise HTTPException(
                    422, f"scores[{number}] lacks {missing!r}. Give at least two labels a score."
                )
            if len(labels) > 2:
                raise HTTPException(
                    422, f"scores[{number}]: {min(row)!r} is not a label. See GET /api/model."
                )
    if all(isinstance(row, dict) and row.keys() == set(labels) for row in rows):
        for number, row in enumerate(rows):
            _check_numbers(row.items(), number)
        if any(score > 0 for row in rows for score in row.values()):  # not log probabilities
            return [[row[label] for label in labels] for row in rows]
    return rows


def _check_numbers(cells: Iterable[tuple[int | str, Any]], number: int) -> None:
    for key, cell in cells:
        try:
            _SCORE.validate_python(cell)
        except ValidationError as error:
            raise HTTPException(
                422, f"body['scores'][{number}][{key!r}]: {error.errors()[0]['msg']}."
            ) from None
