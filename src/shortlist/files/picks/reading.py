"""A table of picks, in any of its forms, as a `PickLog`."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from shortlist.base.arrays import Floats, Ints
from shortlist.base.messages import counted, quoted, some
from shortlist.base.names import EMPTY, Names, is_gap
from shortlist.base.picks import PickLog
from shortlist.files.columns.matching import label_numbers, several_labels, unknown_label
from shortlist.files.formats.nested import parsed
from shortlist.files.formats.numbers import read_counts
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import PICK, Answers
from shortlist.files.picks.columns import PickLayout, counted_label


@dataclass(frozen=True)
class FilePicks:
    log: PickLog
    marks: pl.DataFrame
    """What else tells each entry of the log from a copy: the answer's id, the cell shown, being a count."""
    left_out: list[str]


def read_picks(table: Table, layout: PickLayout, labels: Names, cases: Ints, n_cases: int) -> FilePicks:
    """`cases` has the case of each row, and is negative where the scores do not have it."""
    left_out = []
    if strays := int((cases < 0).sum()):
        example = table.text(layout.case_column or "")[int(np.argmax(cases < 0))]
        left_out.append(
            f"{counted(strays, 'row')} of picks on cases with no scores, such as {quoted(example)}"
        )
    table, cases = table.keep(cases >= 0), cases[cases >= 0]
    if layout.form == "counts":
        row, label, count = _counts(table, layout, labels)
    else:
        cells = np.stack([label_numbers(table, column, labels) for column in layout.columns], axis=1)
        row, expert = np.nonzero(cells != EMPTY)
        label = cells[row, expert]
        count = _whole_counts(table, [layout.count])[row, 0] if layout.count else np.ones(len(row))
    if layout.form == "wide":
        experts = layout.columns
    elif layout.expert:
        named = table.text(layout.expert).str.strip_chars().replace("", None)
        experts = named.drop_nulls().unique().sort().to_list()
        expert = Names(experts).find_all(named)[row]
    else:
        experts, expert = [], np.full_like(row, -1)
    if blank := len(table) - int(np.count_nonzero(np.bincount(row))):
        left_out.append(f"{counted(blank, 'row')} with no pick")
    shown = _shown(table, layout.shown, labels, row, label) if layout.shown and len(row) else None
    keep = np.flatnonzero(count > 0)
    log = PickLog.of(
        n_cases,
        len(labels),
        cases[row[keep]],
        label[keep],
        count[keep],
        None if shown is None else shown[keep],
        expert[keep],
        experts,
    )
    blank_cells = pl.repeat(None, len(table), dtype=pl.String, eager=True)
    columns = {"answer": layout.answer_id, "shown": layout.shown}
    marks = pl.DataFrame({part: table.text(name) if name else blank_cells for part, name in columns.items()})
    is_count = (layout.form == "counts" and layout.expert is None) or layout.count is not None
    return FilePicks(log, marks[row[keep]].with_columns(counted=pl.lit(is_count)), left_out)


def describe(answers: Answers, layout: PickLayout, taken: Collection[str]) -> str:
    table = answers.table
    parts = [
        f"case ids in {table.title(layout.case_column)}"
        if layout.case_column
        else "rows in the scores' order"
    ]
    span = f"{table.title(layout.columns[0])} to {table.title(layout.columns[-1])}"
    parts.append(
        {
            "long": f"one pick a row in {table.title(layout.columns[0])}",
            "wide": f"one column an expert in {span}",
            "counts": f"counts of picks in {span}",
        }[layout.form]
    )
    others = {"experts": layout.expert, "the shortlist shown": layout.shown, "how often": layout.count}
    if answers.pick == PICK and answers.form:  # these columns are the reader's, and not the file's
        return f"{answers.form}; {parts[0]}"
    parts += [f"{part} in {table.title(column)}" for part, column in others.items() if column]
    used = {*taken, *layout.columns, layout.case_column, *others.values()}
    return "; ".join(filter(None, [answers.form, *parts, table.ignored(used)]))


def _counts(table: Table, layout: PickLayout, labels: Names) -> tuple[Ints, Ints, Floats]:
    found = [counted_label(column, labels) if table.has_header else EMPTY for column in layout.columns]
    if max(found) < 0 and len(found) == len(labels):
        found = list(range(len(labels)))
    elif min(found) < 0 or len(set(found)) < len(found):
        odd = [
            column
            for column, label in zip(layout.columns, found, strict=True)
            if label < 0 or found.count(label) > 1
        ]
        raise ValueError(
            f"{table.name}: the counts in {some(odd)} do not each belong to one of the {len(labels):,} "
            f"labels ({some(labels.names)}). Name one column for each label with --vote-columns."
        )
    votes = _whole_counts(table, layout.columns)
    row, column = np.nonzero(votes)
    if layout.expert and (again := np.flatnonzero(np.diff(row) == 0)).size:
        first = row[again[0]]
        raise several_labels(table.place(first), [layout.columns[at] for at in column[row == first]])
    return row, np.array(found)[column], votes[row, column]


def _whole_counts(table: Table, columns: list[str]) -> Floats:
    counts = read_counts(table, columns)
    fractions = np.argwhere(counts != np.round(counts))
    if len(fractions):
        row, column = fractions[0]
        raise ValueError(
            f"{table.place(row, columns[column])}: {counts[row, column]:g} is not a whole number of picks. "
            "Give counts, not shares, or name other columns with --vote-columns."
        )
    return counts


def _shown(table: Table, column: str, labels: Names, rows: Ints, picks: Ints) -> sparse.csr_array:
    """bool[picks, labels]: the shortlist that each pick was made from."""
    cells = table.text(column).fill_null("").gather(rows)
    distinct = cells.unique(maintain_order=True)
    which = cells.replace_strict(distinct, pl.int_range(len(distinct), eager=True)).to_numpy()
    indices: list[int] = []
    starts = [0]
    matched: dict[str, int] = {}
    for number, text in enumerate(distinct):
        for label in _split_shown(text, labels):
            indices.append(matched.setdefault(label, labels.find(label)))
            if indices[-1] < 0:
                raise unknown_label(table.place(rows[np.argmax(which == number)], column), label, labels)
        starts.append(len(indices))
    labels.report(matched, f"{table.name}, column {table.title(column)}")
    sets = sparse.csr_array(
        (np.ones(len(indices), bool), indices, starts), shape=(len(distinct), len(labels))
    )
    sets.sum_duplicates()
    shown = sets[which]
    outside = (np.diff(shown.indptr) > 0) & ~shown[np.arange(len(picks)), picks]
    if outside.any():
        index = int(outside.argmax())
        raise ValueError(
            f"{table.place(rows[index], column)}: the pick {quoted(labels.names[picks[index]])} is not among "
            "the labels shown. Correct the row, or leave this cell empty for an unaided pick."
        )
    return shown


def _split_shown(text: str, labels: Names) -> list[str]:
    """A JSON array, a list as Python prints it, one label, or labels between |, ; or commas."""
    if isinstance(listed := parsed(text), list):
        return [str(label) for label in listed]
    if labels.alike(text):
        return [text]
    if is_gap(text):
        return []
    separator = next((mark for mark in "|;" if mark in text), ",")
    return [label.strip() for label in text.split(separator) if label.strip()]
