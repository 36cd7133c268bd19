"""Which case each row of the scores is, and the other arguments lined up with them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.picks import PickLog
from shortlist.estimator.arguments import forms
from shortlist.estimator.arguments.labels import LabelColumns, aligned, as_list, truth_values
from shortlist.estimator.arguments.picks import read_picks, read_votes
from shortlist.estimator.arguments.scores import under_fitted_names

if TYPE_CHECKING:
    from shortlist.files.columns.case_ids import CaseIndex


@dataclass(frozen=True)
class Rows:
    n_given: int
    """How many cases the scores held, those without a truth included."""
    index: Any = None
    """Their pandas index, if they had one."""
    cases: "CaseIndex | None" = None
    """Their ids, where a column holds them."""
    used: Ints | None = None
    """The cases in use, unless all are."""

    @classmethod
    def of(cls, scores: Any, n_cases: int, score_names: list[Any], cases: "CaseIndex | None") -> "Rows":
        index = frames.row_names(scores)
        if (
            cases is None
            and frames.is_frame(scores)
            and set(frames.other_than_floats(scores)) - {*score_names}
        ):
            from shortlist.estimator.arguments import tables

            cases = tables.cases_of(scores, score_names)
        named = cases is not None and cases.column is not None
        return cls(
            n_cases, index if index is not None and len(index) == n_cases else None, cases if named else None
        )

    @property
    def ids(self) -> list[Any] | None:
        """The id of each case in use, unless the scores name none."""
        if self.cases is None and self.index is None:
            return None
        return self._in_use(self.index.tolist() if self.cases is None else self.cases.ids.names)

    def each(self, values: Any, name: str) -> list[Any]:
        """An argument with one value for each case, such as `groups`, for the cases in use."""
        entries = [
            frames.plain(value) for value in as_list(aligned(values, self.index_for(values), name), name)
        ]
        if self.used is not None and len(entries) == len(self.used):
            raise ValueError(
                f"{name} needs a value for each of the {self.n_given:,} scored cases, in their order, and "
                "not only for those with a truth. A pandas series indexed by case may have any order."
            )
        if len(entries) != self.n_given or any(isinstance(entry, list | dict | set) for entry in entries):
            raise ValueError(f"{name} needs one string or number for each of the {self.n_given:,} cases.")
        return self._in_use(entries)

    def index_for(self, values: Any) -> Any:
        """What to line a pandas argument up with: the case ids if its index has those, else our index."""
        own = frames.row_names(values)
        if own is None or self.cases is None or (own.name is None and own.dtype.kind in "iu"):
            return self.index
        spelt = dict(zip(map(str, own), own, strict=True))
        if not spelt.keys() & set(self.cases.ids.names):
            return self.index
        import pandas as pd

        return pd.Index([spelt.get(case, case) for case in self.cases.ids.names])

    def with_truth(
        self, truth: Any, labels: list[Any], column_names: list[Any], gaps: bool
    ) -> tuple["Rows", Ints]:
        """The rows, with any ids that the truth lent; and each case's column, negative if it has none."""
        if forms.truth_is_table(truth):
            from shortlist.estimator.arguments import tables

            with tables.in_python():
                table = tables.TruthTable.of(truth, column_names)
                joined = table.by_case(labels, self.as_cases())
            if joined is not None:
                return replace(self, cases=joined[0] if joined[0].column else None), joined[1]
            truth = truth[table.column] if frames.is_frame(truth) else table.table.text(table.column)
        values = truth_values(truth, self.index_for(truth), self.n_given, gaps)
        return self, LabelColumns(labels).of_each(values, "truth")

    def as_cases(self) -> "CaseIndex":
        from shortlist.estimator.arguments import tables

        return self.cases or tables.by_index(self.index, self.n_given)

    def _in_use(self, entries: list[Any]) -> list[Any]:
        return entries if self.used is None else [entries[case] for case in self.used]


def read_log(
    picks: Any,
    votes: Any,
    shown: Any,
    labels: list[Any],
    column_names: list[Any],
    rows: Rows,
    every_case: bool,
) -> PickLog | None:
    """With `every_case`, a table's pick on a case with no scores is an error, and is not just left out."""
    if picks is not None and votes is not None:
        raise ValueError("Give one of picks and votes, not both.")
    given, name = (votes, "votes") if picks is None else (picks, "picks")
    if given is None:
        if shown is not None:
            raise ValueError("shown says what picks were made from. Give picks or votes with it.")
        return None
    if forms.picks_are_table(given, labels) and not _names_rows(given, shown, rows):
        from shortlist.estimator.arguments import tables

        if shown is not None:
            raise ValueError(
                f"These {name} are matched by id, so put the shortlists in their column 'shown'."
            )
        own, cases = frames.row_names(given), rows.as_cases()
        if own is not None and rows.index is not None and own.is_unique and set(own) == set(rows.index):
            given = given.loc[rows.index] if rows.index.is_unique else given  # in case it has no ids
        with tables.in_python():
            files = tables.answer_tables(given, name, labels)
            numbered = (
                forms.long_form(given) is not None and cases.column is None
            )  # from 0, as ever in Python
            return tables.pick_log(
                files, labels, replace(cases, column="row") if numbered else cases, every_case
            )
    index = rows.index_for(given)
    if picks is not None:
        return read_picks(picks, shown, LabelColumns(labels), index, rows.n_given)
    votes = under_fitted_names(aligned(votes, index, "votes"), column_names, labels)
    return read_votes(votes, shown, LabelColumns(labels), index, rows.n_given)


def _names_rows(picks: Any, shown: Any, rows: Rows) -> bool:
    """Whether a plain frame in long form names its cases by the scores' row numbers or numbered index."""
    form = forms.long_form(picks)
    if form is None or any("status" in str(column).lower() for column in picks.columns):
        return False
    if rows.cases is None:
        return shown is not None or rows.index is None or rows.index.dtype.kind != "O"
    cases = as_list(picks[form[0]].head(1_000), "picks")
    if not cases or not all(isinstance(case, int) for case in cases):
        return False
    in_rows = all(0 <= case < rows.n_given if rows.index is None else case in rows.index for case in cases)
    in_ids = [rows.cases.ids.find(case) >= 0 for case in cases]
    return in_rows and not (any(in_ids) if rows.cases.column == form[0] else all(in_ids))
