"""The truth that may be measured and fitted on: what --truth gave, and the lead's audits.

Resolved cases are never part of it. They are the hard ones, and the lead saw their answers first.
"""

import sqlite3
from collections.abc import Callable, Mapping

import numpy as np

from shortlist.review.database import stored_labels


def known_truth(connection: sqlite3.Connection, with_audits: bool = True) -> dict[int, str]:
    """By the case's number."""
    truth = dict(connection.execute("SELECT case_id, label FROM truths").fetchall())
    if with_audits:
        audits = """SELECT case_id, label FROM rulings
                    WHERE kind = 'audited' AND withdrawn_at IS NULL AND label IS NOT NULL"""
        truth.update(connection.execute(audits).fetchall())
    return truth


def keep_truth(connection: sqlite3.Connection, truth: Mapping[str, str]) -> None:
    connection.executemany(
        "INSERT OR REPLACE INTO truths SELECT id, ?2 FROM cases WHERE name = ?1", truth.items()
    )


def keep_scores(
    connection: sqlite3.Connection, scores_of: Callable[[str], np.ndarray | None], case: int | None = None
) -> None:
    """Store the scores of this case, or of all whose truth is known, for refits once their files are gone."""
    numbers = "SELECT case_id FROM truths UNION SELECT case_id FROM rulings WHERE kind = 'audited'"
    cases = connection.execute(
        f"SELECT id, name FROM cases WHERE id IN ({numbers if case is None else '?'})",
        [] if case is None else [case],
    )
    found = [(number, scores_of(name)) for number, name in cases]
    connection.executemany(
        "INSERT OR REPLACE INTO kept_scores VALUES (?, ?)",
        [(number, scores.astype("<f8").tobytes()) for number, scores in found if scores is not None],
    )


def scores_kept(connection: sqlite3.Connection, cases: list[int], labels: list[str]) -> np.ndarray:
    """The scores of these cases, in the order of `labels`. A row is NaN where none are kept."""
    kept = dict(connection.execute("SELECT case_id, scores FROM kept_scores").fetchall())
    column = {label: number for number, label in enumerate(stored_labels(connection))}
    scores = np.full((len(cases), len(labels)), np.nan)
    for row, case in enumerate(cases):
        if case in kept:
            scores[row] = np.frombuffer(kept[case], "<f8")
    return scores[:, [column[label] for label in labels]]
