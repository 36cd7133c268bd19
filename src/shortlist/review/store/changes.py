"""The policy in force, the changes that led to it, and the stretches and draws that they began."""

import json
import sqlite3
from collections.abc import Sequence
from typing import Any

from shortlist.review.policy import Policy
from shortlist.review.store.tables import PRESENT_STRETCH, Tables

_STRETCH = "model, control, settle, shuffle, experts_per_case, confidence, scores_version, own_shortlists"


class Changes(Tables):
    def policy(self) -> Policy:
        return Policy.from_entries(dict(self._rows("SELECT name, value FROM policy")))

    def write_policy(self, old: Policy | None, new: Policy) -> dict[str, list[str | None]]:
        """Return each entry that it replaced, with its value before and after."""
        if new is old:
            return {}
        before, after = old.entries() if old else {}, new.entries()
        pairs = {name: [before.get(name), after.get(name)] for name in before | after}
        replaced = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
        self._run_many("DELETE FROM policy WHERE name = ?", [(name,) for name in replaced])
        entries = [(name, after[name]) for name in replaced if name in after]
        self._run_many("INSERT INTO policy VALUES (?, ?)", entries)
        return replaced

    def last_number(self) -> int:
        return self._value("SELECT coalesce(max(id), 0) FROM changes")

    def add(self, now: float, words: str, kind: Sequence[bool], replaced: object, request: Any) -> None:
        """`kind` says whether it is routine, and whether it can be undone."""
        change = now, words, *kind, json.dumps(replaced), request
        self._run("INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL)", *change)

    def mark_undone(self, number: int, now: float) -> None:
        self._run("UPDATE changes SET undone_at = ? WHERE id = ?", now, number)

    def one(self, number: int) -> Any:
        return self._row("SELECT * FROM changes WHERE id = ?", number)

    def asked_by(self, request: str) -> Any:
        return self._row("SELECT * FROM changes WHERE request = ? ORDER BY id DESC", request)

    def latest(self, most: int) -> list[sqlite3.Row]:
        query = "SELECT * FROM changes WHERE NOT is_routine AND words != '' ORDER BY id DESC LIMIT ?"
        return self._rows(query, most)

    def last_switch(self) -> Any:
        """Return the latest change of the model."""
        return self._row(
            "SELECT * FROM changes WHERE json_type(replaced, '$.model') NOTNULL ORDER BY id DESC"
        )

    def stretches(self) -> list[sqlite3.Row]:
        return self._rows(
            """SELECT stretches.*, name AS model_name, knows_its_cases
               FROM stretches LEFT JOIN models ON identity = model ORDER BY id"""
        )

    def begin_stretch(self, now: float, policy: Policy, model: Any = None, confidence: Any = None) -> None:
        """The present stretch goes on if nothing that it records has changed."""
        queue = policy.control, policy.settle, policy.shuffle, policy.experts_per_case
        settings = model, *queue, confidence, policy.scores_version, policy.own_shortlists
        last = self._row(f"SELECT {_STRETCH} FROM stretches WHERE id = {PRESENT_STRETCH}")
        if last is None or tuple(last) != settings:
            self._run(f"INSERT INTO stretches (started_at, {_STRETCH}) VALUES (?{', ?' * 8})", now, *settings)

    def keep_draw(self, number: int, now: float, labels: list[str], audit: bytes) -> None:
        """A draw counts once the policy names it."""
        self._run(
            "INSERT OR REPLACE INTO promises VALUES (?, ?, ?, ?)", number, now, json.dumps(labels), audit
        )

    def draw(self, number: int) -> tuple[list[str], bytes]:
        labels, audit = self._row("SELECT labels, audit FROM promises WHERE id = ?", number)
        return json.loads(labels), audit
