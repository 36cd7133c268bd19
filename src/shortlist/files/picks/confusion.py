"""A confusion matrix from a table."""

from typing import Literal

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import Names
from shortlist.base.titles import named
from shortlist.files.columns import names
from shortlist.files.columns.matching import unknown_label
from shortlist.files.formats.numbers import read_counts
from shortlist.files.formats.table import Table

_TOTALS = ("all", "total", "totals", "sum")
Rows = Literal["truth", "picks"]


def read_confusion(table: Table, labels: Names, rows_are: Rows | None) -> tuple[Floats, str]:
    """The matrix with a row for each truth, in the order of `labels`, and a sentence on how it was read."""
    matrix, corner, is_named = read_square(table, labels, "pick")
    if rows_are is None:
        _refuse_if_transposed(table, corner, matrix)
    if rows_are == "picks":
        matrix = np.ascontiguousarray(matrix.T)
    form = (
        "rows are the picks, columns the truth"
        if rows_are == "picks"
        else "rows are the truth, columns the picks"
    )
    order = "" if is_named else ", in the order of the scores"
    return matrix, f"{table.name}: {form}{order}.{_commonest_mistake(matrix, labels)}"


def read_square(table: Table, labels: Names, answer: str) -> tuple[Floats, str | None, bool]:
    """A row and a column for each label; the title of the rows' names; and whether any label is named."""
    corner, columns = _split(table, labels)
    if corner is not None:
        titles = table.text(corner).fill_null("").to_list()
        table = table.keep(np.array([not _is_total(title, labels) for title in titles], dtype=bool))
    if (len(table), len(columns)) != (len(labels), len(labels)):
        raise InputError(
            f"{table.name} has {counted(len(table), 'row')} and {counted(len(columns), 'column')} of "
            f"numbers for {len(labels):,} labels. Give a row for each truth and a column for each {answer}."
        )
    in_order = list(range(len(labels)))
    row_order = _order(table, table.text(corner).fill_null("").to_list(), labels) if corner else None
    column_order = _order(table, columns, labels) if table.has_header else None
    matrix = np.empty((len(labels), len(labels)))
    matrix[np.ix_(row_order or column_order or in_order, column_order or row_order or in_order)] = (
        read_counts(table, columns)
    )
    return matrix, corner, bool(row_order or column_order)


def rows_are_answers(corner: str | None) -> bool:
    return bool(corner and named([corner], names.PICK, ("predicted", "prediction", "pred")))


def _split(table: Table, labels: Names) -> tuple[str | None, list[str]]:
    """The column that names the rows, if there is one, and the columns of numbers."""
    columns = [column for column in table.columns if not _is_total(column, labels)]
    headed = [column for column in columns if table.has_header and labels.alike(column)]
    others = [column for column in columns if not labels.alike(column)] if headed else columns[:1]
    corner = None
    if others and (headed or len(columns) > len(labels)):
        corner = max(others, key=lambda column: labels.share_of(table.text(column)))
    numbers = headed if len(headed) == len(labels) else [column for column in columns if column != corner]
    if ignored := set(table.columns) - {corner, *numbers}:
        log.info(f"{table.name}: ignored the column {some(sorted(ignored))}.")
    if len(headed) == len(labels) and corner and not labels.share_of(table.text(corner)):
        corner = corner if corner == columns[0] else None
    return corner, numbers


def _is_total(title: str, labels: Names) -> bool:
    return bool(named([title], _TOTALS)) and not labels.alike(title)


def _order(table: Table, titles: list[str], labels: Names) -> list[int] | None:
    found = [labels.find(title) for title in titles]
    if max(found) < 0 and titles == [str(number) for number in range(len(labels))]:
        return None  # what pandas writes for a bare array
    for title, label in zip(titles, found, strict=True):
        if label < 0:
            raise unknown_label(table.name, title, labels)
    if len(set(found)) < len(found):
        twice = {labels.names[label] for label in found if found.count(label) > 1}
        raise InputError(f"{table.name} has the label {some(twice)} twice. Give each one row and one column.")
    labels.report(dict(zip(titles, found, strict=True)), table.name)
    return found


def _refuse_if_transposed(table: Table, corner: str | None, matrix: Floats) -> None:
    def are_rates(sums: np.ndarray) -> bool:
        slack = min(0.02, 0.005 * len(sums))
        return any(np.allclose(sums, whole, rtol=slack, atol=0) for whole in (1, 100))

    if rows_are_answers(corner):
        sign = f"its rows are headed {quoted(corner)}"
    elif are_rates(matrix.sum(axis=0)) and not are_rates(matrix.sum(axis=1)):
        sign = "its columns add up to a whole and its rows do not"
    else:
        return
    raise InputError(
        f"{table.name}: rows should be the truth, but {sign}.",
        "Give --confusion-rows picks if it is the other way round, or --confusion-rows truth if it is not.",
        "Transpose it if it is the other way round.",
    )


def _commonest_mistake(matrix: Floats, labels: Names) -> str:
    rates = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    np.fill_diagonal(rates, 0)
    truth, pick = np.unravel_index(rates.argmax(), rates.shape)
    if not rates[truth, pick]:
        return ""
    return (
        f" So when the truth is {quoted(labels.names[truth])}, the expert picks "
        f"{quoted(labels.names[pick])} {rates[truth, pick]:.0%} of the time."
    )
