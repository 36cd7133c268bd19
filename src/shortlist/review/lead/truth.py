"""The truth that may be measured and fitted on: what --truth gave, and the lead's audits.

Resolved cases are never part of it. They are the hard ones, and the lead saw their answers first.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from shortlist.review.database import KnownLabels, read_state, stored_labels
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.records import LISTED, listed
from shortlist.review.scores import VERSION, Scores, in_present_columns


def known_truth(connection: sqlite3.Connection, with_audits: bool = True) -> dict[int, str]:
    """By the case's number."""
    truth = dict(connection.execute("SELECT case_id, label FROM truths").fetchall())
    if with_audits:
        audits = """SELECT case_id, label FROM rulings
                    WHERE kind = 'audited' AND withdrawn_at IS NULL AND label IS NOT NULL"""
        truth.update(connection.execute(audits).fetchall())
    return truth


def keep_truth(connection: sqlite3.Connection, truth: Mapping[str, str]) -> None:
    """The labels may have any of their names."""
    meaning = KnownLabels.read(connection).meaning
    connection.executemany(
        """INSERT INTO truths SELECT id, ?2 FROM cases WHERE name = ?1
           ON CONFLICT (case_id) DO UPDATE SET label = ?2 WHERE label != ?2""",
        [(case, meaning[label]) for case, label in truth.items()],
    )


def lacking_scores(connection: sqlite3.Connection) -> list[int]:
    """The cases in the queue whose truth is known, and whose present scores have not been kept."""
    found = connection.execute(
        """SELECT id FROM cases WHERE position IS NOT NULL AND id IN (
               SELECT case_id FROM truths UNION SELECT case_id FROM rulings WHERE kind = 'audited'
               EXCEPT SELECT case_id FROM kept_scores WHERE scores_version = ?)""",
        [read_state(connection, VERSION, 0)],
    )
    return [case for (case,) in found]


def keep_scores(
    connection: sqlite3.Connection, scores_of: Callable[[str], np.ndarray | None], *cases: int
) -> None:
    """Store the scores of these cases, for refits once their files are gone."""
    version, labels = (
        read_state(connection, VERSION, 0),
        LabelSets(connection).number(stored_labels(connection)),
    )
    named = connection.execute(f"SELECT id, name FROM cases WHERE id IN {LISTED}", listed(cases))
    found = [(number, scores_of(name)) for number, name in named]
    connection.executemany(
        "INSERT OR REPLACE INTO kept_scores VALUES (?, ?, ?, ?)",
        [
            (number, scores.astype("<f8").tobytes(), version, labels)
            for number, scores in found
            if scores is not None
        ],
    )


def scores_kept(connection: sqlite3.Connection) -> Scores:
    """Those of the present version, under the present labels."""
    known = KnownLabels.read(connection)
    groups: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
    for name, scores, labels in connection.execute(
        """SELECT name, scores, score_labels FROM kept_scores JOIN cases ON id = case_id
           WHERE scores_version = ?""",
        [read_state(connection, VERSION, 0)],
    ):
        groups[labels][name] = np.frombuffer(scores, "<f8")
    parts = [
        in_present_columns(np.array(list(rows.values())), LabelSets(connection).as_stored(labels), known)
        for labels, rows in groups.items()
    ]
    matrix = np.concatenate([np.empty((0, len(known.present))), *parts])
    return Scores([name for rows in groups.values() for name in rows], matrix, known.present)
