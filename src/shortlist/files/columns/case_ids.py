"""Which column names the cases of a table that has a row for each."""

from collections.abc import Collection, Sequence
from functools import cache

import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import quoted
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.choosing import stated
from shortlist.files.columns.profile import Column, columns_but, numeric_columns
from shortlist.files.columns.ranking import CASE, Sign, both, called, first, name_of
from shortlist.files.formats.table import Table

_NO_LABELS = Names([])


def find_case_column(
    table: Table,
    given: Sequence[str],
    taken: Collection[str | None] = (),
    labels: Names = _NO_LABELS,
    partners: Collection[Table] = (),
    prose: bool = True,
) -> str | None:
    """`partners` are the tables that it is to be joined with.

    Without `prose`, a column of sentences names the cases only if a partner has it too.
    """
    if chosen := stated(table, given, CASE.flag):
        return chosen
    free = [
        column
        for column in columns_but(table, taken)
        if not (column.is_nested or _is_a_measure(column) or column.is_named_for(labels))
    ]
    distinct = cache(lambda column: _tells_cases_apart(column, labels))
    shared = {name for partner in partners if partner.has_header for name in partner.columns}
    best = first(free, *_signs(both(distinct, lambda c: prose or c.name in shared or _is_terse(c)), shared))
    if not partners or (best and _is_in(partners, best)):
        return name_of(best)
    # A tool's own id, such as a request's, may stand before the one that the other files know.
    return name_of(first(free, lambda c: distinct(c) and not _is_small(c) and _is_in(partners, c)) or best)


def _is_a_measure(column: Column) -> bool:
    """Numbers such as 3.10 are ids only under the name of one, and unless they could be scores."""
    if not column.has_fractions:
        return False
    values = numeric_columns(column.table)[column.name]
    is_named = column.is_among(names.CASE) or column.name.lower().endswith(("_id", " id"))
    return not (is_named and not (values < 0).any() and (values > 1).any())


def _signs(distinct: Sign, shared: set[str]) -> list[Sign]:
    weaker: list[Sign] = [
        called(names.OWN_ID, inside=True),
        lambda column: column.name.lower().endswith(("_id", " id")) or column.name.endswith("Id"),
        lambda column: column.position == 0 and not column.is_numeric,
        called(names.CASE_FALLBACK),
        lambda column: not column.is_numeric,
        lambda column: column.is_unnamed,
        lambda column: column.position == 0 and len(column.table.columns) > 1,
    ]
    return [
        both(lambda column: column.name in shared, called(names.CASE)),
        lambda c: c.name in shared and not c.is_unnamed and distinct(c) and c.n_distinct == len(c.table),
        called(names.CASE),
        *(both(distinct, sign) for sign in weaker),
    ]


def _tells_cases_apart(column: Column, labels: Names) -> bool:
    if column.is_empty or column.is_among(names.TRUTH, names.TRUTH_FALLBACK, names.NOT_SCORES):
        return False
    cells = column.table.head(1_000).text(column.name)
    # Leading ids may repeat, as with a row for each of several classifiers.
    may_repeat = column.position == 0 and not column.is_numeric
    if cells.n_unique() < len(cells) / (20 if may_repeat else 1):
        return False
    return column.is_unnamed or column.share_of(labels) < 1


def _is_terse(column: Column) -> bool:
    varies = len(column.table) == 1 or column.sample.n_unique() > 1
    return varies and not column.sample.str.contains(r"\S\s+\S").any()


def _is_small(column: Column) -> bool:
    """Small numbers would be found in any other file."""
    return (
        column.is_numeric and not (numeric_columns(column.table)[column.name] > 10 * len(column.table)).all()
    )


def _is_in(partners: Collection[Table], column: Column) -> bool:
    ids = column.sample.implode()
    return any(other.text.is_in(ids).any() for table in partners for other in columns_but(table)[:50])


def read_ids(table: Table, column: str | None) -> pl.Series:
    """The id of each row; without a column, its number counted from 0."""
    if column is None:
        return pl.int_range(len(table), eager=True).cast(pl.String)
    ids = table.text(column)
    if ids.has_nulls():
        raise InputError(
            f"{table.place(ids.is_null().arg_true()[0], column)}: the case id is empty.",
            "Fill it in, remove the row, or give --case-column.",
            "Fill it in, or remove the row.",
        )
    return ids


def refuse_repeats(table: Table, ids: pl.Series) -> None:
    if ids.n_unique() < len(ids):
        again = (~ids.is_first_distinct()).arg_true()[0]
        earlier = table.rows[(ids == ids[again]).arg_true()[0]]
        raise InputError(
            f"{table.place(again)}: the case {quoted(ids[again])} is already in row {earlier}.",
            "Keep one row a case, as with --where model_name=vgg19, or name other ids with --case-column.",
            "Keep one row a case.",
        )
