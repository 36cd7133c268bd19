"""Which of the places where a table's rows list labels with scores is the classifier's."""

import re
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from shortlist.base.arrays import at_most
from shortlist.base.faults import InputError
from shortlist.base.names import Names
from shortlist.base.titles import words
from shortlist.files.columns.choosing import select, split_list
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.scores.entries import ColumnPairs, Entries, Listing, Nested, at_position, spelt
from shortlist.files.scores.nested_shapes import at_each_answer, nested_listings, start_of
from shortlist.files.scores.paired_columns import paired_columns
from shortlist.files.scores.spellings import Spellings, could_be_labels
from shortlist.files.scores.top_k import scale_of

_SAMPLE_ROWS = 40


class _Merit(NamedTuple):
    """What speaks for a place, the weightiest first."""

    hits: int
    """How many of its names are labels."""
    scores_vary: bool
    names_differ: bool
    like_probabilities: bool
    in_words: bool


def find_source(
    table: Table, labels: Names, wanted: str | None, taken: Collection[str] = ()
) -> Listing | None:
    """The place that lists the most of `labels`. `wanted` is what --score-columns says."""
    sampled = np.zeros(len(table), bool)
    sampled[at_most(_SAMPLE_ROWS, len(table))] = True
    sample = table.keep(sampled)
    entries = {source: source.entries(sample) for source in _offered(table, sample, labels, wanted, taken)}
    merits = {
        source: _merit(source, each, labels)
        for source, each in entries.items()
        if _could_be_scores(source, each)
    }
    merits = {source: merit for source, merit in merits.items() if not _leads_to_another(source, merits)}
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    rivals = [
        source
        for source, merit in merits.items()
        if 2 * merit.hits >= merits[best].hits and merit[1:] >= merits[best][1:]
    ]
    if differing := [source for source in rivals if not _agree(entries[best], entries[source], labels)]:
        flags = " or ".join(f"--score-columns {source.flag!r}" for source in (best, *differing[:2]))
        raise InputError(
            f"{table.name} has more than one set of scores.",
            f"Choose one with {flags}.",
            "Pass only one of them.",
        )
    return best


def _offered(
    table: Table, sample: Table, labels: Names, wanted: str | None, taken: Collection[str]
) -> list[Listing]:
    free = [column for column in table.columns if column not in taken]
    flat = [column for column in free if column not in nested_columns(sample)]
    found: list[Listing] = [
        *nested_listings(table, sample, free, labels),
        *paired_columns(table, flat, labels),
    ]
    replies = list(
        dict.fromkeys(map(partial(at_each_answer, spellings=Spellings(labels, tokens=True)), found))
    )
    if not wanted:
        return replies
    # A path that names a token's position means that one.
    return [each for each in replies if _is_named(each, wanted, table)] or [
        each for each in found if _is_named(each, wanted, table)
    ]


def _leads_to_another(outer: Listing, merits: dict[Listing, _Merit]) -> bool:
    """A reply's own tokens, or a list of one result, is only the way to the list inside it."""
    if not isinstance(outer, Nested):
        return False
    start = at_position(start_of(outer.scores), 0)
    further = [
        at_position(start_of(inner.scores), 0)
        for inner, merit in merits.items()
        # Long reasoning names labels more often than the answer's alternatives do.
        if isinstance(inner, Nested) and merit.hits >= max(1, 0 if inner.spellings else merits[outer].hits)
    ]
    return any(len(path) > len(start) and path[: len(start)] == start for path in further)


def _is_named(source: Listing, wanted: str, table: Table) -> bool:
    if isinstance(source, ColumnPairs):
        try:
            chosen = set(select(table, wanted, "--score-columns"))
        except ValueError:
            return False
        return set(source.scores) <= chosen <= set(source.columns(table))
    full = [spelt(source.labels), spelt(source.scores)]
    spellings = full + [re.sub(r"\.\d+(?=\.|$)", "", path) for path in full]
    parts = [
        re.sub(r"\[(\d+)\]", r".\1", part).replace("[]", "").removesuffix(".*") for part in split_list(wanted)
    ]
    return all(any(f".{part}." in f".{path}." for path in spellings) for part in parts)


def _distinct_share(entries: Entries) -> float:
    return len(set(zip(entries.row.tolist(), entries.name, strict=True))) / len(entries.row)


def _could_be_scores(source: Listing, entries: Entries) -> bool:
    """Columns or a list that repeat a label within a row hold answers, such as the truth and the picks."""
    named = entries.name.null_count() < len(entries.row) / 2
    in_one_item = isinstance(source, Nested) and start_of(source.labels) == start_of(source.scores)
    return named and (in_one_item or _distinct_share(entries) > 0.9)


def _merit(source: Listing, entries: Entries, labels: Names) -> _Merit:
    varies = len(np.unique(entries.value)) > 1 or len(entries.value) == 1
    key = words(spelt(source.labels) if isinstance(source, Nested) else source.labels[0])
    numbers = entries.name.cast(pl.Int64, strict=False).to_numpy()
    counts_rows = (np.diff(numbers)[np.diff(entries.row) == 0] == 1).all()
    is_rank = counts_rows and bool({"rank", "position", "order"} & set(key))
    hits = int(could_be_labels(entries.name, labels).sum()) if varies and not is_rank else 0
    in_words = hits > 0 or entries.name.cast(pl.Float64, strict=False).has_nulls()
    return _Merit(hits, varies, _distinct_share(entries) > 0.6, scale_of(entries) != "other", in_words)


def _agree(first: Entries, second: Entries, labels: Names) -> bool:
    """Whether two places say the same, such as one in probabilities and one in their logarithms."""
    if len(first.row) != len(second.row):
        return len(second.row) < len(first.row) and _pairs(second) <= _pairs(first)
    same_names = (could_be_labels(first.name, labels) == could_be_labels(second.name, labels)).all()
    with np.errstate(over="ignore"):
        forms = [
            (first.value, second.value),
            (np.exp(first.value), second.value),
            (first.value, np.exp(second.value)),
        ]
    same_values = any(np.allclose(*form, atol=1e-3, equal_nan=True) for form in forms)
    same_names &= (labels.find_all(first.name) == labels.find_all(second.name)).all()
    return bool(same_names and same_values) or _pairs(first) == _pairs(second)


def _pairs(entries: Entries) -> set[tuple[int, str, float]]:
    return set(zip(entries.row.tolist(), entries.name, entries.value.round(3).tolist(), strict=True))
