"""A review database's picks, suggestions, final labels and audits as tables."""

import sqlite3
from collections import Counter
from datetime import UTC, datetime

import polars as pl

from shortlist.review.database import stored_labels
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.outcomes import Outcome, outcomes

# Past this, an unaided pick's `shown` is left empty, which means the same and keeps the file small.
_MOST_LABELS_SPELT_OUT = 100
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
    rows = [
        (case, expert, label, sets[shown], arm, model, round(max(end - start, 0), 2), _timestamp(end))
        for case, expert, label, shown, arm, model, start, end in picks
    ]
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


def final_table(connection: sqlite3.Connection) -> pl.DataFrame:
    columns = ("case", "label", "state", "picks", "agreeing", "flags", "model", "confidence", "picks_saved")
    table = _table(list(map(_final_row, outcomes(connection))), *columns)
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


def _table(rows: list, *columns: str) -> pl.DataFrame:
    return pl.DataFrame(rows, schema={name: _TYPES.get(name, pl.String()) for name in columns}, orient="row")


def _timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
