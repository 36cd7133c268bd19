"""Cases that have no ids of their own. Their answers go by their rows, so a row must keep its case."""

import sqlite3
from zlib import crc32

import numpy as np

from shortlist.base.messages import counted, some
from shortlist.review.inputs import Caseload
from shortlist.review.queue.records import LISTED, listed
from shortlist.review.scores import ROWS, Scores, read_scores


def checked_rows(connection: sqlite3.Connection, given: Caseload) -> Scores | None:
    """Refuse a table whose rows now hold other cases. Returns its cells' checksums, if they must be kept."""
    if not given.content_goes_by_row:
        return None
    ids, columns = given.plan.case_ids, given.content.frame.columns
    sums = [[crc32((cell or "").encode()) for cell in column] for column in given.content.frame]
    new, old = Scores(ids, np.array(sums, float).T, columns), read_scores(connection, ROWS)
    if old is None:
        return new
    before = _in_columns(old.of(ids), old.labels, columns)
    is_known = ~np.isnan(old.of(ids)).all(axis=1)
    is_same = (np.isnan(before) | (before == new.matrix)).all(axis=1) & ~np.isnan(before).all(axis=1)
    if moved := _with_a_past(connection, [ids[row] for row in np.flatnonzero(is_known & ~is_same)]):
        raise ValueError(
            f"The cases table has no ids, so answers go by row, and {counted(len(moved), 'row')} with an "
            f"answer or a label changed since the last start (the cases {some(moved)}). Put the earlier "
            "rows back, and add new ones at the end or as a batch on the lead's pages. If they are still "
            "the same cases, add a column 'case' with their ids as `review export` gives them."
        )
    if np.array_equal(before, new.matrix):
        return None
    present = set(ids)
    gone = [case for case in old.case_ids if case not in present]
    # A row that is left out now may come back, so it stays on record.
    names = list(dict.fromkeys([*columns, *old.labels]))
    parts = _in_columns(new.matrix, columns, names), _in_columns(old.of(gone), old.labels, names)
    return Scores([*ids, *gone], np.concatenate(parts), names)


def _in_columns(matrix: np.ndarray, columns: list[str], wanted: list[str]) -> np.ndarray:
    padded = np.column_stack([matrix, np.full(len(matrix), np.nan)])
    return padded[:, [columns.index(name) if name in columns else -1 for name in wanted]]


def _with_a_past(connection: sqlite3.Connection, cases: list[str]) -> list[str]:
    """A case that is on someone's screen counts, as its page can still answer it."""
    found = connection.execute(
        f"""SELECT name FROM cases WHERE name IN {LISTED} AND (sure OR id IN (
                SELECT case_id FROM turns UNION SELECT case_id FROM rulings UNION SELECT case_id FROM truths))
            ORDER BY id""",
        listed(cases),
    )
    return [name for (name,) in found]
