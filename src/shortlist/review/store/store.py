"""One connection to a review database, with a part for each group of tables."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from shortlist.review.policy import Policy
from shortlist.review.store.arrivals import Arrivals
from shortlist.review.store.cases import Cases
from shortlist.review.store.changes import Changes
from shortlist.review.store.models import Models
from shortlist.review.store.outcomes import Outcomes
from shortlist.review.store.scores import StoredScores
from shortlist.review.store.tables import Sql
from shortlist.review.store.turns import Turns


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.sql = sql = Sql(connection)
        self.cases, self.turns, self.outcomes = Cases(sql), Turns(sql), Outcomes(sql)
        self.changes, self.scores, self.models = Changes(sql), StoredScores(sql), Models(sql)
        self.arrivals = Arrivals(sql)

    @cached_property
    def policy(self) -> Policy:
        """The policy of a snapshot. Whoever writes to the store asks the job instead."""
        return self.changes.policy()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Within another transaction, it is simply a part of that one."""
        if (connection := self.sql.connection).in_transaction:
            yield
            return
        connection.execute("BEGIN IMMEDIATE")
        try:
            with connection:
                yield
        except BaseException:
            self.sql.forget_sets()
            raise

    def lead_token(self) -> str:
        """Return the lead's secret for teams that chose none. It is made if there is none yet."""
        self.sql.run("UPDATE queue SET lead_token = ? WHERE lead_token IS NULL", secrets.token_hex(16))
        return self.sql.value("SELECT lead_token FROM queue")
