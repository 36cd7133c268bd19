"""The lead's pages about cases. The guards let nobody else in."""

import math
import sqlite3
from collections.abc import Mapping
from urllib.parse import urlencode

from fastapi import APIRouter, Request
from starlette.responses import Response

from shortlist.base.messages import counted
from shortlist.review.database import snapshot
from shortlist.review.lead import audit, browsing, rulings
from shortlist.review.lead.browsing import Search
from shortlist.review.lead.truth import keep_scores, known_truth
from shortlist.review.queue.outcomes import outcomes
from shortlist.review.queue.refusals import Refused, clean_note
from shortlist.review.web.buttons import buttons_of, chosen_label
from shortlist.review.web.forms import Form, post_actions, whole_number
from shortlist.review.web.media import Shown, medium_response, shown_of
from shortlist.review.web.rendering import go_to, page
from shortlist.review.workspace import Workspace

_CASES_A_PAGE = 25


class LeadCasePages:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.queue = workspace.queue

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/lead", include_in_schema=False)
        router.get("/resolve")(self.next_to_resolve)
        for view in (self.cases, self.case, self.audit, self.medium):
            router.get(f"/{view.__name__}")(view)
        post_actions(
            router,
            self.resolve,
            self.reopen,
            self.undo,
            self.act,
            self.strike,
            self.give_truth,
            self.take_back,
        )
        return router

    def cases(self, request: Request) -> Response:
        asked = request.query_params
        search = _search_in(asked)
        with snapshot(self.queue.path) as connection:
            found = browsing.find(connection, search, self.workspace.cases_with(search.words))
            experts = [
                name
                for (name,) in connection.execute(
                    "SELECT name FROM experts WHERE same_as IS NULL ORDER BY name"
                )
            ]
            last = rulings.last_step(connection)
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
            last=last,
            buttons=buttons_of(self.workspace).choice(self.queue.labels).buttons,
            most_at_once=rulings.MOST_AT_ONCE,
        )

    def case(self, request: Request) -> Response:
        return self._case(request, whole_number(request.query_params.get("case")))

    def next_to_resolve(self, request: Request) -> Response:
        with snapshot(self.queue.path) as connection:
            waiting = [outcome.number for outcome in browsing.find(connection, Search(state="attention"))]
            if not waiting:
                return page(request, "lead/resolved.html", last=rulings.last_step(connection))
        after = whole_number(request.query_params.get("after"))
        return self._case(request, next((case for case in waiting if case > after), waiting[0]), len(waiting))

    def resolve(self, request: Request, form: Form) -> Response:
        case = whole_number(form.get("case"))
        rulings.resolve(
            self.queue, case, chosen_label(self.workspace, form), clean_note(form.get("note", ""))
        )
        return go_to(request, f"lead/resolve?after={case}" if "go_on" in form else f"lead/case?case={case}")

    def reopen(self, request: Request, form: Form) -> Response:
        rulings.reopen(self.queue, case := whole_number(form.get("case")))
        return go_to(request, f"lead/case?case={case}")

    def undo(self, request: Request, form: Form) -> Response:
        """It leads back to the case, or to the list where there were several."""
        cases = rulings.undo_step(self.queue, whole_number(form.get("step")))
        if len(cases) != 1:
            return go_to(request, "lead/cases", f"Undid the resolutions of {counted(len(cases), 'case')}.")
        return go_to(
            request, f"lead/resolve?after={cases[0] - 1}" if "go_on" in form else f"lead/case?case={cases[0]}"
        )

    def act(self, request: Request, form: Form) -> Response:
        """On the cases that are ticked, or on all that a search found."""
        search, action = _search_in(form), form.get("label")
        with self.queue.changing:
            with snapshot(self.queue.path) as connection:
                cases = self._chosen(connection, search, form)
                leading = rulings.leading_labels(connection, cases) if action == "leading" else {}
            if action == "reopen":
                words = rulings.reopen_many(self.queue, cases)
            elif action == "leading":
                words = rulings.resolve_many(self.queue, leading)
                if left := len(cases) - len(leading):
                    words += f" It left {counted(left, 'case')} with no leading label."
            else:
                words = rulings.resolve_many(
                    self.queue, dict.fromkeys(cases, chosen_label(self.workspace, form))
                )
        return go_to(request, f"lead/cases?{urlencode(search._asdict())}", words)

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
        case, label = whole_number(form.get("case")), chosen_label(self.workspace, form)
        with self.queue.writing() as connection:
            audit.record_audit(connection, case, self.queue.present_name(label), self.queue.clock())
            keep_scores(connection, self.workspace.scores_of, case)
        return go_to(request, "lead/audit")

    def take_back(self, request: Request, form: Form) -> Response:
        with self.queue.writing() as connection:
            audit.withdraw_audit(connection, whole_number(form.get("audit")), self.queue.clock())
        return go_to(request, "lead/audit")

    def medium(self, request: Request) -> Response:
        case, number = (whole_number(request.query_params.get(name)) for name in ("case", "number"))
        with snapshot(self.queue.path) as connection:
            found = connection.execute("SELECT name FROM cases WHERE id = ?", [case]).fetchone()
        response = medium_response(self._shown(found["name"] if found else ""), number)
        # Another database on this port would number other cases alike.
        response.headers["Cache-Control"] = "no-store"
        return response

    def _chosen(self, connection: sqlite3.Connection, search: Search, form: dict[str, str]) -> list[int]:
        if "all" in form:
            found = browsing.find(connection, search, self.workspace.cases_with(search.words))
            if len(found) != whole_number(form["all"]):
                raise Refused(
                    f"The search now finds {counted(len(found), 'case')}, so nothing was done. Look again."
                )
        else:
            ticked = [whole_number(name.removeprefix("case-")) for name in form if name.startswith("case-")]
            found = list(outcomes(connection, ticked))
        if not 0 < len(found) <= rulings.MOST_AT_ONCE:
            raise Refused(f"Tick or find from 1 to {rulings.MOST_AT_ONCE:,} cases. Nothing was done.", 422)
        return [outcome.number for outcome in found]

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
                last=rulings.last_step(connection),
            )

    def _shown(self, case: str) -> Shown:
        return shown_of(self.workspace.content_of(case), case)


def _search_in(asked: Mapping[str, str]) -> Search:
    return Search(asked.get("words", "").strip(), asked.get("state", "answered"), asked.get("expert", ""))
