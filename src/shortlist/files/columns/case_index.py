"""Which case each row of another table is about."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import EMPTY, UNKNOWN, ManyNames, Names, RowNumbers
from shortlist.base.titles import words
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import read_ids
from shortlist.files.columns.choosing import stated
from shortlist.files.columns.profile import Column, columns_but, numeric_columns
from shortlist.files.columns.ranking import CASE, both, called, first, name_of
from shortlist.files.content import CLIP_TYPES, IMAGE_ENDINGS
from shortlist.files.formats.table import UNNAMED, Table

# In a table that was cut from the scores' own, the column that holds each row's case.
OWN_ROW = f"{UNNAMED}case"


@dataclass(frozen=True)
class CaseIndex:
    """The cases of the scores, for other tables to be matched with."""

    file: str
    ids: Names
    column: str | None
    """None where the ids are only row numbers."""
    given: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: str, ids: pl.Series, column: str | None, given: tuple[str, ...] = ()) -> "CaseIndex":
        numbers = RowNumbers(len(ids))
        is_numbered = ids.tail(1).to_list() == [str(len(ids) - 1)] and ids.equals(numbers.texts)
        return cls(file, numbers if is_numbered else ManyNames(ids), column, given)

    def key_of(
        self, table: Table, taken: Collection[str | None], labels: Names, sure: bool = False
    ) -> str | None:
        """The column of case ids; None if the rows go by position. With `sure`, it must match some cases."""
        if OWN_ROW in table.columns:
            return OWN_ROW
        if chosen := stated(table, self.given, CASE.flag):
            return chosen
        free = [column for column in columns_but(table, taken) if not column.is_nested]
        familiar = [
            column for column in free if self._is_familiar(column) and not column.is_named_for(labels)
        ]
        matching = self._matching(free, familiar, labels)
        if not matching and self._short_names:
            matching = replace(self, ids=Names(list(self._short_names)))._matching(free, familiar, labels)
        if matching or sure:
            return name_of(matching)
        # Ids that match no case must not pass for no ids at all.
        leading = first(free[:2], lambda column: not column.is_unnamed)
        return name_of(
            first(familiar, called((self.column or "",), names.CASE, inside=True), bool)
            or first(
                free if len(table.columns) > 1 else [],
                lambda column: column is leading and self._could_be_key(column, labels),
                lambda column: column.is_unnamed and not column.is_empty,
            )
        )

    @cached_property
    def _short_names(self) -> dict[str, list[int]]:
        """Where the ids are paths of media: the cases that fit each name without its folders or ending."""
        endings = (*IMAGE_ENDINGS, *CLIP_TYPES)
        if self.column is None or not any(
            str(name).lower().endswith(endings) for name in self.ids.texts.head(100)
        ):
            return {}
        fitting: dict[str, list[int]] = {}
        for case, path in enumerate(self.ids.texts):
            if path.lower().endswith(endings):
                parts = path.replace("\\", "/").split("/")
                for tail in ("/".join(parts[start:]) for start in range(len(parts))):
                    for name in (tail, tail.rpartition(".")[0]):
                        fitting.setdefault(name, []).append(case)
        return fitting

    def count_named(self, column: Column) -> int:
        """How many of a column's cells name one of the cases."""
        return int(
            (
                (column.find(self.ids) >= 0)
                | column.text.is_in(list(self._short_names)).fill_null(False).to_numpy()
            ).sum()
        )

    def _spelt_out(self, table: Table, ids: pl.Series) -> pl.Series:
        """Put `photos/a.png` for `a` or `a.png`, where no other case could be meant."""
        if not self._short_names:
            return ids
        short, paths = Names(list(self._short_names)), {}
        for name in ids.filter(self.ids.find_all(ids) == UNKNOWN).unique(maintain_order=True):
            fitting = [case for at in short.alike(name) for case in self._short_names[short.names[at]]]
            if len(fitting) > 1:
                raise InputError(
                    f"{table.name}: the case {quoted(name)} could be any of "
                    f"{some(self.ids.texts.gather(fitting))} in {self.file}. Write its whole path."
                )
            if fitting:
                paths[name] = self.ids.texts[fitting[0]]
        if paths:
            name, path = next(iter(paths.items()))
            log.info(
                f"{table.name}: matched ids with files by name, such as {quoted(name)} with {quoted(path)}."
            )
        return ids.replace(paths)

    def _matching(self, free: list[Column], familiar: list[Column], labels: Names) -> Column | None:
        def share(column: Column) -> float:
            return column.share_of(self.ids)

        def is_specific(column: Column) -> bool:
            return column in familiar and not names.ends_among(column.name, names.GENERIC_ID)

        def is_some_id(column: Column, rows_a_case: int) -> bool:
            return (
                _is_some_id(column.name)
                and share(column) > 0.5
                and rows_a_case * column.n_distinct >= len(column.table)
            )

        return CASE.best(
            free,
            lambda c: is_specific(c) and self._is_ours(c) and share(c) > 0 and 2 - (c.name != self.column),
            lambda c: c in familiar and (is_specific(c) or self._is_ours(c)) and share(c) > 0,
            # A tool numbers its own records, so its `id` may overlap with cases that are numbered too.
            both(lambda c: c in familiar or (self.column is not None and is_some_id(c, 10)), share),
            both(lambda c: (not c.is_numeric or self._are_our_numbers(c)) and not c.holds(labels), share),
            lambda c: not familiar and is_some_id(c, 100),
        )

    def _is_ours(self, column: Column) -> bool:
        """Whether it is named as the scores' column of ids is."""
        own = self.column
        if own is None or own.startswith(UNNAMED) or not column.table.has_header:
            return False
        return names.ends_among(column.name, (own, names.inner(own)))

    def _is_familiar(self, column: Column) -> bool:
        if not (self._is_ours(column) or names.ends_among(column.name, names.CASE)):
            return False
        return column.name == self.column or _is_of_the_case(column.name)

    def _are_our_numbers(self, column: Column) -> bool:
        """Numbers too large for a tool's counter, or a field of the case that tells most cases apart."""
        if self.column is None or column.has_fractions or column.share_of(self.ids) <= 0.5:
            return False
        if (numeric_columns(column.table)[column.name] > max(len(column.table), len(self.ids))).all():
            return column.n_distinct >= min(10, len(self.ids))
        return column.name.startswith(names.CASE_FIELDS) and column.n_distinct >= len(self.ids) / 2

    def _could_be_key(self, column: Column, labels: Names) -> bool:
        if column.is_empty or column.is_among(names.EXPERT, names.NOT_SCORES) or column.is_named_for(labels):
            return False
        if not column.is_numeric:
            return column.share_of(labels) < 0.5 and not (
                isinstance(self.ids, RowNumbers) and column.is_prose
            )
        fits_by_position = len(column.table) == len(self.ids) and column.n_distinct < len(column.table)
        return column.share_of(labels) < 1 and not fits_by_position

    def lent_by(self, table: Table, key: str | None) -> "CaseIndex":
        """Scores without ids, such as a bare array, take those of a table that has a row for each."""
        if key in (None, OWN_ROW) or self.column is not None:
            return self
        ids = read_ids(table, key)
        if self.is_renumbered_by(table, key):
            raise InputError(
                f"{self.file} has no case ids, so {table.name} could match it row by row or by the numbers "
                f"in {table.title(ids.name)}. Add a column of ids to the scores, or remove that column."
            )
        is_whole = ids.n_unique() == len(ids) == len(self.ids)
        return replace(self, ids=ManyNames(ids), column=key) if is_whole else self

    def is_renumbered_by(self, table: Table, key: str | None) -> bool:
        """Whether these cases have no ids, and the column holds their row numbers in another order."""
        if key is None or self.column is not None or len(table) != len(self.ids):
            return False
        numbers = read_ids(table, key).cast(pl.Int64, strict=False)
        is_each_once = numbers.drop_nulls().n_unique() == len(numbers)
        return is_each_once and numbers.is_between(0, len(numbers)).all() and not numbers.is_sorted()

    def rows_of(self, table: Table, key: str | None, one_row_a_case: bool = False) -> Ints:
        """The case of each row, or UNKNOWN where the scores do not have it."""
        if key is None:
            return self._by_position(table)
        cells = table.frame.get_column(key)
        is_numbered = isinstance(self.ids, RowNumbers) and not self._may_count_otherwise(key)
        if key == OWN_ROW or (is_numbered and cells.dtype.is_integer() and not cells.has_nulls()):
            numbers = cells.to_numpy().astype(np.int64)
            if (numbers >= 0).all() and (numbers < len(self.ids)).all():
                return numbers
        ids = self._spelt_out(table, self._counted_as_ours(table, key, read_ids(table, key)))
        found = self.ids.find_all(ids)
        found[found == EMPTY] = UNKNOWN
        known = np.flatnonzero(found >= 0)
        if not len(known):
            theirs = some(self.ids.texts.head(2)) if self.column else "no ids, only rows counted from 0"
            raise InputError(
                f"{table.name} has no cases in common with {self.file}: its column {table.title(key)} has "
                f"{some(ids.unique(maintain_order=True).head(2))}, and {self.file} has {theirs}.",
                "Check the files, or give --case-column.",
                "Give both the same ids, in a column 'case'.",
            )
        exact = (ids.gather(known) == self.ids.texts.gather(found[known])).to_numpy()
        if one_row_a_case:  # a table that lists both a1 and A1 means two cases
            found[known[~exact & np.isin(found[known], found[known[exact]])]] = UNKNOWN
        respelt = known[~exact]
        self.ids.report(dict(zip(ids.gather(respelt), found[respelt].tolist(), strict=True)), table.name)
        return found

    def _by_position(self, table: Table) -> Ints:
        if len(table) == len(self.ids):
            return np.arange(len(table))
        if len(table) and len(self.ids) == table.rows[-1] - table.rows[0] + 1:
            return table.rows - table.rows[0]  # the blank rows are cases with nothing to say
        raise InputError(
            f"{table.name} has {counted(len(table), 'row')} and no case ids, but {self.file} has "
            f"{len(self.ids):,}.",
            "Give one row a case, in order, or --case-column or --header-row.",
            "Give one row a case, in order, or a column 'case'.",
        )

    def _may_count_otherwise(self, key: str) -> bool:
        return self.column is None or self.column.startswith(UNNAMED) or key.startswith(UNNAMED)

    def _counted_as_ours(self, table: Table, key: str, ids: pl.Series) -> pl.Series:
        """Numbers from 0 and from 1 would match all but one row, each with its neighbour."""
        if not self._may_count_otherwise(key) or (theirs := ids.cast(pl.Int64, strict=False)).has_nulls():
            return ids
        if self.column is None:
            from_zero, from_one = (theirs == 0).any(), (theirs == len(self.ids)).any()
            if from_zero == from_one or (theirs > len(self.ids)).any():
                raise InputError(
                    f"{self.file} has no case ids, and those of {table.name} are not clearly its row "
                    "numbers, from 0 or from 1.",
                    "Add a column of ids to the scores, or name one with --case-column.",
                    "Add a column 'case' to the scores.",
                )
            return (theirs - 1).cast(pl.String) if from_one else ids
        ours = self.ids.texts.cast(pl.Int64, strict=False)
        if not ours.has_nulls() and any(set(theirs - step) == set(ours) for step in (-1, 1)):
            raise InputError(
                f"{table.name}: the ids in {table.title(key)} start at {theirs.sort()[0]}, but those of "
                f"{self.file} at {ours.sort()[0]}.",
                "Number both alike, or give --case-column.",
                "Number both alike.",
            )
        return ids


def _is_of_the_case(column: str) -> bool:
    """`meta.id` may be the case's, but `user.id` is not."""
    return (
        "." not in column
        or column.startswith(names.CASE_FIELDS)
        or not names.ends_among(column, names.GENERIC_ID)
    )


def _is_some_id(column: str) -> bool:
    is_id = words(column)[-1:] in (("id",), ("ids",)) and _is_of_the_case(column)
    return is_id and not names.of_people(column) and not names.ends_among(column, names.ANSWER_ID)
