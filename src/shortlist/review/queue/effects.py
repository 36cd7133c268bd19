"""What a change did to the cases, counted and in words."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from shortlist.base.messages import counted
from shortlist.review.queue.outcomes import FOR_THE_LEAD, conclusion
from shortlist.review.queue.records import CaseRecord

_WORDS = {
    "control": "It reopened {}, for the control to get its share of the easy ones.",
    "fewer_answers": "It reopened {}, for want of the answers taken out.",
    "unsure": "It reopened {}, as not sure enough by the present model and confidence.",
    "more_experts": "It reopened {}, for more experts to answer.",
    "to_lead": "It took the label from {}, for the lead to resolve.",
    "relabelled": "It gave {} another label.",
    "closed": "It closed {}.",
    "sent": "It sent {} to the lead, as no more experts are allowed.",
    "returned": "It sent {} that waited for the lead back to the experts.",
}
_NOT_CLOSED_BEFORE = ("closed", "sent", "returned")


@dataclass
class Effect:
    meaning: Mapping[str, str]
    """What the labels are called after the change. A new name is no other label."""
    _kinds: dict[int, str] = field(default_factory=dict)

    def note(self, before: CaseRecord, after: CaseRecord) -> None:
        """A case may be noted again, and then counts by the later note."""
        self._kinds.pop(after.number, None)
        if kind := _kind(before, after, self.meaning):
            self._kinds[after.number] = kind

    def in_words(self) -> str:
        counts = Counter(self._kinds.values())
        return " ".join(
            words.format(counted(counts[kind], "case" if kind in _NOT_CLOSED_BEFORE else "closed case"))
            for kind, words in _WORDS.items()
            if counts[kind]
        )


def _kind(before: CaseRecord, after: CaseRecord, meaning: Mapping[str, str]) -> str | None:
    if before.is_resolved or after.is_resolved or after.is_audited or after.placement.position is None:
        return None
    if before.is_settled and after.is_settled:
        return None
    (was_label, was), (label, state) = (
        (None, "settled") if case.is_settled else conclusion(case.progress, case.answers)
        for case in (before, after)
    )
    if state == "open":
        return None if was == "open" else "returned" if was in FOR_THE_LEAD else _why_reopened(before, after)
    if was_label is None:
        return "closed" if state not in FOR_THE_LEAD else "sent" if was == "open" else None
    return (
        "to_lead" if label is None else "relabelled" if label != meaning.get(was_label, was_label) else None
    )


def _why_reopened(before: CaseRecord, after: CaseRecord) -> str:
    if len(after.answers) < len(before.answers):
        return "fewer_answers"
    if after.placement.arm == "control" and not after.answers:
        return "control"
    return "unsure" if after.progress.confidence is not None else "more_experts"
