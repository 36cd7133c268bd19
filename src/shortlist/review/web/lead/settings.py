"""The lead's pages for the queue's settings, the wording and the labels."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.actions import settings
from shortlist.review.change import Change
from shortlist.review.guidelines import Guidelines
from shortlist.review.refusals import MAX_LABEL_LENGTH, Refused, clean_name
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.lead.posts import Post, Posted
from shortlist.review.web.rendering import page

router = APIRouter(prefix="/lead", include_in_schema=False)


@router.get("/settings")
def show_settings(request: Request) -> Response:
    return page(request, "lead/settings.html")


@router.get("/labels")
def show_labels(request: Request) -> Response:
    return page(request, "lead/labels.html")


@router.post("/settings")
def change_settings(post: Posted) -> Response:
    """The page has one form for the settings and the wording, so that saving one cannot drop the other."""
    form = post.form
    wording = _wording_in(form) if "question" in form else {}
    return post.carry_out(lambda: settings.choose(post.job, **_settings_in(form), **wording), "lead/settings")


@router.post("/guidelines")
def change_guidelines(post: Posted) -> Response:
    return post.carry_out(lambda: settings.choose(post.job, **_wording_in(post.form)), "lead/settings")


@router.post("/describe-labels")
def describe_labels(post: Posted) -> Response:
    labels = buttons_of(post.job).labels.items()
    typed = {
        label: text for number, label in labels if (text := post.form.get(f"label-{number}", "").strip())
    }
    return post.carry_out(lambda: settings.choose(post.job, descriptions=typed), "lead/labels")


@router.post("/add-label")
def add_label(post: Posted) -> Response:
    return _with_a_refit(post, lambda: settings.add_label(post.job, _name_in(post)))


@router.post("/rename-label")
def rename_label(post: Posted) -> Response:
    return post.carry_out(
        lambda: settings.rename_label(post.job, post.label(), _name_in(post)), "lead/labels"
    )


@router.post("/merge-labels")
def merge_labels(post: Posted) -> Response:
    return _with_a_refit(post, lambda: settings.merge_labels(post.job, post.label(), post.label("into")))


def _with_a_refit(post: Post, make: Callable[[], Change]) -> Response:
    def refit() -> None:
        if post.job.policy.model and not post.job.learns:
            with suppress(Refused):
                post.request.app.state.refitter.start()

    return post.carry_out(make, "lead/labels", refit)


def _name_in(post: Post) -> str:
    return clean_name(post.form.get("name", ""), MAX_LABEL_LENGTH)


def _wording_in(form: dict[str, str]) -> dict[str, str]:
    question = " ".join(form.get("question", "").split()) or Guidelines.question
    return {"question": question, "guidelines": form.get("text", "").replace("\r\n", "\n").strip()}


def _settings_in(form: dict[str, str]) -> dict[str, Any]:
    try:
        return {
            "experts_per_case": int(form["experts_per_case"]),
            "confidence": float(form["confidence"]) if form.get("confidence") else None,
            "control": float(form.get("control") or 0),
            "settle": bool(form.get("settle")),
            "shuffle": bool(form.get("shuffle")),
            "own_shortlists": bool(form.get("own_shortlists")),
            "hold_minutes": float(form["hold_minutes"]),
        }
    except (KeyError, ValueError):
        raise ValueError(
            "Give each setting a number. Only the confidence and the control may be empty."
        ) from None
