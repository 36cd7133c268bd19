"""Which form a table of picks has: a row a pick, a column an expert, or a column of counts a label."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from shortlist.base.messages import some
from shortlist.base.names import EMPTY, UNKNOWN, Names, is_gap
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import CaseIndex, given_column
from shortlist.files.columns.choosing import Choices, has_fractions, numeric_columns, select
from shortlist.files.columns.matching import listed_labels
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.table import UNNAMED, Table
from shortlist.files.picks.answers import Answers

_COUNT_AFFIX = re.compile(r"^(n|num|votes?|counts?|picks?)[_. :]|[_. ](votes?|counts?)$", re.I)
_SETTLE = "Name the columns with --pick-columns if they hold labels, or --vote-columns if they hold counts."


@dataclass(frozen=True)
class PickLayout:
    form: Literal["long", "wide", "counts"]
    case_column: str | None
    columns: list[str]
    expert: str | None = None
    shown: str | None = None
    count: str | None = None
    answer_id: str | None = None


def labels_mentioned(answers: Answers, known: Names, choices: Choices) -> list[str]:
    """What a table of picks says about the labels, before its form is known."""
    table = answers.table
    if choices.votes or not len(table):
        return []
    columns = _asked_columns(answers, choices) or _named_picks(table)[:1]
    if not columns:  # a column for each expert
        numeric = numeric_columns(table)
        texts = [c for c in table.columns if c not in numeric or names.of_people(c)]
        columns = [c for c in texts if not names.of_a_model(c) and known.share_of(table.text(c)) > 0.5]
    tables = [table] if answers.truth is None else [table, answers.truth]
    found = dict.fromkeys(label for each in tables for column in columns for label in spellings(each, column))
    return [label for label in found if not listed_labels(label, known)]


def _asked_columns(answers: Answers, choices: Choices) -> list[str]:
    if answers.pick is not None:
        return [answers.pick]
    asked = choices.votes or choices.picks
    return (
        select(answers.table, asked, "--vote-columns" if choices.votes else "--pick-columns") if asked else []
    )


def spellings(table: Table, column: str) -> list[str]:
    return [text for text in table.text(column).drop_nulls().unique(maintain_order=True) if not is_gap(text)]


def counted_label(column: str, labels: Names) -> int:
    """The label whose picks a column such as `cat` or `votes_cat` counts."""
    return labels.find(column if labels.alike(column) else _COUNT_AFFIX.sub("", column))


def find_pick_layout(
    answers: Answers, labels: Names, cases: CaseIndex | None, choices: Choices, taken: Collection[str]
) -> PickLayout:
    """`taken` are the columns that play another part. The scores' own table needs no `cases`."""
    table, chosen = answers.table, _asked_columns(answers, choices)
    expert = given_column(table, [choices.expert] if choices.expert else []) or answers.expert
    key = None
    if cases is not None and not _is_bare_matrix(table, labels, cases):
        key = cases.key_of(
            table, {*taken, *chosen, *_named_picks(table)[:1], expert or "", *answers.own}, labels
        )
        key = None if answers.form and key and not cases.is_named_by(table, key) and not cases.given else key
    free = [c for c in table.columns if c != key and c not in taken and not c.startswith(UNNAMED)]
    if choices.votes and answers.pick is None:
        return _counts_layout(table, key, chosen, free, expert)
    if not chosen and (counts := _count_columns(table, free, labels)):
        return _counts_layout(table, key, counts, free, expert)
    chosen = chosen or _pick_columns(table, [column for column in free if column != expert], labels, key)
    if len(chosen) > 1:
        return PickLayout("wide", key, chosen, shown=next(iter(names.named(free, names.SHOWN)), None))
    free = [column for column in free if column not in chosen]
    shown, count, answer_id = (
        next(iter(names.named(free, part)), None)
        for part in (names.SHOWN, names.COUNT, (*names.ANSWER_ID, "id"))
    )
    expert = expert or names.expert_column(free)
    if expert is None:
        expert = _unnamed_expert(table, [c for c in free if c not in (shown, count, answer_id)], key, labels)
    return PickLayout("long", key, chosen, expert, shown, count, answer_id)


