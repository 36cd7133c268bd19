"""Answers that do not count, by a column with one of a few exact names. Any other only earns a warning."""

from dataclasses import replace

import polars as pl

from shortlist.base.messages import quoted, some
from shortlist.base.names import Names, is_gap
from shortlist.base.titles import folded, named, words
from shortlist.files.columns import names
from shortlist.files.columns.profile import Column, columns_but, profile
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.people import is_named_as_a_model

_STATUS = ("status", *(f"{of}_status" for of in ("answer", "annotation", "assignment", "response", "review")))
_VOID = {
    **dict.fromkeys(("reject", "rejected", "declined", "denied", "invalid"), "rejected"),
    **dict.fromkeys(("discard", "discarded", "withdrawn"), "discarded"),
    **dict.fromkeys(("skip", "skipped", "ignore", "ignored"), "skipped"),
    **dict.fromkeys(("draft", "unsubmitted", "notsubmitted", "incomplete"), "draft"),
    **dict.fromkeys(("notapproved", "notaccepted"), "rejected"),
}
# These are said of tickets too, so they count only in a column whose other states are those of answers.
_OF_ANYTHING = {
    "cancelled": "cancelled",
    "canceled": "cancelled",
    "deleted": "discarded",
    "expired": "skipped",
    "inprogress": "draft",
}
_COUNTING = {
    *("accept", "accepted", "approve", "approved", "submit", "submitted", "complete", "completed", "done"),
    *("valid", "validated", "final", "ok", "pending", "default", "edited", "reviewed", "answered"),
    *("finished", "labeled", "labelled"),
}
_YES, _NO = ("true", "1", "yes"), ("false", "0", "no")
_SWITCHES = {
    f"{prefix}{state}": dict.fromkeys(_YES, state)
    for prefix in ("", "is", "was")
    for state in ("rejected", "discarded", "skipped", "draft")
} | {
    "wascancelled": dict.fromkeys(_YES, "cancelled"),
    **dict.fromkeys(("submitted", "issubmitted"), dict.fromkeys(_NO, "draft")),
}
_TIMES = {f"{state}at": state for state in ("rejected", "discarded", "skipped")}


def counting(answers: Answers, labels: Names) -> Answers:
    """The answers without those that a column marks as rejected, discarded, skipped or a draft."""
    for name in answers.table.columns if answers.table.has_header else ():
        column = profile(answers.table)[name]
        is_settled = name in (answers.pick, *answers.table.filtered_by) or name.startswith(names.CASE_FIELDS)
        if is_settled or column.is_named_for(labels) or column.is_nested:
            continue
        title = names.inner(name) if name in answers.own else name
        reasons, counted_anyway = _reasons(title, column, labels)
        if reasons:
            answers = answers.without(column.text.replace_strict(reasons, default=None), name)
        if counted_anyway:
            answers = answers.doubting(
                f"answers whose {quoted(name)} is {some(counted_anyway)} are counted. If they should not be, "
                "remove those rows; the command does that with --where."
            )
    return answers


def counting_by_expert(answers: Answers, experts: list[str], labels: Names) -> Answers:
    """With a column for each expert, a mark such as `expert2_status` is about that expert's pick alone."""
    for column in columns_but(answers.table, experts):
        own = words(column.name)
        for size in range(1, len(own)):
            marked = [name for name in experts if words(name)[:size] == own[:size]]
            reasons = _reasons("_".join(own[size:]), column, labels)[0] if len(marked) == 1 else {}
            if reasons:
                answers = _blanked(answers, marked[0], column, reasons)
                break
    return answers


def _blanked(answers: Answers, expert: str, mark: Column, reasons: dict[str, str]) -> Answers:
    cells = answers.table.text(expert)
    void = mark.text.replace_strict(reasons, default=None).set(cells.is_null(), None)
    frame = answers.table.frame.with_columns(pl.when(void.is_null()).then(cells).alias(expert))
    return replace(answers.without(void, mark.name), table=replace(answers.table, frame=frame))


def _reasons(title: str, column: Column, labels: Names) -> tuple[dict[str, str], list[str]]:
    """Why a row with each spelling does not count; and the spellings that count but perhaps should not."""
    if folded(title) in _TIMES:
        void = {text: _TIMES[folded(title)] for text in column.spellings}
    elif column.sample.n_unique() > 20:
        return {}, []
    elif switch := _SWITCHES.get(folded(title)):
        void = {text: switch[folded(text)] for text in column.spellings if folded(text) in switch}
        void = {} if "submitted" in folded(title) and len(void) == len(column.spellings) else void
    elif named([title], _STATUS) and column.share_of(labels) < 1:
        return _by_status(column.spellings)
    else:
        return {}, _doubtful(column, labels)
    return {text: f"{state} answer" for text, state in void.items()}, []


def _by_status(spellings: list[str]) -> tuple[dict[str, str], list[str]]:
    """The first word decides in a status such as `Rejected by QA`."""
    known = {*_VOID, *_OF_ANYTHING, *_COUNTING}
    states = {text: folded(text) if folded(text) in known else "".join(words(text)[:1]) for text in spellings}
    void = _VOID | _OF_ANYTHING if known >= set(states.values()) else _VOID
    reasons = {text: f"{void[state]} answer" for text, state in states.items() if state in void}
    others = [text for text, state in states.items() if state not in void and state not in _COUNTING]
    return reasons, others if known & set(states.values()) else []


def _doubtful(column: Column, labels: Names) -> list[str]:
    texts = [
        text
        for text in column.sample.unique(maintain_order=True)
        if not labels.alike(text) and not is_gap(text)
    ]
    last = "".join(words(column.name)[-1:])
    if last in _VOID or last in ("approved", "accepted", "valid"):
        return [text for text in texts if folded(text) in (_YES if last in _VOID else _NO)]
    if column.holds(labels) or column.is_among(names.EXPERT):  # `warn_of_models` sees to the experts
        return []
    return [
        text
        for text in texts
        if folded(text) in _VOID or (is_named_as_a_model(text) and len(words(text)) < 4)
    ]
