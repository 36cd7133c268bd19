"""The one path of every post of the lead's: it acts at most once, is previewed, and says what it did.

Each form on the pages has a random field `once`. The same form sent again gets the first answer, and a change
that moves cases or has a caution waits for a confirmation. A program's post has no such field. It is carried
out at once, and counts as a repeat if it is the same as the post that made the latest change.
"""

import hashlib
from collections import Counter
from collections.abc import Callable
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, Request
from starlette.responses import Response

from shortlist.review.change import Change, Receipt, undoing
from shortlist.review.job import Draft, Job
from shortlist.review.refusals import Refused
from shortlist.review.web.buttons import buttons_of
from shortlist.review.web.forms import Upload, read_form, read_multipart, whole_number
from shortlist.review.web.rendering import go_to, page

router = APIRouter(prefix="/lead", include_in_schema=False)
_MOST_AWAITED, _MOST_LISTED = 5, 25


class _Action(NamedTuple):
    key: str
    make: Callable[[], Change]
    then: str | Callable[[Request, Receipt], Response]
    afterwards: Callable[[], object]
    previewed: object = None


class Post:
    def __init__(self, request: Request, form: dict[str, str], uploads: dict[str, Upload]) -> None:
        self.request, self.form, self.uploads = request, form, uploads
        self.job: Job = request.app.state.job

    def number(self, field: str) -> int:
        return whole_number(self.form.get(field))

    def label(self, field: str = "label") -> str:
        if (label := buttons_of(self.job).labels.get(self.form.get(field, ""))) is None:
            raise Refused("That is not one of the labels, so nothing was recorded.", 422)
        return label

    def label_or_none(self) -> str | None:
        """None is "Can't tell" or "No label fits"."""
        return None if self.form.get("label") == "none" else self.label()

    def carry_out(
        self,
        make: Callable[[], Change],
        then: str | Callable[[Request, Receipt], Response],
        afterwards: Callable[[], object] = lambda: None,
    ) -> Response:
        """`then` is the next page, or makes it. `afterwards` runs only if the change was made just now."""
        digest = hashlib.sha256(ascii([self.request.scope["path"], sorted(self.form.items())]).encode())
        for field, upload in sorted(self.uploads.items()):
            digest.update(ascii([field, upload.name, len(upload.content)]).encode() + upload.content)
        return self.run(_Action(digest.hexdigest(), make, then, afterwards), "once" in self.form)

    def run(self, action: _Action, is_from_a_page: bool) -> Response:
        job = self.job
        with job.changing:
            if (receipt := self.earlier_receipt(action.key, is_from_a_page)) is None:
                try:
                    draft = job.draft(change := action.make())
                except ValueError as error:
                    raise Refused(f"Nothing was changed. {error}", 422) from None
                previewed = job.revision, change.intent, change.caution, change.rulings
                is_weighty = (
                    not change.is_routine and not draft.is_idle and (change.caution or draft.effect())
                )
                if is_from_a_page and is_weighty and previewed != action.previewed:
                    return self._preview(action, draft, previewed)
                receipt = job.apply(draft, action.key)
                receipt = Receipt("") if change.is_routine else receipt
                action.afterwards()
        if isinstance(action.then, str):
            return go_to(self.request, action.then, receipt)
        return action.then(self.request, receipt)

    def earlier_receipt(self, key: str, is_from_a_page: bool) -> Receipt | None:
        with self.job.writing() as store:
            made = store.changes.asked_by(key)
            if made is None or not (is_from_a_page or made["id"] == store.changes.last_number()):
                return None
        if made["undone_at"] is not None:
            return Receipt(f"{made['words']} That has been undone since.")
        return (
            Receipt("")
            if made["is_routine"]
            else Receipt(made["words"], made["can_be_undone"] and made["id"])
        )

    def _preview(self, action: _Action, draft: Draft, previewed: object) -> Response:
        awaited, change = self.request.app.state.awaited, draft.change
        awaited.pop(action.key, None)
        awaited[action.key] = action._replace(previewed=previewed)
        for key in list(awaited)[:-_MOST_AWAITED]:
            del awaited[key]
        ruled = [number for number, each in change.rulings.items() if each.purpose != "struck"]
        with self.job.reading() as store:
            before = store.outcomes.of(ruled[:_MOST_LISTED])
            cases = [
                (store.cases.name_of(each), before[each], draft.outcomes[each])
                for each in ruled[:_MOST_LISTED]
            ]
        return page(
            self.request,
            "lead/preview.html",
            message="Things have changed since you looked, so nothing was done yet."
            if action.previewed
            else None,
            change=change,
            effect=draft.effect(),
            labels=Counter(draft.outcomes[each].label for each in ruled).most_common(),
            cases=cases,
            n_unlisted=len(ruled) - len(cases),
            key=action.key,
            back=action.then if isinstance(action.then, str) else "lead",
        )


async def _post(request: Request) -> Post:
    if request.headers.get("content-type", "").startswith("multipart/"):
        return Post(request, *await read_multipart(request))
    return Post(request, await read_form(request), {})


Posted = Annotated[Post, Depends(_post)]


@router.post("/confirm")
def confirm(post: Posted) -> Response:
    if action := post.request.app.state.awaited.get(key := post.form.get("change", "")):
        return post.run(action, is_from_a_page=True)
    if receipt := post.earlier_receipt(key, is_from_a_page=True):
        return go_to(post.request, "lead", receipt)
    raise Refused("The app has restarted since that preview, or it is too old. Please begin again.")


@router.post("/undo")
def undo(post: Posted) -> Response:
    """It leads back to the case where the change was the lead's word on one."""
    step, job = post.number("step"), post.job
    with job.reading() as store:
        made, cases = store.changes.one(step), store.cases.of_change(step)
    then = "lead/cases" if cases and made["replaced"] == "{}" else "lead"
    if len(cases) == 1 and then == "lead/cases":
        then = f"lead/resolve?after={cases[0] - 1}" if "go_on" in post.form else f"lead/case?case={cases[0]}"

    def opposite() -> Change:
        with job.reading() as store:
            return undoing(store, job.policy, step)

    return post.carry_out(opposite, then)
