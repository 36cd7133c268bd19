"""Managing the team: personal links, pauses, names, and setting aside all of one person's answers."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from shortlist.base.messages import counted
from shortlist.base.names import loose
from shortlist.review.access import Secret
from shortlist.review.database import snapshot
from shortlist.review.lead.amending import Amendment, amend
from shortlist.review.queue.experts import enrol, find_expert
from shortlist.review.queue.records import among, listed
from shortlist.review.queue.refusals import Refused
from shortlist.review.queue.turns import Queue

_ANSWERED = "state IN ('picked', 'flagged')"


def team(connection: sqlite3.Connection) -> list[sqlite3.Row]:
    return connection.execute(
        """SELECT *, (SELECT count(*) FROM turns WHERE struck_as = 'set_aside' AND expert_id = experts.id)
                  AS set_aside
           FROM experts WHERE same_as IS NULL ORDER BY folded_name"""
    ).fetchall()


def person(connection: sqlite3.Connection, number: int) -> sqlite3.Row:
    for expert in team(connection):
        if expert["id"] == number:
            return expert
    raise Refused("There is no such expert.", 404)


def _turns_of(experts: str, cases: list[int] | None) -> str:
    """A plus keeps SQLite from going through all of an expert's turns to find those of a few cases."""
    return f"{'' if cases is None else '+'}expert_id IN ({experts}) AND {among(cases)}"


