"""Finding, by their shape alone, the places where a table's rows list labels with scores."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from shortlist.base.arrays import at_most
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.choosing import (
    fractional_columns,
    has_fractions,
    numeric_columns,
    possible_scores,
    select,
    split_list,
)
from shortlist.files.formats.nested import is_nested, leaves, nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.scores.entries import (
    EACH,
    KEYS,
    ColumnPairs,
    Entries,
    Nested,
    Path,
    Source,
    as_name,
    as_numbers,
    as_one_object,
    follow,
    opened,
    root_cells,
    spelt,
)
from shortlist.files.scores.spellings import could_be_labels
from shortlist.files.scores.top_k import scale_of

_SAMPLE_ROWS = 40
# How far into a list to look for another, as among the tokens of a reply.
_POSITIONS = 12
_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.DOTALL)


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
) -> Source | None:
    """The place that lists the most of `labels`. `wanted` is what --score-columns says."""
    sample = table.keep(_evenly(len(table)))
    numeric = numeric_columns(table)
    free = [column for column in table.columns if column not in taken]
    flat = [column for column in free if column not in nested_columns(sample)]
    found: list[Source] = [
        *_nested(sample, free, numeric, labels),
        *_column_pairs(sample, flat, numeric, labels),
    ]
    if wanted:
        found = [source for source in found if _is_named(source, wanted, table)]
    entries = {source: source.entries(sample) for source in found}
    merits = {
        source: _merit(source, each, labels)
        for source, each in entries.items()
        if _could_be_scores(source, each)
    }
    # A reply's own tokens, or a list of one result, is only the way to the list inside it.
    merits = {
        source: merit
        for source, merit in merits.items()
        if not any(
            _leads_to(source, inner) and other.hits >= max(1, merit.hits) for inner, other in merits.items()
        )
    }
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    rivals = [
        source
        for source, merit in merits.items()
        if 2 * merit.hits >= merits[best].hits and merit[1:] >= merits[best][1:]
    ]
    if isinstance(best, Nested) and "token" in best.flag.lower():
        # The first token that names labels is the answer. Later ones depend on it.
        best = next(source for source in rivals if _without_positions(source) == _without_positions(best))
        rivals = [source for source in rivals if _without_positions(source) != _without_positions(best)]
    if differing := [source for source in rivals if not _agree(entries[best], entries[source], labels)]:
        flags = " or ".join(f"--score-columns {source.flag!r}" for source in (best, *differing[:2]))
        raise ValueError(
            f"{table.name} has more than one set of scores. Choose one with {flags}. "
            "In Python, pass only that part."
        )
    return best


def _evenly(n_rows: int) -> np.ndarray:
    chosen = np.zeros(n_rows, bool)
    chosen[at_most(_SAMPLE_ROWS, n_rows)] = True
    return chosen


def _nested(
    sample: Table, free: list[str], numeric: dict[str, np.ndarray], labels: Names
) -> Iterator[Nested]:
    fractional = fractional_columns(numeric) & set(free)
    objects = [column.rpartition(".")[0] for column in free if column in fractional]
    roots = [column for column in nested_columns(sample) if column in free]
    n_numbers = Counter(column.rpartition(".")[0] for column in free if column in numeric)
    roots += [root for root in dict.fromkeys(objects) if root and n_numbers[root] > 1]
    inner = [re.sub(r"[^.]*[^.\d][^.]*(?=\.[^.]+$)", "*", column) for column in free if column in fractional]
    roots += [root for root, count in Counter(inner).items() if "*" in root and count > 1]
    roots = [] if roots == sample.vectors()[:1] else roots  # bare numbers, of which there may be many
    cells = {root: root_cells(sample, root) for root in roots}
    paths = dict.fromkeys(
        path for root in cells for cell in cells[root][:8] for path in _paths(cell, (root,))
    )
    lists = {path: [follow(cell, path[1:]) for cell in cells[path[0]]] for path in paths}
    sizes = {path: list(map(len, rows)) for path, rows in lists.items()}
    scores, texts = [], []
    for path, rows in lists.items():
        flat = [value for row in rows for value in row]
        if 2 * np.count_nonzero(sizes[path]) >= len(sample) and not any(map(is_nested, flat)):
            numbers = as_numbers(flat)
            if path[-1] is not KEYS and np.isnan(numbers).mean() < 0.5 and _are_scores(numbers):
                scores.append(path)
            if (
                path[-1] is KEYS
                or not has_fractions(numbers)
                or all(map(labels.alike, map(as_name, flat[:5])))
            ):
                texts.append(path)
    pairs = [pair for pair in product(texts, scores) if pair[0] != pair[1] and _go_together(*pair)]
    agreeing = [np.equal(sizes[first], sizes[second]).mean() for first, second in pairs]
    # Where the lengths differ in a few rows, reading them names the row.
    yield from (
        Nested(*pair) for pair, share in zip(pairs, agreeing, strict=True) if share >= max(0.9, *agreeing)
    )
    gapped = [column for column in fractional if np.isnan(numeric[column]).any()]
    if len(gapped) > 1 and not any(objects):
        filled = np.sum([~np.isnan(numeric[column]) for column in gapped], axis=0)
        if np.mean(filled < len(gapped)) > 0.9 and filled.mean() > 0.5:
            named = {column for column in numeric if column in free and labels.alike(column)}
            empty = {column.name for column in sample.frame if column.null_count() == len(sample)}
            others = set(sample.columns) - {*gapped, *named, *(empty & set(free))}
            yield Nested(("", KEYS), ("", EACH), frozenset(others))


def _are_scores(numbers: np.ndarray) -> bool:
    """A sure classifier may give nothing but 0 and 1."""
    return has_fractions(numbers) or bool((np.isin(numbers, (0, 1, -9999)) | ~np.isfinite(numbers)).all())


def _paths(value: Any, path: Path) -> Iterator[Path]:
    """Every path to a run of texts or numbers inside a value."""
    if not is_nested(value) or len(path) > 20:
        return
    value = as_one_object(value) if len(value) > 1 else value
    steps = list(value.items() if isinstance(value, dict) else enumerate(value))
    items = [item for _, item in steps if item is not None]
    if not isinstance(value, dict) or len({is_nested(item) for item in items}) == 1:
        if isinstance(value, dict):
            yield (*path, KEYS)
        for inner, _ in leaves(items[0]) if items else ():
            across_lists = isinstance(value, dict) and inner and isinstance(inner[0], int)
            if not across_lists and all(
                isinstance(step, str) or step < (3 if len(inner) == 1 else 1) for step in inner
            ):
                yield (*path, EACH, *inner)
    for step, item in steps[: None if isinstance(value, dict) else _POSITIONS]:
        yield from _paths(opened(item), (*path, step))


def _start(path: Path) -> Path:
    """The way to the list that a path fans out over."""
    return path[: path.index(KEYS if KEYS in path else EACH)]


def _go_together(first: Path, second: Path) -> bool:
    """Fields of the same items, or two lists side by side."""
    positions = [[step for step in _start(path) if isinstance(step, int)] for path in (first, second)]
    bare = KEYS not in first and EACH in (first[-1], second[-1])
    in_one_list = _start(first)[:-1] == _start(second)[:-1] and first[-1] is second[-1] is EACH
    return _start(first) == _start(second) or (bare and positions[0] == positions[1]) or in_one_list


def _leads_to(outer: Source, inner: Source) -> bool:
    if not (isinstance(outer, Nested) and isinstance(inner, Nested)):
        return False
    start, further = _start(outer.scores), _start(inner.scores)
    return len(further) > len(start) and further[: len(start)] == start


def _column_pairs(
    sample: Table, free: list[str], numeric: dict[str, np.ndarray], labels: Names
) -> Iterator[ColumnPairs]:
    fractional = possible_scores(numeric)
    families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column in free:
        if match := _NUMBERED.fullmatch(column):
            families[match[1], match[3]][int(match[2])] = column
    runs = [run for run in families.values() if len(run) > 1]
    scores = [run for run in runs if fractional & {*run.values()}]
    texts = [run for run in runs if run not in scores and not names.of_people(next(iter(run.values())))]
    numbered = [
        ColumnPairs(*(tuple(run[number] for number in sorted(run)) for run in pair))
        for pair in product(texts, scores)
        if pair[0].keys() == pair[1].keys()
    ]
    # Under other names or none, each score follows its label.
    beside = [pair for pair in pairwise(free) if pair[0] not in fractional and pair[1] in fractional]
    beside = [pair for pair in beside if not names.named(pair[:1], names.CASE)]
    if len(beside) > max((len(source.labels) for source in numbered), default=1) == len(beside) - 1 or (
        not numbered and 1 < len(beside) == len(fractional)
    ):
        yield ColumnPairs(*zip(*beside, strict=True))
    elif not numbered:
        yield from _ranked_pairs(sample, free, numeric, labels)
    yield from numbered


def _ranked_pairs(
    sample: Table, free: list[str], numeric: dict[str, np.ndarray], labels: Names
) -> Iterator[ColumnPairs]:
    """Scores that fall from left to right go with as many columns of labels, in their order."""
    fractional = fractional_columns(numeric)
    scores = [column for column in free if column in fractional]
    if len(scores) > 1 and not (np.diff([numeric[column] for column in scores], axis=0) > 0).any():
        texts = [c for c in free if c not in fractional and labels.share_of(sample.text(c)) > 0.5]
        if len(texts) == len(scores) and not any(map(names.of_people, texts)):
            yield ColumnPairs(tuple(texts), tuple(scores))


def _is_named(source: Source, wanted: str, table: Table) -> bool:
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


def _could_be_scores(source: Source, entries: Entries) -> bool:
    """Columns or a list that repeat a label within a row hold answers, such as the truth and the picks."""
    named = entries.name.null_count() < len(entries.row) / 2
    in_one_item = isinstance(source, Nested) and _start(source.labels) == _start(source.scores)
    return named and (in_one_item or _distinct_share(entries) > 0.9)


def _merit(source: Source, entries: Entries, labels: Names) -> _Merit:
    varies = len(np.unique(entries.value)) > 1 or len(entries.value) == 1
    key = names.words(spelt(source.labels) if isinstance(source, Nested) else source.labels[0])
    numbers = entries.name.cast(pl.Int64, strict=False).to_numpy()
    counts_rows = (np.diff(numbers)[np.diff(entries.row) == 0] == 1).all()
    is_rank = counts_rows and bool({"rank", "position", "order"} & set(key))
    hits = int(could_be_labels(entries.name, labels).sum()) if varies and not is_rank else 0
    in_words = hits > 0 or entries.name.cast(pl.Float64, strict=False).has_nulls()
    return _Merit(hits, varies, _distinct_share(entries) > 0.6, scale_of(entries) != "other", in_words)


def _without_positions(source: Source) -> str:
    return re.sub(r"\.\d+", "", source.flag)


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
