"""Other models' scores or bare labels for the cases, from a file or from a Python argument."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.arrays import Bools, Ints
from shortlist.base.column_labels import match_columns
from shortlist.base.faults import InputError, worded_for_python
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import UNKNOWN, Names, is_gap
from shortlist.classifying.cases import id_index
from shortlist.estimator.arguments.labels import aligned, as_list, is_missing
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import read_ids, refuse_repeats
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.choosing import Choices
from shortlist.files.columns.profile import columns_but, fractional_columns
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.objects import table_from
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import ReadOptions, Table
from shortlist.files.hints import hints_for
from shortlist.files.scores.known_labels import scores_in

_WHO = ("source", "model", "model_name", *names.EXPERT)


@dataclass(frozen=True)
class Source:
    name: str
    probabilities: np.ndarray
    """float32[cases, labels]. A row sums to 1, and NaN is a label of which the source says nothing."""
    refusals: int = 0
    """How many of its gaps are replies that are no label."""

    @property
    def answered(self) -> Bools:
        return ~np.isnan(self.probabilities).all(axis=1)

    @property
    def best(self) -> Ints:
        """Each case's likeliest label, or -1 for a gap."""
        return np.where(self.answered, np.nan_to_num(self.probabilities, nan=-1).argmax(axis=1), -1)

    def take(self, rows: np.ndarray | slice) -> "Source":
        return replace(self, probabilities=self.probabilities[rows])


def read_sources(
    paths: Sequence[FilePath],
    case_ids: list[str],
    labels: Sequence[str],
    choices: Choices | None = None,
    options: ReadOptions | None = None,
) -> list[Source]:
    """A source for each file; or for each model, where a file has several and a column that says which."""
    choices, options = choices or Choices(), replace(options or ReadOptions(), hints=hints_for("scores"))
    cases = CaseIndex.of("the cases", pl.Series(case_ids, dtype=pl.String), "case", choices.case)
    tables = [part for path in paths for part in _by_model(read_table(path, options))]
    return [_of_table(table, cases, list(labels), choices) for table in tables]


@worded_for_python
def as_sources(
    values: Any, labels: Sequence[Any], n_cases: int | None = None, ids: Any = None
) -> list[Source]:
    """`values` is a list of sources, or {name: source}. `ids` are the cases' own, or their pandas index."""
    if values is None:
        return []
    if not isinstance(values, Mapping | list | tuple):
        raise ValueError("sources must be a list with an entry for each model, as in sources=[scores].")
    named = (
        values if isinstance(values, Mapping) else {f"sources[{at}]": each for at, each in enumerate(values)}
    )
    listed = {name: list(map(str, own)) for name, each in named.items() if (own := _ids(each)) is not None}
    if ids is None and len(set(map(tuple, listed.values()))) > 1:
        raise ValueError(
            f"The sources {some(listed)} differ in their ids or in the order of those. Give the cases as a "
            "frame with those ids, or give each source a row for every case, in one order."
        )
    found: list[Source] = []
    for name, value in named.items():
        found.append(_of_argument(value, str(name), list(labels), ids))
        n_cases = len(found[0].probabilities) if n_cases is None else n_cases
        if (length := len(found[-1].probabilities)) != n_cases or not length:
            raise ValueError(
                f"{name} has {counted(length, 'row')} for {counted(n_cases, 'case')}. Give a row for each "
                "case, with None for a gap."
            )
    return found


def _ids(value: Any) -> Any:
    """A source's own ids, unless they only number its rows."""
    ids = id_index(value)
    return None if ids is frames.row_names(value) and (ids is None or frames.is_row_numbers(ids)) else ids


def _of_argument(value: Any, name: str, labels: list[Any], ids: Any) -> Source:
    if isinstance(value, Source):
        return value
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise ValueError(
            f"{name} is a single value. A source has a label or a row of scores for each case, and sources "
            "is a list of those, as in sources=[labels]."
        )
    has_ids = frames.is_frame(value) and any(
        names.is_among(str(column), names.CASE) and column not in labels for column in value.columns
    )
    if not has_ids:
        value = aligned(value, ids if hasattr(ids, "is_unique") else None, name, may_lack=True)
    if frames.is_frame(value) and not frames.unnamed(list(value.columns), labels):
        table = table_from(
            value.reset_index(drop=True) if frames.is_pandas(value) else value, name, hints_for("scores")
        )
        cases = None
        if has_ids and ids is not None:
            cases = CaseIndex.of("the cases", pl.Series(list(map(str, ids))), "case")
        return _of_table(table, cases, list(map(str, labels)), Choices())
    is_numbers = isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf"
    rows = value if is_numbers else as_list(value, name)
    if not any(isinstance(row, list | tuple | np.ndarray) for row in rows):
        return _of_labels(name, rows, labels)
    try:
        blank = [None] * len(labels)
        scores = np.array(rows if is_numbers else [blank if is_missing(row) else row for row in rows], float)
    except (TypeError, ValueError):
        scores = np.empty(0)
    if scores.shape[1:] != (len(labels),):
        raise ValueError(
            f"{name} needs a number for each of the {len(labels):,} labels in every row, or None for a gap."
        )
    return _of_scores(name, scores)


def _by_model(table: Table) -> list[Table]:
    for column in columns_but(table):
        if column.is_among(_WHO) and not column.is_numeric and column.n_distinct > 1:
            models = column.text.fill_null("")
            return [
                replace(table.keep((models == model).to_numpy()), name=f"{table.name} ({model})")
                for model in models.unique(maintain_order=True)
            ]
    return [table]


