"""The classifier's scores: their columns, telling new ones from old, and keeping them."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.review.database import KnownLabels, read_state
from shortlist.review.queue.plan import draw
from shortlist.review.queue.staging import Writing, slices

# Names in the state: the signatures of the scores that the command gave last, the scores that were uploaded
# or learnt since, and the present version.
GIVEN, OWN, VERSION = "given_scores", "own_scores", "scores_version"
# The checksums of a cases table without ids, which are kept in the same way.
ROWS = "numbered_rows"
# Scores that differ by less are the same ones, saved with fewer digits.
_ROUNDING = 2e-3
# How far below a case's lowest logit a label lies that the classifier does not know.
_UNKNOWN_LOGIT = 5.0
_CELLS_IN_A_PART = 200_000


@dataclass(frozen=True)
class Scores:
    case_ids: list[str]
    matrix: np.ndarray
    labels: list[str]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {case_id: row for row, case_id in enumerate(self.case_ids)}

    def of(self, case_ids: Sequence[str]) -> np.ndarray:
        """A row is NaN where there are none."""
        rows = np.array([self._rows.get(case, -1) for case in case_ids], np.int64)
        found = np.full((len(rows), self.matrix.shape[1]), np.nan)
        found[rows >= 0] = self.matrix[rows[rows >= 0]]
        return found

    def under(self, known: KnownLabels) -> "Scores":
        return Scores(self.case_ids, in_present_columns(self.matrix, self.labels, known), known.present)

    def signatures(self) -> "Scores":
        """Two numbers a case by which to know its scores again. The second holds if labels are renamed."""
        finite = np.clip(self.matrix, -1e3, 1e3)
        weights = np.array([draw("scores", label) for label in self.labels])
        return Scores(self.case_ids, np.column_stack([finite @ weights, finite.max(axis=1)]), self.labels)


def count_changed(old: Scores, new: Scores) -> int:
    """How many of the cases in both have other scores. Both are `signatures`."""
    columns = slice(None) if set(old.labels) == set(new.labels) else slice(1, None)
    gaps = abs(old.of(new.case_ids) - new.matrix)[:, columns]
    return int((gaps > _ROUNDING).any(axis=1).sum())


def in_present_columns(scores: np.ndarray, labels: list[str], known: KnownLabels) -> np.ndarray:
    """Merged labels share a column, and a label that the classifier does not know gets next to nothing."""
    names = known.now(labels)
    if known.are_named_by(labels):
        return reordered(scores, names, known.present)
    are_logits = bool((scores < 0).any())
    combine = np.logaddexp if are_logits else np.add
    column = {label: number for number, label in enumerate(known.present)}
    combined = np.full((len(scores), len(column)), -np.inf if are_logits else 0.0)
    for name, own in zip(names, scores.T, strict=True):
        with np.errstate(invalid="ignore"):
            combined[:, column[name]] = combine(combined[:, column[name]], own)
    lowest = scores.min(axis=1) - _UNKNOWN_LOGIT if are_logits else scores[:, 0] * 0
    combined[:, [column[label] for label in column if label not in names]] = lowest[:, None]
    return combined


def reordered(scores: np.ndarray, labels: list[str], wanted: list[str]) -> np.ndarray:
    column = {label: number for number, label in enumerate(labels)}
    return scores if labels == wanted else scores[:, [column[label] for label in wanted]]


def write_scores(writing: Writing, scores: Scores) -> dict[str, object]:
    """Store scores, and return what `read_scores` needs. They count once that is in the state."""
    with writing() as connection:
        (number,) = connection.execute("SELECT coalesce(max(score_table), 0) + 1 FROM score_parts").fetchone()
    for (rows,) in slices(blocks(len(scores.matrix), scores.matrix.shape[1], _CELLS_IN_A_PART), 1):
        part = [number, json.dumps(scores.case_ids[rows]), scores.matrix[rows].astype("<f8").tobytes()]
        with writing() as connection:
            connection.execute("INSERT INTO score_parts VALUES (NULL, ?, ?, ?)", part)
    return {"table": number, "labels": scores.labels}


def read_scores(connection: sqlite3.Connection, name: str) -> Scores | None:
    """The scores that the state holds under this name."""
    if not (kept := read_state(connection, name)):
        return None
    case_ids, parts = [], []
    found = "SELECT case_ids, scores FROM score_parts WHERE score_table = ? ORDER BY id"
    for ids, scores in connection.execute(found, [kept["table"]]):
        case_ids += json.loads(ids)
        parts.append(np.frombuffer(scores, "<f8"))
    return Scores(case_ids, np.concatenate(parts).reshape(len(case_ids), -1), kept["labels"])


def drop_unused_scores(writing: Writing) -> None:
    with writing() as connection:
        used = {kept["table"] for name in (GIVEN, OWN, ROWS) if (kept := read_state(connection, name))}
        parts = connection.execute("SELECT id, score_table FROM score_parts").fetchall()
    for (part,) in slices([part for part, table in parts if table not in used], 1):
        with writing() as connection:
            connection.execute("DELETE FROM score_parts WHERE id = ?", [part])
