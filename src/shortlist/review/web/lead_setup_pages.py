"""The lead's pages that change what is served: the model, and batches of cases."""

import json
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.base.messages import counted, log
from shortlist.review.database import snapshot
from shortlist.review.inputs import Caseload, check_media
from shortlist.review.lead import batches
from shortlist.review.lead.refit import MIN_CASES_TO_FIT, Refitter, material
from shortlist.review.queue.refusals import Refused
from shortlist.review.scores import Scores
from shortlist.review.web.forms import Form, Upload, Uploads, post_actions, whole_number
from shortlist.review.web.guards import MAX_UPLOAD_BYTES
from shortlist.review.web.rendering import go_to, page
from shortlist.review.workspace import Workspace

# Reads a file of scores, a cases table or both, with the flags that the command was given.
ReadBatch = Callable[[Path | None, Path | None], Caseload]


class LeadSetupPages:
    def __init__(self, workspace: Workspace, refitter: Refitter, read_batch: ReadBatch) -> None:
        self.workspace = workspace
        self.queue = workspace.queue
        self.refitter = refitter
        self.read_batch = read_batch

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/lead", include_in_schema=False)
        for view in (self.models, self.download, self.batches):
            router.get(f"/{view.__name__}")(view)
        post_actions(router, self.refit, self.switch, self.rescore, self.add, self.remove)
        return router

    def models(self, request: Request) -> Response:
        with snapshot(self.queue.path) as connection:
            refit = connection.execute("SELECT * FROM refits ORDER BY id DESC LIMIT 1").fetchone()
            is_fitting = refit and refit["state"] == "running"
            models = connection.execute(
                """SELECT identity, name, scores_version,
                          (SELECT max(started_at) FROM stretches WHERE model = identity) AS used
                   FROM models WHERE identity IN (SELECT identity FROM model_files) ORDER BY rowid DESC"""
            ).fetchall()
            return page(
                request,
                "lead/models.html",
                workspace=self.workspace,
                running=self.workspace.model and self.workspace.model.identity,
                material=None if is_fitting else material(connection, self.workspace.lineup),
                min_to_fit=MIN_CASES_TO_FIT,
                refit=refit,
                report=json.loads(refit["report"] or "{}") if refit else {},
                models=models,
                names=dict(connection.execute("SELECT identity, name FROM models").fetchall()),
            )

    def download(self, request: Request) -> Response:
        with snapshot(self.queue.path) as connection:
            identity = request.query_params.get("model", "")
            kept = connection.execute(
                "SELECT file FROM model_files WHERE identity = ?", [identity]
            ).fetchone()
        if kept is None:
            raise Refused("The database does not hold that model.", 404)
        saved_as = f'attachment; filename="{identity.removeprefix("sha256:")}.shortlist"'
        return Response(kept["file"], headers={"Content-Disposition": saved_as}, media_type="application/zip")

    def refit(self, request: Request) -> Response:
        self.refitter.start()
        return go_to(request, "lead/models")

    def switch(self, request: Request, form: Form) -> Response:
        if "model" not in form:
            raise Refused("Choose a model to switch to.", 422)
        try:
            words = self.workspace.switch(None if form["model"] == "none" else form["model"], "trust" in form)
        except ValueError as error:
            raise Refused(f"The model was not switched. {error}", 422) from None
        return go_to(request, "lead/models", words)

    def rescore(self, request: Request, uploads: Uploads) -> Response:
        """A new version of the classifier."""
        try:
            with _as_files(uploads, ["scores"]) as (paths, notices):
                cases = self.read_batch(paths["scores"], None)
                assert cases.scores is not None
                new = Scores(cases.plan.case_ids, cases.scores, cases.plan.labels)
                words = self.workspace.take_uploaded_scores(new, paths["scores"].name)
        except ValueError as error:
            raise Refused(f"The scores were not changed. {error}", 422) from None
        words = " ".join([words, *notices])
        try:
            self.refitter.start()
        except Refused as refusal:
            return go_to(request, "lead/models", f"{words} {refusal}")
        return go_to(request, "lead/models", f"{words} A model is being fitted on them.")

    def batches(self, request: Request) -> Response:
        return self._batches(request)

    def add(self, request: Request, uploads: Uploads) -> Response:
        try:
            with _as_files(uploads, self._roles()) as (paths, notices):
                cases = self.read_batch(paths.get("scores"), paths.get("cases"))
                check_media(cases.content)
                added = self.workspace.add(cases, " and ".join(path.name for path in paths.values()))
        except ValueError as error:
            return self._batches(request, 422, message=f"Nothing was added. {error}")
        except Refused as refusal:
            return self._batches(request, refusal.status, message=str(refusal))
        return self._batches(request, notices=[f"Added {counted(added, 'case')} to the queue.", *notices])

    def remove(self, request: Request, form: Form) -> Response:
        return go_to(request, "lead/batches", self.workspace.remove(whole_number(form.get("batch"))))

    def _roles(self) -> list[str]:
        """A batch comes in the same files as the first one did."""
        needed = {
            "cases": self.workspace.media.folder is not None,
            "scores": self.workspace.has_scores and not self.workspace.learns,
        }
        return [role for role, is_needed in needed.items() if is_needed]

    def _batches(self, request: Request, status: int = 200, **values: object) -> Response:
        with snapshot(self.queue.path) as connection:
            return page(
                request,
                "lead/batches.html",
                status,
                batches=batches.listed(connection),
                roles=self._roles(),
                folder=self.workspace.media.folder,
                most_mebibytes=MAX_UPLOAD_BYTES >> 20,
                **{"notices": [], **values},
            )


@contextmanager
def _as_files(uploads: dict[str, Upload], roles: list[str]) -> Iterator[tuple[dict[str, Path], list[str]]]:
    """The uploads on disk, and what reading says of them. Messages name them as the lead knows them."""
    if missing := [role for role in roles if role not in uploads]:
        raise ValueError(f"Choose the file of {' and the file of '.join(missing)}.")
    with TemporaryDirectory() as scratch, _notices() as notices:
        paths = {role: Path(scratch, role, uploads[role].name) for role in roles}

        def as_uploaded(text: str) -> str:
            for path in paths.values():
                text = text.replace(str(path), path.name)
            return text

        for role, path in paths.items():
            path.parent.mkdir()
            path.write_bytes(uploads[role].content)
        try:
            yield paths, notices
        except ValueError as error:
            raise ValueError(as_uploaded(str(error))) from None
        notices[:] = map(as_uploaded, notices)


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
