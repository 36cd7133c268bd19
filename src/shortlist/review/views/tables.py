"""A review database as tables. The export, the downloads, the JSON routes and the promise all read these."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

import polars as pl

from shortlist.review.facts import Answer
from shortlist.review.outcome import all_answers, truth_of
from shortlist.review.scores import has_scores
from shortlist.review.store import Store
from shortlist.review.views.accuracy import Measurement, measurements

FINAL_COLUMNS = (
    *("case", "label", "state", "picks", "agreeing", "flags", "model", "confidence", "picks_saved"),
    *("in_bulk", "in_queue"),
)
# Past this, an unaided pick's `shown` is left empty, which means the same and keeps the file small.
_MOST_LABELS_SPELT_OUT = 100
_ROWS_AT_ONCE = 250
_TYPES: dict[str, pl.DataType] = {
    **dict.fromkeys(("picks", "agreeing", "flags", "picks_saved", "stretch"), pl.Int64()),
    **dict.fromkeys(("seconds", "confidence", "right", "forecast", "confidence_before"), pl.Float64()),
    **dict.fromkeys(("shown", "rejected"), pl.List(pl.String)),
    **dict.fromkeys(("in_bulk", "in_queue"), pl.Boolean()),
}


def final_table(store: Store) -> pl.DataFrame:
    """Return a row for each case that is in the queue or has an answer or a label, in order of arrival."""
    return _table(((*row[1:-2], *map(bool, row[-2:])) for row in store.outcomes.final_rows()), *FINAL_COLUMNS)


def picks_table(store: Store) -> pl.DataFrame:
    """Return every pick that stands. Flags, suggestions and settled labels are not picks."""
    n_labels = len(store.policy.labels.present)

    def row(case: str, pick: Answer) -> tuple[object, ...]:
        shown = [] if len(pick.shown) == n_labels > _MOST_LABELS_SPELT_OUT else list(pick.shown)
        return (
            case,
            pick.expert,
            pick.pick,
            shown,
            pick.arm,
            pick.model,
            round(pick.seconds, 2),
            _timestamp(pick.at),
        )

    rows = (
        row(case, each) for case, each in _answers(store) if each.status == "stands" and each.pick is not None
    )
    return _table(rows, "case", "expert", "pick", "shown", "arm", "model", "seconds", "answered_at")


def suggestions_table(store: Store) -> pl.DataFrame:
    """Return every "None fits" that stands. Its columns are named so that it is not read as picks."""
    rows = (
        (case, each.expert, each.suggestion, list(each.shown), each.note, _timestamp(each.at))
        for case, each in _answers(store)
        if each.status == "stands" and each.none_fits
    )
    return _table(rows, "case", "expert", "suggestion", "rejected", "note", "answered_at")


def log_table(store: Store) -> pl.DataFrame:
    """Return every answer that was not undone, of whatever kind, and whether it stands."""

    def row(case: str, each: Answer) -> tuple[object, ...]:
        kind = "none fits" if each.none_fits else "cannot tell" if each.pick is None else "pick"
        when = round(each.seconds, 2), _timestamp(each.at)
        return case, each.expert, kind, each.named, each.status, each.arm, each.stretch, each.note, *when

    rows = (row(case, each) for case, each in _answers(store) if each.status != "undone")
    return _table(
        rows, "case", "expert", "kind", "named", "status", "arm", "stretch", "note", "seconds", "answered_at"
    )


def audit_table(store: Store) -> pl.DataFrame:
    """Return the audited cases as a file of truth. Resolved cases are no random sample, and are not in it."""
    truths = (
        (truth_of(case, store.policy), case.name) for case in store.cases.each(store.cases.with_a_truth())
    )
    audits = sorted(
        (each.number, case, each.label, each.at)
        for each, case in truths
        if each and each.purpose == "audited"
    )
    return _table(
        ((case, label, _timestamp(at)) for _, case, label, at in audits), "case", "truth", "audited_at"
    )


def measured_table(store: Store) -> pl.DataFrame:
    """Return the rows from which every accuracy on the pages is worked out."""
    columns = Measurement._fields[: Measurement._fields.index("reached_at")]
    return _table((each[: len(columns)] for each in measurements(store)), *columns)


def scores_table(store: Store) -> pl.DataFrame:
    """Return the present scores under the present labels, for the cases that have an answer or a truth."""
    numbers, labels = (
        sorted({*store.cases.answered(), *store.cases.with_a_truth()}),
        store.policy.labels.present,
    )
    scores, names = store.scores.of(numbers, store.policy), [case.name for case in store.cases.each(numbers)]
    key = next(name for name in ("case", "case_id", "id", "_") if name not in labels)
    table = pl.DataFrame([pl.Series(key, names, pl.String), *map(pl.Series, labels, scores.T)])
    return table.filter(has_scores(scores))


class Kind(NamedTuple):
    title: str
    read: Callable[[Store], pl.DataFrame]
    marks: set[str]
    """Columns that an earlier export of this kind has, and other people's tables do not."""


TABLES = {
    "final": Kind("Final labels", final_table, {"state", "agreeing"}),
    "picks": Kind("Picks", picks_table, {"pick", "arm", "answered_at"}),
    "suggestions": Kind("“None fits” answers", suggestions_table, {"suggestion", "rejected"}),
    "audit": Kind("Audits", audit_table, {"truth", "audited_at"}),
    "log": Kind("Answers of every kind", log_table, {"kind", "named", "stretch"}),
    "measured": Kind("Cases behind the accuracy figures", measured_table, {"left_out", "label_before"}),
    "relabelled-scores": Kind("Scores under the present labels", scores_table, set()),
}


def _answers(store: Store) -> Iterator[tuple[str, Answer]]:
    """Yield every answer with its case's name, in the order given."""
    cases = store.cases.each(store.cases.answered())
    found = [
        (each.at, each.turn, case.name, each) for case in cases for each in all_answers(case, store.policy)
    ]
    return ((name, each) for _, _, name, each in sorted(found))


def _table(rows: Iterable[tuple[object, ...]], *columns: str) -> pl.DataFrame:
    """It takes a part at a time, since no other thread runs while Polars takes in Python's rows."""
    schema, rest = {name: _TYPES.get(name, pl.String()) for name in columns}, iter(rows)
    parts = [pl.DataFrame(schema=schema)]
    while part := list(islice(rest, _ROWS_AT_ONCE)):
        parts.append(pl.DataFrame(part, schema=schema, orient="row"))
    return pl.concat(parts, rechunk=True)


def _timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