def _counts_layout(
    table: Table, key: str | None, columns: list[str], free: list[str], expert: str | None
) -> PickLayout:
    """Noughts and ones beside an expert's name are that expert's one answer."""
    expert = expert or next(iter(names.named([c for c in free if c not in columns], names.EXPERT)), None)
    is_one_answer = expert is not None and not (to_floats(table, columns) > 1).any()
    return PickLayout("counts", key, columns, expert if is_one_answer else None)


def _unnamed_expert(table: Table, free: list[str], key: str | None, labels: Names) -> str | None:
    """The only column of texts that tells a case's answers apart, and whose values recur on other cases."""
    if not table.has_header and len(free) == 1:
        return free[0]
    if key is None or table.text(key).is_unique().all():
        return None
    numeric, cases = numeric_columns(table), table.text(key).alias("case")
    n_rows = pl.DataFrame([table.text(column) for column in table.columns]).n_unique()
    found = [
        column
        for column in free
        if column not in numeric and not names.named([column], names.NOT_SCORES)
        if 2 * table.text(column).n_unique() <= len(table) and labels.share_of(table.text(column)) < 0.5
        if not table.text(column).str.contains(r"\d[-/:]\d+[-/:]\d").any()  # a date or a time
        if pl.DataFrame([cases, table.text(column).alias("who")]).n_unique()
        > max(0.9 * n_rows, cases.n_unique())
    ]
    return found[0] if len(found) == 1 else None


def _is_bare_matrix(table: Table, labels: Names, cases: CaseIndex) -> bool:
    shaped = table.frame.shape == (len(cases.ids), len(labels))
    return shaped and not table.has_header and not cases.given and len(numeric_columns(table)) == len(labels)


def _named_picks(table: Table) -> list[str]:
    return names.named(table.columns, names.PICK) or _fallback_picks(table.columns)


def _fallback_picks(columns: list[str]) -> list[str]:
    """A `prediction` is a person's where it stands beside the person's name, or beside the case alone."""
    personal = len(columns) <= 2 or names.expert_column(columns) is not None
    return [c for c in names.named(columns, names.PICK_FALLBACK) if personal or not names.of_a_model(c)]


def _count_columns(table: Table, free: list[str], labels: Names) -> list[str]:
    numeric = numeric_columns(table)
    extra = names.named(free, names.NOT_SCORES, names.EXPERT, names.TRUTH, names.TRUTH_FALLBACK, names.COUNT)
    columns = [c for c in free if counted_label(c, labels) >= 0 or (c in numeric and c not in extra)]
    texts = [c for c in columns if c not in numeric and table.frame.get_column(c).null_count() < len(table)]
    if table.has_header:
        matched = [column for column in columns if counted_label(column, labels) >= 0]
        if len(matched) < 2 or 2 * len(texts) >= len(matched):
            return []
    elif texts or len(columns := [column for column in free if column in numeric]) != len(labels):
        return []
    as_picks = all((labels.find_all(table.text(column)) != UNKNOWN).all() for column in columns)
    if not as_picks or any(_COUNT_AFFIX.search(column) for column in columns):
        return columns
    # Labels that are numbers, under headers that are numbers or under none.
    totals = np.nansum(to_floats(table, columns), axis=1)
    if len(totals) >= 10 and (totals == totals[0]).all():
        return columns
    if len(columns) != len(labels):
        return []
    raise ValueError(f"{table.name}: the numbers could be experts' picks or counts of picks. {_SETTLE}")


