"""The picks of several files as one log, in which each answer stands once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse

from shortlist.base.arrays import Bools, Ints
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import Names
from shortlist.base.picks import PickLog
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import CaseIndex
from shortlist.files.columns.choosing import Choices
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.columns import PickLayout, find_pick_layout, is_derived
from shortlist.files.picks.reading import FilePicks, describe, read_picks

# A study that deals out cases at random gives a person the same one twice, but rarely. Copies are many.
_CHANCE_REPEATS = 1e-3


@dataclass(frozen=True)
class Picks:
    log: PickLog
    lines: list[str]
    """How each file was read."""
    left_out: list[str]
    row_cases: list[tuple[Table, Ints]]
    """The case of each row of each table."""


def join_picks(
    files: Sequence[Answers],
    labels: Names,
    cases: CaseIndex,
    choices: Choices,
    taken: Collection[str] = (),
    own_rows: Ints | None = None,
    every_case: bool = False,
) -> Picks:
    """`taken` are the columns that play another part. The scores' own table comes with its `own_rows`.

    With `every_case`, a pick on a case with no scores is an error, and is not just left out.
    """
    parts, lines, left_out, row_cases = [], [], [], []
    for answers, expert in zip(files, _file_names(files), strict=True):
        table, reasons = answers.table, answers.left_out
        if len(table):
            layout = find_pick_layout(answers, labels, cases if own_rows is None else None, choices, taken)
            rows = _rows(answers, layout, cases) if own_rows is None else own_rows
            if every_case:
                _refuse_unknown_cases(table, layout, rows, cases)
            part = read_picks(table, layout, labels, rows, len(cases.ids))
            aside = taken if own_rows is None else table.columns
            line = describe(answers, layout, aside)
            if len(files) > 1 and layout.form == "long" and layout.expert is None:
                part = replace(
                    part, log=replace(part.log, expert=np.zeros_like(part.log.case), experts=(expert,))
                )
                line += f"; the expert is the file, {expert!r}"
            parts.append(part)
            row_cases.append((table, rows))
            lines.append(f"Picks: {table.name}: {line}.")
            reasons = reasons + part.left_out + _passed_over(table, layout, labels, aside)
        else:
            lines.append(f"Picks: {table.name}: no answers.")
        left_out += [f"{reason} ({table.name})" if len(files) > 1 else reason for reason in reasons]
    if not parts:
        return Picks(PickLog.of(len(cases.ids), len(labels), [], []), lines, left_out, row_cases)
    picks = _joined([part.log for part in parts])
    copies = _copies(picks, parts)
    if 0 < copies.sum() < _CHANCE_REPEATS * len(copies) and len(files) == 1 and files[0].pick is None:
        log.info(f"{files[0].table.name}: kept {counted(copies.sum(), 'answer')} that an expert gave again.")
    elif copies.any():
        left_out.append(
            f"{counted(copies.sum(), 'repeat')} of an answer that stands twice, which counts once"
        )
        picks = picks.select(~copies)
    return Picks(picks, lines, left_out, row_cases)


def _rows(answers: Answers, layout: PickLayout, cases: CaseIndex) -> Ints:
    table = answers.table
    if layout.case_column is None and answers.form is not None:
        if cases.column is None:
            raise ValueError(
                f"{cases.file} has no case ids to match with {table.name}, which is {answers.form}. Give "
                "each case in the scores the id that its task has."
            )
        fields = ", ".join(repr(column) for column in table.columns if "." in column) or "none"
        raise ValueError(
            f"{table.name} is {answers.form}, and none of its fields ({fields}) holds the case ids of "
            f"{cases.file}. Put each case's id in its task, or name the field with --case-column."
        )
    return cases.rows_of(table, layout.case_column, layout.form != "long")


def _passed_over(table: Table, layout: PickLayout, labels: Names, taken: Collection[str]) -> list[str]:
    """Among a column for each expert, one that is passed over may be a person's after all."""
    others = [c for c in table.columns if layout.form == "wide" and c not in (*layout.columns, *taken)]
    kinds = {"a model's suggestions": names.of_a_model, "the truth or a consensus": is_derived}
    found = {
        kind: [c for c in others if test(c) and labels.share_of(table.text(c)) > 0.8]
        for kind, test in kinds.items()
    }
    return [f"{some(columns)}, as {kind}" for kind, columns in found.items() if columns]


def _refuse_unknown_cases(table: Table, layout: PickLayout, rows: Ints, cases: CaseIndex) -> None:
    """An export also lists the cases that nobody has answered yet."""
    answered = np.any([table.frame.get_column(c).is_not_null().to_numpy() for c in layout.columns], axis=0)
    unknown = (rows < 0) & answered
    if (column := layout.case_column) is not None and unknown.any():
        row = int(unknown.argmax())
        raise ValueError(
            f"{table.place(row, column)}: the case {quoted(table.text(column)[row])} is not in {cases.file}. "
            "Correct the id, add the case's scores, or remove its picks."
        )


def _file_names(files: Sequence[Answers]) -> list[str]:
    """What to call each file as an expert: its name, or its whole path where names are shared."""
    paths = [answers.table.name for answers in files]
    stems = [Path(path.removesuffix(".gz")).stem for path in paths]
    return stems if len(set(stems)) == len(set(paths)) else paths


def _joined(logs: Sequence[PickLog]) -> PickLog:
    place = {
        name: at for at, name in enumerate(dict.fromkeys(name for each in logs for name in each.experts))
    }
    return PickLog.of(
        logs[0].n_cases,
        logs[0].n_labels,
        np.concatenate([each.case for each in logs]),
        np.concatenate([each.label for each in logs]),
        np.concatenate([each.count for each in logs]),
        sparse.csr_array(sparse.vstack([each.shown for each in logs])),
        np.concatenate([np.array([*map(place.get, each.experts), -1])[each.expert] for each in logs]),
        list(place),
    )


def _copies(picks: PickLog, parts: Sequence[FilePicks]) -> Bools:
    """The entries that repeat an earlier one: the same expert's same pick on the same case."""
    if np.bincount(picks.case, minlength=1).max() < 2:
        return np.zeros(len(picks.case), bool)
    marks = pl.concat([part.marks for part in parts])
    entries = marks.with_columns(case=picks.case, label=picks.label, expert=picks.expert)
    # A name that often disagrees with itself, such as `crowd`, stands for several people.
    answers = entries.group_by("expert", "case").agg(torn=pl.col("label").n_unique() > 1)
    torn = answers.group_by("expert").agg(count=pl.col("torn").sum(), share=pl.col("torn").mean())
    crowds = torn.filter(pl.col("count") >= 3, pl.col("share") > 0.05)["expert"]
    is_person = (pl.col("expert") >= 0) & ~pl.col("expert").is_in(crowds.implode())
    if changed := len(answers.filter(is_person, "torn")):
        log.info(
            f"Picks: {counted(changed, 'time')} an expert gave one case two different picks. Both count."
        )
    again = is_person & ~pl.struct("expert", "case", "label", "shown").is_first_distinct()
    # With no expert, an id tells a copy, provided that it is the answer's and not the case's.
    with_id = entries.drop_nulls("answer")
    if len(with_id) and with_id.n_unique(["answer", "label"]) == with_id.n_unique("answer"):
        again |= pl.col("answer").is_not_null() & ~pl.struct("answer", "expert", "case").is_first_distinct()
    return entries.select(again & ~pl.col("counted")).to_series().to_numpy()
