"""The answers that stand, case by case, and the same as a log of picks."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from shortlist.base.picks import PickLog
from shortlist.review.queue.label_sets import LabelSets


class Answer(NamedTuple):
    expert: str
    shown: list[str]
    pick: str | None
    """None for "Can't tell" and for "None fits"."""
    none_fits: bool
    suggestion: str | None
    """The label named after "None fits". It is never among those shown."""

    @property
    def named(self) -> str | None:
        return self.suggestion if self.pick is None else self.pick


def answers_by_case(
    connection: sqlite3.Connection, cases: Iterable[int] | None = None, struck_too: bool = False
) -> dict[int, list[Answer]]:
    """The answers to these cases, or to all, in the order given. A person's repeats are left out."""
    states = "'picked', 'flagged', 'struck'" if struck_too else "'picked', 'flagged'"
    chosen = "" if cases is None else "AND case_id IN (SELECT value FROM json_each(?))"
    turns = connection.execute(
        f"""SELECT case_id, name, label_set, label, none_fits, suggestion
            FROM turns JOIN experts ON experts.id = expert_id
            WHERE state IN ({states}) AND struck_as IS NOT 'repeat' {chosen}
            ORDER BY answered_at, turns.id""",
        [] if cases is None else [json.dumps(list(cases))],
    )
    sets, answers = LabelSets(connection), defaultdict(list)
    for case, expert, shown, pick, none_fits, suggestion in turns:
        answers[case].append(Answer(expert, sets.labels(shown), pick, bool(none_fits), suggestion))
    return dict(answers)


def pick_log(cases: Sequence[Sequence[Answer]], labels: Sequence[str], suggestions: bool = False) -> PickLog:
    """The picks on each case. With `suggestions`, each of those is a pick made from all labels."""
    column = {label: number for number, label in enumerate(labels)}
    experts: dict[str, int] = {}
    rows, picked, who, members, ends = [], [], [], [], [0]
    for row, answers in enumerate(cases):
        for answer in answers:
            label = answer.named if suggestions else answer.pick
            if label is None:
                continue
            rows.append(row)
            picked.append(column[label])
            who.append(experts.setdefault(answer.expert, len(experts)))
            if answer.pick is not None and len(answer.shown) < len(labels):
                members += [column[shown] for shown in answer.shown]
            ends.append(len(members))
    shown = sparse.csr_array((np.ones(len(members), bool), members, ends), shape=(len(rows), len(labels)))
    return PickLog.of(len(cases), len(labels), rows, picked, shown=shown, expert=who, experts=list(experts))
