"""Comparing the titles of columns, keys and sheets with lists of the usual ones."""

import re
from collections.abc import Iterable
from functools import lru_cache


def folded(title: str) -> str:
    """`Case ID`, `caseId` and `case_id` are one title."""
    return re.sub(r"[\s_\-.]+", "", title).casefold()


def named(titles: Iterable[str], *usual: tuple[str, ...]) -> list[str]:
    """The titles that are among the usual ones, in the order of those."""
    place = places(sum(usual, ()))
    return sorted((title for title in titles if folded(title) in place), key=lambda t: place[folded(t)])


@lru_cache
def places(usual: tuple[str, ...]) -> dict[str, int]:
    return {folded(title): index for index, title in reversed(list(enumerate(usual)))}


@lru_cache(maxsize=1 << 15)
def words(title: str) -> tuple[str, ...]:
    """The words of a title, in lower case.

    >>> words("Answer.workerId_2")
    ('answer', 'worker', 'id', '2')
    """
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))
