"""Putting a staged change in force. It is one short transaction, which the caller holds."""

import sqlite3

from shortlist.review.database import read_state, write_state
from shortlist.review.queue import next_cases
from shortlist.review.queue.plan import Plan
from shortlist.review.queue.records import LISTED, listed
from shortlist.review.queue.staging import Change, Staging
from shortlist.review.queue.trials import PRESENT_STRETCH


def is_in_force(connection: sqlite3.Connection, change: Change) -> bool:
    """Whether the cases already are as this change would leave them."""
    digest = change.plan.digest
    return change.is_whole and digest is not None and digest == read_state(connection, "plan_digest")


def has_new_judge(connection: sqlite3.Connection, plan: Plan) -> bool:
    """Whether another model, other scores or another confidence closed cases last."""
    last = connection.execute(
        """SELECT model, scores_version, confidence FROM stretches
           WHERE model IS NOT NULL AND confidence IS NOT NULL ORDER BY id DESC LIMIT 1"""
    ).fetchone()
    judge = plan.judge
    return judge is not None and tuple(last or ()) != (judge.identity, plan.scores_version, judge.bound)


def put_in_force(connection: sqlite3.Connection, change: Change, staging: Staging, now: float) -> None:
    plan = change.plan
    staging.catch_up(connection)
    answered = 0 if staging.holds_every_case else next_cases.answered_in_force(connection)
    if change.labels:
        change.labels.write(connection)
    if plan.advice:
        connection.execute(
            """INSERT INTO models (identity, name, knows_its_cases) VALUES (?1, ?2, ?3)
               ON CONFLICT (identity) DO UPDATE SET knows_its_cases = ?3""",
            [plan.advice.identity, plan.advice.name, plan.advice.knows_its_cases],
        )
    if change.store:
        change.store(connection)
    if staging.holds_every_case:
        next_cases.replace_all(connection)
    else:
        next_cases.merge(connection, answered)
    next_cases.discard(connection)
    if change.is_whole:
        _begin_stretch(connection, plan, now)
    if staging.unsettled:
        connection.execute(
            f"UPDATE turns SET state = 'undone' WHERE state = 'settled' AND case_id IN {LISTED}",
            listed(staging.unsettled),
        )
    _settle(connection, staging.newly_settled, now)
    connection.execute("UPDATE experts SET resume_at = 0")
    write_state(connection, "plan_digest", plan.digest)


def _begin_stretch(connection: sqlite3.Connection, plan: Plan, now: float) -> None:
    """A start that changes nothing goes on with the stretch before it."""
    columns = "model, control, settle, shuffle, experts_per_case, confidence, scores_version"
    model, bound = plan.advice and plan.advice.identity, plan.judge and plan.judge.bound
    settings = (
        model,
        plan.control,
        plan.settle,
        plan.shuffle,
        plan.experts_per_case,
        bound,
        plan.scores_version,
    )
    last = connection.execute(f"SELECT {columns} FROM stretches WHERE id = {PRESENT_STRETCH}").fetchone()
    if last is None or tuple(last) != settings:
        connection.execute(
            f"INSERT INTO stretches (started_at, {columns}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [now, *settings]
        )


def update_holds(connection: sqlite3.Connection, plan: Plan, is_running: bool) -> None:
    """While the app runs, experts finish the case they hold. A start shows it anew if its set changed."""
    if plan.judge is None:
        connection.execute(
            f"""UPDATE turns SET stretch = {PRESENT_STRETCH} WHERE state = 'held' AND EXISTS (
                    SELECT 1 FROM cases WHERE cases.id = case_id AND cases.arm = turns.arm
                    AND cases.label_set = turns.label_set AND cases.model IS turns.model)"""
        )
    # A page still open on a lapsed turn may yet answer it, from the set that it shows.
    lapsing = connection.execute(
        f"""SELECT id, case_id FROM turns WHERE state = 'held' AND (
                NOT ? AND stretch != {PRESENT_STRETCH}
                OR (SELECT position FROM cases WHERE cases.id = case_id) IS NULL)""",
        [is_running],
    )
    for turn, case in lapsing.fetchall():
        connection.execute("UPDATE turns SET state = 'lapsed' WHERE id = ?", [turn])
        connection.execute("UPDATE cases SET taken = taken - 1 WHERE id = ?", [case])


def _settle(connection: sqlite3.Connection, cases: set[int], now: float) -> None:
    connection.execute(
        f"""INSERT INTO turns (case_id, state, label_set, arm, model, forecast, label, answered_at, stretch)
            SELECT cases.id, 'settled', label_set, arm, model, forecast, json_extract(labels, '$[0]'), :now,
                   {PRESENT_STRETCH}
            FROM cases JOIN label_sets ON label_sets.id = label_set WHERE cases.id IN {LISTED}""",
        listed(sorted(cases)) | {"now": now},
    )
