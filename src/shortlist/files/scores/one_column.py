"""Tables with one column of scores: the long form, each case's best label alone, or one of two labels."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import log, quoted, some
from shortlist.base.names import Names, loose
from shortlist.base.titles import named, words
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import read_ids
from shortlist.files.columns.choosing import Choices, select, stated
from shortlist.files.columns.profile import Column, columns_but, numeric_columns, possible_scores
from shortlist.files.columns.ranking import called, first, name_of
from shortlist.files.formats.numbers import read_numbers, to_floats
from shortlist.files.formats.table import Table
from shortlist.files.scores.entries import ColumnPairs
from shortlist.files.scores.layout import ScoreLayout, Strays, Wanted
from shortlist.files.scores.shapes import find_source
from shortlist.files.scores.spellings import could_be_labels

_NO_AND_YES = (
    ("0", "1"),
    ("-1", "1"),
    ("false", "true"),
    ("no", "yes"),
    ("negative", "positive"),
    ("neg", "pos"),
)
_OTHER_PARTS = (names.CASE, names.TRUTH, names.EXPERT, names.PICK, ("rank", "position", "k", "fold", "split"))


@dataclass(frozen=True, kw_only=True)
class TwoLabelLayout(ScoreLayout):
    positive: int
    """The label whose probability the column holds."""

    def read(self, table: Table) -> tuple[np.ndarray, Strays]:
        self._require(table, self.columns)
        chance = read_numbers(table, self.columns)[:, 0]
        outside = (chance < 0) | (chance > 1)
        if outside.any():
            row = int(outside.argmax())
            raise InputError(
                f"{table.place(row, self.columns[0])}: {chance[row]:g} is not a probability. One column of "
                "scores must lie between 0 and 1; for other scores, give a column for each label."
            )
        return np.column_stack([1 - chance, chance] if self.positive else [chance, 1 - chance]), Counter()

    def summary(self, table: Table) -> str:
        named, other = (quoted(self.labels[at]) for at in (self.positive, 1 - self.positive))
        column = table.title(self.columns[0])
        return f"2 labels: the probability of {named} in {column}, and the rest for {other}"


def score_column(table: Table, labels: Names, choices: Choices, taken: Collection[str] = ()) -> str | None:
    """The column of scores, if the table has only one."""
    if choices.scores:
        return _stated_score(table, choices.scores)
    offered = [column for column in columns_but(table, taken) if column.name in possible_scores(table)]
    if sum(not column.is_among(names.SCORE) for column in offered) > 1 or set(table.vectors()) - set(taken):
        return None

    def names_a_label(column: Column) -> bool:
        return (
            column.is_numeric
            and not column.is_among(names.SCORE)
            and _named_label(column.name, labels) is not None
        )

    # A sure classifier's other columns may hold only 0 and 1.
    if any(map(names_a_label, offered)) and sum(map(names_a_label, columns_but(table, taken))) > 1:
        return None
    return name_of(first(offered, names_a_label, called(names.SCORE), bool))


def _stated_score(table: Table, wanted: str) -> str | None:
    try:
        chosen = select(table, wanted, "--score-columns")
    except ValueError:  # It may be a path.
        return None
    found = set(chosen).intersection(possible_scores(table) if len(chosen) > 1 else numeric_columns(table))
    return found.pop() if len(found) == 1 and len(chosen) <= 2 else None


def lone_pair(
    table: Table, labels: Names, choices: Choices, taken: Collection[str] = ()
) -> ColumnPairs | None:
    """One column of scores, and another that says which label each is for."""
    score = score_column(table, labels, choices, taken)
    if score is None or (table.has_header and _named_label(score, labels) is not None):
        return None
    chosen = select(table, choices.scores, "--score-columns") if choices.scores else []
    free = columns_but(table, {score, *taken, stated(table, choices.case, "--case-column")})
    found = [name for name in chosen if name != score] or _label_columns(free, labels)
    pairs = [ColumnPairs((column,), (score,)) for column in found]
    # In the long form, a case's truth or best label is the same on all of its rows.
    return min(
        pairs, key=lambda pair: len(pairs) > 1 and _case_column(table, pair, choices) is None, default=None
    )


def _label_columns(free: list[Column], labels: Names) -> list[str]:
    free = [
        column
        for column in free
        if not (column.is_among(*_OTHER_PARTS) or names.of_people(column.name))
        if not (column.is_nested or column.has_fractions or column.is_unnamed)
    ]
    holding = [column for column in free if could_be_labels(column.text.head(2_000), labels).mean() > 0.5]
    familiar = [column for column in holding or free if names.ends_among(column.name, names.LABEL)]
    return [
        column.name
        for column in sorted(familiar, key=called(names.LABEL, inside=True), reverse=True) or holding
    ]


def long_pair(table: Table, labels: Names, choices: Choices) -> ColumnPairs | None:
    """As `lone_pair`, unless that only repeats the best of the labels that each row lists."""
    pair = lone_pair(table, labels, choices)
    source = find_source(table, labels, choices.scores) if pair else None
    is_listed = source is not None and could_be_labels(source.entries(table.head(200)).name, labels).any()
    return None if is_listed else pair


def by_case(table: Table, labels: Names, choices: Choices) -> Table:
    """The long form as a row for each case, with its labels and scores in lists. Other tables stay."""
    pair = long_pair(table, labels, choices) if len(table) > 1 else None
    key = _case_column(table, pair, choices) if pair else None
    if pair is None or key is None:
        return table
    (label,), (score,) = pair.labels, pair.scores
    columns = [read_ids(table, key), table.text(label), pl.Series(score, read_numbers(table, [score])[:, 0])]
    frame = table.frame.with_columns(columns)
    again = ~frame.select(pl.struct(key, label).is_first_distinct()).to_series()
    if again.any():
        row = again.arg_true()[0]
        raise InputError(
            f"{table.place(row)}: the case {quoted(frame[row, key])} has two scores for "
            f"{quoted(frame[row, label])}.",
            "Keep one, as with --where model_name=vgg19.",
            "Keep one.",
        )
    varying = frame.group_by(key).agg(pl.all().n_unique() > 1).drop(key).max()
    steady = [column.name for column in varying if not column[0] and column.name not in (label, score)]
    if differing := named(set(varying.columns) - {label, *steady}, names.TRUTH):
        raise InputError(
            f"{table.name}: {table.title(differing[0])} differs within a case. Keep one truth for each."
        )
    grouped = frame.group_by(key, maintain_order=True).agg(label, score, pl.col(steady).first())
    is_first = frame.get_column(key).is_first_distinct().to_numpy()
    ignored = [column for column in table.columns if column not in grouped.columns]
    log.info(
        f"{table.name}: a row for each case and label, {len(table):,} rows on {len(grouped):,} cases"
        + (f"; ignored {some(ignored, 8)}." if ignored else ".")
    )
    return replace(table, frame=grouped, rows=table.rows[is_first])


def _case_column(table: Table, pair: ColumnPairs, choices: Choices) -> str | None:
    """The column whose values each come with several labels, once each."""
    free = [column for column in table.columns if column not in pair.columns(table)]
    given = stated(table, choices.case, "--case-column")
    familiar = [given] if given else named(free, names.CASE)
    for column in familiar if given else dict.fromkeys([*familiar, *free]):
        cells = pl.DataFrame([table.text(column).alias("case"), table.text(pair.labels[0]).alias("label")])
        n_cases, n_pairs = cells["case"].n_unique(), cells.n_unique()
        if n_pairs >= 1.5 * n_cases and n_pairs >= len(table) * (0.05 if column in familiar else 0.95):
            # A few cases may share a value by chance, but then their scores add up to more than one.
            by_chance = len(table) < 20 and 1.01 < np.nansum(to_floats(table, pair.scores)) / n_cases <= len(
                table
            )
            if column in familiar or not by_chance:
                return column
        if column in familiar and (n_pairs > n_cases or not named([column], names.GENERIC_ID)):
            return column if n_pairs > n_cases else None
    return None


def two_label_layout(table: Table, column: str, wanted: Wanted, case_column: str | None) -> TwoLabelLayout:
    labels = wanted.labels.names
    if not wanted.closed:
        labels = sorted({loose(label): label.strip() for label in reversed(labels)}.values())
    if len(labels) != 2:
        raise InputError(
            f"{table.name} has one column of scores, {table.title(column)}, which is enough for two "
            f"labels, and those in use are {some(labels)}.",
            "Give a column for each label, or name the two with --labels.",
            "Give a column for each label, or name the two with labels=.",
        )
    positive = _named_label(column, Names(labels)) if table.has_header else None
    spelt = tuple(map(loose, labels))
    if positive is None and (spelt in _NO_AND_YES or spelt[::-1] in _NO_AND_YES):
        positive = int(spelt in _NO_AND_YES)
    if positive is None and not wanted.closed:
        raise InputError(
            f"{table.name} does not say whether {table.title(column)} is the probability of "
            f"{quoted(labels[0])} or of {quoted(labels[1])}.",
            "Name the column after its label, or list that label last, as in --labels "
            f"{quoted(','.join(labels))}.",
            f"Name the column after its label, or list that label last, as in labels={labels}.",
        )
    if positive is None:
        positive = 1
        log.warning(
            f"{table.name}: {table.title(column)} is read as the probability of the second label, "
            f"{quoted(labels[1])}."
        )
    if not wanted.closed and not positive:  # second, so that the model can read the column under any name
        labels, positive = labels[::-1], 1
    return TwoLabelLayout(case_column, [column], labels, positive=positive)


def _named_label(column: str, labels: Names) -> int | None:
    """The label in a name such as `p_spam`. Of two labels, `p_not_spam` names the other."""
    whole = f" {' '.join(words(column))} "
    spelt = [" ".join(words(label)) for label in labels.names]
    found = [at for at, text in enumerate(spelt) if text and f" {text} " in whole]
    if not found:
        return None
    # The longest fits best: `not_spam` before `spam`, and `-1` before `1` only where the sign is there.
    label = max(found, key=lambda at: (len(spelt[at]), labels.names[at] in column, len(labels.names[at])))
    before = whole.partition(f" {spelt[label]} ")[0].split()
    return 1 - label if len(labels) == 2 and {"not", "non", "no"} & set(before) else label
