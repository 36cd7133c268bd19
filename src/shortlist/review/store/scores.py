"""Every version of the classifier's scores that is still of use, wherever it came from."""

import json
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shortlist.review.policy import Policy
from shortlist.review.scores import Scores, in_present_columns
from shortlist.review.store.tables import LISTED, Tables


class StoredScores(Tables):
    def of(self, numbers: Sequence[int], policy: Policy) -> np.ndarray:
        """Return the present scores in the order of the present labels. A row is NaN where there are none."""
        matrix = np.full((len(numbers), len(policy.labels.present)), np.nan)
        groups: dict[tuple[int, bool], dict[int, bytes]] = defaultdict(dict)
        for row, labels, are_logits, scores in self._run(
            """SELECT key, labels, are_logits, scores FROM json_each(?)
               CROSS JOIN scores ON version = ? AND case_id = value""",
            numbers,
            policy.scores_version,
        ):
            groups[labels, are_logits][row] = scores
        for (labels, are_logits), rows in groups.items():
            stored = np.frombuffer(b"".join(rows.values()), "<f8").reshape(len(rows), -1)
            matrix[list(rows)] = in_present_columns(
                stored, self._labels_of(labels), policy.labels, are_logits
            )
        return matrix

    def add(self, version: int, scores: Scores, rows: range, replace: bool = True) -> None:
        """Store some rows. Those of cases that the database lacks are left out."""
        shared = version, self._number_of(tuple(scores.labels)), scores.are_logits
        matrix = np.ascontiguousarray(scores.matrix[rows.start : rows.stop], "<f8")
        verb = "REPLACE" if replace else "INSERT OR IGNORE"
        self._run_many(
            f"{verb} INTO scores SELECT ?, id, ?, ?, ? FROM cases WHERE name = ?",
            [(*shared, own.tobytes(), scores.case_ids[row]) for row, own in zip(rows, matrix, strict=True)],
        )

    def count_lacking(self, numbers: Sequence[int], policy: Policy) -> int:
        query = f"SELECT count(*) FROM scores WHERE case_id IN {LISTED} AND version = ?"
        return len(numbers) - self._value(query, numbers, policy.scores_version)

    def drop(self, version: int, numbers: Sequence[int]) -> None:
        self._run(f"DELETE FROM scores WHERE case_id IN {LISTED} AND version = ?", numbers, version)

    def versions(self) -> list[int]:
        found, query = [-1], "SELECT min(version) FROM scores WHERE version > ?"
        while (version := self._value(query, found[-1])) is not None:
            found.append(version)
        return found[1:]

    def next_version(self) -> int:
        """Return a version that has never been in force."""
        return self._value("SELECT coalesce(max(scores_version), 0) + 1 FROM stretches")

    def checksums(self, name: str) -> Scores | None:
        if not (kept := self._row("SELECT case_ids, labels, numbers FROM checksums WHERE name = ?", name)):
            return None
        case_ids = json.loads(kept[0])
        return Scores(case_ids, np.frombuffer(kept[2], "<f8").reshape(len(case_ids), -1), json.loads(kept[1]))

    def keep_checksums(self, name: str, sums: Scores) -> None:
        row = name, json.dumps(sums.case_ids), json.dumps(sums.labels), sums.matrix.astype("<f8").tobytes()
        self._run("INSERT OR REPLACE INTO checksums VALUES (?, ?, ?, ?)", *row)
