"""Reading the several files of one run."""

import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from shortlist.base.column_labels import labels_in_names
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, some
from shortlist.base.names import Names
from shortlist.files.columns.choosing import Choices, split_list, spread
from shortlist.files.columns.profile import fractional_columns
from shortlist.files.formats.decoding import open_text
from shortlist.files.formats.folders import HIDDEN_AMONG_TABLES, list_folder
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import PARQUET_ENDINGS, FilePath, has_parts, open_source
from shortlist.files.formats.table import ReadOptions, Table, check_where, unwanted_rows
from shortlist.files.scores.entries import Listing
from shortlist.files.scores.one_column import lone_pair
from shortlist.files.scores.shapes import find_source
from shortlist.files.tools import fasttext

_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".manifest")
_ENDINGS = (*_TEXT_ENDINGS, ".xlsx", ".npy", ".npz", *PARQUET_ENDINGS)
# How Dask, Spark and Hugging Face name the pieces of one table.
_PIECE = re.compile(r"(part[._-]\d|.*-\d+-of-\d+|\d+\.).*(parquet|pq|parq)")


@dataclass(frozen=True)
class Inputs:
    scores: Table
    truth: Table | None = None
    picks: Sequence[Table] = ()
    confusion: Table | None = None
    left_out: list[str] = field(default_factory=list)


def read_inputs(
    files: Mapping[str, FilePath],
    picks: Sequence[FilePath],
    options_for: Callable[[str], ReadOptions],
    choices: Choices,
) -> Inputs:
    """`files` has the scores, and any truth or confusion. One that plays several parts is read once."""
    scores = read_table(files["scores"], options_for("scores"))
    has_other_parts = (not picks and (choices.picks or choices.votes)) or (
        "truth" not in files and choices.truth
    )
    scores = spread(scores) if choices.scores or has_other_parts else scores
    known = {(str(files["scores"]), options_for("scores").sheet): scores}
    labels = choices.labels or likely_labels(scores)

    def table_for(path: FilePath, role: str) -> Table:
        options = replace(options_for(role), labels=labels)
        key = (str(path), options.sheet)
        if key in known and not has_parts(path):
            return known[key]
        # A workbook may hold each role on a sheet of its own, or all on one.
        table = read_table(path, options)
        return known[key] if known.setdefault(key, table).frame.equals(table.frame) else table

    truth, confusion = (
        table_for(files[role], role) if role in files else None for role in ("truth", "confusion")
    )
    paths, left_out = pick_files(picks)
    inputs = Inputs(scores, truth, [table_for(path, "picks") for path in paths], confusion, left_out)
    tables = [table for table in (scores, truth, confusion) if table is not None]
    for table in [*tables, *inputs.picks] if len(paths) == 1 else tables:
        if not len(table):
            raise InputError(f"{table.name} has a header and no rows. Give a table with a row for each case.")
    check_where(options_for("scores"), [*tables, *inputs.picks])
    return replace(inputs, left_out=left_out + unwanted_rows([*tables, *inputs.picks]))


def pick_files(given: Sequence[FilePath]) -> tuple[list[FilePath], list[str]]:
    """The files that --picks names, each once, and what was left out of its folders."""
    found: list[FilePath] = []
    others: list[str] = []
    unread: list[str] = []
    for path in given:
        if not Path(path).is_dir():
            found.append(path)
            continue
        inside, passed_over = list_folder(Path(path), HIDDEN_AMONG_TABLES)
        unread += [f"{some(paths)} in {path} ({reason})" for reason, paths in passed_over.items()]
        tables = [
            f for f in inside if f.name.lower().removesuffix(".gz").endswith(_ENDINGS) and f.stat().st_size
        ]
        tables = [file for file in tables if not file.name.lower().startswith("readme")]
        if not tables:
            raise InputError(f"{path} is a folder with no tables. Put files of picks in it, or name a file.")
        others += [str(file) for file in inside if file not in tables]
        found += [path] if all(_PIECE.fullmatch(file.name) for file in tables) else tables
    once = list({Path(path).resolve(): path for path in found}.values())
    left_out = [f"{counted(len(others), 'file')} with no table ({some(others)})"] if others else []
    if len(once) < len(found):
        left_out.append(f"the second reading of {counted(len(found) - len(once), 'file')} given twice")
    return once, left_out + unread


def read_labels(listed: str, options: ReadOptions) -> list[str]:
    """`a,b,c`, or the name of a file with one label a line."""
    if os.path.isfile(listed):  # noqa: PTH113 (pathlib raises on a list too long to be a file name)
        with open_source(listed) as source, open_text(source, options.encoding) as text:
            labels = [line.strip() for line in text if line.strip()]
    else:
        labels = split_list(listed)
    if len(labels) < 2 or "" in labels:
        raise InputError(f"--labels {some([listed])} is neither a file of labels nor a list such as cat,dog.")
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"--labels has {some(twice)} twice. Name each label once.")
    return labels


def likely_labels(scores: Table) -> tuple[str, ...]:
    """What the scores' columns suggest, before the truth and the picks have had their say."""
    fractional = fractional_columns(scores.head(20)) if scores.has_header else set()
    columns = [column for column in scores.columns if column in fractional]
    if (source := _any_source(scores)) is not None:
        listed = source.entries(scores.head(2_000)).name.drop_nulls().unique(maintain_order=True)
        return tuple(dict.fromkeys(fasttext.without_prefix(name).strip() for name in listed))
    with suppress(ValueError):
        return tuple(labels_in_names(scores.name, columns, Names([])).values()) if len(columns) > 1 else ()
    return tuple(columns)


def _any_source(scores: Table) -> Listing | None:
    with suppress(ValueError):
        return find_source(scores, Names([]), None) or lone_pair(scores, Names([]), Choices())
    return None
