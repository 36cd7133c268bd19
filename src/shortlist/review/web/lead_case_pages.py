"""The lead's pages about cases and the people who answered them. The guards let nobody else in."""

import math
from collections import Counter
from urllib.parse import urlencode

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.review.database import snapshot
from shortlist.review.figures.experts import expert_records
from shortlist.review.lead import audit, browsing, rulings
from shortlist.review.lead.browsing import Search
from shortlist.review.lead.refit import MIN_CASES_TO_FIT, material
from shortlist.review.lead.truth import keep_scores, known_truth
from shortlist.review.queue.outcomes import FOR_THE_LEAD, outcomes
from shortlist.review.queue.refusals import Refused, clean_note
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.forms import Form, whole_number
from shortlist.review.web.media import Shown, medium_response, shown_of
from shortlist.review.web.rendering import go_to, page
from shortlist.review.workspace import Workspace

_CASES_A_PAGE = 50


class LeadCasePages:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.queue = workspace.queue

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/lead", include_in_schema=False)
        router.get("")(self.overview)
        router.get("/resolve")(self.next_to_resolve)
        for view in (self.cases, self.case, self.audit, self.experts, self.medium):
            router.get(f"/{view.__name__}")(view)
        for action in (self.resolve, self.reopen, self.strike, self.give_truth, self.take_back):
            router.post(f"/{action.__name__.replace('_', '-')}")(action)
        return router

    def overview(self, request: Request) -> Response:
        with snapshot(self.queue.path) as connection:
            extensions = request.app.state.extensions
            states = Counter(outcome.state for outcome in outcomes(connection))
            return page(
                request,
                "lead/overview.html",
                states=states,
                to_resolve=sum(states[state] for state in FOR_THE_LEAD),
                audits=audit.audit_desk(connection),
                material=material(connection, self.workspace.lineup),
                min_to_fit=MIN_CASES_TO_FIT,
                workspace=self.workspace,
                needs=sorted((need for each in extensions for need in each.needs(connection)), reverse=True),
                summaries=[(each.tab, words) for each in extensions if (words := each.summary(connection))],
            )

    def cases(self, request: Request) -> Response:
        asked = request.query_params
        search = Search(
            asked.get("words", "").strip(), asked.get("state", "answered"), asked.get("expert", "")
        )
        with snapshot(self.queue.path) as connection:
            found = browsing.find(connection, search, self.workspace.cases_with(search.words))
            experts = [name for (name,) in connection.execute("SELECT name FROM experts ORDER BY name")]
        pages = max(math.ceil(len(found) / _CASES_A_PAGE), 1)
        number = min(whole_number(asked.get("page")) or 1, pages)
        listed = found[(number - 1) * _CASES_A_PAGE : number * _CASES_A_PAGE]
        return page(
            request,
            "lead/cases.html",
            search=search,
            query=urlencode(search._asdict()),
            experts=experts,
            found=len(found),
            listed=[(outcome, self._shown(outcome.case)) for outcome in listed],
            number=number,
            pages=pages,
        )

    def case(self, request: Request) -> Response:
        return self._case(request, whole_number(request.query_params.get("case")))

    def next_to_resolve(self, request: Request) -> Response:
        with snapshot(self.queue.path) as connection:
            waiting = [outcome.number for outcome in browsing.find(connection, Search(state="attention"))]
        if not waiting:
            return page(request, "lead/resolved.html")
        after = whole_number(request.query_params.get("after"))
        return self._case(request, next((case for case in waiting if case > after), waiting[0]), len(waiting))

    def resolve(self, request: Request, form: Form) -> Response:
        case = whole_number(form.get("case"))
        rulings.resolve(self.queue, case, self._label(form), clean_note(form.get("note", "")))
        return go_to(request, f"lead/resolve?after={case}" if "go_on" in form else f"lead/case?case={case}")

    def reopen(self, request: Request, form: Form) -> Response:
        rulings.reopen(self.queue, case := whole_number(form.get("case")))
        return go_to(request, f"lead/case?case={case}")

    def strike(self, request: Request, form: Form) -> Response:
        rulings.strike(self.queue, case := whole_number(form.get("case")), whole_number(form.get("turn")))
        return go_to(request, f"lead/case?case={case}")

    def audit(self, request: Request) -> Response:
        """It shows no answer and no shortlist, and not the id by which to look those up."""
        with snapshot(self.queue.path) as connection:
            desk = audit.audit_desk(connection)
        return page(
            request,
            "lead/audit.html",
            audits=desk,
            shown=desk.case and self._shown(desk.case["name"]),
            choice=buttons_of(self.workspace).choice(self.queue.labels),
            guidelines=self.workspace.guidelines,
        )

    def give_truth(self, request: Request, form: Form) -> Response:
        case, label = whole_number(form.get("case")), self._label(form)
        with self.queue.writing() as connection:
            audit.record_audit(connection, case, label, self.queue.clock())
            keep_scores(connection, self.workspace.scores_of, case)
        return go_to(request, "lead/audit")

    def take_back(self, request: Request, form: Form) -> Response:
        with self.queue.writing() as connection:
            audit.withdraw_audit(connection, whole_number(form.get("audit")), self.queue.clock())
        return go_to(request, "lead/audit")

    def experts(self, request: Request) -> Response:
        with snapshot(self.queue.path) as connection:
            records = expert_records(connection, self.workspace.lineup)
        return page(request, "lead/experts.html", records=records, judged=self.queue.plan.judge is not None)

    def medium(self, request: Request) -> Response:
        case, number = (whole_number(request.query_params.get(name)) for name in ("case", "number"))
        with snapshot(self.queue.path) as connection:
            found = connection.execute("SELECT name FROM cases WHERE id = ?", [case]).fetchone()
        response = medium_response(self._shown(found["name"] if found else ""), number)
        # Another database on this port would number other cases alike.
        response.headers["Cache-Control"] = "no-store"
        return response

    def _case(self, request: Request, number: int, waiting: int = 0) -> Response:
        with snapshot(self.queue.path) as connection:
            outcome = next(outcomes(connection, [number]), None)
            if outcome is None:
                raise Refused("There is no such case.", 404)
            likeliest = connection.execute("SELECT likeliest FROM cases WHERE id = ?", [number]).fetchone()[0]
            named = {likeliest, *(answer.named for answer in outcome.answers)}
            return page(
                request,
                "lead/case.html",
                outcome=outcome,
                likeliest=likeliest,
                history=browsing.history(connection, number),
                truth=known_truth(connection, with_audits=False).get(number),
                in_queue=self.workspace.content_of(outcome.case) is not None,
                shown=self._shown(outcome.case),
                choice=buttons_of(self.workspace).choice(self.queue.labels, first=named),
                guidelines=self.workspace.guidelines,
                waiting=waiting,
            )

    def _shown(self, case: str) -> Shown:
        return shown_of(self.workspace.content_of(case), case)

    def _label(self, form: dict[str, str]) -> str | None:
        if form.get("label") == "none":
            return None
        if form.get("label") not in buttons_of(self.workspace).labels:
            raise Refused("That is not one of the labels, so nothing was recorded.", 422)
        return buttons_of(self.workspace).labels[form["label"]]
