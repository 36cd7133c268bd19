"""Bringing a database into line with a plan: at each start, switch of model and new batch."""

import sqlite3

from shortlist.base.messages import counted, log
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.plan import Plan, draw, is_control
from shortlist.review.queue.routing import reroute
from shortlist.review.queue.trials import PRESENT_STRETCH, reach_the_end

_UNSETTLED = """position IS NOT NULL
    AND NOT EXISTS (SELECT 1 FROM turns WHERE case_id = cases.id AND state = 'settled')"""


def apply_plan(connection: sqlite3.Connection, plan: Plan, now: float, is_running: bool) -> None:
    """Keep every answer; give every case its new set, place and number of slots. Needs a transaction."""
    if plan.advice:
        connection.execute(
            "INSERT INTO models VALUES (?, ?, ?3) ON CONFLICT (identity) DO UPDATE SET knows_its_cases = ?3",
            [plan.advice.identity, plan.advice.name, plan.advice.fitted_on is not None],
        )
    _write_cases(connection, plan)
    _begin_stretch(connection, plan, now)
    _reopen_for_control(connection)
    _update_holds(connection, plan, is_running)
    if plan.settle:
        _settle(connection, now)
    _count_slots(connection, plan)
    reach_the_end(connection)


def _write_cases(connection: sqlite3.Connection, plan: Plan) -> None:
    sets, advice = LabelSets(connection), plan.advice
    all_labels = sets.number(plan.labels)

    def offer(row: int) -> tuple[int, str, str | None, float | None, bool]:
        if advice is None:
            return all_labels, "cold_start", None, None, False
        fitted_on = advice.fitted_on is not None and bool(advice.fitted_on[row])
        if is_control(plan.case_ids[row], plan.control):
            return all_labels, "control", advice.identity, None, fitted_on
        forecast = float(advice.forecasts[row])
        return sets.number(advice.shortlists[row]), "shortlist", advice.identity, forecast, fitted_on

    order = list(range(len(plan.case_ids)))
    if plan.shuffle:
        order.sort(key=lambda row: draw("order", plan.case_ids[row]))
    # A label settled earlier may come from a model fitted on the case. Both arms must then lose that case.
    settled_before = connection.execute("SELECT 1 FROM turns WHERE state = 'settled' LIMIT 1").fetchone()
    connection.execute("UPDATE cases SET position = NULL, wanted = 0, next_set = NULL")
    connection.executemany(
        f"""INSERT INTO cases (name, position, label_set, arm, model, forecast, fitted_on)
            VALUES (?, ?, ?, ?, ?, ?, ?)
            ON CONFLICT (name) DO UPDATE SET position = excluded.position, label_set = excluded.label_set,
                arm = excluded.arm, model = excluded.model, forecast = excluded.forecast,
                fitted_on = excluded.fitted_on {"OR fitted_on" if settled_before else ""},
                likeliest = NULL, confidence = NULL, sure = 0, picks_saved = NULL""",
        [(plan.case_ids[row], position, *offer(row)) for position, row in enumerate(order)],
    )


def _begin_stretch(connection: sqlite3.Connection, plan: Plan, now: float) -> None:
    """A start that changes nothing goes on with the stretch before it."""
    columns = "model, control, settle, shuffle, experts_per_case, confidence"
    model, bound = plan.advice and plan.advice.identity, plan.judge and plan.judge.bound
    settings = (model, plan.control, plan.settle, plan.shuffle, plan.experts_per_case, bound)
    last = connection.execute(f"SELECT {columns} FROM stretches WHERE id = {PRESENT_STRETCH}").fetchone()
    if last is None or tuple(last) != settings:
        connection.execute(
            f"INSERT INTO stretches (started_at, {columns}) VALUES (?, ?, ?, ?, ?, ?, ?)", [now, *settings]
        )


def _reopen_for_control(connection: sqlite3.Connection) -> None:
    """A larger control must get its share of the easy cases ahead, or it would hold hard ones alone."""
    reopened = connection.execute(
        """UPDATE turns SET state = 'undone' WHERE state = 'settled' AND case_id IN (
               SELECT id FROM cases WHERE arm = 'control' AND position IS NOT NULL AND NOT reached)"""
    )
    if reopened.rowcount:
        log.info(f"Reopened {counted(reopened.rowcount, 'settled case')} that the control now takes.")


def _update_holds(connection: sqlite3.Connection, plan: Plan, is_running: bool) -> None:
    """While the app runs, experts finish the case they hold. A start shows it anew if its set changed."""
    if plan.judge is None:
        connection.execute(
            f"""UPDATE turns SET stretch = {PRESENT_STRETCH} WHERE state = 'held' AND EXISTS (
                    SELECT 1 FROM cases WHERE cases.id = case_id AND cases.arm = turns.arm
                    AND cases.label_set = turns.label_set AND cases.model IS turns.model)"""
        )
    # A page still open on a lapsed turn may yet answer it, from the set that it shows.
    connection.execute(
        f"""UPDATE turns SET state = 'lapsed' WHERE state = 'held' AND (
                NOT ? AND stretch != {PRESENT_STRETCH}
                OR (SELECT position FROM cases WHERE cases.id = case_id) IS NULL)""",
        [is_running],
    )
    connection.execute(
        """UPDATE cases SET taken = (SELECT count(*) FROM turns
               WHERE case_id = cases.id AND state IN ('held', 'picked', 'flagged'))"""
    )


def _settle(connection: sqlite3.Connection, now: float) -> None:
    connection.execute(
        f"""INSERT INTO turns (case_id, state, label_set, arm, model, forecast, label, answered_at, stretch)
            SELECT cases.id, 'settled', label_set, arm, model, forecast, json_extract(labels, '$[0]'), ?,
                   {PRESENT_STRETCH}
            FROM cases JOIN label_sets ON label_sets.id = label_set
            WHERE {_UNSETTLED} AND taken = 0 AND arm = 'shortlist' AND json_array_length(labels) = 1""",
        [now],
    )


def _count_slots(connection: sqlite3.Connection, plan: Plan) -> None:
    connection.execute(f"UPDATE cases SET wanted = max(?, taken) WHERE {_UNSETTLED}", [plan.experts_per_case])
    special = (
        "SELECT id FROM cases WHERE position IS NOT NULL"
        if plan.judge
        else "SELECT case_id FROM rulings UNION SELECT case_id FROM turns WHERE suggestion IS NOT NULL"
    )
    reroute(connection, plan, [number for (number,) in connection.execute(special)])
    connection.execute(
        """UPDATE queue SET wanted = (SELECT coalesce(sum(wanted), 0) FROM cases),
               answered = (SELECT count(*) FROM turns JOIN cases ON cases.id = case_id
                           WHERE state IN ('picked', 'flagged') AND position IS NOT NULL)"""
    )
    connection.execute("UPDATE experts SET resume_at = 0")
