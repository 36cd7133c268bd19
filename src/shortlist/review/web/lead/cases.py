"""The lead's pages about cases."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.base.messages import counted
from shortlist.review.actions import rulings
from shortlist.review.change import Change
from shortlist.review.facts import lot
from shortlist.review.job import Job
from shortlist.review.outcome import all_answers, final_word, truth_of
from shortlist.review.refusals import Refused, clean_note
from shortlist.review.store import Store
from shortlist.review.views.experts import team
from shortlist.review.views.search import Search, find
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.forms import TheJob, whole_number
from shortlist.review.web.lead.posts import Posted
from shortlist.review.web.media import medium_response, shown_of
from shortlist.review.web.rendering import page

router = APIRouter(prefix="/lead", include_in_schema=False)
_CASES_A_PAGE = 25


@router.get("/cases")
def cases(request: Request, job: TheJob) -> Response:
    search = _search_in(request.query_params)
    with job.reading() as store:
        found = find(job, store, search)
        pages = max(math.ceil(len(found) / _CASES_A_PAGE), 1)
        number = min(whole_number(request.query_params.get("page")) or 1, pages)
        numbers = found[(number - 1) * _CASES_A_PAGE : number * _CASES_A_PAGE]
        listed = [(case, all_answers(case, store.policy)) for case in store.cases.read(numbers)]
        values = {"search": search, "found": len(found), "number": number, "pages": pages, "listed": listed}
        values |= {"outcomes": store.outcomes.of(numbers), "team": team(store), "last": _last_step(store)}
    return page(request, "lead/cases.html", 200, **values, most_at_once=rulings.MOST_AT_ONCE)


@router.get("/case")
def case(request: Request, job: TheJob) -> Response:
    with job.reading() as store:
        return _case_page(request, job, store, whole_number(request.query_params.get("case")))


@router.get("/resolve")
def next_to_resolve(request: Request, job: TheJob) -> Response:
    with job.reading() as store:
        if not (waiting := find(job, store, Search(state="attention"))):
            return page(request, "lead/resolved.html", last=_last_step(store))
        after = whole_number(request.query_params.get("after"))
        return _case_page(
            request, job, store, next((each for each in waiting if each > after), waiting[0]), len(waiting)
        )


@router.post("/resolve")
def resolve(post: Posted) -> Response:
    case, note = post.number("case"), clean_note(post.form.get("note", ""))
    then = f"lead/resolve?after={case}" if "go_on" in post.form else f"lead/case?case={case}"
    return post.carry_out(lambda: rulings.resolve(post.job, case, post.label_or_none(), note), then)


@router.post("/reopen")
def reopen(post: Posted) -> Response:
    case = post.number("case")
    return post.carry_out(lambda: rulings.reopen(post.job, case), f"lead/case?case={case}")


@router.post("/strike")
def strike(post: Posted) -> Response:
    case = post.number("case")
    return post.carry_out(
        lambda: rulings.strike(post.job, case, post.number("turn")), f"lead/case?case={case}"
    )


@router.post("/act")
def act_on_many(post: Posted) -> Response:
    """Act on the cases that are ticked, or on all that a search found."""
    job, search = post.job, _search_in(post.form)

    @cache  # so that the confirmation is for the cases of the preview
    def chosen() -> list[int]:
        if "all" not in post.form:
            return [
                whole_number(name.removeprefix("case-")) for name in post.form if name.startswith("case-")
            ]
        with job.reading() as store:
            if len(found := find(job, store, search)) != post.number("all"):
                raise Refused(
                    f"The search now finds {counted(len(found), 'case')}, so nothing was done. Look again."
                )
        return found

    def change() -> Change:
        with job.reading() as store:
            found = list(store.outcomes.of(chosen()).values())
        if not 0 < len(found) <= rulings.MOST_AT_ONCE:
            raise Refused(f"Tick or find from 1 to {rulings.MOST_AT_ONCE:,} cases. Nothing was done.", 422)
        if action := {"reopen": rulings.reopen_many, "leading": rulings.accept_leading}.get(
            post.form.get("label", "")
        ):
            return action(job, found)
        return rulings.resolve_many(job, found, post.label_or_none())

    return post.carry_out(change, f"lead/cases?{urlencode(search._asdict())}")


@router.get("/audit")
def audit(request: Request, job: TheJob) -> Response:
    """It shows no answer and no shortlist, and not the id by which to look those up.

    Every case has a fixed lot, and the lowest goes first. So nobody chooses, and new cases catch up.
    """
    with job.reading() as store:
        case = min(store.outcomes.to_audit(), key=lambda case: lot("audit", case["name"]), default=None)
        audits = store.cases.rulings(["audited"])
        wanted = (learner := request.app.state.learner) and learner.audits_wanted(store)
    return page(request, "lead/audit.html", case=case, audits=audits, wanted=wanted)


@router.post("/give-truth")
def give_truth(post: Posted) -> Response:
    return post.carry_out(
        lambda: rulings.audit(post.job, post.number("case"), post.label_or_none()), "lead/audit"
    )


@router.post("/take-back")
def take_back(post: Posted) -> Response:
    return post.carry_out(lambda: rulings.take_back_audit(post.job, post.number("audit")), "lead/audit")


@router.get("/medium")
def medium(request: Request, job: TheJob) -> Response:
    case, number = (whole_number(request.query_params.get(name)) for name in ("case", "number"))
    with job.reading() as store:
        response = medium_response(shown_of(job, store.cases.name_of(case) or ""), number)
    # Another database on this port would number other cases alike.
    response.headers["Cache-Control"] = "no-store"
    return response


def _case_page(request: Request, job: Job, store: Store, number: int, waiting: int = 0) -> Response:
    if (outcome := store.outcomes.one(number)) is None:
        raise Refused("There is no such case.", 404)
    (case,) = store.cases.read([number])
    answers = all_answers(case, store.policy)
    in_question = {outcome.leading, *(each.named for each in answers if each.status == "stands")}
    return page(
        request,
        "lead/case.html",
        case=case,
        outcome=outcome,
        history=sorted([*answers, *case.rulings], key=lambda each: each.at),
        final_word=final_word(case),
        truth=truth_of(case, store.policy, with_audits=False),
        models={each["identity"]: each["name"] for each in store.models.all()},
        choice=buttons_of(job).choice(first=in_question),
        waiting=waiting,
        last=_last_step(store),
    )


def _last_step(store: Store) -> dict[str, Any] | None:
    """Return the latest resolution that has not been undone, with how many `cases` its change had."""
    for last in store.cases.rulings(["resolved", "accepted", "reopened"], most=1):
        if store.changes.one(last["change"])["can_be_undone"]:
            return dict(last) | {"cases": len(store.cases.of_change(last["change"]))}
    return None


def _search_in(asked: Mapping[str, str]) -> Search:
    return Search(asked.get("words", "").strip(), asked.get("state", "answered"), asked.get("expert", ""))
