"""The lead's pages about the experts."""

from collections.abc import Callable

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.actions import people
from shortlist.review.change import Change, Receipt
from shortlist.review.job import Job
from shortlist.review.refusals import Refused, clean_name
from shortlist.review.views.experts import careless, check_latest_picks, expert_records
from shortlist.review.web.forms import TheJob, whole_number
from shortlist.review.web.lead.posts import Post, Posted
from shortlist.review.web.rendering import go_to, page

router = APIRouter(prefix="/lead", include_in_schema=False)


@router.get("/experts")
def experts(request: Request, job: TheJob) -> Response:
    return _page(request, job, "lead/experts.html")


@router.get("/expert")
def expert(request: Request, job: TheJob) -> Response:
    return _page(request, job, "lead/expert.html", whole_number(request.query_params.get("expert")))


@router.post("/give-link")
def give_link(post: Posted) -> Response:
    job, name = post.job, clean_name(post.form.get("name", ""))

    def to_their_page(request: Request, receipt: Receipt) -> Response:
        with job.reading() as store:
            return go_to(
                request, f"lead/expert?expert={store.turns.find_expert(name, store.policy)}", receipt
            )

    return post.carry_out(lambda: people.give_link(job, name), to_their_page)


def _route_for(action: Callable[[Job, int], Change]) -> Callable[[Post], Response]:
    def act(post: Posted) -> Response:
        return post.carry_out(lambda: action(post.job, post.number("expert")), _page_of(post, "expert"))

    return act


router.post("/revoke-link")(_route_for(people.revoke_link))
router.post("/pause")(_route_for(people.pause))
router.post("/resume")(_route_for(people.resume))
router.post("/set-aside")(_route_for(people.set_aside))
router.post("/restore-answers")(_route_for(people.restore))


@router.post("/rename-expert")
def rename(post: Posted) -> Response:
    expert, name = post.number("expert"), clean_name(post.form.get("name", ""))
    return post.carry_out(lambda: people.rename(post.job, expert, name), _page_of(post, "expert"))


@router.post("/merge-experts")
def merge(post: Posted) -> Response:
    expert, into = post.number("expert"), post.number("into")
    return post.carry_out(lambda: people.merge(post.job, expert, into), _page_of(post, "into"))


def _page_of(post: Post, field: str) -> str:
    return f"lead/expert?expert={post.number(field)}"


def _page(request: Request, job: Job, template: str, number: int | None = None) -> Response:
    with job.reading() as store:
        team, check = expert_records(store, job.advisor), check_latest_picks(store, job.advisor)
    own = next((record for record in team if record.number == number), None)
    if number is not None and own is None:
        raise Refused("There is no such expert.", 404)
    return page(request, template, team=team, expert=own, careless=careless(team, check))
