"""Batches of cases. Those that the lead adds are kept in the database, to outlast a restart."""

import hashlib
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
from shortlist.review.database import KnownLabels, stored_labels
from shortlist.review.inputs import Caseload, Media
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.staging import Store
from shortlist.review.scores import in_present_columns


@dataclass(frozen=True)
class Batch:
    case_ids: list[str]
    content: Content
    scores: np.ndarray | None
    """The columns are in the database's order of labels. A row is NaN where a case has none."""
    number: int | None = None
    """None for the files that the command named."""

    @cached_property
    def rows(self) -> dict[str, int]:
        return {case_id: row for row, case_id in enumerate(self.case_ids)}

    @cached_property
    def digest(self) -> str:
        """Of the ids and the scores."""
        digest = hashlib.sha256(json.dumps(self.case_ids).encode())
        if self.scores is not None:
            digest.update(np.ascontiguousarray(self.scores, "<f8").data)
        return digest.hexdigest()

    @cached_property
    def leading_columns(self) -> set[int]:
        """The labels that have the highest score of some case."""
        return set() if self.scores is None else set(np.unique(self.scores.argmax(axis=1)).tolist())

    def without(self, others: Sequence["Batch"]) -> "Batch":
        rows = [row for case, row in self.rows.items() if not any(case in other.rows for other in others)]
        case_ids, content = [self.case_ids[row] for row in rows], self.content
        return replace(
            self,
            case_ids=case_ids,
            content=Content(case_ids, content.frame[rows], content.folder, content.origins),
            scores=None if self.scores is None else self.scores[rows],
        )


def batch_of(cases: Caseload, known: KnownLabels) -> Batch:
    scores = None if cases.scores is None else in_present_columns(cases.scores, cases.plan.labels, known)
    return Batch(cases.plan.case_ids, cases.content, scores)


def with_own_ids(batch: Batch, served: Sequence[Batch]) -> Batch:
    """For a batch whose cases are known only by their rows, which say nothing of the cases before it.

    A file that has grown begins with earlier batches, whole. Those rows are left out.
    """
    first, frame = 0, batch.content.frame
    shows_ids = frame.columns == ["case"] and frame["case"].to_list() == batch.case_ids
    for other in served:
        rows = slice(first, first + len(other.case_ids))
        if batch.scores is None or other.scores is None:
            same_scores = not shows_ids
        else:
            same_scores = np.array_equal(batch.scores[rows], other.scores)
        if same_scores and (shows_ids or frame[rows].equals(other.content.frame)):
            first = rows.stop
    _say_how_many_are_old(first, len(frame))
    case_ids = [f"batch-{batch.number}-{row}" for row in batch.case_ids[first:]]
    frame = pl.DataFrame({"case": case_ids}) if shows_ids else frame[first:]
    content = Content(case_ids, frame, batch.content.folder, batch.content.origins)
    return Batch(case_ids, content, None if batch.scores is None else batch.scores[first:], batch.number)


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
    _say_how_many_are_old(len(batch.case_ids) - len(new.case_ids), len(batch.case_ids))
    return new


def _say_how_many_are_old(old: int, given: int) -> None:
    if old == given:
        raise Refused("Nothing was added, because every one of these cases is already in the queue.")
    if old:
        log.info(f"Left out {counted(old, 'case')} already in the queue.")


def next_number(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT coalesce(max(id), 0) + 1 FROM batches").fetchone()[0]


def keeping(batch: Batch, name: str, now: float, version: int) -> Store:
    """What stores a batch. It is made ready here, since experts wait while it runs."""
    batch.content.frame.write_parquet(content := io.BytesIO())
    scores = None if batch.scores is None else batch.scores.astype("<f8").tobytes()
    row = [batch.number, name, now, json.dumps(batch.case_ids), content.getvalue(), scores, version]
    return lambda connection: connection.execute(
        """INSERT INTO batches (id, name, added_at, case_ids, content, scores, scores_version, score_labels)
           VALUES (?, ?, ?, ?, ?, ?, ?, ?)""",
        [*row, LabelSets(connection).number(stored_labels(connection))],
    )


def kept_batches(connection: sqlite3.Connection, media: Media, version: int) -> list[Batch]:
    """Scores of another version than this are left out."""
    batches, known = [], KnownLabels.read(connection)
    for kept in connection.execute("SELECT * FROM batches WHERE removed_at IS NULL ORDER BY id"):
        case_ids = json.loads(kept["case_ids"])
        content = Content(case_ids, pl.read_parquet(kept["content"]), media.folder, media.origins)
        scores = None
        if kept["scores"] and kept["scores_version"] == version:
            labels = LabelSets(connection).as_stored(kept["score_labels"])
            scores = in_present_columns(
                np.frombuffer(kept["scores"], "<f8").reshape(len(case_ids), -1), labels, known
            )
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