def _pick_columns(table: Table, free: list[str], labels: Names, key: str | None) -> list[str]:
    if named := names.named(free, names.PICK):
        if len(named) > 1 and all(labels.share_of(table.text(column)) > 0.5 for column in named):
            raise ValueError(f"{table.name}: {some(named)} could each be the pick. Give --pick-columns.")
        return [max(named, key=lambda column: labels.share_of(table.text(column)))]
    experts = names.named(free, names.EXPERT)
    fallback = [column for column in _fallback_picks(table.columns) if column in free]
    # A `category` is the truth if it is the same for all of a case's answers.
    steady = [c for c in names.named(free, names.TRUTH_FALLBACK) if not _varies_within_cases(table, c, key)]
    other_parts = (names.TRUTH, names.NOT_SCORES, names.SHOWN, names.COUNT)
    aside = {*names.named(free, *other_parts), *experts, *steady} - set(fallback)
    aside |= {column for column in free if names.of_a_model(column)}
    columns = _holding_labels(table, [c for c in free if c not in aside], labels)
    columns = [column for column in columns if not is_derived(column)] or columns
    filled = [column for column in columns if (labels.find_all(table.text(column)) != EMPTY).any()]
    if experts and fallback and fallback[0] in filled:
        # Beside a column that tells a case's answers apart, a `label` that does not is no answer.
        filled = fallback[:1] + [c for c in filled if _seems_more_personal(table, c, fallback[0], key)]
    if not filled:
        # A model gives a case one `prediction`, and people several.
        fallback += [c for c in names.named(free, names.PICK_FALLBACK) if _varies_within_cases(table, c, key)]
        last = [c for c in (*fallback, *steady, *experts) if labels.share_of(table.text(c)) > 0.5] or fallback
        if last:
            return last[:1]
        raise _no_picks(table, free, labels)
    repeats = key is not None and 2 * table.text(key).n_unique() <= len(table)
    if len(filled) > 1 and (experts or fallback or repeats):
        raise ValueError(
            f"{table.name}: {some(filled)} could each hold picks. "
            "Give --pick-columns the one that does, or one for each expert."
        )
    is_long = (
        experts
        or fallback
        or (len(filled) == 1 and (repeats or names.expert_column(set(free) - set(columns))))
    )
    return filled if is_long else columns


def is_derived(column: str) -> bool:
    """Whether a column of labels is, by its name, the truth or made from the picks."""
    return names.of_the_truth(column) or names.of_a_consensus(column)


def _holding_labels(table: Table, columns: list[str], labels: Names) -> list[str]:
    """The columns with labels in them, and those of experts who gave no answer."""
    found = {column: labels.find_all(table.text(column)) for column in columns}
    numeric = numeric_columns(table)
    return [
        column
        for column, cells in found.items()
        if ((cells >= 0).any() and (column not in numeric or (cells >= 0).sum() > (cells == UNKNOWN).sum()))
        or (cells == EMPTY).all()
        if not (column in numeric and has_fractions(numeric[column]) and (cells == UNKNOWN).any())
    ]


def _seems_more_personal(table: Table, column: str, other: str, key: str | None) -> bool:
    words = names.words(column)
    if {"corrected", "human"} & set(words) and words[-1] in names.LABEL:
        return True
    is_text = column not in numeric_columns(table)
    return (
        is_text and _varies_within_cases(table, column, key) and not _varies_within_cases(table, other, key)
    )


def _varies_within_cases(table: Table, column: str, key: str | None) -> bool:
    if key is None:
        return False
    cells = pl.DataFrame([table.text(key).alias("case"), table.text(column).alias("pick")]).drop_nulls()
    return cells.n_unique() > cells["case"].n_unique()


def _no_picks(table: Table, free: list[str], labels: Names) -> ValueError:
    holding = [column for column in free if labels.share_of(table.text(column)) > 0.5]
    if not holding:
        return ValueError(
            f"{table.name}: none of the columns {some(table.columns, 6)} holds the labels "
            f"({some(labels.names)}). {_SETTLE}"
        )
    is_suggestion = any(map(names.of_a_model, holding))
    fault = "a model's suggestion is not a pick" if is_suggestion else "its name does not speak of picks"
    return ValueError(
        f"{table.name}: only {some(holding)} holds labels, and {fault}. Export the experts' own answers; "
        "if that column does hold them, name it with --pick-columns."
    )
