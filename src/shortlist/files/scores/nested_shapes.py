"""The places inside lists and objects where a row could list labels with scores."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product
from typing import Any

import numpy as np

from shortlist.base.names import Names
from shortlist.files.columns.profile import fractional_columns, has_fractions, numeric_columns
from shortlist.files.formats.nested import is_nested, leaves, nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.scores.entries import (
    ANSWER,
    EACH,
    KEYS,
    Listing,
    Nested,
    Steps,
    as_name,
    as_numbers,
    as_one_object,
    follow,
    opened,
    root_cells,
)
from shortlist.files.scores.spellings import Spellings

# How far into a list to look for another, as among the tokens of a reply.
_POSITIONS = 12


def nested_listings(table: Table, sample: Table, free: list[str], labels: Names) -> Iterator[Nested]:
    cells = {root: root_cells(sample, root) for root in _roots(table, sample, free)}
    paths = dict.fromkeys(
        path for root in cells for cell in cells[root][:8] for path in _paths(cell, (root,))
    )
    lists = {path: [follow(cell, path[1:]) for cell in cells[path[0]]] for path in paths}
    sizes = {path: list(map(len, rows)) for path, rows in lists.items()}
    values = {
        path: list(chain.from_iterable(rows))
        for path, rows in lists.items()
        if 2 * np.count_nonzero(sizes[path]) >= len(sample)
    }
    pairs = list(_pairs(values, labels))
    agreeing = [np.equal(sizes[first], sizes[second]).mean() for first, second in pairs]
    # Where the lengths differ in a few rows, reading them names the row.
    yield from (
        Nested(*pair) for pair, share in zip(pairs, agreeing, strict=True) if share >= max(0.9, *agreeing)
    )
    yield from _with_empty_cells(table, sample, free, labels)


def _roots(table: Table, sample: Table, free: list[str]) -> list[str]:
    """The columns of lists or objects, and the objects that the reader has spread over columns."""
    fractional = [column for column in free if column in fractional_columns(table)]
    n_numbers = Counter(column.rpartition(".")[0] for column in free if column in numeric_columns(table))
    objects = dict.fromkeys(column.rpartition(".")[0] for column in fractional)
    patterns = Counter(map(_with_any_key, fractional))
    roots = [column for column in nested_columns(sample) if column in free]
    roots += [root for root in objects if root and n_numbers[root] > 1]
    roots += [root for root, count in patterns.items() if "*" in root and count > 1]
    return [] if roots == sample.vectors()[:1] else roots  # bare numbers, of which there may be many


def _with_any_key(column: str) -> str:
    """`out.cat.score` as `out.*.score`. A position in a list, as in `out.0.score`, stays."""
    steps = column.split(".")
    if len(steps) > 1 and all(steps[-2:]) and not steps[-2].isdecimal():
        steps[-2] = "*"
    return ".".join(steps)


def _pairs(values: dict[Steps, list[Any]], labels: Names) -> Iterator[tuple[Steps, Steps]]:
    scores, texts = [], []
    for path, flat in values.items():
        if any(map(is_nested, flat)):
            continue
        numbers, are_keys = as_numbers(flat), path[-1] is KEYS
        # Replies number their choices from 0, which would pass for the scores of a sure classifier.
        if path[-1] not in (KEYS, "index") and np.isnan(numbers).mean() < 0.5 and _are_scores(numbers):
            scores.append(path)
        if are_keys or not has_fractions(numbers) or all(map(labels.alike, map(as_name, flat[:5]))):
            texts.append(path)
    return (pair for pair in product(texts, scores) if pair[0] != pair[1] and _go_together(*pair))


def _with_empty_cells(table: Table, sample: Table, free: list[str], labels: Names) -> Iterator[Nested]:
    """A column for each label, of which each row fills only its best few."""
    numeric, fractional = numeric_columns(table), fractional_columns(table) & set(free)
    gapped = [column for column in fractional if np.isnan(numeric[column]).any()]
    if len(gapped) < 2 or any(column.rpartition(".")[0] for column in fractional):
        return
    filled = np.sum([~np.isnan(numeric[column]) for column in gapped], axis=0)
    if np.mean(filled < len(gapped)) > 0.9 and filled.mean() > 0.5:
        own = {c for c in free if (c in numeric and labels.alike(c)) or sample.frame[c].is_null().all()}
        yield Nested(("", KEYS), ("", EACH), frozenset(set(sample.columns) - own - set(gapped)))


def at_each_answer(source: Listing, spellings: Spellings) -> Listing:
    """The alternatives for one token of a reply become those for the token that gives the answer."""
    if not isinstance(source, Nested) or not re.search("token|logprob", source.flag, re.I):
        return source
    start = start_of(source.scores)
    step = next(
        (at for at in (len(start) - 1, len(start) - 2) if at > 0 and isinstance(start[at], int)), None
    )
    if step is None or source.labels[: step + 1] != start[: step + 1]:
        return source
    labels, scores = ((*path[:step], ANSWER, *path[step + 1 :]) for path in (source.labels, source.scores))
    return replace(source, labels=labels, scores=scores, spellings=spellings)


def _are_scores(numbers: np.ndarray) -> bool:
    """A sure classifier may give nothing but 0 and 1."""
    return has_fractions(numbers) or bool((np.isin(numbers, (0, 1, -9999)) | ~np.isfinite(numbers)).all())


def _paths(value: Any, path: Steps) -> Iterator[Steps]:
    """Every path to a run of texts or numbers inside a value."""
    if not is_nested(value) or len(path) > 20:
        return
    value = as_one_object(value) if len(value) > 1 else value
    steps = list(value.items() if isinstance(value, dict) else enumerate(value))
    yield from (
        (*path, *rest)
        for rest in _runs([item for _, item in steps if item is not None], isinstance(value, dict))
    )
    for step, item in steps[: None if isinstance(value, dict) else _POSITIONS]:
        yield from _paths(opened(item), (*path, step))


def _runs(items: list[Any], of_object: bool) -> Iterator[Steps]:
    """The ways to fan out over the items of a list, or over those of an object if they are alike."""
    if of_object:
        if len(set(map(is_nested, items))) != 1:
            return
        yield (KEYS,)
    for inner, _ in leaves(items[0]) if items else ():
        across_lists = of_object and inner and isinstance(inner[0], int)
        furthest = 3 if len(inner) == 1 else 1  # an item may be a triple
        if not across_lists and all(isinstance(step, str) or step < furthest for step in inner):
            yield (EACH, *inner)


def start_of(path: Steps) -> Steps:
    """The way to the list that a path fans out over."""
    return path[: path.index(KEYS if KEYS in path else EACH)]


def _go_together(first: Steps, second: Steps) -> bool:
    """Fields of the same items, or two lists side by side."""
    positions = [[step for step in start_of(path) if isinstance(step, int)] for path in (first, second)]
    bare = KEYS not in first and EACH in (first[-1], second[-1])
    in_one_list = start_of(first)[:-1] == start_of(second)[:-1] and first[-1] is second[-1] is EACH
    return start_of(first) == start_of(second) or (bare and positions[0] == positions[1]) or in_one_list
