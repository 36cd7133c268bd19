"""The one way in which a role is given to a column.

A role has a list of signs, the strongest first. The first sign that any column shows decides, in favour of
the column that shows it most. A tie between columns that differ is a question to the user.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from shortlist.base.faults import InputError
from shortlist.base.messages import some
from shortlist.base.titles import folded, places
from shortlist.files.columns import names
from shortlist.files.columns.profile import Column

Sign = Callable[[Column], float]


@dataclass(frozen=True)
class Role:
    noun: str
    flag: str
    title: str
    """What to call the column in a frame, where there are no flags."""

    def error(self, problem: str) -> InputError:
        python = f"In Python, call that column {self.title!r} and drop the others."
        return InputError(problem, f"Name it with {self.flag}.", python)

    def best(self, columns: Sequence[Column], *signs: Sign) -> Column | None:
        found = leaders(columns, *signs)
        if any(not rival.text.equals(found[0].text) for rival in found[1:]):
            rivals = some(rival.name for rival in found)
            raise self.error(f"{found[0].table.name}: {rivals} could each be {self.noun}.")
        return next(iter(found), None)


CASE = Role("the case id", "--case-column", "case")
TRUTH = Role("the truth", "--truth-column", "truth")
PICK = Role("the pick", "--pick-columns", "pick")
EXPERT = Role("the expert", "--expert-column", "expert")


def leaders(columns: Sequence[Column], *signs: Sign) -> list[Column]:
    for sign in signs:
        marks = [sign(column) for column in columns]
        if most := max(marks, default=0):
            return [column for column, mark in zip(columns, marks, strict=True) if mark == most]
    return []


def first(columns: Sequence[Column], *signs: Sign) -> Column | None:
    """For a role that any of the tied columns would play as well."""
    return next(iter(leaders(columns, *signs)), None)


def called(*usual: tuple[str, ...], inside: bool = False) -> Sign:
    """The earlier a name is listed, the stronger. With `inside`, `meta.case` is called `case`."""
    place = places(sum(usual, ()))

    def sign(column: Column) -> float:
        name = folded(names.inner(column.name) if inside else column.name)
        return 1 / (1 + place[name]) if name in place else 0

    return sign


def both(condition: Sign, sign: Sign) -> Sign:
    return lambda column: condition(column) and sign(column)


def name_of(column: Column | None) -> str | None:
    return None if column is None else column.name
