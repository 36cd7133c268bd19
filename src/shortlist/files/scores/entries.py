"""Scores that carry their labels, taken out of a table: one entry for each label that a row lists."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.arrays import Floats, Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, quoted
from shortlist.files.formats.nested import cells_of, is_nested, parsed
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.table import Table
from shortlist.files.scores.replies import answer_start
from shortlist.files.scores.spellings import Spellings

# A path is keys and positions, and one step that fans out: over the items or values, or over the keys.
EACH, KEYS = ..., None
# In place of a position among a reply's tokens: the one at which each reply gives its answer.
ANSWER = -1
# How many tokens at each end of a reply are searched for its answer.
_ENDS = 64
Steps = tuple[Any, ...]


@dataclass(frozen=True)
class Entries:
    row: Ints
    name: pl.Series
    value: Floats
    """NaN where it is not a number."""
    unclear: tuple[int, ...] = ()
    """The rows whose reply names several labels, and does not say which is its answer."""
    unfinished: tuple[int, ...] = ()
    """The rows whose reply ends in its reasoning."""

    def by_row(self, values: np.ndarray) -> Floats:
        return np.bincount(self.row, values).astype(float)[np.unique(self.row)]


@dataclass(frozen=True)
class ColumnPairs:
    """Labels in some columns, each with its score in another."""

    labels: tuple[str, ...]
    scores: tuple[str, ...]

    @property
    def flag(self) -> str:
        return ",".join(self.labels + self.scores)

    def columns(self, table: Table) -> list[str]:
        return [*self.labels, *self.scores]

    def describe(self, table: Table) -> str:
        labels, scores = (
            " to ".join(map(table.title, dict.fromkeys([columns[0], columns[-1]])))
            for columns in (self.labels, self.scores)
        )
        return f"labels in {labels} and their scores in {scores}"

    def entries(self, table: Table) -> Entries:
        pairs = [pair for pair in zip(self.labels, self.scores, strict=True) if {*pair} <= {*table.columns}]
        if not pairs:
            return Entries(np.empty(0, np.int64), pl.Series(dtype=pl.String), np.empty(0))
        name = pl.concat([table.text(label).alias("") for label, _ in pairs])
        value = to_floats(table, [score for _, score in pairs]).T.ravel()
        filled = name.is_not_null().to_numpy() | ~np.isnan(value)
        row = np.tile(np.arange(len(table)), len(pairs))
        return Entries(row[filled], name.filter(filled), value[filled])


@dataclass(frozen=True)
class Nested:
    """Labels at one path into a row and scores at another. Each path starts with a column."""

    labels: Steps
    scores: Steps
    others: frozenset[str] = frozenset()
    """Where a path starts with the row itself, the columns that are no scores."""
    spellings: Spellings | None = None
    """What tells the answer from a reply's other tokens, where the paths have that step."""

    @property
    def flag(self) -> str:
        return ",".join(dict.fromkeys(map(spelt, (self.labels, self.scores))))

    def columns(self, table: Table) -> list[str]:
        roots = dict.fromkeys([self.labels[0], self.scores[0]])
        own = [root for root in roots if root in table.columns]
        return own + [column for root in roots for column in _members(table, root, self.others)]

    def describe(self, table: Table) -> str:
        labels, scores = spelt(self.labels), spelt(self.scores)
        if labels != scores:
            (outer, label), (other, score) = (path.rpartition(".")[::2] for path in (labels, scores))
            if outer and outer == other:
                return f"labels under {quoted(label)} and their scores under {quoted(score)} in {outer!r}"
            return f"labels in {quoted(labels)} and their scores in {quoted(scores)}"
        return f"scores by label in {quoted(scores)}" if scores else "scores by label, with empty cells"

    def entries(self, table: Table) -> Entries:
        roots = {root: root_cells(table, root, self.others) for root in {self.labels[0], self.scores[0]}}
        names: list[Any] = []
        values: list[Any] = []
        sizes: list[int] = []
        unclear: list[int] = []
        unfinished: list[int] = []
        is_reply = spelt(self.labels).endswith(("content.token", "logprobs.tokens"))
        for first, second in zip(roots[self.labels[0]], roots[self.scores[0]], strict=True):
            position, is_clear = self._answer(first, second) if self.spellings else (0, True)
            labels, scores = self._at(position or 0, first, second)
            if is_reply:  # the reply's own tokens, with no alternatives
                position = answer_start(list(map(str, labels)), self._message(first))
                labels, scores = labels[position:], scores[position:]
            if position is None:
                unfinished.append(len(sizes))
            if not is_clear:
                unclear.append(len(sizes))
            if len(labels) != len(scores):
                raise InputError(
                    f"{table.place(len(sizes))}: {counted(len(labels), 'label')} but "
                    f"{counted(len(scores), 'score')}. Give one score for each label."
                )
            names += labels
            values += scores
            sizes.append(len(labels))
        row = np.repeat(np.arange(len(table)), sizes)
        name = pl.Series(list(map(as_name, names)), dtype=pl.String)
        return Entries(row, name, as_numbers(values), tuple(unclear), tuple(unfinished))

    def _at(self, position: int, first: Any, second: Any) -> tuple[list[Any], list[Any]]:
        labels, scores = (at_position(path[1:], position) for path in (self.labels, self.scores))
        return follow(first, labels), follow(second, scores)

    def _answer(self, first: Any, second: Any) -> tuple[int | None, bool]:
        """The position of the token that gives the answer, if any does, and whether that is beyond doubt."""
        assert self.spellings is not None

        @cache
        def ranked(position: int) -> list[str]:
            tokens, scores = self._at(position, first, second)
            order = np.argsort(-as_numbers(scores)) if len(tokens) == len(scores) else ()
            return [str(tokens[at]) for at in order]

        # The token that was written need not be the likeliest, but not every form records it.
        steps = follow(first, (*self.labels[1 : self.labels.index(ANSWER)], EACH))
        written = [
            token if isinstance(token := _step(step, "token"), str) else "".join(ranked(at)[:1])
            for at, step in enumerate(steps)
        ]
        start = answer_start(written, self._message(first))
        answer = range(start or 0, len(written))
        positions = sorted({*answer[:_ENDS], *answer[-_ENDS:]}) or [0]
        found, is_clear = self.spellings.answer_among(list(map(ranked, positions)))
        return None if start is None else positions[found], is_clear

    def _message(self, cell: Any) -> Any:
        """What stands beside a reply's `logprobs` as its `message`."""
        if "logprobs" not in self.labels[1:]:
            return None
        return reduce(_step, (*self.labels[1 : self.labels.index("logprobs", 1)], "message"), cell)


