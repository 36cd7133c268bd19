"""The lead's pages about the experts."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.database import snapshot
from shortlist.review.figures.checking import check_latest_picks
from shortlist.review.figures.experts import careless, expert_records
from shortlist.review.lead.people import People, person, team
from shortlist.review.queue.experts import find_expert
from shortlist.review.queue.refusals import MAX_NAME_LENGTH, clean_name
from shortlist.review.web.forms import Form, post_actions, whole_number
from shortlist.review.web.rendering import go_to, page
from shortlist.review.workspace import Workspace


class LeadPeoplePages:
    def __init__(self, workspace: Workspace, people: People) -> None:
        self.workspace = workspace
        self.people = people

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/lead", include_in_schema=False)
        router.get("/experts")(self.experts)
        router.get("/expert")(self.expert)
        post_actions(
            router,
            self.give_link,
            self.revoke_link,
            self.pause,
            self.resume,
            self.rename_expert,
            self.merge_experts,
            self.set_aside,
            self.restore_answers,
        )
        return router

    def experts(self, request: Request) -> Response:
        return self._page(request, "lead/experts.html")

    def expert(self, request: Request) -> Response:
        with snapshot(self.workspace.queue.path) as connection:
            expert = person(connection, whole_number(request.query_params.get("expert")))
        return self._page(request, "lead/expert.html", expert=expert)

    def give_link(self, request: Request, form: Form) -> Response:
        words = self.people.give_link(name := clean_name(form.get("name", "")))
        with snapshot(self.workspace.queue.path) as connection:
            expert = find_expert(connection, name)
        assert expert
        return _back(request, expert["id"], words)

    def revoke_link(self, request: Request, form: Form) -> Response:
        return _back(request, _number(form), self.people.revoke_link(_number(form)))

    def pause(self, request: Request, form: Form) -> Response:
        return _back(request, _number(form), self.people.pause(_number(form), True))

    def resume(self, request: Request, form: Form) -> Response:
        return _back(request, _number(form), self.people.pause(_number(form), False))

    def rename_expert(self, request: Request, form: Form) -> Response:
        return _back(
            request, _number(form), self.people.rename(_number(form), clean_name(form.get("name", "")))
        )

    def merge_experts(self, request: Request, form: Form) -> Response:
        into = whole_number(form.get("into"))
        return _back(request, into, self.people.merge(_number(form), into))

    def set_aside(self, request: Request, form: Form) -> Response:
        return _back(request, _number(form), self.people.set_aside(_number(form)))

    def restore_answers(self, request: Request, form: Form) -> Response:
        return _back(request, _number(form), self.people.restore(_number(form)))

    def _page(self, request: Request, template: str, **values: object) -> Response:
        with snapshot(self.workspace.queue.path) as connection:
            records = expert_records(connection, self.workspace.lineup)
            return page(
                request,
                template,
                200,
                team=team(connection),
                records={record.name: record for record in records},
                careless=careless(records, check_latest_picks(connection, self.workspace.lineup)),
                judged=self.workspace.queue.plan.judge is not None,
                max_length=MAX_NAME_LENGTH,
                **values,
            )


def _number(form: dict[str, str]) -> int:
    return whole_number(form.get("expert"))


def _back(request: Request, expert: int, words: str) -> Response:
    return go_to(request, f"lead/expert?expert={expert}", words)
