"""The lead's pages for the queue's settings, the guidelines and the labels."""

from contextlib import suppress
from dataclasses import replace

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.guidelines import Guidelines
from shortlist.review.lead import labels
from shortlist.review.lead.refit import Refitter
from shortlist.review.queue.refusals import MAX_LABEL_LENGTH, Refused, clean_name
from shortlist.review.settings import QueueSettings
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.forms import Form, post_actions
from shortlist.review.web.rendering import go_to, page
from shortlist.review.workspace import Workspace


class LeadSettingsPages:
    def __init__(self, workspace: Workspace, refitter: Refitter) -> None:
        self.workspace = workspace
        self.refitter = refitter

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/lead", include_in_schema=False)
        router.get("/settings")(self.settings)
        router.get("/labels")(self.labels)
        router.post("/settings")(self.change_settings)
        post_actions(
            router,
            self.guidelines,
            self.describe_labels,
            self.add_label,
            self.rename_label,
            self.merge_labels,
        )
        return router

    def settings(self, request: Request) -> Response:
        return page(request, "lead/settings.html", workspace=self.workspace)

    def labels(self, request: Request) -> Response:
        buttons = buttons_of(self.workspace).choice(self.workspace.queue.labels).buttons
        return page(request, "lead/labels.html", buttons=buttons, max_length=MAX_LABEL_LENGTH)

    def change_settings(self, request: Request, form: Form) -> Response:
        try:
            words = self.workspace.change_settings(_settings_in(form))
        except ValueError as error:
            raise Refused(f"Nothing was changed. {error}", 422) from None
        return go_to(request, "lead/settings", words)

    def guidelines(self, request: Request, form: Form) -> Response:
        question = " ".join(form.get("question", "").split()) or Guidelines.question
        text = form.get("text", "").replace("\r\n", "\n").strip()
        self.workspace.change_guidelines(replace(self.workspace.guidelines, question=question, text=text))
        return go_to(request, "lead/settings", "Experts see the new guidelines from their next case on.")

    def describe_labels(self, request: Request, form: Form) -> Response:
        typed = {
            label: form.get(f"label-{number}", "").strip()
            for number, label in buttons_of(self.workspace).labels.items()
            if f"label-{number}" in form
        }
        descriptions = {label: text for label, text in typed.items() if text}
        self.workspace.change_guidelines(replace(self.workspace.guidelines, descriptions=descriptions))
        return go_to(request, "lead/labels", "Experts see the new descriptions from their next case on.")

    def add_label(self, request: Request, form: Form) -> Response:
        had_model = self.workspace.model is not None
        return self._changed(request, labels.add_label(self.workspace, _name_in(form)), had_model)

    def rename_label(self, request: Request, form: Form) -> Response:
        words = labels.rename_label(self.workspace, self._label(form, "label"), _name_in(form))
        return go_to(request, "lead/labels", words)

    def merge_labels(self, request: Request, form: Form) -> Response:
        had_model = self.workspace.model is not None
        words = labels.merge_labels(self.workspace, self._label(form, "label"), self._label(form, "into"))
        return self._changed(request, words, had_model)

    def _changed(self, request: Request, words: str, had_model: bool) -> Response:
        if had_model and not self.workspace.learns:
            with suppress(Refused):
                self.refitter.start()
                words += " One is being fitted; switch to it on the Model page."
        return go_to(request, "lead/labels", words)

    def _label(self, form: dict[str, str], field: str) -> str:
        if (label := buttons_of(self.workspace).labels.get(form.get(field, ""))) is None:
            raise Refused("Choose one of the labels.", 422)
        return label


def _name_in(form: dict[str, str]) -> str:
    return clean_name(form.get("name", ""), MAX_LABEL_LENGTH)


def _settings_in(form: dict[str, str]) -> QueueSettings:
    try:
        return QueueSettings(
            experts_per_case=int(form["experts_per_case"]),
            confidence=float(form["confidence"]) if "confidence" in form else None,
            control=float(form.get("control", 0)),
            settle="settle" in form,
            shuffle="shuffle" in form,
            hold_minutes=float(form["hold_minutes"]),
        )
    except (KeyError, ValueError):
        raise ValueError(
            "Give each setting a number. Only the confidence and the control may be empty."
        ) from None
