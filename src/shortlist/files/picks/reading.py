"""A table of picks, in any of its forms, as a `PickLog`."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse

from shortlist.base.arrays import Floats, Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, quoted, some
from shortlist.base.names import EMPTY, Names, is_gap
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_index import OWN_ROW
from shortlist.files.columns.choosing import Choices
from shortlist.files.columns.matching import label_numbers, several_labels, unknown_label
from shortlist.files.columns.profile import profile
from shortlist.files.formats.nested import parsed
from shortlist.files.formats.numbers import read_counts
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import PICK, Answers
from shortlist.files.picks.layout import PickLayout, counted_label, is_no_answer


@dataclass(frozen=True)
class FilePicks:
    log: PickLog
    answer_ids: pl.Series | None
    """For each entry of the log. Where no expert is named, only these tell a copy."""
    left_out: list[str]


def read_picks(
    answers: Answers, layout: PickLayout, labels: Names, cases: Ints, n_cases: int, choices: Choices
) -> FilePicks:
    """`cases` has the case of each row, and is negative where the scores do not have it."""
    table, cases = answers.table.keep(cases >= 0), cases[cases >= 0]
    left_out: list[str] = []
    if layout.form == "counts":
        n_blank = 0
        row, label, count = _counts(table, layout, labels)
    else:
        table, cases = _split(table, layout, cases, choices.separator)
        table, n_blank, left_out = _without_non_answers(table, layout.columns, labels, choices)
        cells = np.stack([label_numbers(table, column, labels, True) for column in layout.columns], axis=1)
        row, column = np.nonzero(cells != EMPTY)
        label = cells[row, column]
        count = _whole_counts(table, [layout.count])[row, 0] if layout.count else np.ones(len(row))
    if (blank := len(table) - int(np.count_nonzero(np.bincount(row))) - n_blank) > 0:
        left_out.append(f"{counted(blank, 'row')} with no pick")
    experts, expert = (
        (layout.columns, column) if layout.form == "wide" else _experts(table, layout.expert, row)
    )
    shown = _shown(answers, table, layout.shown, labels, row, label)
    log = PickLog.of(n_cases, len(labels), cases[row], label, count, shown, expert, experts).select(count > 0)
    answer_ids = table.text(layout.answer_id).gather(row[count > 0]) if layout.answer_id else None
    return FilePicks(log, answer_ids, left_out)


def _split(table: Table, layout: PickLayout, cases: Ints, separator: str | None) -> tuple[Table, Ints]:
    """A row for each of the picks that are joined in one cell, beside their experts if those are too."""
    if not separator:
        return table, cases
    if layout.form != "long":
        raise InputError(
            f"{table.name}: only one column of picks can be split by a separator.",
            "Name it with --pick-columns.",
            "Call it 'pick'.",
        )
    parts = pl.DataFrame(
        [
            table.text(name).fill_null("").str.split(separator)
            for name in (*layout.columns, layout.expert)
            if name
        ]
    )
    sizes = parts.select(pl.all().list.len()).to_numpy().astype(np.int64)
    if (uneven := np.flatnonzero(sizes[:, 0] != sizes[:, -1])).size:
        n_picks, n_experts = sizes[uneven[0]]
        raise InputError(
            f"{table.place(uneven[0])}: {counted(n_picks, 'pick')} beside {counted(n_experts, 'expert')}. "
            "Give one expert for each pick, in the same order."
        )
    rows = np.repeat(np.arange(len(table)), sizes[:, 0])
    frame = table.frame[rows].with_columns(
        part.explode().str.strip_chars().replace("", None) for part in parts
    )
    return replace(table, frame=frame, rows=table.rows[rows]), cases[rows]


def _without_non_answers(
    table: Table, columns: list[str], labels: Names, choices: Choices
) -> tuple[Table, int, list[str]]:
    """The table with gaps for them, how many rows that leaves blank in the long form, and the account."""
    n_cells, frame = 0, table.frame
    for name in columns:
        column = profile(table)[name]
        if texts := [text for text in column.spellings if is_no_answer(text, labels, choices)]:
            is_void = column.text.is_in(texts).fill_null(False)
            frame = frame.with_columns(column.text.set(is_void, None))
            n_cells += int(is_void.sum())
    if not n_cells:
        return table, 0, []
    return replace(table, frame=frame), n_cells * (len(columns) == 1), [counted(n_cells, "skipped answer")]


def _experts(table: Table, column: str | None, rows: Ints) -> tuple[list[str], Ints]:
    if column is None:
        return [], np.full_like(rows, -1)
    found = profile(table)[column]
    experts = sorted(found.spellings)
    return experts, np.maximum(found.find(Names(experts)), -1)[rows]


def describe(answers: Answers, layout: PickLayout, taken: Collection[str | None]) -> str:
    table, key = answers.table, layout.case_column
    rows = "rows in the scores' order" if key in (None, OWN_ROW) else f"case ids in {table.title(key or '')}"
    if answers.pick == PICK and answers.form:  # these columns are the reader's, and not the file's
        return f"{answers.form}; {rows}"
    forms = {"long": "one pick a row", "wide": "one column an expert", "counts": "counts of picks"}
    span = " to ".join(map(table.title, dict.fromkeys([layout.columns[0], layout.columns[-1]])))
    others = {"experts": layout.expert, "the shortlist shown": layout.shown, "how often": layout.count}
    parts = [answers.form, rows, f"{forms[layout.form]} in {span}"]
    parts += [f"{part} in {table.title(column)}" for part, column in others.items() if column]
    ignored = "" if key == OWN_ROW else table.ignored({*taken, *layout.columns, key, *others.values()})
    return "; ".join(filter(None, [*parts, ignored]))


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
        raise InputError(
            f"{table.name}: the counts in {some(odd)} do not each belong to one of the {len(labels):,} "
            f"labels ({some(labels.names)}).",
            "Name one column for each label with --vote-columns.",
            "Keep one column for each label.",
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
        raise InputError(
            f"{table.place(row, columns[column])}: {counts[row, column]:g} is not a whole number of picks.",
            "Give counts, not shares, or name other columns with --vote-columns.",
            "Give counts, not shares.",
        )
    return counts


def _shown(
    answers: Answers, table: Table, column: str | None, labels: Names, rows: Ints, picks: Ints
) -> sparse.csr_array | None:
    """bool[picks, labels]: the shortlist that each pick was made from."""
    if answers.shown is not None:
        shown = answers.shown[table.rows[rows]]
    elif column and len(rows):
        shown = _sets_in(table, column, labels, rows)
    else:
        return None
    if not (offered := PickLog.of(0, len(labels), picks, picks, shown=shown).offers(picks)).all():
        index = int(offered.argmin())
        raise InputError(
            f"{table.place(rows[index], column)}: the pick {quoted(labels.names[picks[index]])} is not among "
            "the labels shown. Correct the row, or leave this cell empty for an unaided pick."
        )
    return shown


def _sets_in(table: Table, column: str, labels: Names, rows: Ints) -> sparse.csr_array:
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
    return sets[which]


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
