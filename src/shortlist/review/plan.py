"""What each case is to be shown with, and bringing a database into line with that at each start."""

import hashlib
import json
import logging
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from shortlist.review.database import stored_labels, transaction

logger = logging.getLogger("shortlist")


@dataclass(frozen=True)
class Advice:
    """A model's shortlist and forecast for each case of a plan."""

    identity: str
    name: str
    shortlists: Sequence[Sequence[str]]
    forecasts: Sequence[float]


@dataclass(frozen=True)
class Plan:
    labels: list[str]
    case_ids: list[str]
    advice: Advice | None = None
    """None in a cold start."""
    experts_per_case: int = 1
    control: float = 0.0
    settle: bool = False
    shuffle: bool = False

    def offers(self) -> dict[str, Sequence[str]]:
        """The labels that each case is shown with."""
        shortlists = self.advice.shortlists if self.advice else [self.labels] * len(self.case_ids)
        return {
            case_id: self.labels if is_control(case_id, self.control) else shortlist
            for case_id, shortlist in zip(self.case_ids, shortlists, strict=True)
        }


def model_identity(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:12]


def is_control(case_id: str, share: float) -> bool:
    """A draw that depends on the id alone, so that a restart or a new model leaves a case in its arm."""
    return share > 0 and _draw("control", case_id) < share


def apply_plan(connection: sqlite3.Connection, plan: Plan) -> None:
    """Keep every answer; give every case its new set, place and number of slots."""
    with transaction(connection):
        if plan.advice:
            model = (plan.advice.identity, plan.advice.name)
            connection.execute("INSERT OR IGNORE INTO models VALUES (?, ?)", model)
        _write_cases(connection, plan)
        # A page still open on a lapsed turn may yet answer it, from the set that it shows.
        connection.execute(
            """UPDATE turns SET state = 'lapsed' WHERE state = 'held' AND NOT EXISTS (
                   SELECT 1 FROM cases WHERE cases.id = case_id AND position IS NOT NULL
                   AND cases.label_set = turns.label_set AND cases.model IS turns.model)"""
        )
        _count_slots(connection, plan)
        connection.execute("UPDATE experts SET resume_at = 0")
    absent = connection.execute("SELECT count(*) FROM cases WHERE position IS NULL").fetchone()[0]
    if absent:
        logger.info("Earlier cases not in these files: %d. They leave the queue; their answers stay.", absent)


def _draw(purpose: str, case_id: str) -> float:
    digest = hashlib.blake2b(f"{purpose}:{case_id}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48


def _write_cases(connection: sqlite3.Connection, plan: Plan) -> None:
    # The database's order holds, so that buttons do not move when a model with other columns arrives.
    labels = stored_labels(connection)
    place = {label: number for number, label in enumerate(labels)}
    set_ids: dict[tuple[str, ...], int] = {}

    def set_id(shown: Sequence[str]) -> int:
        key = tuple(sorted(shown, key=place.__getitem__))
        if key not in set_ids:
            text = json.dumps(key)
            connection.execute("INSERT OR IGNORE INTO label_sets (labels) VALUES (?)", [text])
            set_ids[key] = connection.execute(
                "SELECT id FROM label_sets WHERE labels = ?", [text]
            ).fetchone()[0]
        return set_ids[key]

    all_labels = set_id(labels)

    def offer(row: int) -> tuple[int, str, str | None, float | None]:
        advice = plan.advice
        if advice is None:
            return all_labels, "cold_start", None, None
        if is_control(plan.case_ids[row], plan.control):
            return all_labels, "control", advice.identity, None
        return set_id(advice.shortlists[row]), "shortlist", advice.identity, float(advice.forecasts[row])

    order = list(range(len(plan.case_ids)))
    if plan.shuffle:
        order.sort(key=lambda row: _draw("order", plan.case_ids[row]))
    connection.execute("UPDATE cases SET position = NULL, wanted = 0")
    connection.executemany(
        """INSERT INTO cases (name, position, label_set, arm, model, forecast) VALUES (?, ?, ?, ?, ?, ?)
           ON CONFLICT (name) DO UPDATE SET position = excluded.position, label_set = excluded.label_set,
               arm = excluded.arm, model = excluded.model, forecast = excluded.forecast""",
        [(plan.case_ids[row], position, *offer(row)) for position, row in enumerate(order)],
    )


def _count_slots(connection: sqlite3.Connection, plan: Plan) -> None:
    connection.execute(
        """UPDATE cases SET taken = (SELECT count(*) FROM turns
               WHERE case_id = cases.id AND state IN ('held', 'picked', 'flagged'))"""
    )
    unsettled = "position IS NOT NULL AND cases.id NOT IN (SELECT case_id FROM turns WHERE state = 'settled')"
    if plan.settle:
        connection.execute(
            f"""INSERT INTO turns (case_id, state, label_set, arm, model, forecast, label, answered_at)
                SELECT cases.id, 'settled', label_set, arm, model, forecast, json_extract(labels, '$[0]'), ?
                FROM cases JOIN label_sets ON label_sets.id = label_set
                WHERE {unsettled} AND taken = 0 AND arm = 'shortlist' AND json_array_length(labels) = 1""",
            [time.time()],
        )
    connection.execute(f"UPDATE cases SET wanted = max(?, taken) WHERE {unsettled}", [plan.experts_per_case])
    connection.execute(
        """UPDATE queue SET wanted = (SELECT coalesce(sum(wanted), 0) FROM cases),
               answered = (SELECT count(*) FROM turns JOIN cases ON cases.id = case_id
                           WHERE state IN ('picked', 'flagged') AND position IS NOT NULL)"""
    )