def at_position(path: Steps, position: int) -> Steps:
    return tuple(position if step == ANSWER else step for step in path)


Listing = ColumnPairs | Nested


def spelt(path: Steps) -> str:
    return ".".join(str(step) for step in path if step not in (EACH, KEYS, ANSWER, ""))


def root_cells(table: Table, root: str, others: frozenset[str] = frozenset()) -> list[Any]:
    """A column's values. An object that the reader has spread over columns is put together again."""
    cells = cells_of(table, root)
    if members := _members(table, root, others):
        before, _, after = _pattern(root).partition("*")
        keys = [column.removeprefix(before).removesuffix(after) for column in members]
        for row, values in enumerate(table.frame[members].iter_rows()):
            if cells[row] is None:
                cells[row] = {key: cell for key, cell in zip(keys, values, strict=True) if cell is not None}
    return cells


def _pattern(root: str) -> str:
    """The names of the columns that an object was spread over. `a.*.score` is an object of objects."""
    return root if "*" in root else f"{root}.*" if root else "*"


def _members(table: Table, root: str, others: frozenset[str]) -> list[str]:
    before, _, after = _pattern(root).partition("*")
    return [c for c in table.columns if c.startswith(before) and c.endswith(after) and c not in others]


def follow(value: Any, path: Steps) -> list[Any]:
    """The values at a path; none where it leads nowhere."""
    for at, step in enumerate(path):
        if step is EACH or step is KEYS:
            value = as_one_object(value) if at == len(path) - 1 else value
            if isinstance(value, dict):
                found = [key if step is KEYS else item for key, item in value.items() if item is not None]
            else:
                found = list(value) if is_nested(value) else []
            for inner in path[at + 1 :]:
                found = [_step(item, inner) for item in found]
            return found
        value = opened(_step(value, step))
    return []


def opened(value: Any) -> Any:
    """A reply may hold JSON as text."""
    return parsed(value) if isinstance(value, str) else value


def as_one_object(value: Any) -> Any:
    """`[{"cat": 0.9}, {"dog": 0.1}]` as one object. Any other value stays."""
    if isinstance(value, list) and value and all(isinstance(item, dict) and len(item) == 1 for item in value):
        merged = {key: cell for item in value for key, cell in item.items()}
        return merged if len(merged) == len(value) else value
    return value


def _step(value: Any, step: Any) -> Any:
    try:
        return None if isinstance(value, str) else value[step]
    except (KeyError, IndexError, TypeError):
        return None


def as_name(value: Any) -> str | None:
    if value is None:
        return None
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def as_numbers(values: Iterable[Any]) -> Floats:
    return np.array(list(map(_as_number, values)), dtype=np.float64)


def _as_number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
