"""A change as a plain value, what it does to the cases in words, and its opposite."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from shortlist.base.messages import counted, some
from shortlist.review.facts import Case, Ruling
from shortlist.review.outcome import BY_THE_LEAD, FOR_THE_LEAD, Outcome
from shortlist.review.policy import Policy
from shortlist.review.refusals import Refused
from shortlist.review.store import Store


@dataclass(frozen=True)
class Change:
    report: str
    """What to say once it is done."""
    policy: Policy
    """The policy from then on."""
    rulings: Mapping[int, Ruling] = field(default_factory=dict)
    """By the case's number."""
    undoes: int | None = None
    """An earlier change, whose rulings and verdicts then no longer count."""
    intent: str = ""
    """The title of its preview, as in "Merge these". One is shown if it moves a case or has a caution."""
    caution: str = ""
    """What it does besides, of which the lead must know. It is said both before and after."""
    is_routine: bool = False
    """Whether it is the lead's word on one case. That needs no preview and no line on the overview."""
    can_be_undone: bool = True

    def facts_of(self, case: Case) -> Case:
        """Return the case as it will be once the change is made."""
        if self.undoes:
            case = case._replace(
                rulings=[each for each in case.rulings if each.change != self.undoes],
                verdicts=[each for each in case.verdicts if each[0] != self.undoes],
            )
        if case.number in self.rulings:
            case = case._replace(rulings=[*case.rulings, self.rulings[case.number]])
        return case


class Receipt(NamedTuple):
    words: str
    undo: int | None = None
    """The change's number, if it can be undone."""


def undoing(store: Store, policy: Policy, number: int) -> Change:
    """Return the opposite of a change. It puts back the policy's entries, unless they have moved on since."""
    if (made := store.changes.one(number)) is None or not made["can_be_undone"]:
        raise Refused("There is no such change to undo.", 404)
    if made["undone_at"] is not None:
        return Change("That has been undone already.", policy)
    entries = policy.entries()
    for name, (before, after) in json.loads(made["replaced"]).items():
        if entries.pop(name, None) != after:
            raise Refused(
                "A later change has built on that one, so it cannot be undone. Undo the later one first."
            )
        if before is not None:
            entries[name] = before
    earlier = Policy.from_entries(entries)
    earlier = replace(earlier, labels=earlier.labels.knowing(policy.labels))
    lost = policy.labels.meaning.keys() - earlier.labels.meaning.keys()
    if lost and store.cases.mentioning(lost):
        raise Refused(
            f"Cases have been given the label {some(sorted(lost))} since. Merge it into another instead."
        )
    if earlier.scores_from and earlier.scores_version not in store.scores.versions():
        raise Refused("The earlier scores are no longer kept. Upload them again.")
    what = made["words"].partition(". It ")[0].removesuffix(".")
    return Change(
        f"Undid this: {what}.",
        earlier,
        undoes=number,
        intent=f"Undo this: {what}",
        is_routine=made["is_routine"],
        can_be_undone=False,
    )


# Each kind of move has its verb before and after the change, and the rest of its sentence.
_MOVES = {
    "control": ("reopen", "reopened", "{closed}, for the control to get its share of the easy ones"),
    "fewer_answers": ("reopen", "reopened", "{closed}, for want of the answers taken out"),
    "unruled": ("reopen", "reopened", "{closed} that had only your ruling"),
    "unsure": ("reopen", "reopened", "{closed}, as not sure enough by the model and the confidence"),
    "more_experts": ("reopen", "reopened", "{closed}, for more experts to answer"),
    "to_lead": ("take", "took", "the label from {closed}, for the lead to resolve"),
    "unlabelled": ("take", "took", "the label from {closed}"),
    "relabelled": ("give", "gave", "{closed} another label"),
    "closed": ("close", "closed", "{cases}"),
    "sent": ("send", "sent", "{cases} to the lead, as no more experts are allowed"),
    "returned": ("send", "sent", "{cases} that waited for the lead back to the experts"),
}


def in_words(moves: Counter[str | None], is_done: bool) -> str:
    sentences = []
    for kind, (verb, past, rest) in _MOVES.items():
        if count := moves[kind]:
            rest = rest.format(cases=counted(count, "case"), closed=counted(count, "closed case"))
            sentences.append(f"It {past} {rest}." if is_done else f"It will {verb} {rest}.")
    return " ".join(sentences)


def move_of(before: Outcome, after: Outcome, policy: Policy) -> str | None:
    """Return what the lead would call the step between two outcomes. A new name is no other label."""
    if before.state == "open" or before.state in FOR_THE_LEAD:
        if after.state == "open":
            return None if before.state == "open" else "returned"
        if after.state in FOR_THE_LEAD:
            return "sent" if before.state == "open" and after.position is not None else None
        return "closed"
    if after.state == "open":
        return _why_reopened(before, after)
    if after.state in FOR_THE_LEAD:
        return "to_lead"
    if policy.labels.now(before.label) == after.label:
        return None
    return "unlabelled" if after.label is None else "relabelled"


def _why_reopened(before: Outcome, after: Outcome) -> str:
    if before.state in BY_THE_LEAD:
        return "unruled"
    if (given := after.picks + after.flags) < before.picks + before.flags:
        return "fewer_answers"
    if after.advice.arm == "control" and not given:
        return "control"
    return "more_experts" if after.confidence is None else "unsure"
