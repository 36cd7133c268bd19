"""Changing the answers or the rulings of many cases in one step."""

import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import replace

from shortlist.review.queue.records import LISTED, listed
from shortlist.review.queue.staging import Change
from shortlist.review.queue.turns import Queue

# Changes what is stored of these cases, or with None of all. It leaves the table `cases` to the queue.
Amendment = Callable[[sqlite3.Connection, list[int] | None], object]


def amend(queue: Queue, cases: Sequence[int], amendment: Amendment, words: str) -> str:
    """`cases` are all that it bears on just now. The queue itself finds those that are answered meanwhile."""
    with queue.changing:
        with queue.writing() as connection:
            found = connection.execute(f"SELECT name FROM cases WHERE id IN {LISTED}", listed(cases))
            names = [name for (name,) in found]
        change = Change(
            replace(queue.plan, case_ids=[]),
            words,
            is_whole=False,
            cases=names,
            store=lambda connection: amendment(connection, None),
            rehearse=amendment,
        )
        return queue.apply(change)
