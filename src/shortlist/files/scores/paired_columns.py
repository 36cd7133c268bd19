"""The ways in which columns of labels could go with columns of their scores."""

import re
from collections import defaultdict
from itertools import pairwise, product

import numpy as np

from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.profile import fractional_columns, numeric_columns, possible_scores, profile
from shortlist.files.formats.table import Table
from shortlist.files.scores.entries import ColumnPairs

_NUMBERED = re.compile(r"(.*\D|)(\d{1,18})(\D*)", re.DOTALL)


def paired_columns(table: Table, free: list[str], labels: Names) -> list[ColumnPairs]:
    scores = possible_scores(table)
    numbered = _numbered(free, scores)
    # Under other names or none, each score follows its label.
    beside = [
        (a, b)
        for a, b in pairwise(free)
        if b in scores and a not in scores and not names.is_among(a, names.CASE)
    ]
    if numbered:  # the best label may have a name of its own, as in `prediction`
        follows = len(beside) == 1 + max(len(pairs.labels) for pairs in numbered)
    else:
        follows = len(beside) == 2 or 1 < len(beside) == len(scores)
    if follows:
        return [ColumnPairs(*zip(*beside, strict=True)), *numbered]
    return numbered or _ranked(table, free, labels)


def _numbered(free: list[str], scores: set[str]) -> list[ColumnPairs]:
    """`label_1`, `score_1`, `label_2` and so on."""
    families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for match in filter(None, map(_NUMBERED.fullmatch, free)):
        families[match[1], match[3]][int(match[2])] = match[0]
    runs = [dict(sorted(run.items())) for run in families.values() if len(run) > 1]
    numbers = [run for run in runs if scores & {*run.values()}]
    texts = [run for run in runs if run not in numbers and not names.of_people(next(iter(run.values())))]
    return [
        ColumnPairs((*a.values(),), (*b.values(),))
        for a, b in product(texts, numbers)
        if a.keys() == b.keys()
    ]


def _ranked(table: Table, free: list[str], labels: Names) -> list[ColumnPairs]:
    """Scores that fall from left to right go with as many columns of labels, in their order."""
    scores = [column for column in free if column in fractional_columns(table)]
    if len(scores) < 2 or (np.diff([numeric_columns(table)[column] for column in scores], axis=0) > 0).any():
        return []
    texts = [c for c in free if c not in fractional_columns(table) and profile(table)[c].holds(labels)]
    fits = len(texts) == len(scores) and not any(map(names.of_people, texts))
    return [ColumnPairs(tuple(texts), tuple(scores))] if fits else []
