"""A review database's picks and final labels as tables."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import polars as pl

from shortlist.review.database import stored_labels

# Past this, an unaided pick's `shown` is left empty, which means the same and keeps the file small.
_MOST_LABELS_SPELT_OUT = 100


@dataclass(frozen=True)
class Outcome:
    case: str
    label: str | None
    state: str
    """picked, settled, tied, flagged or open. Only the first two have a label."""
    picks: int
    agreeing: int
    flags: int
    model: str | None
    """The model that settled the case."""


def picks_table(connection: sqlite3.Connection) -> pl.DataFrame:
    """Every pick that stands. Flags, undone answers and labels settled by a model are not picks."""
    n_labels = len(stored_labels(connection))
    sets = {
        number: json.loads(text) for number, text in connection.execute("SELECT id, labels FROM label_sets")
    }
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
    schema = dict.fromkeys(
        ["case", "expert", "pick", "shown", "arm", "model", "seconds", "answered_at"], pl.String
    )
    types = {"shown": pl.List(pl.String), "seconds": pl.Float64()}
    return pl.DataFrame(rows, schema={**schema, **types}, orient="row")


def final_table(connection: sqlite3.Connection) -> pl.DataFrame:
    schema = dict.fromkeys(["case", "label", "state", "picks", "agreeing", "flags", "model"], pl.String)
    counts = dict.fromkeys(["picks", "agreeing", "flags"], pl.Int64)
    rows = [tuple(vars(outcome).values()) for outcome in outcomes(connection)]
    return pl.DataFrame(rows, schema={**schema, **counts}, orient="row")


def outcomes(connection: sqlite3.Connection) -> Iterator[Outcome]:
    """One for each case that is in the queue or was ever answered, in the order they first arrived."""
    answers = defaultdict(list)
    for turn in connection.execute(
        "SELECT case_id, state, label, model FROM turns WHERE state IN ('picked', 'flagged', 'settled')"
    ):
        answers[turn["case_id"]].append(turn)
    cases = connection.execute("SELECT id, name, wanted, position FROM cases ORDER BY id")
    for number, name, wanted, position in cases:
        if number in answers:
            yield _outcome(name, wanted, answers[number])
        elif position is not None:
            yield Outcome(name, None, "open", 0, 0, 0, None)


def _outcome(case: str, wanted: int, answers: list[sqlite3.Row]) -> Outcome:
    if answers[0]["state"] == "settled":
        return Outcome(case, answers[0]["label"], "settled", 0, 0, 0, answers[0]["model"])
    votes = Counter(answer["label"] for answer in answers if answer["state"] == "picked")
    flags = len(answers) - votes.total()
    agreeing = max(votes.values(), default=0)
    leaders = [label for label, count in votes.items() if count == agreeing]
    if len(answers) < wanted:
        state = "open"
    elif flags >= agreeing:
        state = "flagged"
    else:
        state = "picked" if len(leaders) == 1 else "tied"
    return Outcome(
        case, leaders[0] if state == "picked" else None, state, votes.total(), agreeing, flags, None
    )


def _timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
