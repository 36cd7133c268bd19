"""Working out what a change makes of each case, a slice at a time, so that no expert waits for long."""

import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import count
from typing import TypeVar, cast

from shortlist.review.database import KnownLabels
from shortlist.review.queue import next_cases
from shortlist.review.queue.effects import Effect
from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.plan import Offer, Plan, draw, is_control
from shortlist.review.queue.records import LISTED, CaseRecord, Placement, listed, read_records
from shortlist.review.queue.routing import assess, progress_of

Writing = Callable[[], AbstractContextManager[sqlite3.Connection]]
Store = Callable[[sqlite3.Connection], object]
Items = TypeVar("Items", bound=Sequence)

_SLICE = 500
# Up to this many rows are written into `cases` in the last transaction. More take its place as a table.
_MOST_TO_MERGE = 10_000
_UNPLACED = Placement(None, 0, "cold_start", None, None, False)


@dataclass(frozen=True)
class Change:
    plan: Plan
    """The plan from now on. Unless it `is_whole`, it lists only the cases that join the queue."""
    words: str = ""
    """What is being done, as a sentence for the lead."""
    is_whole: bool = True
    first_position: int = 0
    cases: Sequence[str] = ()
    """Further cases, whose answers or rulings change."""
    store: Store | None = None
    """Writes what must stand or fall with the change."""
    rehearse: Callable[[sqlite3.Connection, list[int]], object] | None = None
    """Does to these cases what `store` will do to their answers, rulings or labels. It is rolled back."""
    labels: KnownLabels | None = None
    """Where the labels change."""


