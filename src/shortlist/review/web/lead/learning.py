"""The lead's page of what --learn learnt and when."""

from dataclasses import replace

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.change import Change
from shortlist.review.learn.rounds import read_rounds
from shortlist.review.web.forms import TheJob
from shortlist.review.web.lead.posts import Post, Posted
from shortlist.review.web.rendering import page

router = APIRouter(prefix="/lead", include_in_schema=False)


@router.get("/learning")
def learning(request: Request, job: TheJob) -> Response:
    learner = request.app.state.learner
    doing = None if job.policy.is_learning_paused else learner.doing
    with job.reading() as store:
        rounds = read_rounds(store)
        return page(
            request,
            "lead/learning.html",
            doing=doing,
            rounds=rounds,
            latest=next((each for each in rounds if "error" not in each), None),
            wanted=rounds and learner.counts(store).wanted_after(rounds[0]["counts"]),
            reading=learner.reading,
        )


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
