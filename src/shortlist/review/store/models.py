"""The models that have been named or fitted, the refits, and the rounds of --learn."""

import json
import sqlite3
from collections.abc import Collection
from typing import Any

from shortlist.base.messages import log
from shortlist.review.store.tables import LISTED, Tables

# SQLite takes at most 1 GB in a cell.
_LARGEST_KEPT_FILE = 900 * 10**6


class Models(Tables):
    def keep(self, identity: str, name: str, file: bytes, knows_its_cases: bool, scores_version: int) -> None:
        """A model that is kept already keeps its name, and its version of the scores."""
        if is_too_large := len(file) > _LARGEST_KEPT_FILE:
            log.warning(
                f"Warning: {name} is too large to keep in the database. Keep its file to go back to it."
            )
        self._run(
            """INSERT INTO models VALUES (?1, ?2, ?3, ?4, ?5)
               ON CONFLICT (identity) DO UPDATE SET knows_its_cases = ?3, file = ?5 WHERE file IS NULL""",
            *(identity, name, knows_its_cases, scores_version, None if is_too_large else file),
        )

    def one(self, identity: str) -> Any:
        """Return its row, with the number of `truths` where the app fitted it."""
        return self._row(
            """SELECT *, (SELECT json_extract(report, '$.cases') FROM refits WHERE model = identity) AS truths
               FROM models WHERE identity = ?""",
            identity,
        )

    def all(self) -> list[sqlite3.Row]:
        return self._rows(
            """SELECT identity, name, scores_version, file IS NOT NULL AS is_kept,
                      (SELECT max(started_at) FROM stretches WHERE model = identity) AS used
               FROM models ORDER BY rowid DESC"""
        )

    def note_fitted_on(self, model: str, cases: Collection[int]) -> None:
        query = "INSERT OR IGNORE INTO fitted_cases SELECT value, ? FROM json_each(?)"
        self._run(query, model, cases)

    def fitted_on(self, cases: Collection[int]) -> set[tuple[int, str]]:
        found = self._run(f"SELECT * FROM fitted_cases WHERE case_id IN {LISTED}", cases)
        return set(map(tuple, found))

    def possibly_fitted_on(self, model: str, knows_its_cases: bool) -> list[int]:
        """If a model cannot tell its own cases, those that were reached before it ran stand in."""
        return self._column(
            """SELECT case_id FROM fitted_cases WHERE model = ?1 UNION SELECT case_id FROM trials
               WHERE NOT ?2 AND stretch < (SELECT min(id) FROM stretches WHERE model = ?1)""",
            model,
            knows_its_cases,
        )

    def latest_refit(self) -> Any:
        """Return its row, with its model's `name` and `scores_version`, and whether that `has_run`."""
        return self._row(
            """SELECT refits.*, name, scores_version,
                      EXISTS (SELECT 1 FROM stretches WHERE model = identity) AS has_run
               FROM refits LEFT JOIN models ON identity = model ORDER BY id DESC"""
        )

    def running_refit(self) -> int | None:
        return self._value("SELECT max(id) FROM refits WHERE state = 'running'")

    def begin_refit(self, now: float) -> int:
        return self._run("INSERT INTO refits (started_at, state) VALUES (?, 'running')", now).lastrowid or 0

    def end_refit(self, number: int, model: str | None, compared_with: str | None, report: object) -> None:
        self._run(
            "UPDATE refits SET state = ?, model = ?, compared_with = ?, report = ? WHERE id = ?",
            *("done" if model else "failed", model, compared_with, json.dumps(report), number),
        )

    def rounds(self, most: int = -1) -> list[dict[str, Any]]:
        """Return their reports, the latest first."""
        found = self._run("SELECT id, finished_at, report FROM rounds ORDER BY id DESC LIMIT ?", most)
        return [json.loads(report) | {"number": number, "at": at} for number, at, report in found]

    def add_round(self, now: float, report: object) -> None:
        self._run("INSERT INTO rounds (finished_at, report) VALUES (?, ?)", now, json.dumps(report))
