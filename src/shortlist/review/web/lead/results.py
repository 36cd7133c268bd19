"""The lead's first page, and those for finishing a job with a promise."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.certifying.statement import ASSUMPTIONS, headline, percent
from shortlist.review.actions import promise as actions
from shortlist.review.actions.promise import Step
from shortlist.review.job import Job
from shortlist.review.outcome import FOR_THE_LEAD
from shortlist.review.refusals import Refused
from shortlist.review.views.accuracy import compare
from shortlist.review.views.live import read_live
from shortlist.review.views.overview import needs_of
from shortlist.review.views.plan import checks_expected
from shortlist.review.views.promise import RISK, Promise
from shortlist.review.views.status import read_pace
from shortlist.review.views.tables import TABLES
from shortlist.review.web.forms import TheJob, whole_number
from shortlist.review.web.lead.downloads import FORMATS, delivery
from shortlist.review.web.lead.posts import Posted
from shortlist.review.web.media import shown_of
from shortlist.review.web.rendering import page

router = APIRouter(prefix="/lead", include_in_schema=False)
_CHANGES_LISTED = 20


@router.get("")
def overview(request: Request, job: TheJob) -> Response:
    learner = request.app.state.learner
    with job.reading() as store:
        states, comparison = store.outcomes.states(in_queue=True), compare(store)
        needs = [*needs_of(job, store, comparison), *(learner.needs(store) if learner else ())]
        return page(
            request,
            "lead/overview.html",
            states=states,
            closed=states.total() - sum(states[state] for state in ("open", *FOR_THE_LEAD)),
            n_left_the_queue=store.outcomes.states(in_queue=False).total(),
            pace=read_pace(store, now := job.clock()),
            now=now,
            live=read_live(store, comparison, now),
            comparison=comparison,
            needs=sorted(needs, key=lambda need: -need.urgency),
            learner=learner,
            changes=store.changes.latest(_CHANGES_LISTED),
        )


@router.get("/results")
def results(request: Request, job: TheJob) -> Response:
    typed, learner = request.query_params.get("accuracy"), request.app.state.learner
    with job.reading() as store:
        promise, asked = Promise(store), None if typed is None else accuracy_in(typed)
        proposed = promise.next_draw(asked, job.advisor) if asked else None
        return page(
            request,
            "lead/results.html",
            promise=promise,
            learning=learner and learner.status(store),
            headline=promise.progress and headline(promise.progress.proof, RISK),
            assumptions=ASSUMPTIONS,
            answered=store.outcomes.progress(),
            checks=checks_expected(store),
            asked=asked,
            is_new_draw=proposed is not promise.audit,
            forecasts=proposed.forecasts(promise.known) if proposed else [],
            share=percent,
            tables=TABLES,
            formats=FORMATS,
        )


@router.post("/promise-draw")
def draw(post: Posted) -> Response:
    return post.carry_out(
        lambda: actions.draw(post.job, accuracy_in(post.form.get("accuracy", ""))), "lead/results"
    )


@router.get("/promise")
def next_of_the_promise(request: Request, job: TheJob) -> Response:
    """It shows no label and no answer, and not the id by which to look those up."""
    last = request.query_params.get("last")
    if last is None:
        request.app.state.step = Step.of(job, with_skipped="skipped" in request.query_params)
    step = _step(request, job)
    with job.reading() as store:
        left, case = step.left(store), whole_number(last)
        shown = left and shown_of(job, store.cases.name_of(left[0]) or "")
        values = {"last_case": case, "last": actions.last_answer(store, case), "shown": shown}
    return page(request, "lead/promise.html", 200, **values, left=left, verb=step.verb)


@router.post("/promise-answer")
def answer(post: Posted) -> Response:
    job, case = post.job, post.number("case")
    return post.carry_out(
        lambda: _step(post.request, job).answer(job, case, post.label_or_none()), f"lead/promise?last={case}"
    )


@router.post("/promise-undo")
def undo(post: Posted) -> Response:
    case, state = post.number("case"), post.request.app.state
    if state.step and case not in state.step.cases:  # It is found anew, with this case in it.
        state.step = None
    return post.carry_out(lambda: actions.take_back(post.job, case), "lead/promise?last=0")


@router.get("/delivery")
def deliver(job: TheJob) -> Response:
    with job.reading() as store:
        promise = Promise(store)
    if promise.why_withdrawn:
        raise Refused(
            f"The promise is withdrawn, since {promise.why_withdrawn}. Draw again on the page Results."
        )
    if promise.progress is None or not promise.progress.proof.is_finished:
        raise Refused("The promise does not hold yet. The page Results shows what is left to do.")
    return delivery(promise.progress)


def _step(request: Request, job: Job) -> Step:
    if (step := request.app.state.step) is None or step.policy is not job.policy:
        step = request.app.state.step = Step.of(job)
    return step


def accuracy_in(typed: str) -> float:
    try:
        if 1 < (points := float(typed)) <= 100:
            return round(points / 100, 12)
    except ValueError:
        pass
    raise Refused("Give the accuracy in percent, above 1 and up to 100, such as 95.", 422)
