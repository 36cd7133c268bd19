"""The JSON routes, for teams with a front end of their own. They store nothing."""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import JSONResponse, Response

from shortlist.base.checks import BadCase

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

MAX_CASES = 10_000

Score = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Scores(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scores: list[list[Score] | dict[str, Score]] = Field(
        min_length=1,
        max_length=MAX_CASES,
        fail_fast=True,
        description="For each case, a score for every label: an object keyed by label, "
        "or an array in the order of GET /api/model.",
    )


class Shortlist(BaseModel):
    labels: list[str] = Field(description="In the model's order, not by score. Show them as they are.")
    expected_accuracy: float | None = Field(description="The chance that an expert picks the truth.")


class Shortlists(BaseModel):
    model: str = Field(description="The model's identity, from a hash of its file.")
    shortlists: list[Shortlist] = Field(description="One for each case, in the order posted.")


class Model(BaseModel):
    model: str | None = Field(description="The model's identity; null in a cold start.")
    labels: list[str]


class Problem(BaseModel):
    detail: str


_PROBLEMS: dict[int | str, dict[str, Any]] = {
    401: {"model": Problem, "description": "The token is missing or wrong."},
    409: {"model": Problem, "description": "The app is in a cold start, with no model."},
    413: {"model": Problem, "description": "The request is too large."},
    422: {"model": Problem, "description": "The scores cannot be used."},
}


def api_router(model: "Shortlister | None", identity: str | None, labels: list[str]) -> APIRouter:
    return json_routes(lambda: (model, identity, labels))


def json_routes(served: Callable[[], tuple["Shortlister | None", str | None, list[str]]]) -> APIRouter:
    """`served` gives the running model, its identity, and its labels as text in its order."""
    router = APIRouter(prefix="/api")
    # One prediction already uses every core, and the experts' pages need their share.
    one_at_a_time = threading.Lock()

    @router.get("/model", operation_id="model")
    def describe_model() -> Model:
        """The model being served, and the order of its labels."""
        _, identity, labels = served()
        return Model(model=identity, labels=labels)

    @router.post("/shortlists", operation_id="shortlists", responses=_PROBLEMS)
    def shortlists(posted: Scores) -> Shortlists:
        """The shortlist of each case, as `shortlist predict` gives it."""
        model, identity, labels = served()
        if model is None or identity is None:
            raise HTTPException(409, "There is no model yet. The lead can fit one on the lead's pages.")
        scores = np.array([_in_order(row, labels, number) for number, row in enumerate(posted.scores)])
        try:
            with one_at_a_time:
                sets = model.predict(scores)
        except BadCase as error:
            raise HTTPException(422, f"scores[{error.row}]: {error.problem}") from None
        except ValueError as error:
            raise HTTPException(422, str(error)) from None
        found = [
            Shortlist(
                labels=list(map(str, shown)), expected_accuracy=None if math.isnan(forecast) else forecast
            )
            for shown, forecast in zip(sets.labels, sets.expected_accuracy.tolist(), strict=True)
        ]
        return Shortlists(model=identity, shortlists=found)

    return router


def invalid_request(request: Request, error: Exception) -> Response:
    """One sentence. FastAPI's own reply echoes the input, and fails if that holds a NaN."""
    assert isinstance(error, RequestValidationError)
    deepest = max(error.errors(), key=lambda problem: len(problem["loc"]))
    # Pydantic also names the branch of the union that it tried, as in `list[float]`.
    steps = [step for step in deepest["loc"] if not str(step).startswith(("list[", "dict["))]
    place = "".join(f"[{step!r}]" for step in steps[1:])
    return JSONResponse({"detail": f"body{place}: {deepest['msg']}."}, 422)


def _in_order(row: list[float] | dict[str, float], labels: list[str], number: int) -> list[float]:
    if isinstance(row, dict):
        if unknown := row.keys() - labels:
            raise HTTPException(
                422, f"scores[{number}]: {min(unknown)!r} is not a label. See GET /api/model."
            )
        if missing := [label for label in labels if label not in row]:
            raise HTTPException(422, f"scores[{number}] lacks {missing[0]!r}. Give a score for every label.")
        return [row[label] for label in labels]
    if len(row) != len(labels):
        raise HTTPException(
            422, f"scores[{number}] has {len(row)} scores for {len(labels)} labels. See GET /api/model."
        )
    return row
