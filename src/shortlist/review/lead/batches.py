"""Batches of cases. Those that the lead adds are kept in the database, to outlast a restart."""

import io
import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log, some
from shortlist.files.content import Content
from shortlist.review.inputs import Media
from shortlist.review.queue.refusals import Refused


@dataclass(frozen=True)
class Batch:
    case_ids: list[str]
    content: Content
    scores: np.ndarray | None
    """The columns are in the database's order of labels."""
    number: int | None = None
    """None for the files that the command named."""

    @cached_property
    def rows(self) -> dict[str, int]:
        return {case_id: row for row, case_id in enumerate(self.case_ids)}

    def without(self, others: Sequence["Batch"]) -> "Batch":
        rows = [row for case, row in self.rows.items() if not any(case in other.rows for other in others)]
        case_ids, content = [self.case_ids[row] for row in rows], self.content
        return replace(
            self,
            case_ids=case_ids,
            content=Content(case_ids, content.frame[rows], content.folder, content.origins),
            scores=None if self.scores is None else self.scores[rows],
        )


def new_part(connection: sqlite3.Connection, batch: Batch, served: Sequence[Batch]) -> Batch:
    """The cases not yet in the queue. An id that stands for another case already is refused."""
    clashes = [
        case
        for other in served
        for case in batch.case_ids
        if case in other.rows and not _same_case(case, batch, other)
    ]
    new = batch.without(served)
    clashes += [
        name
        for (name,) in connection.execute(
            """SELECT name FROM cases WHERE name IN (SELECT value FROM json_each(?)) AND (
                   EXISTS (SELECT 1 FROM turns WHERE case_id = cases.id AND answered_at IS NOT NULL
                           AND state != 'undone')
                   OR id IN (SELECT case_id FROM rulings))""",
            [json.dumps(new.case_ids)],
        )
    ]
    if clashes:
        raise Refused(
            f"Nothing was added. These ids already belong to earlier cases: {some(clashes)}. Give each new "
            "case an id of its own, or its answers would be mixed with those of the earlier one.",
            422,
        )
    if not new.case_ids:
        raise Refused("Nothing was added, because every one of these cases is already in the queue.")
    if repeated := len(batch.case_ids) - len(new.case_ids):
        log.info(f"Left out {counted(repeated, 'case')} already in the queue.")
    return new


def next_number(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT coalesce(max(id), 0) + 1 FROM batches").fetchone()[0]


def keep_batch(connection: sqlite3.Connection, batch: Batch, name: str, now: float) -> None:
    batch.content.frame.write_parquet(content := io.BytesIO())
    scores = None if batch.scores is None else batch.scores.astype("<f8").tobytes()
    connection.execute(
        "INSERT INTO batches (id, name, added_at, case_ids, content, scores) VALUES (?, ?, ?, ?, ?, ?)",
        [batch.number, name, now, json.dumps(batch.case_ids), content.getvalue(), scores],
    )


def kept_batches(connection: sqlite3.Connection, media: Media) -> list[Batch]:
    batches = []
    for kept in connection.execute("SELECT * FROM batches WHERE removed_at IS NULL ORDER BY id"):
        case_ids = json.loads(kept["case_ids"])
        content = Content(case_ids, pl.read_parquet(kept["content"]), media.folder, media.origins)
        scores = kept["scores"] and np.frombuffer(kept["scores"], "<f8").reshape(len(case_ids), -1)
        batches.append(Batch(case_ids, content, scores, kept["id"]))
    return batches


def listed(connection: sqlite3.Connection) -> list[sqlite3.Row]:
    return connection.execute(
        """SELECT id, name, added_at, json_array_length(case_ids) AS cases
           FROM batches WHERE removed_at IS NULL ORDER BY id DESC"""
    ).fetchall()


def _same_case(case: str, first: Batch, second: Batch) -> bool:
    if first.content.view(case) != second.content.view(case):
        return False
    if first.scores is None or second.scores is None:
        return True
    return np.allclose(first.scores[first.rows[case]], second.scores[second.rows[case]], atol=1e-6)