class People:
    """Each action returns what it did, in words."""

    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self._read_names()

    def with_link(self, token: str) -> Secret | None:
        return next((secret for secret, _ in self._links if secret.is_token(token)), None)

    def with_pass(self, browser_pass: str) -> str | None:
        return next((name for secret, name in self._links if secret.is_pass(browser_pass)), None)

    def needs_link(self, name: str) -> bool:
        """Once someone has had a link, typing their name is not enough, or revoking it would do nothing."""
        return name.casefold() in self._linked or loose(name) in self._linked

    def give_link(self, name: str) -> str:
        """Any earlier link of theirs stops working."""
        with self._editing() as connection:
            expert = enrol(connection, name)
            connection.execute(
                "UPDATE experts SET link = ? WHERE id = ?", [secrets.token_hex(16), expert["id"]]
            )
        return f"{expert['name']} has a new link. From now on, only that link opens their desk."

    def revoke_link(self, number: int) -> str:
        with self._editing() as connection:
            name = person(connection, number)["name"]
            connection.execute("UPDATE experts SET link = '' WHERE id = ?", [number])
        self._queue.leave(name)
        return f"{name} cannot work until you give them a new link. Their answers stay."

    def pause(self, number: int, is_paused: bool) -> str:
        with self._editing() as connection:
            name = person(connection, number)["name"]
            connection.execute("UPDATE experts SET paused = ? WHERE id = ?", [is_paused, number])
        if not is_paused:
            return f"{name} can work again."
        self._queue.leave(name)
        return f"{name} is paused. Their answers stay."

    def rename(self, number: int, name: str) -> str:
        """The former name goes on finding them, as their browser remembers it."""
        with self._editing() as connection:
            expert, other = person(connection, number), find_expert(connection, name)
            if other and other["id"] != number:
                raise Refused(
                    f"{other['name']} has that name. If they are one person, merge the two instead."
                )
            connection.execute(
                "DELETE FROM experts WHERE same_as = ? AND folded_name = ?", [number, loose(name)]
            )
            connection.execute(
                "UPDATE experts SET name = ?, folded_name = ? WHERE id = ?", [name, loose(name), number]
            )
            connection.execute(
                "INSERT OR IGNORE INTO experts (folded_name, name, same_as) VALUES (?, ?, ?)",
                [expert["folded_name"], expert["name"], number],
            )
        later = (
            " The model weighs their picks as a newcomer's until a refit." if self._queue.plan.judge else ""
        )
        return f"{expert['name']} is now called {name}.{later}"

    def merge(self, number: int, into: int) -> str:
        """Where both names answered a case, the first answer stands, and the case asks for another."""
        with self._queue.changing:
            source, target = self._person(number), self._person(into)
            if number == into:
                raise Refused("Choose another expert to merge this one with.", 422)

            def join(connection: sqlite3.Connection, cases: list[int] | None) -> None:
                values = listed(cases or ()) | {"source": number, "target": into, "now": self._queue.clock()}
                theirs = _turns_of(":source, :target", cases)
                for statement in (
                    f"UPDATE turns SET state = 'lapsed' WHERE state = 'held' AND {theirs}",
                    f"""UPDATE turns SET state = 'struck', struck_as = 'repeat', struck_at = :now
                        WHERE {_ANSWERED} AND {theirs} AND EXISTS (
                            SELECT 1 FROM turns AS first WHERE first.case_id = turns.case_id
                            AND first.{_ANSWERED} AND +first.expert_id IN (:source, :target)
                            AND (first.answered_at, first.id) < (turns.answered_at, turns.id))""",
                    f"UPDATE turns SET expert_id = :target WHERE {_turns_of(':source', cases)}",
                    """UPDATE experts SET link = coalesce(link, (SELECT link FROM experts WHERE id = :source))
                       WHERE id = :target""",
                    "UPDATE experts SET same_as = :target, link = NULL WHERE :source IN (id, same_as)",
                ):
                    connection.execute(statement, values)

            return self._amend([number, into], join, f"Merged {source['name']} into {target['name']}.")

    def set_aside(self, number: int) -> str:
        """It also pauses them, or they would be given the same cases again."""

        def strike(connection: sqlite3.Connection, cases: list[int] | None) -> None:
            values = listed(cases or ()) | {"expert": number, "now": self._queue.clock()}
            theirs = _turns_of(":expert", cases)
            for statement in (
                f"UPDATE turns SET state = 'lapsed' WHERE state = 'held' AND {theirs}",
                f"""UPDATE turns SET state = 'struck', struck_as = 'set_aside', struck_at = :now
                    WHERE {_ANSWERED} AND {theirs}""",
                "UPDATE experts SET paused = 1 WHERE id = :expert",
            ):
                connection.execute(statement, values)

        with self._queue.changing:
            expert = self._person(number)
            words = (
                f"Set aside {counted(expert['answered'], 'answer')} of {expert['name']}, who is now paused."
            )
            return self._amend([number], strike, words)

    def restore(self, number: int) -> str:
        """An answer stays out where they have since answered the same case again."""

        def bring_back(connection: sqlite3.Connection, cases: list[int] | None) -> None:
            values = listed(cases or ()) | {"expert": number}
            theirs = _turns_of(":expert", cases)
            for statement in (
                f"UPDATE turns SET state = 'lapsed' WHERE state = 'held' AND {theirs}",
                f"""UPDATE OR IGNORE turns SET struck_as = NULL, struck_at = NULL,
                        state = CASE WHEN label IS NULL THEN 'flagged' ELSE 'picked' END
                    WHERE struck_as = 'set_aside' AND {theirs}""",
                f"UPDATE turns SET struck_as = 'repeat' WHERE struck_as = 'set_aside' AND {theirs}",
                "UPDATE experts SET paused = 0 WHERE id = :expert",
            ):
                connection.execute(statement, values)

        with self._queue.changing:
            name = self._person(number)["name"]
            return self._amend([number], bring_back, f"Restored the answers of {name}, who can work again.")

    def _amend(self, experts: list[int], amendment: Amendment, words: str) -> str:
        theirs = f"expert_id IN ({', '.join('?' * len(experts))})"
        with snapshot(self._queue.path) as connection:
            cases = [
                case
                for (case,) in connection.execute(
                    f"SELECT DISTINCT case_id FROM turns WHERE {theirs}", experts
                )
            ]

        def with_counts(connection: sqlite3.Connection, cases: list[int] | None) -> None:
            amendment(connection, cases)
            if cases is None:
                connection.executemany(
                    f"""UPDATE experts SET answered = (SELECT count(*) FROM turns
                        WHERE expert_id = ?1 AND {_ANSWERED}) WHERE id = ?1""",
                    [(expert,) for expert in experts],
                )

        words = amend(self._queue, cases, with_counts, words)
        self._read_names()
        return words

    def _person(self, number: int) -> sqlite3.Row:
        with snapshot(self._queue.path) as connection:
            return person(connection, number)

    @contextmanager
    def _editing(self) -> Iterator[sqlite3.Connection]:
        with self._queue.writing() as connection:
            yield connection
        self._read_names()

    def _read_names(self) -> None:
        """They are kept in memory, as every request asks for them."""
        with self._queue.writing() as connection:
            names = connection.execute(
                """SELECT named.folded_name, named.same_as, person.name, person.link FROM experts AS named
                   JOIN experts AS person ON person.id = coalesce(named.same_as, named.id)
                   WHERE person.link IS NOT NULL"""
            ).fetchall()
            self._linked = {row["folded_name"] for row in names}
            self._links = [
                (Secret(row["link"]), row["name"]) for row in names if row["link"] and not row["same_as"]
            ]
