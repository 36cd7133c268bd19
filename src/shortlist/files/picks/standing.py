"""Which answers stand: not those that are rejected, discarded, skipped, a draft or a model's."""

from dataclasses import replace

import polars as pl

from shortlist.base.messages import counted, quoted
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers

_VOID = {
    **dict.fromkeys(("reject", "rejected", "declined", "denied", "invalid"), "rejected answer"),
    **dict.fromkeys(("discard", "discarded", "deleted", "withdrawn"), "discarded answer"),
    **dict.fromkeys(("skip", "skipped", "ignore", "ignored", "expired"), "skipped answer"),
    **dict.fromkeys(("cancelled", "canceled"), "cancelled answer"),
    **dict.fromkeys(("draft", "unsubmitted", "inprogress", "incomplete"), "draft answer"),
}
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


def standing(answers: Answers, labels: Names) -> Answers:
    """A column says so by a word in its cells, or as a flag with that word for its name."""
    table, left_out = answers.table, list(answers.left_out)
    has_picks = bool(answers.pick or names.named(table.columns, names.PICK, names.PICK_FALLBACK))
    expert = answers.expert or next(iter(names.named(table.columns, names.EXPERT)), None)
    for column in table.columns if table.has_header else ():
        if column == answers.pick or column.startswith(names.CASE_FIELDS) or labels.alike(column):
            continue
        reason_of = (
            _models_among(table, column) if column == expert else _reasons(table, column, labels, has_picks)
        )
        if reason_of is None:
            continue
        if reason_of:
            reasons = table.text(column).replace_strict(reason_of, default=None, return_dtype=pl.String)
            for reason, count in sorted(reasons.drop_nulls().alias("reason").value_counts().rows()):
                left_out.append(f"{counted(count, reason)}, by the column {quoted(column)}")
            table = table.keep(reasons.is_null().to_numpy())
        if names.named([column], names.PICK):  # an `answer` that says accept or ignore is not the pick
            table = replace(table, frame=table.frame.drop(column))
    return replace(answers, table=table, left_out=left_out)


def _reasons(table: Table, column: str, labels: Names, has_picks: bool) -> dict[str, str] | None:
    """Why a row with each spelling does not count; None if this is no column that says so."""
    if table.head(200).text(column).n_unique() > _MOST_STATES:
        return None
    values = {text: names.folded(text) for text in table.text(column).drop_nulls().unique()}
    words = names.words(column)
    if words and words[-1] in _VOID and set(values.values()) <= _YES | _NO:
        flagged = _NO if "not" in words else _YES
        return {text: _VOID[words[-1]] for text, value in values.items() if value in flagged}
    void = _VOID | _BY_A_MODEL
    known = [value for value in values.values() if value in void or value in _STANDING]
    are_labels = [bool(labels.alike(text)) for text in values]
    if {"status", "state"} & set(words):
        is_mark = bool(known) and (has_picks or not all(are_labels))
    else:
        is_mark = (
            len(known) == len(values)
            and bool(_STANDING & {*known})
            and len(labels) > 0
            and not any(are_labels)
        )
    return {text: void[value] for text, value in values.items() if value in void} if is_mark else None


def _models_among(table: Table, column: str) -> dict[str, str] | None:
    """Experts with a name such as `model` or `gpt-4`, where there are people beside them."""
    experts = table.text(column).drop_nulls().unique().to_list()
    models = {
        name: _BY_A_MODEL[word] for name in experts for word in names.words(name)[:1] if word in _BY_A_MODEL
    }
    return models if len(models) < len(experts) else None
