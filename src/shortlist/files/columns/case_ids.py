"""Which column holds the case ids, and which case each row of another file is about."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints
from shortlist.base.messages import counted, quoted, some
from shortlist.base.names import EMPTY, UNKNOWN, ManyNames, Names
from shortlist.files.columns import names
from shortlist.files.columns.choosing import SAMPLE_ROWS, has_fractions, numeric_columns, select_one
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.table import UNNAMED, Table


def find_case_column(
    table: Table,
    given: Sequence[str],
    taken: Collection[str] = (),
    labels: Names | None = None,
    partners: Collection[Table] = (),
    prose: bool = True,
) -> str | None:
    """The column that names the cases of a table with one row a case, if it has one.

    `partners` are the tables that it is to be joined with. Without `prose`, a column of sentences names
    the cases only if a partner has it too.
    """
    if chosen := given_column(table, given):
        return chosen
    shared = {column for partner in partners if partner.has_header for column in partner.columns}
    sample, nested = table.head(SAMPLE_ROWS), nested_columns(table)
    numeric = numeric_columns(sample)
    free = [
        column
        for column in table.columns
        if column not in taken
        and column not in nested
        and not (labels and labels.alike(column) and table.has_header)
    ]
    free = [column for column in free if column not in numeric or not has_fractions(numeric[column])]
    familiar = names.named(free, names.CASE)
    other_parts = names.named(free, names.TRUTH, names.TRUTH_FALLBACK, names.NOT_SCORES)
    distinct = []
    for column in free:
        cells = sample.text(column)
        leads = column == table.columns[0]
        enough = len(sample) / 20 if leads and column not in numeric else len(sample)
        if column in other_parts or cells.null_count() == len(cells) or cells.n_unique() < enough:
            continue
        if not labels or labels.share_of(cells) < 1 or column.startswith(UNNAMED):
            distinct.append(column)
    # Small numbers would be found in any other file.
    telling = [
        column for column in distinct if column not in numeric or (numeric[column] > 10 * len(table)).all()
    ]
    joining = [column for column in telling if _is_in_partners(sample.text(column), partners)]
    if not prose:
        distinct = [c for c in distinct if len(sample) == 1 or sample.text(c).n_unique() > 1]
        distinct = [c for c in distinct if c in shared or not sample.text(c).str.contains(r"\S\s+\S").any()]
    common = [column for column in distinct if column in shared and not column.startswith(UNNAMED)]
    ranked = [
        *(column for column in familiar if column in shared),
        *(column for column in common if table.text(column).is_unique().all()),
        *familiar,
        *names.ending(distinct, names.OWN_ID),
        *(column for column in distinct if column.lower().endswith(("_id", " id")) or column.endswith("Id")),
        *(column for column in distinct if column == table.columns[0] and column not in numeric),
        *names.named(distinct, names.CASE_FALLBACK),
        *(column for column in distinct if column not in numeric),
        *(column for column in distinct if column.startswith(UNNAMED)),
        *(column for column in distinct if column == table.columns[0] and len(table.columns) > 1),
    ]
    # A tool's own id, such as a request's, may stand before the one that the other files know.
    if joining and not (ranked and _is_in_partners(sample.text(ranked[0]), partners)):
        return joining[0]
    return ranked[0] if ranked else None


def _is_in_partners(cells: pl.Series, partners: Collection[Table]) -> bool:
    ids = cells.drop_nulls().implode()
    return any(
        partner.text(column).is_in(ids).any() for partner in partners for column in partner.columns[:50]
    )


def read_ids(table: Table, column: str | None) -> pl.Series:
    """The id of each row; without a column, its number counted from 0."""
    if column is None:
        return pl.int_range(len(table), eager=True).cast(pl.String)
    ids = table.text(column)
    if ids.has_nulls():
        place = table.place(ids.is_null().arg_true()[0], column)
        raise ValueError(f"{place}: the case id is empty. Fill it in, remove the row, or give --case-column.")
    return ids


def refuse_repeats(table: Table, ids: pl.Series) -> None:
    if ids.n_unique() < len(ids):
        again = (~ids.is_first_distinct()).arg_true()[0]
        first = (ids == ids[again]).arg_true()[0]
        raise ValueError(
            f"{table.place(again)}: the case {quoted(ids[again])} is already in row {table.rows[first]}. "
            "Keep one row a case, as with --where model_name=vgg19, or name other ids with --case-column."
        )


@dataclass(frozen=True)
class CaseIndex:
    """The cases of the scores, for other tables to be matched with."""

    file: str
    ids: Names
    column: str | None
    """None where the ids are only row numbers."""
    given: tuple[str, ...]

    def key_of(self, table: Table, taken: Collection[str], labels: Names) -> str | None:
        """The column of `table` that holds case ids; None if its rows go by position."""
        if chosen := given_column(table, self.given):
            return chosen
        free = [column for column in table.columns if column not in taken]
        own = (
            [self.column] if self.column and table.has_header and not self.column.startswith(UNNAMED) else []
        )
        inner = [name.rpartition(".")[2] for name in own]
        familiar = [
            column
            for column in names.ending(free, (*own, *inner, *names.CASE))
            if not labels.alike(column) and (column in own or "." not in column or _is_of_the_case(column))
        ]
        # A tool numbers its own records, so its `id` may overlap with cases that are numbered too.
        others = [column for column in free if _is_some_id(column) and column not in familiar]
        n_distinct = {column: table.text(column).n_unique() for column in others}
        others = [column for column in others if 2 * self._overlap(table, column) > len(table)]
        if matching := [column for column in familiar if self._overlap(table, column)]:
            key = self._only_key(table, matching, own)
            if key not in own and names.ending([key], names.GENERIC_ID):
                rivals = [column for column in others if n_distinct[column] >= table.text(key).n_unique()]
                return self._only_key(table, [key, *rivals], [key])
            return key
        numeric = numeric_columns(table)
        texts = [column for column in free if column not in numeric or self._are_our_numbers(table, column)]
        texts = [column for column in texts if labels.share_of(table.text(column)) < 0.5]
        best = max(texts, key=lambda column: self._overlap(table, column), default=None)
        if best and self._overlap(table, best):
            return best
        others = [column for column in others if 100 * n_distinct[column] > len(table)]
        if others and not familiar:
            return self._only_key(table, others, own)
        if familiar:
            return familiar[0]
        leading = [column for column in free[:2] if not column.startswith(UNNAMED)][:1]
        for column in [*leading, *(column for column in free if column.startswith(UNNAMED))]:
            if len(table.columns) > 1 and self._could_be_key(table, column, column in numeric, labels):
                return column
        return None

    def lent_by(self, table: Table, key: str | None) -> "CaseIndex":
        """Scores without ids, such as a bare array, take those of a table that has a row for each."""
        if key is None or self.column is not None:
            return self
        ids = read_ids(table, key)
        if not ids.n_unique() == len(ids) == len(self.ids):
            return self
        numbers = ids.cast(pl.Int64, strict=False)
        if not numbers.has_nulls() and numbers.is_between(0, len(ids)).all() and not numbers.is_sorted():
            raise ValueError(
                f"{self.file} has no case ids, so {table.name} could match it row by row or by the "
                f"numbers in {table.title(key)}. Add a column of ids to the scores, or remove that column."
            )
        return replace(self, ids=ManyNames(ids), column=key)

    def rows_of(self, table: Table, key: str | None, one_row_a_case: bool = False) -> Ints:
        """The case of each row, or UNKNOWN where the scores do not have it."""
        if key is None:
            if len(table) < len(self.ids) == table.rows[-1] - table.rows[0] + 1:
                return table.rows - table.rows[0]  # the blank rows are cases with nothing to say
            if len(table) != len(self.ids):
                raise ValueError(
                    f"{table.name} has {counted(len(table), 'row')} and no case ids, but {self.file} has "
                    f"{len(self.ids):,}. Give one row a case, in order, or --case-column or --header-row."
                )
            return np.arange(len(table))
        ids = read_ids(table, key)
        if self.column is None and self._counts_from_one(table, ids):
            ids = (ids.cast(pl.Int64) - 1).cast(pl.String)
        if self.column and (self.column.startswith(UNNAMED) or key.startswith(UNNAMED)):
            self._refuse_offset(table, key, ids)
        found = self.ids.find_all(ids)
        found[found == EMPTY] = UNKNOWN
        known = np.flatnonzero(found >= 0)
        if not len(known):
            theirs = some(self.ids.names[:2]) if self.column else "no ids, only rows counted from 0"
            raise ValueError(
                f"{table.name} has no cases in common with {self.file}: its column {table.title(key)} has "
                f"{some(ids.head(2))}, and the scores have {theirs}. Check the files, or give --case-column."
            )
        exact = (ids.gather(known) == self.ids.texts.gather(found[known])).to_numpy()
        if one_row_a_case:  # a table that lists both a1 and A1 means two cases
            found[known[~exact & np.isin(found[known], found[known[exact]])]] = UNKNOWN
        respelt = known[~exact]
        self.ids.report(dict(zip(ids.gather(respelt), found[respelt].tolist(), strict=True)), table.name)
        return found

    def is_named_by(self, table: Table, column: str) -> bool:
        """Whether an export's field holds the ids. Any small numbers would match numbered cases."""
        is_id = _is_some_id(column) or names.ending([column], names.CASE, (self.column or "",))
        is_text = column not in numeric_columns(table)
        return (
            bool(is_id or is_text or self._are_our_numbers(table, column))
            and self._overlap(table, column) > 0
        )

    def _are_our_numbers(self, table: Table, column: str) -> bool:
        """Numbers too large for a tool's counter, or a field of the case that tells most cases apart."""
        numbers = numeric_columns(table)[column]
        is_large = bool((numbers > max(len(table), len(self.ids))).all())
        if (
            self.column is None
            or has_fractions(numbers)
            or not (is_large or column.startswith(names.CASE_FIELDS))
        ):
            return False
        found = self.ids.find_all(table.text(column).unique())
        return bool(np.mean(found >= 0) > 0.5 and len(found) >= (10 if is_large else len(self.ids) / 2))

    def _overlap(self, table: Table, column: str) -> int:
        return int((self.ids.find_all(table.text(column)) >= 0).sum())

    def _only_key(self, table: Table, matching: list[str], own: list[str]) -> str:
        specific = [column for column in matching if not names.ending([column], names.GENERIC_ID)]
        if specific and names.ending(specific[:1], tuple(own)):
            return specific[0]
        rivals = matching if names.ending(own, names.GENERIC_ID) else specific or matching
        if any(not table.text(column).equals(table.text(rivals[0])) for column in rivals[1:]):
            raise ValueError(f"{table.name}: {some(rivals)} could each be the case id. Give --case-column.")
        return rivals[0]

    def _could_be_key(self, table: Table, column: str, is_numeric: bool, labels: Names) -> bool:
        cells = table.text(column)
        if cells.null_count() == len(cells) or names.named([column], names.EXPERT, names.NOT_SCORES):
            return False
        if column.startswith(UNNAMED):
            return True
        if table.has_header and labels.alike(column):
            return False
        if not is_numeric:
            return labels.share_of(cells) < 0.5
        if cells.n_unique() == len(cells):
            return labels.share_of(cells) < 1
        return len(table) != len(self.ids) and labels.share_of(cells) < 1

    def _refuse_offset(self, table: Table, key: str, ids: pl.Series) -> None:
        """An index from 0 and ids from 1 would match all but one row, each with its neighbour."""
        ours, theirs = (each.cast(pl.Int64, strict=False) for each in (self.ids.texts, ids))
        if ours.has_nulls() or theirs.has_nulls():
            return
        if any(set(theirs - step) == set(ours) for step in (-1, 1)):
            raise ValueError(
                f"{table.name}: the ids in {table.title(key)} start at {theirs.sort()[0]}, but those "
                f"of {self.file} at {ours.sort()[0]}. Number both alike, or give --case-column."
            )

    def _counts_from_one(self, table: Table, ids: pl.Series) -> bool:
        numbers = ids.cast(pl.Int64, strict=False)
        if numbers.has_nulls():
            return False
        from_zero, from_one = (numbers == 0).any(), (numbers == len(self.ids)).any()
        if from_zero == from_one or (numbers > len(self.ids)).any():
            raise ValueError(
                f"{self.file} has no case ids, and those of {table.name} are not clearly its row numbers, "
                "from 0 or from 1. Add a column of ids to the scores, or name one with --case-column."
            )
        return from_one


def _is_of_the_case(column: str) -> bool:
    """`meta.id` may be the case's, but `user.id` is not."""
    return column.startswith(names.CASE_FIELDS) or not names.ending([column], names.GENERIC_ID)


def _is_some_id(column: str) -> bool:
    is_id = names.words(column)[-1:] == ("id",) and _is_of_the_case(column)
    return is_id and not names.of_people(column) and not names.ending([column], names.ANSWER_ID)


def given_column(table: Table, given: Sequence[str]) -> str | None:
    """Each file takes the first of the --case-column values that it has."""
    found = Names(table.columns)
    for wanted in given:
        if found.find(wanted) < 0 and (inner := [c for c in table.columns if c.endswith(f".{wanted}")]):
            return inner[0]
        if found.find(wanted) >= 0 or (wanted.isdecimal() and 1 <= int(wanted) <= len(table.columns)):
            return select_one(table, wanted, "--case-column")
    return None


def check_given(given: Sequence[str], tables: Sequence[Table], flag: str = "--case-column") -> None:
    for wanted in given:
        if not any(given_column(table, [wanted]) for table in tables):
            select_one(tables[0], wanted, flag)
