"""The lead's pages that change what is served: the model, the scores, and batches of cases."""

import json
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.base.messages import log
from shortlist.review.actions import batches, models
from shortlist.review.change import Change
from shortlist.review.inputs import Caseload, check_media
from shortlist.review.job import Job
from shortlist.review.learn.refit import MIN_CASES_TO_FIT, material
from shortlist.review.refusals import Refused
from shortlist.review.web.forms import TheJob
from shortlist.review.web.guards import MAX_UPLOAD_BYTES
from shortlist.review.web.lead.posts import Post, Posted
from shortlist.review.web.rendering import go_to, page

router = APIRouter(prefix="/lead", include_in_schema=False)
# Reads a file of scores, a cases table or both, with the flags that the command was given.
ReadBatch = Callable[[Path | None, Path | None], Caseload]


@router.get("/models")
def show_models(request: Request, job: TheJob) -> Response:
    with job.reading() as store:
        refit, kept = store.models.latest_refit(), store.models.all()
        return page(
            request,
            "lead/models.html",
            running=job.advisor and job.advisor.model.identity,
            material=None if refit and refit["state"] == "running" else material(store),
            min_to_fit=MIN_CASES_TO_FIT,
            refit=refit,
            report=json.loads(refit["report"] or "{}") if refit else {},
            models=[each for each in kept if each["is_kept"]],
            names={each["identity"]: each["name"] for each in kept},
        )


@router.get("/download")
def download(request: Request, job: TheJob) -> Response:
    with job.reading() as store:
        kept = store.models.one(identity := request.query_params.get("model", ""))
    if not (kept and kept["file"]):
        raise Refused("The database does not hold that model.", 404)
    saved_as = f'attachment; filename="{identity.removeprefix("sha256:")}.shortlist"'
    return Response(kept["file"], headers={"Content-Disposition": saved_as}, media_type="application/zip")


@router.post("/refit")
def refit(request: Request) -> Response:
    request.app.state.refitter.start()
    return go_to(request, "lead/models")


@router.post("/switch")
def switch(post: Posted) -> Response:
    if not (model := post.form.get("model")):
        raise Refused("Choose a model to switch to.", 422)
    identity = None if model == "none" else model
    return post.carry_out(lambda: models.switch(post.job, identity, "trust" in post.form), "lead/models")


@router.post("/rescore")
def rescore(post: Posted) -> Response:
    """Take a new version of the classifier, and fit a model on it if there are enough picks."""

    def refit() -> None:
        with suppress(Refused):
            post.request.app.state.refitter.start()

    return post.carry_out(lambda: _from_uploads(post, ["scores"], models.upload_scores), "lead/models", refit)


@router.get("/batches")
def show_batches(request: Request, job: TheJob) -> Response:
    return _batches_page(request, job)


@router.post("/add")
def add(post: Posted) -> Response:
    job = post.job
    try:
        return post.carry_out(
            lambda: _from_uploads(post, _roles(job), batches.add),
            lambda request, receipt: _batches_page(request, job, said=receipt),
        )
    except Refused as refusal:
        return _batches_page(post.request, job, refusal.status, message=str(refusal))


@router.post("/remove")
def remove(post: Posted) -> Response:
    return post.carry_out(lambda: batches.remove(post.job, post.number("batch")), "lead/batches")


def _roles(job: Job) -> list[str]:
    """A batch comes in the same files as the first one did."""
    needed = {"cases": job.media.folder is not None, "scores": job.policy.scores_from and not job.learns}
    return [role for role, is_needed in needed.items() if is_needed]


def _batches_page(request: Request, job: Job, status: int = 200, **values: Any) -> Response:
    with job.reading() as store:
        added = [each for each in store.cases.batches() if each["id"] <= store.policy.last_batch]
    limit = MAX_UPLOAD_BYTES >> 20
    return page(
        request, "lead/batches.html", status, batches=added, roles=_roles(job), most_mebibytes=limit, **values
    )


def _from_uploads(post: Post, roles: list[str], action: Callable[[Job, Caseload, str], Change]) -> Change:
    """Read the uploads as files. Messages name them as the lead knows them."""
    if missing := [role for role in roles if role not in post.uploads]:
        raise ValueError(f"Choose the file of {' and the file of '.join(missing)}.")
    with TemporaryDirectory() as scratch, _notices() as notices:
        paths = {role: Path(scratch, role, post.uploads[role].name) for role in roles}

        def as_uploaded(text: str) -> str:
            for path in paths.values():
                text = text.replace(str(path), path.name)
            return text

        for role, path in paths.items():
            path.parent.mkdir()
            path.write_bytes(post.uploads[role].content)
        try:
            cases = post.request.app.state.read_batch(paths.get("scores"), paths.get("cases"))
            check_media(cases.content)
            change = action(post.job, cases, " and ".join(path.name for path in paths.values()))
        except ValueError as error:
            raise ValueError(as_uploaded(str(error))) from None
        return replace(change, report=" ".join([change.report, *map(as_uploaded, notices)]))


@contextmanager
def _notices() -> Iterator[list[str]]:
    """What reading says of the files, such as rows left out. The lead does not see the terminal."""
    said: list[str] = []
    thread = threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            said.append(record.getMessage())
        return True

    log.addFilter(note)
    try:
        yield said
    finally:
        log.removeFilter(note)
