"""Scores, truth and picks joined by case, with an account of what was used and what was left out."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import polars as pl

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.messages import counted, log, quoted
from shortlist.base.names import EMPTY, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_ids import CaseIndex, check_given, read_ids, refuse_repeats
from shortlist.files.columns.choosing import Choices, select, select_one
from shortlist.files.dataset.account import ignored_columns, tally
from shortlist.files.dataset.truth import majority, named_truth_column, require_truth_column, truth_by_case
from shortlist.files.formats.table import Table
from shortlist.files.picks import reading as pick_files
from shortlist.files.picks.columns import find_pick_layout, labels_mentioned, spellings
from shortlist.files.picks.confusion import Rows, read_confusion
from shortlist.files.scores.new_labels import layout_for_fitting


@dataclass(frozen=True)
class Dataset:
    """The cases that have both scores and a truth."""

    case_ids: list[str]
    labels: list[str]
    scores: np.ndarray
    truth: Ints
    """Column numbers."""
    picks: PickLog | None
    confusion: Floats | None
    groups: list[str] | None
    related: list[str] | None
    """Cases with the same value stay together in every split. An empty cell gets a value of its own."""
    estimated: Bools
    """The cases whose truth is the majority of their picks."""
    account: list[str]
    """What was understood, a line at a time."""
    naming_rows: Callable[[], AbstractContextManager[None]] = field(repr=False)
    """Within this context, a fault in a row of `scores` is reported with its place in the file."""

    @property
    def truth_estimated(self) -> bool:
        return bool(self.estimated.any())


def join(
    tables: Mapping[str, Table],
    choices: Choices,
    estimate_truth: bool = False,
    confusion_rows: Rows | None = None,
    group_column: str | None = None,
) -> Dataset:
    """Join the tables named scores, truth, picks and confusion. One table may play several parts."""
    return _Join(tables, choices, estimate_truth).dataset(confusion_rows, group_column)


class _Join:
    def __init__(self, tables: Mapping[str, Table], choices: Choices, estimate_truth: bool) -> None:
        self.tables, self.choices, self.estimate_truth = tables, choices, estimate_truth
        self.scores = tables["scores"]
        self.picks = tables.get("picks", self.scores if choices.picks or choices.votes else None)
        self.truth, self.truth_column = self._find_truth()
        self.lines: list[str] = []
        self.left_out: list[str] = []
        check_given(choices.case, list(tables.values()))
        partners = [
            t for t in (self.truth, self.picks) if t is not None and t is not self.scores and t.has_header
        ]
        shared = {column for table in partners for column in table.columns}
        self.layout = layout_for_fitting(
            self.scores, self._labels_seen(), self._other_parts(), choices, shared
        )
        self.labels = Names(self.layout.labels, self.layout.aliases)
        ids = read_ids(self.scores, self.layout.case_column)
        refuse_repeats(self.scores, ids)
        self.cases = CaseIndex(self.scores.name, Names(ids.to_list()), self.layout.case_column, choices.case)
        self.row_cases: dict[int, Ints] = {id(self.scores): np.arange(len(ids))}

    def dataset(self, confusion_rows: Rows | None, group_column: str | None) -> Dataset:
        scores = np.ascontiguousarray(self.layout.values(self.scores))
        self.lines.append(f"Scores: {self.layout.describe(self.scores, self._other_parts())}")
        truth = self._read_truth()
        picks = self._read_picks()
        estimated = self._estimate_truth(truth, picks)
        confusion = None
        if "confusion" in self.tables:
            confusion, line = read_confusion(self.tables["confusion"], self.labels, confusion_rows)
            self.lines.append(f"Confusion: {line}")
        used = np.flatnonzero(truth != EMPTY)
        if not len(used):
            raise ValueError(f"{(self.truth or self.scores).name}: no scored case has a truth. Fill some in.")
        self.lines += tally(self.cases.ids.names, self.labels.names, truth, picks, self.left_out)
        if self.truth is self.scores and len(used) >= 50 and (scores.argmax(axis=1) == truth)[used].all():
            log.warning(
                f"Warning: the truth in {self.scores.title(self.truth_column)} is the top score on every "
                "case. If that column is the classifier's own answer, give --truth or --truth-column."
            )
        groups = self._read_groups(group_column, "--group-column") if group_column else None
        return Dataset(
            case_ids=[self.cases.ids.names[case] for case in used],
            labels=self.labels.names,
            scores=scores if len(used) == len(scores) else scores[used],
            truth=truth[used],
            picks=picks.log.take(used) if picks else None,
            confusion=confusion,
            groups=groups[used].tolist() if groups is not None else None,
            related=self._read_related(used),
            estimated=estimated[used],
            account=self.lines,
            naming_rows=partial(self.layout.naming_rows, self.scores, used),
        )

    def _find_truth(self) -> tuple[Table | None, str]:
        given = self.choices.truth
        if "truth" in self.tables:
            return self.tables["truth"], require_truth_column(
                self.tables["truth"], given, self.scores.columns
            )
        if given is not None:
            in_picks = (
                self.picks is not None and given in self.picks.columns and given not in self.scores.columns
            )
            table = self.tables["picks"] if in_picks else self.scores
            return table, select_one(table, given, "--truth-column")
        if self.estimate_truth:
            return None, ""
        if column := named_truth_column(self.scores, None):
            return self.scores, column
        raise ValueError(
            f"{self.scores.name} has no column that is clearly the truth. Give --truth FILE or "
            "--truth-column; or, with several picks a case and no truth, --estimate-truth."
        )

    def _labels_seen(self) -> list[str]:
        seen = spellings(self.truth, self.truth_column) if self.truth is not None else []
        return seen + (labels_mentioned(self.picks, self.choices) if self.picks is not None else [])

    def _other_parts(self) -> set[str]:
        """The columns of the scores' table that hold the truth or picks."""
        parts = {self.truth_column} if self.truth is self.scores else set()
        parts |= {self.choices.related} if self.choices.related else set()
        if self.picks is self.scores and (asked := self.choices.votes or self.choices.picks):
            parts.update(
                select(self.scores, asked, "--vote-columns" if self.choices.votes else "--pick-columns")
            )
        return parts

    def _read_truth(self) -> Ints:
        table, n_cases = self.truth, len(self.cases.ids)
        if table is None:
            return np.full(n_cases, EMPTY)
        parts = [f"the truth in {table.title(self.truth_column)}"]
        if table is not self.scores:
            key = self.cases.key_of(table, {self.truth_column}, self.labels)
            lent = key is not None and self._borrow_ids(table, key)
            self.row_cases[id(table)] = rows = self.cases.rows_of(table, key, one_row_a_case=True)
            parts = [f"case ids in {table.title(key)}", *parts] if key else parts
            parts += ["rows in the scores' order"] * (key is None or lent)
            parts += ignored_columns(table, {key, self.truth_column}) if table is not self.picks else []
            if key and (strays := int((rows < 0).sum())):
                example = quoted(table.text(key)[int(np.argmax(rows < 0))])
                self.left_out.append(
                    f"{counted(strays, 'row')} of truth for cases with no scores, such as {example}"
                )
        self.lines.append(f"Truth: {table.name}: {'; '.join(parts)}.")
        return truth_by_case(table, self.truth_column, self.labels, self.row_cases[id(table)], n_cases)

    def _borrow_ids(self, table: Table, key: str) -> bool:
        """Scores without ids, such as a bare array, take those of a truth that has a row for each."""
        ids = read_ids(table, key)
        if self.cases.column is not None or not ids.n_unique() == len(ids) == len(self.scores):
            return False
        numbers = ids.cast(pl.Int64, strict=False)
        if not numbers.has_nulls() and numbers.is_between(0, len(ids)).all() and not numbers.is_sorted():
            raise ValueError(
                f"{self.scores.name} has no case ids, so {table.name} could match it row by row or by the "
                f"numbers in {table.title(key)}. Add a column of ids to the scores, or remove that column."
            )
        self.cases = replace(self.cases, ids=Names(ids.to_list()), column=key)
        return True

    def _read_picks(self) -> pick_files.Picks | None:
        table = self.picks
        if table is None:
            return None
        taken = {self.truth_column} if table is self.truth else set()
        if table is self.scores:
            taken |= {*self.layout.columns, self.layout.case_column or ""}
            layout = find_pick_layout(table, self.labels, None, self.choices, taken)
        else:
            layout = find_pick_layout(table, self.labels, self.cases, self.choices, taken)
            self.row_cases[id(table)] = self.cases.rows_of(table, layout.case_column, layout.form != "long")
        picks = pick_files.read_picks(
            table, layout, self.labels, self.row_cases[id(table)], len(self.cases.ids)
        )
        parts = [pick_files.describe(table, layout)]
        if table is not self.scores:
            parts += ignored_columns(
                table,
                {*taken, *layout.columns, layout.case_column, layout.expert, layout.shown, layout.count},
            )
        self.lines.append(f"Picks: {table.name}: {'; '.join(parts)}.")
        self.left_out += picks.left_out
        return picks

    def _estimate_truth(self, truth: Ints, picks: pick_files.Picks | None) -> Bools:
        """Fill the gaps in `truth`, if asked to."""
        if not self.estimate_truth:
            return np.zeros(len(truth), bool)
        if picks is None:
            raise ValueError("--estimate-truth needs several picks a case. Give --picks.")
        estimate, totals = majority(picks.log)
        unknown = truth == EMPTY
        truth[unknown] = estimate[unknown]
        if (truth == EMPTY).all():
            raise ValueError(
                "--estimate-truth needs several picks a case, and no case has a majority of two or more. "
                "Collect more picks, or give --truth."
            )
        n_estimated, n_open = int((unknown & (truth != EMPTY)).sum()), int((truth == EMPTY).sum())
        tied = int(((truth == EMPTY) & (totals >= 2)).sum())
        self.lines.append(
            f"Truth: estimated for {counted(n_estimated, 'case')} as the majority of their picks"
            + (f"; {tied:,} had a tie and {n_open - tied:,} had fewer than two picks." if n_open else ".")
        )
        if n_estimated:
            log.warning(
                "Warning: a truth estimated by majority flatters the experts, as they are judged by their "
                "own picks: where most of them are wrong, they count as right. Expect less accuracy in use."
            )
        return unknown & (truth != EMPTY)

    def _read_related(self, used: Ints) -> list[str] | None:
        if self.choices.related is None:
            return None
        values = self._read_groups(self.choices.related, "--related-column")
        return [values[case] or f"(only case {self.cases.ids.names[case]})" for case in used]

    def _read_groups(self, wanted: str, flag: str) -> np.ndarray:
        for table in (self.scores, self.truth, self.picks):
            if table is not None and wanted in table.columns:
                rows = self.row_cases[id(table)]
                cells = table.text(wanted).fill_null("").to_numpy()[rows >= 0]
                groups = np.full(len(self.cases.ids), "", dtype=object)
                groups[rows[rows >= 0]] = cells
                if (groups[rows[rows >= 0]] != cells).any():
                    raise ValueError(
                        f"{table.name}: {quoted(wanted)} differs within a case. Name another column."
                    )
                return groups
        return self.scores.text(select_one(self.scores, wanted, flag)).fill_null("").to_numpy()
