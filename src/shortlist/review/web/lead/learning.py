"""The lead's page of what --learn learnt and when, and the actions that only --learn has."""

from dataclasses import replace

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.actions import promise
from shortlist.review.change import Change
from shortlist.review.learn.rounds import read_rounds
from shortlist.review.refusals import Refused
from shortlist.review.views.plan import PlannedRound
from shortlist.review.web.forms import TheJob
from shortlist.review.web.lead.downloads import download
from shortlist.review.web.lead.posts import Post, Posted
from shortlist.review.web.lead.results import accuracy_in
from shortlist.review.web.rendering import page

router = APIRouter(prefix="/lead", include_in_schema=False)


@router.get("/learning")
def learning(request: Request, job: TheJob) -> Response:
    learner = request.app.state.learner
    with job.reading() as store:
        rounds = read_rounds(store)
        return page(
            request,
            "lead/learning.html",
            learning=learner.status(store),
            decided=PlannedRound.of,
            rounds=rounds,
            latest=next((each for each in rounds if "error" not in each), None),
            wanted=rounds and learner.counts(store).wanted_after(rounds[0]["counts"]),
            reading=learner.reading,
        )


@router.get("/classifier")
def classifier(request: Request) -> Response:
    try:
        file = request.app.state.learner.model_file()
    except ValueError as error:
        raise Refused(f"The model could not be made. {error}") from None
    return download("model.shortlist", lambda path: path.write_bytes(file))


@router.post("/aim")
def aim(post: Posted) -> Response:
    accuracy, budget = accuracy_in(post.form.get("accuracy", "")), post.number("budget") or None
    if post.form.get("budget") and not budget:
        raise Refused("Give the budget as a whole number above 0, such as 500, or leave it empty.", 422)
    return post.carry_out(lambda: promise.aim(post.job, accuracy, budget), "lead/results")


@router.post("/stop-aiming")
def stop_aiming(post: Posted) -> Response:
    return post.carry_out(lambda: promise.aim(post.job, None), "lead/results")


@router.post("/draw-as-planned")
def draw_as_planned(post: Posted) -> Response:
    return post.carry_out(lambda: promise.draw_as_planned(post.job), "lead/results")


@router.post("/pause-learning")
def pause(post: Posted) -> Response:
    return post.carry_out(
        lambda: _pausing(post, True), "lead/learning", post.request.app.state.learner.drop_round
    )


@router.post("/learn")
def learn_now(post: Posted) -> Response:
    learner = post.request.app.state.learner
    return post.carry_out(lambda: _pausing(post, False), "lead/learning", learner.ask_for_round)


def _pausing(post: Post, is_paused: bool) -> Change:
    policy = replace(post.job.policy, is_learning_paused=is_paused)
    return Change("Paused the learning." if is_paused else "Resumed the learning.", policy, is_routine=True)