class Staging:
    def __init__(self, change: Change, writing: Writing, afresh: bool) -> None:
        """With `afresh`, the cases that a model has closed are weighed again."""
        self.effect = Effect(change.labels.meaning if change.labels else {})
        self.newly_settled: set[int] = set()
        self.unsettled: set[int] = set()
        self._change, self._plan, self._writing, self._afresh = change, change.plan, writing, afresh
        self._rows = {case_id: row for row, case_id in enumerate(change.plan.case_ids)}
        self.holds_every_case = change.is_whole or len(self._rows) + len(change.cases) > _MOST_TO_MERGE
        with writing() as connection:
            next_cases.begin(connection)
            self._sets = LabelSets(connection, change.labels)
            self._all_labels = self._sets.number(change.plan.labels)
            self._last_number = connection.execute("SELECT coalesce(max(id), 0) FROM cases").fetchone()[0]
            # Only the turns of a model lack an expert, so this finds one without a scan.
            self._any_settled = connection.execute("SELECT 1 FROM turns WHERE ticket IS NULL").fetchone()
        self._free_numbers = count(self._last_number + 1)

    def prepare(self) -> None:
        self._stage_all([*self._plan.case_ids, *self._change.cases], self._writing)
        numbers = range(1, self._last_number + 1) if self.holds_every_case else range(0)
        for part in slices(numbers, 10 * _SLICE):
            with self._writing() as connection:
                leaving = next_cases.left_out(connection, part) if self._change.is_whole else []
                if not self._change.is_whole:
                    next_cases.copy_unchanged(connection, part)
            self._stage_all(leaving, self._writing)
        for _ in range(3):  # Each pass is shorter, and so leaves less for the last transaction.
            with self._writing() as connection:
                touched = next_cases.take_touched(connection)
            self._stage_all(touched, self._writing)

    def catch_up(self, connection: sqlite3.Connection) -> None:
        """Within the last transaction, for the cases that were touched since they were staged."""
        self._stage_all(next_cases.take_touched(connection), lambda: nullcontext(connection))

    def _stage_all(self, names: Sequence[str], writing: Writing) -> None:
        for part in slices(names, _SLICE):
            self._stage(part, writing)

    def _stage(self, names: Sequence[str], writing: Writing) -> None:
        """The model works between the transactions."""
        plan, planned = self._plan, [name for name in names if name in self._rows]
        found = plan.advice.offers([self._rows[name] for name in planned]) if plan.advice and planned else ()
        offers = dict(zip(planned, found, strict=False))
        with writing() as connection:
            before, cases = self._read(connection, names)
            fitted_on = self._fitted_on(connection, planned, offers)
            cases = [self._placed(case, offers.get(case.name), case.name in fitted_on) for case in cases]
        assessments = assess(cases, plan, self._afresh and self._change.is_whole)
        with writing() as connection:
            cases = [
                case._replace(progress=progress_of(case, plan, assessments.get(case.name), self._sets))
                for case in cases
            ]
            next_cases.write(connection, cases)
        for case in cases:
            if case.number in before:
                self.effect.note(before[case.number], case)

    def _read(
        self, connection: sqlite3.Connection, names: Sequence[str]
    ) -> tuple[dict[int, CaseRecord], list[CaseRecord]]:
        """The cases as they are, and as they will be once the change is stored."""
        found = connection.execute(f"SELECT name, id FROM cases WHERE name IN {LISTED}", listed(names))
        known = dict(found.fetchall())
        numbers = list(known.values())
        before = after = read_records(connection, numbers)
        if self._change.rehearse:
            connection.execute("SAVEPOINT rehearsal")
            self._change.rehearse(connection, numbers)
            after = read_records(connection, numbers)
            connection.execute("ROLLBACK TO rehearsal")
            connection.execute("RELEASE rehearsal")
        new = [CaseRecord(next(self._free_numbers), name, _UNPLACED) for name in names if name not in known]
        return {case.number: case for case in before}, [*after, *new]

    def _fitted_on(
        self, connection: sqlite3.Connection, names: list[str], offers: dict[str, Offer | None]
    ) -> set[str]:
        if self._plan.advice is None:
            return set()
        model = self._plan.advice.identity
        told = [(model, name) for name, offer in offers.items() if offer and offer.fitted_on]
        connection.executemany("INSERT OR IGNORE INTO fitted_cases VALUES (?, ?)", told)
        kept = f"SELECT name FROM fitted_cases WHERE model = :model AND name IN {LISTED}"
        return {name for (name,) in connection.execute(kept, listed(names) | {"model": model})}

    def _placed(self, case: CaseRecord, offer: Offer | None, fitted_on: bool) -> CaseRecord:
        plan = self._plan
        if case.name not in self._rows:
            leaves = self._change.is_whole
            return case._replace(placement=case.placement._replace(position=None)) if leaves else case
        if plan.shuffle:
            position = int(draw("order", case.name) * 2**48)
        else:
            position = self._change.first_position + self._rows[case.name]
        # A label settled earlier may come from a model fitted on the case. Both arms must then lose it.
        fitted_on = fitted_on or bool(self._any_settled and case.placement.fitted_on)
        if offer is None or plan.advice is None:
            placement = Placement(position, self._all_labels, "cold_start", None, None, fitted_on)
        elif is_control(case.name, plan.control):
            placement = Placement(
                position, self._all_labels, "control", plan.advice.identity, None, fitted_on
            )
        else:
            # Under --confidence the expert sees another set than the one that the forecast is for.
            shown, forecast = self._sets.number(offer.shortlist), None if plan.judge else offer.forecast
            placement = Placement(position, shown, "shortlist", plan.advice.identity, forecast, fitted_on)
        return case._replace(placement=placement, is_settled=self._is_settled(case, placement, offer))

    def _is_settled(self, case: CaseRecord, placement: Placement, offer: Offer | None) -> bool:
        self.newly_settled.discard(case.number)
        self.unsettled.discard(case.number)
        if case.is_settled:
            # A larger control must get its share of the easy cases ahead, or it would hold hard ones alone.
            if placement.arm == "control" and not case.reached:
                self.unsettled.add(case.number)
            return case.number not in self.unsettled
        is_untouched = not (case.answers or case.holds or case.progress.sure)
        has_one_label = offer is not None and placement.arm == "shortlist" and len(offer.shortlist) == 1
        if self._plan.settle and not self._plan.judge and is_untouched and has_one_label:
            self.newly_settled.add(case.number)
        return case.number in self.newly_settled


def slices(items: Items, size: int) -> Iterator[Items]:
    for start in range(0, len(items), size):
        yield cast(Items, items[start : start + size])
        _pause()


def _pause() -> None:
    time.sleep(0.001)  # A lock goes to whoever asks next, so a waiting expert must get the chance.
