"""What was said of a case, by the experts, the lead and the models. Facts are only ever added to.

Each keeps the names that labels and experts had at the time. The policy says what those mean now.
"""

import hashlib
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from shortlist.base.picks import PickLog

Purpose = Literal["given", "audited", "resolved", "accepted", "reopened", "struck"]
# The batch of the cases that programs post.
POSTED = -1


class Answer(NamedTuple):
    turn: int
    expert_id: int
    expert: str
    shown: tuple[str, ...]
    pick: str | None
    """None for "Can't tell" and for "None fits"."""
    none_fits: bool
    suggestion: str | None
    """The label that was named after "None fits"."""
    note: str | None
    arm: str
    model: str | None
    forecast: float | None
    stretch: int
    seconds: float
    at: float
    status: str
    """One of "stands", "undone", "struck", "set aside" and "repeat". Only the first two are stored."""

    @property
    def named(self) -> str | None:
        return self.suggestion if self.pick is None else self.pick


class Ruling(NamedTuple):
    """The lead's word on a case.

    given     the truth, from --truth. It measures and teaches, and leaves the final label alone.
    audited   the truth of a case that was drawn at random. No label means "Can't tell".
    resolved  the final label of a case that the lead looked at. No label means "No label fits".
    accepted  the same for one of many cases at once, at which nobody need have looked.
    reopened  takes back the resolutions before it.
    struck    takes out the answer of one `turn`.
    """

    purpose: Purpose
    label: str | None = None
    note: str | None = None
    turn: int | None = None
    draw: int | None = None
    """The draw of the promise for which it was given."""
    state_before: str | None = None
    """An audit records how the case stood without the lead, so that no later change can move the figure."""
    label_before: str | None = None
    confidence_before: float | None = None
    model_before: str | None = None
    number: int = 0
    change: int = 0
    at: float = 0.0
    undone_at: float | None = None


class Verdict(NamedTuple):
    """What a model made of a case with exactly these answers."""

    answers: str
    """The turns that it weighed, as `turns_of` spells them."""
    label: str
    confidence: float | None
    is_sure: bool
    model: str | None
    """None where it only keeps the label that a posted case got from the experts' majority."""
    judge: str | None
    """The model, scores and confidence that gave it. None if --settle did: no later model replaces that."""


class Case(NamedTuple):
    number: int
    name: str
    file_row: int | None
    """Its row among the cases that the command named, if it is one of them."""
    experts_on_leaving: int
    """How many experts a case took when it left those files."""
    batch: int | None
    batch_row: int | None
    is_reached: bool
    answers: Sequence[Answer] = ()
    rulings: Sequence[Ruling] = ()
    verdicts: Sequence[tuple[int, Verdict]] = ()
    """Those that outlast their model, each with the change that kept it."""

    @property
    def is_posted(self) -> bool:
        return self.batch == POSTED


def turns_of(answers: Sequence[Answer]) -> str:
    return ",".join([str(answer.turn) for answer in answers])


def lot(purpose: str, case: str) -> float:
    """Return a number from 0 to 1 that is as good as random, and always the same for a purpose and a case."""
    digest = hashlib.blake2b(f"{purpose}:{case}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48


def is_control(case: str, share: float) -> bool:
    """The draw depends on the id alone, so that a restart or a new model leaves a case in its arm."""
    return share > 0 and lot("control", case) < share


def pick_log(cases: Sequence[Sequence[Answer]], labels: Sequence[str], suggestions: bool = False) -> PickLog:
    """Return the picks on each case. With `suggestions`, each of those is a pick made from all labels."""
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
    if not rows:
        return PickLog.empty(len(cases), len(labels))
    shown = sparse.csr_array((np.ones(len(members), bool), members, ends), shape=(len(rows), len(labels)))
    return PickLog.of(len(cases), len(labels), rows, picked, shown=shown, expert=who, experts=list(experts))