def _of_table(table: Table, cases: CaseIndex | None, labels: list[str], choices: Choices) -> Source:
    """Without `cases`, the rows stay as they are."""
    if not len(table):
        raise InputError(f"{table.name} has no rows. Give a source with a row for each case that it answers.")
    source, table, used = _in_table(table, labels, choices)
    if cases is None:
        return source
    key = cases.key_of(table, used, Names(labels))
    refuse_repeats(table, read_ids(table, key))
    rows = cases.rows_of(table, key, one_row_a_case=True)
    if key is None:
        log.info(f"{table.name} has no case ids, so it is matched with the cases by row order.")
    if (rows < 0).any():
        example = quoted(read_ids(table, key)[int(rows.argmin())])
        log.info(
            f"{table.name}: left out {counted((rows < 0).sum(), 'row')} on other cases, such as {example}."
        )
    probabilities = np.full((len(cases.ids), len(labels)), np.nan, np.float32)
    probabilities[rows[rows >= 0]] = source.probabilities[rows >= 0]
    return replace(source, probabilities=probabilities)


def _in_table(table: Table, labels: list[str], choices: Choices) -> tuple[Source, Table, list[str]]:
    """The source, the table with a row for each of its rows, and the columns that it was read from."""
    known, fractional = Names(labels), fractional_columns(table)
    found = match_columns(table.name, table.columns, known, fractional) if not choices.scores else {}
    if table.has_header and len(found) == len(set(found.values())) == len(labels):
        columns = sorted(found, key=found.__getitem__)
        scores = to_floats(table, columns)
        for column, values in zip(columns, scores.T, strict=True):
            cells = table.text(column).filter(np.isnan(values)).drop_nulls().unique(maintain_order=True)
            if texts := [text for text in cells if not is_gap(text)]:
                place = table.place((table.text(column) == texts[0]).arg_true()[0], column)
                raise InputError(
                    f"{place}: {quoted(texts[0])} is not a number. Correct it, or leave it empty."
                )
        return _of_scores(table.name, scores), table, columns
    free = [
        column
        for column in columns_but(table, choices.case)
        if not column.is_among(names.CASE, names.TRUTH, _WHO)
    ]
    if fractional or found or choices.scores or not table.has_header or any(each.is_nested for each in free):
        filled = np.any([column.text.fill_null("").to_numpy() != "" for column in free], axis=0)
        read = scores_in(table.keep(filled) if filled.any() else table, labels, choices)
        for reason in read.left_out:
            log.info(f"{table.name}: left out {reason}.")
        scores = read.scores
        if read.layout.case_column is None and len(scores) == filled.sum():  # Only the row says which case.
            scores = np.full((len(table), len(labels)), np.nan)
            scores[filled] = read.scores
            return _of_scores(table.name, scores), table, read.layout.columns
        return _of_scores(table.name, scores), read.table, read.layout.columns
    holding = [column for column in free if (column.find(known) >= 0).any()]
    holding = [column for column in holding if column.is_among(names.LABEL, names.PICK)] or holding
    if len(holding) != 1 and len(free) != 1:
        fault = f"{some([each.name for each in holding])} could each be" if holding else "no column holds"
        raise InputError(
            f"{table.name}: {fault} the model's labels. Give each model a table of its own, with the column "
            f"'case' and either a column 'label' or a column of scores for each label ({some(labels)})."
        )
    replies = (holding or free)[0]
    if len(free) > 1:
        log.info(f"{table.name}: the model's labels are in {table.title(replies.name)}.")
    return _of_labels(table.name, replies.text.to_list(), labels), table, [replies.name]


def _of_labels(name: str, replies: list[Any], labels: list[Any]) -> Source:
    known = Names(labels)
    found = np.array([-1 if is_missing(reply) else known.find(reply) for reply in replies], np.int64)
    refused = [str(replies[row]) for row in np.flatnonzero(found == UNKNOWN)]
    examples = some(list(dict.fromkeys(refused)), 3)
    if refused and not (found >= 0).any():
        raise InputError(
            f"{name}: none of its replies ({examples}) is a label ({some(labels)}). Spell both alike."
        )
    if refused:
        log.warning(
            f"{name}: {counted(len(refused), 'refusal')}, read as gaps since they are no label: {examples}."
        )
    probabilities = (found[:, None] == np.arange(len(labels))).astype(np.float32)
    probabilities[found < 0] = np.nan
    return Source(name, probabilities, len(refused))


def _of_scores(name: str, scores: np.ndarray) -> Source:
    """Logits are told from probabilities by their negative numbers. A row of zeros is a gap."""
    negative, answered = (scores < 0).any(axis=1), (np.nan_to_num(scores) != 0).any(axis=1)
    are_logits = 2 * negative.sum() > answered.sum()
    if (bad := np.isposinf(scores).any(axis=1) | (negative & ~are_logits)).any():
        raise InputError(
            f"{name} has a negative or infinite probability, as in {some(scores[bad.argmax()].tolist())}. "
            "Correct it, or leave the row empty for a gap."
        )
    with np.errstate(invalid="ignore"):
        if are_logits:
            scores = np.exp(scores - np.fmax.reduce(scores, axis=1, keepdims=True))
        return Source(name, (scores / np.nansum(scores, axis=1, keepdims=True)).astype(np.float32))
