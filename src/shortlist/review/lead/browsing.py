"""Finding cases, and telling the whole history of one."""

import sqlite3
from collections.abc import Collection
from typing import NamedTuple

from shortlist.review.queue.label_sets import LabelSets
from shortlist.review.queue.outcomes import FOR_THE_LEAD, Outcome, answered_cases, outcomes


class Search(NamedTuple):
    words: str = ""
    state: str = ""
    """A state, or "attention" for all that need the lead, or "answered" for all with an answer."""
    expert: str = ""


class Event(NamedTuple):
    at: float
    kind: str
    """A turn's state, or a ruling's kind."""
    number: int
    who: str | None
    label: str | None
    note: str | None
    ended_at: float | None
    """When the lead struck it or took it back."""
    shown: list[str] | None = None
    none_fits: bool = False
    suggestion: str | None = None
    seconds: float | None = None
    struck_as: str | None = None


def find(connection: sqlite3.Connection, search: Search, in_content: Collection[str] = ()) -> list[Outcome]:
    """`in_content` are the cases in whose text or fields the words were found."""
    words = search.words.casefold()
    needs_answers = search.expert or search.state in ("answered", "attention", *FOR_THE_LEAD)
    notes = connection.execute(
        """SELECT case_id, note FROM turns WHERE note IS NOT NULL
           UNION ALL SELECT case_id, note FROM rulings WHERE note IS NOT NULL"""
    )
    in_notes = {case for case, note in notes if words in note.casefold()}

    def has_words(outcome: Outcome) -> bool:
        texts = [outcome.case, outcome.label, *(answer.named for answer in outcome.answers)]
        found = outcome.case in in_content or outcome.number in in_notes
        return found or any(words in text.casefold() for text in texts if text)

    return [
        outcome
        for outcome in outcomes(connection, answered_cases(connection) if needs_answers else None)
        if _is_in_state(outcome, search.state)
        and (not search.expert or any(answer.expert == search.expert for answer in outcome.answers))
        and (not words or has_words(outcome))
    ]


def history(connection: sqlite3.Connection, case: int) -> list[Event]:
    sets = LabelSets(connection)
    turns = connection.execute(
        """SELECT turns.*, coalesce(experts.name, models.name) AS who FROM turns
           LEFT JOIN experts ON experts.id = expert_id LEFT JOIN models ON identity = model
           WHERE case_id = ? AND answered_at IS NOT NULL ORDER BY turns.id""",
        [case],
    )
    events = [
        Event(
            at=turn["answered_at"],
            kind=turn["state"],
            number=turn["id"],
            who=turn["who"],
            label=turn["label"],
            note=turn["note"],
            ended_at=turn["struck_at"],
            shown=sets.labels(turn["label_set"]) if turn["expert_id"] else None,
            none_fits=turn["none_fits"],
            suggestion=turn["suggestion"],
            seconds=turn["shown_at"] and max(turn["answered_at"] - turn["shown_at"], 0),
            struck_as=turn["struck_as"],
        )
        for turn in turns
    ]
    rulings = "SELECT made_at, kind, id, NULL, label, note, withdrawn_at FROM rulings WHERE case_id = ?"
    events += [Event(*ruling) for ruling in connection.execute(rulings, [case])]
    return sorted(events, key=lambda event: event.at)


def _is_in_state(outcome: Outcome, state: str) -> bool:
    if state == "attention":
        return outcome.state in FOR_THE_LEAD
    return bool(outcome.answers) if state == "answered" else state in ("", outcome.state)
