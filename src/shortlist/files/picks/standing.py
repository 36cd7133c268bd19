"""Which answers stand: not those that are rejected, discarded, skipped, a draft or a model's."""

from dataclasses import replace

import polars as pl

from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import Names, is_gap
from shortlist.files.columns import names
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers

_REJECTED, _SKIPPED, _DRAFT = "rejected answer", "skipped answer", "draft answer"
_VOID = {
    **dict.fromkeys(
        ("reject", "rejected", "rejection", "declined", "denied", "invalid", "tainted"), _REJECTED
    ),
    **dict.fromkeys(("discard", "discarded", "deleted", "withdrawn"), "discarded answer"),
    **dict.fromkeys(("skip", "skipped", "ignore", "ignored", "expired"), _SKIPPED),
    **dict.fromkeys(("cancelled", "canceled"), "cancelled answer"),
    **dict.fromkeys(("draft", "unsubmitted", "inprogress", "incomplete"), _DRAFT),
}
# These are said of orders and tickets as often as of answers.
_OF_ANYTHING = {"cancelled", "canceled", "expired", "deleted", "inprogress"}
_VOID_UNLESS = {"submitted": _DRAFT, "accepted": _REJECTED, "approved": _REJECTED, "valid": _REJECTED}
_BY_A_MODEL = dict.fromkeys(
    ("model", "prediction", "suggestion", "suggested", "machine", "auto", "classifier", "llm", "gpt"),
    "model's suggestion",
)
_STANDING = {
    *("accept", "accepted", "approve", "approved", "submit", "submitted", "complete", "completed", "done"),
    *("valid", "validated", "final", "ok", "pending", "default", "edited", "reviewed", "human", "manual"),
    *("annotation", "response", "answered", "labeled", "labelled", "finished", "user", "annotator", "expert"),
}
_YES, _NO = {"true", "1", "yes"}, {"false", "0", "no"}
_MOST_STATES = 12

# Why a row with each spelling of a cell does not count.
Reasons = dict[str, str]


def standing(answers: Answers, labels: Names) -> Answers:
    """A column says so by a word in its cells, or by its name, as `is_draft` and `rejected_at` do."""
    table, left_out = answers.table, list(answers.left_out)
    picks = [answers.pick] if answers.pick else names.named(table.columns, names.PICK, names.PICK_FALLBACK)
    expert = answers.expert or next(iter(names.named(table.columns, names.EXPERT)), None)
    marks: list[str] = []
    reason_of: Reasons | None
    for column in table.columns if table.has_header else ():
        if column.startswith(names.CASE_FIELDS) or labels.alike(column) or column in table.filtered_by:
            continue
        if column == expert:
            reason_of = _models_among(table, column)
        elif column == answers.pick or (column in picks and labels.share_of(table.text(column)) > 0.5):
            reason_of = _skips_among(table, column, labels)
        elif (reason_of := _by_name(table, column)) is None:
            reason_of = _by_state(table, column, labels, picks)
            if reason_of is not None and names.named([column], names.PICK):
                marks.append(column)  # an `answer` that says accept or ignore is not the pick
        if reason_of:
            reasons = table.text(column).replace_strict(reason_of, default=None, return_dtype=pl.String)
            own = None if answers.pick else _own_picks(table, column, labels)
            if own:
                cells = table.text(own)
                reasons = reasons.set(cells.is_null(), None)
                table = replace(table, frame=table.frame.with_columns(pl.when(reasons.is_null()).then(cells)))
            else:
                table = table.keep(reasons.is_null().to_numpy())
            for reason, count in sorted(reasons.drop_nulls().alias("reason").value_counts().rows()):
                left_out.append(f"{counted(count, reason)}, by the column {quoted(column)}")
    table = replace(table, frame=table.frame.drop(marks)) if marks else table
    return replace(answers, table=table, left_out=left_out)


