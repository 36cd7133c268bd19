"""The lead's answers, from the sheets that we wrote and from files of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import ManyNames, Names, loose
from shortlist.certifying.answers import by_spreadsheet_form, meanings, spreadsheet_form
from shortlist.certifying.ledger import Reading
from shortlist.files.columns.case_ids import read_ids
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.ranking import TRUTH
from shortlist.files.dataset.truth import is_our_own, open_truth
from shortlist.files.formats.table import Table

# If the confidences were right, so many errors would all be missing about once in a million times.
_ERRORS_NEVER_MISSED = 14
_FEWEST_TO_JUDGE = 30


@dataclass(frozen=True, eq=False)
class AnswerReader:
    file: str
    """The name of the table of cases."""
    cases: pl.Series
    labels: list[str]
    case_columns: tuple[str, ...] = ()
    has_all_labels: bool = False
    """Whether the user named the labels, so that any other answer but "none" is a mistake."""

    def sheet(self, table: Table, name: str, asked: pl.Series) -> Reading:
        """`asked` are the cases that it listed when we wrote it."""
        columns = {loose(column): column for column in table.columns}
        if not {"case", "truth"} <= set(columns):
            raise ValueError(
                f"{table.name} has lost its columns 'case' and 'truth'. Put them back, or move the file to "
                "another folder and give it as --truth."
            )
        cells = table.text(columns["truth"])
        table = table.keep((table.text(columns["case"]).is_not_null() | cells.is_not_null()).to_numpy())
        ids = self.restored(read_ids(table, columns["case"]), asked, table.name)
        cases, truths = self._answers(table, columns["truth"], ManyNames(self.cases).find_all(ids), ids)
        return Reading(
            name, "truth", truths, cases.filter(~cases.is_in(truths["case"].implode())).to_list(), 1
        )

    def own_file(self, table: Table, name: str, column: str | None, asked: pl.Series) -> Reading:
        """`asked` are the cases on any sheet so far."""
        truth = open_truth(table, column, Names([]), self.labels, warn=False)
        if column is None and is_our_own(truth.table, truth.name):
            raise TRUTH.error(
                f"{table.name}: its column {quoted(truth.name)} seems to hold our own labels, which prove "
                "nothing about themselves. Put your answers in a new column 'truth', and leave it empty for "
                "the cases that you have not looked at. Or does a column hold your answers alone?"
            )
        for reason in truth.left_out:
            log.info(f"Left out: {reason}.")
        table, index = truth.table, CaseIndex.of(self.file, self.cases, "case", self.case_columns)
        ids = None
        if key := index.key_of(table, {truth.name}, Names(truth.spellings)):
            ids = self.restored(read_ids(table, key), asked, table.name)
            table = replace(table, frame=table.frame.with_columns(ids.alias(key)))
        rows = index.rows_of(table, key, one_row_a_case=True)
        # A script writes Python's None for a gap, and so also for cases that nobody was asked about.
        is_none = (table.text(truth.name) == "None").fill_null(False).to_numpy() & (rows >= 0)
        if "None" not in self.labels and not self.cases.gather(rows[is_none]).is_in(asked.implode()).all():
            log.warning(f"Warning: {table.name}: 'None' counts as no answer. If it is a label, write 'none'.")
            table, rows, ids = (
                table.keep(~is_none),
                rows[~is_none],
                None if ids is None else ids.filter(~is_none),
            )
        return Reading(name, truth.name, self._answers(table, truth.name, rows, ids)[1], priority=2)

    def restored(self, ids: pl.Series, asked: pl.Series, file: str) -> pl.Series:
        """The ids as the cases spell them, if a spreadsheet has taken their zeros off."""
        if not self._by_number:
            return ids
        cells = ids.to_list()
        forms = [spreadsheet_form(cell) for cell in cells]
        is_intact = any(cell.replace(",", ".") != form for cell, form in zip(cells, forms, strict=True))
        if not is_intact and forms == [spreadsheet_form(case) for case in asked]:
            return asked
        listed = set(asked)

        def case_of(cell: str, form: str) -> str:
            alike = self._by_number.get(form, [cell])
            if len(alike) == 1 or is_intact:
                return alike[0] if len(alike) == 1 else cell
            if len(meant := [case for case in alike if case in listed]) > 1:
                raise ValueError(
                    f"{file}: the case {quoted(cell)} could be any of {some(meant)}, since a spreadsheet "
                    "takes such zeros off. Answer it in its sheet, with the rows in their first order, or "
                    "write every id in full."
                )
            return meant[0] if meant else cell

        return pl.Series(ids.name, list(map(case_of, cells, forms)), pl.String)

    @cached_property
    def _by_number(self) -> dict[str, list[str]]:
        """Empty unless a spreadsheet would change some id."""
        has_zeros = self.cases.str.contains(r"^(\+\d+|-?0\d+|-?\d+\.\d+)$").any()
        return by_spreadsheet_form(self.cases) if has_zeros else {}

    def _answers(
        self, table: Table, column: str, rows: np.ndarray, ids: pl.Series | None
    ) -> tuple[pl.Series, pl.DataFrame]:
        """The cases that the table lists, and its answers."""
        cells = table.text(column)
        if ids is not None and len(strays := ids.filter((rows < 0) & cells.is_not_null().to_numpy())):
            log.warning(
                f"Warning: left out {counted(len(strays), 'answer')} of {table.name} whose case is not in "
                f"{self.file}, such as {quoted(strays[0])}. If a spreadsheet changed the ids, import them as "
                "text."
            )
        listed = pl.DataFrame({"case": self.cases.gather(rows[rows >= 0]), "truth": cells.filter(rows >= 0)})
        answers = listed["truth"].drop_nulls().unique(maintain_order=True)
        garbled = {label.encode("ascii", "replace").decode() for label in self.labels} - {"?", *self.labels}
        if lost := garbled.intersection(answers):
            raise ValueError(
                f"{table.name}: the answer {quoted(min(lost))} seems to be a label whose letters were lost "
                "in saving. Save the file as 'CSV UTF-8'. If you cannot tell a case, write a single ?."
            )
        found = meanings(answers, self.labels, self.has_all_labels)
        if self.has_all_labels and (typos := [each for each in found.unknown if loose(each) != "none"]):
            near = get_close_matches(typos[0], self.labels, 1)
            raise ValueError(
                f"{table.place((cells == typos[0]).arg_true()[0], column)}: {quoted(typos[0])} is none of "
                f"the labels.{f' Did you mean {quoted(near[0])}?' if near else ''} Correct it, or add it to "
                "--labels. Write 'none' if no label fits, and ? if you cannot tell."
            )
        self._refuse_merged_labels(table.name, list(found.truths))
        for doubt in found.doubts:
            log.warning(f"Warning: {table.name}: {doubt}")
        truths = listed.filter(
            pl.col("truth").is_in(pl.Series(list(found.truths), dtype=pl.String).implode())
        )
        truths = truths.with_columns(pl.col("truth").replace(found.truths)).unique(maintain_order=True)
        labelled = truths.drop_nulls()
        if len(twice := labelled.filter(pl.col("case").is_duplicated()).sort("case", maintain_order=True)):
            (case, one), (_, other) = twice.head(2).rows()
            raise ValueError(
                f"{table.name}: the case {quoted(case)} is both {quoted(one)} and {quoted(other)}. Keep one "
                "truth for each case."
            )
        truths = pl.concat([truths.join(labelled, "case", "anti", maintain_order="left"), labelled])
        log.info(f"{table.name}: answers for {counted(len(truths), 'case')} in {table.title(column)}.")
        return listed["case"], truths

    def _refuse_merged_labels(self, file: str, answers: Sequence[str]) -> None:
        """With the labels 3.1 and 3.10, a spreadsheet turns the second into the first."""
        if any(answer != spreadsheet_form(answer) for answer in answers):
            return
        by_number = by_spreadsheet_form(self.labels)
        for answer in answers:
            if len(alike := by_number.get(answer, [])) > 1:
                raise ValueError(
                    f"{file}: the answer {quoted(answer)} could be any of {some(alike)}, since a spreadsheet "
                    "takes such zeros off. Format the column as text, and type these answers again. If they "
                    f"are all right, put a space after one {quoted(answer)} to say so."
                )


def seem_copied(truths: pl.DataFrame, final: pl.DataFrame, asked: pl.Series) -> bool:
    """Whether answers that nobody asked for repeat our labels more faithfully than real answers would."""
    others = final.filter(~pl.col("case").is_in(asked.implode()))
    answered = others.join(truths, "case")
    if len(answered) < _FEWEST_TO_JUDGE or not answered["truth"].equals(answered["label"], check_names=False):
        return False
    doubt = 1 - answered["confidence"].to_numpy()
    return len(answered) == len(others) or doubt[(doubt > 0) & (doubt <= 1)].sum() >= _ERRORS_NEVER_MISSED


def spelt_as(seen: pl.DataFrame, final: pl.DataFrame, name: str) -> pl.DataFrame:
    """The table with the zeros that a spreadsheet has taken off its ids and labels since the last run."""

    if not final["case"].equals(seen["case"]):
        ids = AnswerReader(name, seen["case"], []).restored(final["case"], seen["case"], name)
        final = final.with_columns(case=ids) if ids.is_unique().all() else final
    by_number, present = (
        by_spreadsheet_form(seen["label"].drop_nulls().unique()),
        set(final["label"].unique()),
    )
    spelt = {
        form: alike[0] for form, alike in by_number.items() if len(alike) == 1 and alike[0] not in present
    }
    return final.with_columns(final["label"].replace(spelt)) if spelt else final
