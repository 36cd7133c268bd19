"""Pieces of messages, and the logger that notices go to."""

import logging
from collections.abc import Iterable
from numbers import Number

log = logging.getLogger("shortlist")


def quoted(value: object) -> str:
    """Text in quotes and cut short; a number as it is, since the label 3 is not the label "3"."""
    text = str(value)
    if isinstance(value, Number):
        return text
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(values: Iterable[object], limit: int = 4) -> str:
    """The first few values, quoted.

    >>> some("abcdef", 2)
    "'a', 'b' and 4 more"
    """
    listed = list(values)
    shown = ", ".join(map(quoted, listed[:limit]))
    return f"{shown} and {len(listed) - limit:,} more" if len(listed) > limit else shown or "none"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