def _by_name(table: Table, column: str) -> Reasons | None:
    """None unless the column is a flag, or is filled in only where an answer is void."""
    words = names.words(column)
    if len(words) == 2 and words[0] in _VOID.keys() - _OF_ANYTHING and words[1] in ("at", "by", "reason"):
        cells = table.text(column).drop_nulls().unique()
        return {text: _VOID[words[0]] for text in cells if not is_gap(text)}
    if not words or words[-1] not in _VOID | _VOID_UNLESS:
        return None
    values = {text: names.folded(text) for text in table.text(column).drop_nulls().unique()}
    if not set(values.values()) <= _YES | _NO:
        return None
    flagged = _NO if ("not" in words) != (words[-1] in _VOID_UNLESS) else _YES
    if words[-1] in _VOID_UNLESS and set(values.values()) <= flagged:  # nobody has looked at them yet
        return None
    return {text: (_VOID | _VOID_UNLESS)[words[-1]] for text, value in values.items() if value in flagged}


def _by_state(table: Table, column: str, labels: Names, picks: list[str]) -> Reasons | None:
    """None unless the column's cells say what became of each answer."""
    if table.head(200).text(column).n_unique() > _MOST_STATES:
        return None
    texts = table.text(column).drop_nulls().unique(maintain_order=True).to_list()
    is_status = bool({"status", "state"} & set(names.words(column)))
    is_status |= names.folded(column) == "answer" and column not in picks
    states = {text: _state_in(text) if is_status else names.folded(text) for text in texts}
    void = _VOID | _BY_A_MODEL
    known = {text: state for text, state in states.items() if state in void or state in _STANDING}
    are_labels = [bool(labels.alike(text)) for text in texts]
    if is_status:
        is_mark = 2 * len(known) >= len(texts) or bool({*known.values()} & _VOID.keys() - _OF_ANYTHING)
        is_mark &= bool(known) and (bool(picks) or not all(are_labels))
    else:
        is_mark = len(known) == len(texts) and bool(_STANDING & {*known.values()})
        is_mark &= len(labels) > 0 and not any(are_labels)
    if not is_mark:
        return None
    if unknown := [text for text in texts if text not in known and not is_gap(text)]:
        log.warning(
            f"Warning: {table.name}: answers whose {quoted(column)} is {some(unknown)} are counted. If they "
            "should not be, remove them, or name the rows to keep with --where."
        )
    return {text: void[state] for text, state in known.items() if state in void}


def _state_in(text: str) -> str:
    """The word that decides in a status such as `Rejected by QA` or `not submitted`."""
    words = names.words(text)
    if "not" in words:
        return {"submitted": "draft", "approved": "rejected", "accepted": "rejected"}.get(words[-1], "")
    known = [word for word in (names.folded(text), *words) if word in _VOID]
    return next(iter(known + [word for word in words if word in _STANDING]), names.folded(text))


def _own_picks(table: Table, column: str, labels: Names) -> str | None:
    """With a column for each expert, the one that a mark such as `expert2_status` is about."""
    stem = names.words(column)[:-1]
    holding = [c for c in table.columns if c != column and labels.share_of(table.text(c)) > 0.5]
    own = [other for other in holding if stem and names.words(other)[: len(stem)] == stem]
    return own[0] if len(own) == 1 < len(holding) else None


def _skips_among(table: Table, column: str, labels: Names) -> Reasons:
    cells = table.text(column).drop_nulls().unique()
    return {
        text: _SKIPPED
        for text in cells
        if names.folded(text) in ("skip", "skipped") and not labels.alike(text)
    }


def _models_among(table: Table, column: str) -> Reasons:
    """Experts with a name such as `model` or `gpt-4`, where there are people beside them."""
    experts = table.text(column).drop_nulls().unique().to_list()
    models = {
        name: _BY_A_MODEL[word] for name in experts for word in names.words(name)[:1] if word in _BY_A_MODEL
    }
    return models if len(models) < len(experts) else {}
