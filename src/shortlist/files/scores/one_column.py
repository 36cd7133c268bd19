"""Tables with one column of scores: the long form, each case's best label alone, or one of two labels."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shortlist.base.messages import log, quoted, some
from shortlist.base.names import Names, loose
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import given_column, read_ids
from shortlist.files.columns.choosing import (
    Choices,
    fractional_columns,
    numeric_columns,
    possible_scores,
    select,
)
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.numbers import read_numbers, to_floats
from shortlist.files.formats.table import UNNAMED, Table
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
            raise ValueError(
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
    numeric = numeric_columns(table)
    fractional = possible_scores(numeric)
    if choices.scores:
        try:
            chosen = select(table, choices.scores, "--score-columns")
        except ValueError:
            return None
        found = [column for column in chosen if column in (fractional if len(chosen) > 1 else numeric)]
        return found[0] if len(found) == 1 and len(chosen) <= 2 else None
    columns = [column for column in table.columns if column in fractional and column not in taken]
    familiar = names.named(columns, names.SCORE)
    others = [column for column in columns if column not in familiar]
    if len(others) > 1 or set(table.vectors()) - set(taken):
        return None
    naming = [column for column in others if _named_label(column, labels) is not None]
    # A sure classifier's other columns may hold only 0 and 1.
    if (
        naming
        and sum(_named_label(column, labels) is not None for column in numeric if column not in taken) > 1
    ):
        return None
    return next(iter(naming + familiar + others), None)


def lone_pair(
    table: Table, labels: Names, choices: Choices, taken: Collection[str] = ()
) -> ColumnPairs | None:
    """One column of scores, and another that says which label each is for."""
    score = score_column(table, labels, choices, taken)
    if score is None or (table.has_header and _named_label(score, labels) is not None):
        return None
    chosen = (
        [c for c in select(table, choices.scores, "--score-columns") if c != score] if choices.scores else []
    )
    aside = {score, *taken, *names.named(table.columns, *_OTHER_PARTS), *nested_columns(table)}
    aside |= {*fractional_columns(numeric_columns(table)), given_column(table, choices.case) or ""}
    free = [
        c for c in table.columns if c not in aside and not c.startswith(UNNAMED) and not names.of_people(c)
    ]
    sample = table.head(2_000)
    holding = [column for column in free if could_be_labels(sample.text(column), labels).mean() > 0.5]
    familiar = names.ending(holding or free, names.LABEL)
    found = chosen or familiar or holding
    # In the long form, a case's truth or best label is the same on all of its rows.
    if len(found) > 1:
        found.sort(key=lambda column: _case_column(table, ColumnPairs((column,), (score,)), choices) is None)
    return ColumnPairs((found[0],), (score,)) if found else None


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
        raise ValueError(
            f"{table.place(row)}: the case {quoted(frame[row, key])} has two scores for "
            f"{quoted(frame[row, label])}. Keep one, as with --where model_name=vgg19."
        )
    varying = frame.group_by(key).agg(pl.all().n_unique() > 1).drop(key).max()
    steady = [column.name for column in varying if not column[0] and column.name not in (label, score)]
    if differing := names.named(set(varying.columns) - {label, *steady}, names.TRUTH):
        raise ValueError(
            f"{table.name}: {table.title(differing[0])} differs within a case. Keep one truth for each."
        )
    grouped = frame.group_by(key, maintain_order=True).agg(label, score, pl.col(steady).first())
    first = frame.get_column(key).is_first_distinct().to_numpy()
    ignored = [column for column in table.columns if column not in grouped.columns]
    log.info(
        f"{table.name}: a row for each case and label, {len(table):,} rows on {len(grouped):,} cases"
        + (f"; ignored {some(ignored, 8)}." if ignored else ".")
    )
    return replace(table, frame=grouped, rows=table.rows[first])


def _case_column(table: Table, pair: ColumnPairs, choices: Choices) -> str | None:
    """The column whose values each come with several labels, once each."""
    free = [column for column in table.columns if column not in pair.columns(table)]
    given = given_column(table, choices.case)
    familiar = [given] if given else names.named(free, names.CASE)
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
        if column in familiar and (n_pairs > n_cases or not names.named([column], names.GENERIC_ID)):
            return column if n_pairs > n_cases else None
    return None


def two_label_layout(table: Table, column: str, wanted: Wanted, case_column: str | None) -> TwoLabelLayout:
    labels = wanted.labels.names
    if not wanted.closed:
        labels = sorted({loose(label): label.strip() for label in reversed(labels)}.values())
    if len(labels) != 2:
        raise ValueError(
            f"{table.name} has one column of scores, {table.title(column)}, which is enough for two "
            f"labels, and those in use are {some(labels)}. Give a column for each label, or name the two "
            "with --labels."
        )
    positive = _named_label(column, Names(labels)) if table.has_header else None
    spelt = tuple(map(loose, labels))
    if positive is None and (spelt in _NO_AND_YES or spelt[::-1] in _NO_AND_YES):
        positive = int(spelt in _NO_AND_YES)
    if positive is None and not wanted.closed:
        raise ValueError(
            f"{table.name} does not say whether {table.title(column)} is the probability of "
            f"{quoted(labels[0])} or of {quoted(labels[1])}. Name the column after its label, or list that "
            f"label last, as in --labels {quoted(','.join(labels))}."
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
    whole = f" {' '.join(names.words(column))} "
    spelt = [" ".join(names.words(label)) for label in labels.names]
    found = [at for at, words in enumerate(spelt) if words and f" {words} " in whole]
    if not found:
        return None
    # The longest fits best: `not_spam` before `spam`, and `-1` before `1` only where the sign is there.
    label = max(found, key=lambda at: (len(spelt[at]), labels.names[at] in column, len(labels.names[at])))
    before = whole.partition(f" {spelt[label]} ")[0].split()
    return 1 - label if len(labels) == 2 and {"not", "non", "no"} & set(before) else label
