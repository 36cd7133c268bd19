"""A review database's picks, suggestions, final labels and audits as tables."""

import sqlite3
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import islice

import polars as pl

from shortlist.review.database import stored_labels
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.outcomes import Outcome, outcomes
from shortlist.review.queue.records import among, listed

# Past this, an unaided pick's `shown` is left empty, which means the same and keeps the file small.
_MOST_LABELS_SPELT_OUT = 100
_ROWS_AT_ONCE = 250
# Of a ruling: the lead made it for many cases in one step, and so may not have looked at this one.
IN_BULK = """EXISTS (SELECT 1 FROM rulings AS other
    WHERE other.id IN (rulings.id - 1, rulings.id + 1) AND other.step = rulings.step)"""
_TYPES: dict[str, pl.DataType] = {
    **dict.fromkeys(("picks", "agreeing", "flags", "picks_saved"), pl.Int64()),
    **dict.fromkeys(("seconds", "confidence"), pl.Float64()),
    **dict.fromkeys(("shown", "rejected"), pl.List(pl.String)),
}


def picks_table(connection: sqlite3.Connection) -> pl.DataFrame:
    """Every pick that stands. Flags, suggestions, settled labels and withdrawn answers are not picks."""
    n_labels = len(stored_labels(connection))
    sets = _label_sets(connection)
    if n_labels > _MOST_LABELS_SPELT_OUT:
        sets = {number: [] if len(shown) == n_labels else shown for number, shown in sets.items()}
    picks = connection.execute(
        """SELECT cases.name, experts.name, label, turns.label_set, turns.arm, turns.model,
                  shown_at, answered_at
           FROM turns JOIN cases ON cases.id = case_id JOIN experts ON experts.id = expert_id
           WHERE state = 'picked' ORDER BY answered_at, turns.id"""
    )
    rows = (
        (case, expert, label, sets[shown], arm, model, round(max(end - start, 0), 2), _timestamp(end))
        for case, expert, label, shown, arm, model, start, end in picks
    )
    return _table(rows, "case", "expert", "pick", "shown", "arm", "model", "seconds", "answered_at")


def suggestions_table(connection: sqlite3.Connection) -> pl.DataFrame:
    """Every "None fits" that stands. No column is named like those of picks, lest it be read as one."""
    sets = _label_sets(connection)
    flags = connection.execute(
        """SELECT cases.name, experts.name, suggestion, turns.label_set, note, answered_at
           FROM turns JOIN cases ON cases.id = case_id JOIN experts ON experts.id = expert_id
           WHERE state = 'flagged' AND none_fits ORDER BY answered_at, turns.id"""
    )
    rows = [
        (case, expert, label, sets[shown], note, _timestamp(end))
        for case, expert, label, shown, note, end in flags
    ]
    return _table(rows, "case", "expert", "suggestion", "rejected", "note", "answered_at")


def final_table(connection: sqlite3.Connection, cases: list[int] | None = None) -> pl.DataFrame:
    columns = ("case", "label", "state", "picks", "agreeing", "flags", "model", "confidence", "picks_saved")
    table = _table(map(_final_row, outcomes(connection, cases)), *columns)
    if connection.execute(f"SELECT 1 FROM rulings WHERE {IN_BULK}").fetchone():
        in_bulk = pl.Series(_resolved_in_bulk(connection, cases), dtype=pl.String).implode()
        table = table.with_columns(in_bulk=pl.col("case").is_in(in_bulk) & (pl.col("state") == "resolved"))
    judged = connection.execute("SELECT 1 FROM stretches WHERE confidence IS NOT NULL").fetchone()
    return table if judged else table.drop("confidence", "picks_saved")


def audit_table(connection: sqlite3.Connection) -> pl.DataFrame:
    """The audited cases as a file of truth. Resolved cases are no random sample, and are not in it."""
    audits = connection.execute(
        """SELECT name, label, made_at FROM rulings JOIN cases ON cases.id = case_id
           WHERE kind = 'audited' AND withdrawn_at IS NULL AND label IS NOT NULL ORDER BY rulings.id"""
    )
    return _table(
        [(case, label, _timestamp(at)) for case, label, at in audits], "case", "truth", "audited_at"
    )


def _resolved_in_bulk(connection: sqlite3.Connection, cases: list[int] | None) -> list[str]:
    found = connection.execute(
        f"""SELECT name FROM rulings JOIN cases ON cases.id = case_id
            WHERE withdrawn_at IS NULL AND {among(cases)} AND {IN_BULK}""",
        listed(cases or ()),
    )
    return [name for (name,) in found]


def _final_row(outcome: Outcome) -> tuple[object, ...]:
    votes = Counter(answer.pick for answer in outcome.answers)
    flags = votes.pop(None, 0)
    agreeing = max(votes.values(), default=0) if outcome.label is None else votes[outcome.label]
    counts = votes.total(), agreeing, flags
    return (
        outcome.case,
        outcome.label,
        outcome.state,
        *counts,
        outcome.model,
        outcome.confidence,
        outcome.picks_saved,
    )


def _label_sets(connection: sqlite3.Connection) -> dict[int, list[str]]:
    sets = LabelSets(connection)
    used = connection.execute("SELECT DISTINCT label_set FROM turns WHERE expert_id IS NOT NULL")
    return {number: sets.labels(number) for (number,) in used}


def _table(rows: Iterable[tuple[object, ...]], *columns: str) -> pl.DataFrame:
    """A part at a time, since no other thread runs while Polars takes in Python's rows."""
    schema, rest = {name: _TYPES.get(name, pl.String()) for name in columns}, iter(rows)
    parts = [pl.DataFrame(schema=schema)]
    while part := list(islice(rest, _ROWS_AT_ONCE)):
        parts.append(pl.DataFrame(part, schema=schema, orient="row"))
    return pl.concat(parts, rechunk=True)


def _timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
