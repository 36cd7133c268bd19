"""The queue's settings, which the command gives and the lead can change."""

import math
import sqlite3
from dataclasses import asdict, dataclass
from typing import TypeVar

from shortlist.review.database import read_state, write_state
from shortlist.review.guidelines import Guidelines

MOST_EXPERTS_A_CASE = 1000


@dataclass(frozen=True)
class QueueSettings:
    experts_per_case: int = 1
    confidence: float | None = None
    control: float = 0.0
    settle: bool = False
    shuffle: bool = False
    hold_minutes: float = 10

    def check(self) -> None:
        if not 1 <= self.experts_per_case <= MOST_EXPERTS_A_CASE:
            raise ValueError(f"A case takes from 1 to {MOST_EXPERTS_A_CASE:,} experts.")
        if self.confidence is not None and not 0 < self.confidence <= 1:
            raise ValueError("The confidence is a chance from 0 to 1, such as 0.95.")
        if not 0 <= self.control <= 1:
            raise ValueError("The control is a share from 0 to 1, such as 0.1.")
        if not 0 < self.hold_minutes < math.inf:
            raise ValueError("The minutes that a case is held must be a number above 0.")

    def differences_from(self, old: "QueueSettings") -> str:
        """
        >>> QueueSettings(control=0.1).differences_from(QueueSettings(confidence=0.95))
        '--confidence from 0.95 to off, --control from off to 0.1'
        """
        return ", ".join(
            f"--{name.replace('_', '-')} from {_spelt(getattr(old, name))} to {_spelt(value)}"
            for name, value in asdict(self).items()
            if value != getattr(old, name)
        )


Chosen = TypeVar("Chosen", QueueSettings, Guidelines)
_NAMES = {QueueSettings: "settings", Guidelines: "guidelines"}


def resumed(connection: sqlite3.Connection, given: Chosen) -> Chosen:
    """What the lead changed holds until the command gives that part a new value. Leaving it out is none."""
    kind = type(given)
    last, default = read_state(connection, _NAMES[kind]), asdict(kind())
    values = asdict(given)
    for name, value in values.items() if last else ():
        is_the_leads = last["served"][name] != last["given"][name]
        if is_the_leads and value in (last["given"][name], default[name]):
            values[name] = last["served"][name]
    return kind(**values)


def last_served(connection: sqlite3.Connection) -> QueueSettings | None:
    if last := read_state(connection, _NAMES[QueueSettings]):
        return QueueSettings(**last["served"])
    stretch = connection.execute(
        "SELECT experts_per_case, confidence, control, settle, shuffle FROM stretches ORDER BY id DESC"
    ).fetchone()
    if stretch is None or stretch["control"] is None:
        return None
    return QueueSettings(stretch[0], stretch[1], stretch[2], bool(stretch[3]), bool(stretch[4]))


def keep_choice(connection: sqlite3.Connection, given: Chosen, served: Chosen) -> None:
    write_state(connection, _NAMES[type(given)], {"given": asdict(given), "served": asdict(served)})


def _spelt(value: float | None) -> str:
    return "off" if not value else "on" if value is True else f"{value:g}"
