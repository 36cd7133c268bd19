"""Reading the several files of one run."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from shortlist.base.messages import some
from shortlist.files.columns.choosing import Choices, has_fractions, numeric_columns, split_list, spread
from shortlist.files.formats.decoding import open_text
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath, has_parts, open_source
from shortlist.files.formats.table import ReadOptions, Table, check_where


def read_inputs(files: Mapping[str, tuple[FilePath, ReadOptions]], choices: Choices) -> dict[str, Table]:
    """The table for each role, the scores first. A file that plays several roles is read once."""
    tables: dict[str, Table] = {}
    known: dict[tuple[str, str | None], Table] = {}
    for role, (path, options) in files.items():
        if role != "scores":
            options = replace(options, labels=choices.labels or _likely_labels(tables["scores"]))
        key = (str(path), options.sheet)
        table = known[key] if key in known and not has_parts(path) else read_table(path, options)
        if not len(table):
            raise ValueError(f"{table.name} has a header and no rows. Give a table with a row for each case.")
        if role == "scores" and (choices.scores or _parts_in_scores(files, choices)):
            table = spread(table)
        # A workbook may hold each role on a sheet of its own, or all on one.
        same = key in known and known[key].frame.equals(table.frame)
        tables[role] = known[key] if same else table
        known.setdefault(key, table)
    check_where(options, list(tables.values()))
    return tables


def read_labels(listed: str, options: ReadOptions) -> list[str]:
    """`a,b,c`, or the name of a file with one label a line."""
    if os.path.isfile(listed):  # noqa: PTH113 (pathlib raises on a list too long to be a file name)
        with open_source(listed) as source, open_text(source, options.encoding) as text:
            labels = [line.strip() for line in text if line.strip()]
    else:
        labels = split_list(listed)
    if len(labels) < 2 or "" in labels:
        raise ValueError(f"--labels {some([listed])} is neither a file of labels nor a list such as cat,dog.")
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"--labels has {some(twice)} twice. Name each label once.")
    return labels


def _likely_labels(scores: Table) -> tuple[str, ...]:
    numeric = numeric_columns(scores.head(20)) if scores.has_header else {}
    return tuple(column for column, values in numeric.items() if has_fractions(values))


def _parts_in_scores(files: Mapping[str, object], choices: Choices) -> bool:
    picks_inside = "picks" not in files and bool(choices.picks or choices.votes)
    return picks_inside or ("truth" not in files and choices.truth is not None)
