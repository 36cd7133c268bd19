"""A language model's replies: where the reasoning ends, and replies that hold no scores."""

import re
from bisect import bisect_right
from collections.abc import Collection
from itertools import accumulate
from typing import Any

from shortlist.base.faults import InputError
from shortlist.base.names import Names
from shortlist.base.titles import words
from shortlist.files.columns import names
from shortlist.files.columns.profile import Column, columns_but, possible_scores
from shortlist.files.formats.nested import cells_of, leaves
from shortlist.files.formats.table import Table
from shortlist.files.scores.spellings import Spellings

_THOUGHT = r"(seed:)?(think|thinking|thought|reasoning)"
_REASONING_STARTS = re.compile(rf"\s*([<\[◁]{_THOUGHT}[>\]▷]|<\|channel\|>analysis)", re.I)
_REASONING_ENDS = re.compile(rf"[<\[◁]/{_THOUGHT}[>\]▷]|<\|channel\|>final", re.I)
# The numbers that a server reports beside a reply.
_OF_A_REQUEST = {"usage", "tokens", "created", "duration", "latency", "seconds", "cost", "count", "context"}
_FEW_ROWS = 10


def answer_start(tokens: list[str], message: Any = None) -> int | None:
    """The position of the first token after the reasoning, or None if the reply ends in its reasoning.

    `message` is the reply as its server parsed it.

    >>> answer_start(["<think>", "A", " dog", "?</", "think>", "cat"])
    5
    """
    text = "".join(tokens)
    start = max((mark.end() for mark in _REASONING_ENDS.finditer(text)), default=0)
    if (
        not start
        and isinstance(message, dict)
        and (message.get("reasoning_content") or message.get("reasoning"))
    ):
        answer = str(message.get("content") or "").strip()
        start = max(0, text.rfind(answer))
    if (start and not text[start:].strip()) or (not start and _REASONING_STARTS.match(text)):
        return None
    return bisect_right(list(accumulate(map(len, tokens))), start) if start else 0


def refuse_bare_labels(table: Table, labels: Names, stated: bool, taken: Collection[str]) -> None:
    """For a table in which no labels are listed with scores. `stated`: the user has named its scores."""
    free = [column for column in columns_but(table, taken) if not column.is_among(names.CASE, names.TRUTH)]
    if any(column.is_named_for(labels) for column in free):
        return
    of_a_request = _OF_A_REQUEST.difference(*(words(str(label)) for label in labels.names))
    # A number that never changes is a setting, such as the temperature.
    numbers = {c.name for c in free if c.is_numeric and (c.n_distinct > 1 or len(table) < _FEW_ROWS)}
    numbers |= {c.name for c in free if c.name in table.vectors()}
    numbers = {name for name in numbers if of_a_request.isdisjoint(words(name))}
    if len(numbers) > (not stated) or numbers & {*possible_scores(table), *table.vectors()}:
        return
    if answers := [column for column in free if _holds_answers(column, labels)]:
        raise InputError(
            f"{table.name} has only a label for each case, in {table.title(answers[0].name)}, and labels "
            "alone are not scores.",
            "Turn them into scores with `shortlist classify --source FILE`, or ask the model for its log "
            "probabilities.",
            "Turn them into scores with shortlist.classify(..., sources=[...]).",
        )


def _holds_answers(column: Column, labels: Names) -> bool:
    """Whether most cells hold a label or a chat message, at any depth."""
    spellings, cells = Spellings(labels, tokens=True), cells_of(column.table.head(40), column.name)
    found = [
        any(
            "content" in path or (isinstance(leaf, str) and spellings.whole(leaf))
            for path, leaf in leaves(cell)
        )
        for cell in cells
    ]
    return not names.of_people(column.name) and 2 * sum(found) > len(found)
