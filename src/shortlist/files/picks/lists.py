"""A row for each answer, where a case's answers stand in a list of objects or in lists side by side."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.messages import quoted, some
from shortlist.base.names import Names
from shortlist.base.titles import named
from shortlist.files.columns import names, ranking
from shortlist.files.columns.choosing import Choices, split_list
from shortlist.files.columns.matching import several_labels
from shortlist.files.columns.profile import Column, columns_but, profile
from shortlist.files.formats.nested import cells_of, expanded, is_nested, leaves, nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers, choose_question, holds_labels, single
from shortlist.files.picks.experts_column import named_expert

_OFFERED = ("options", "candidates", "comments", *names.SHOWN)
_ANSWER_KEYS = (*names.PICK, "value", "label", "labels", "responses", "answers", "annotations", "votes")


def flattened(table: Table, labels: Names, choices: Choices) -> list[Answers]:
    wanted = [choices.picks] if choices.picks in (None, *table.columns) else split_list(choices.picks or "")
    if len(wanted) > 1 and all(wanted_list and _stated_lists(table, wanted_list) for wanted_list in wanted):
        return [_one_of_several(table, labels, choices, wanted, at) for at in range(len(wanted))]
    return [_flattened(table, labels, choices.picks, choices.separator is not None)]


def _one_of_several(table: Table, labels: Names, choices: Choices, wanted: list[Any], at: int) -> Answers:
    """Each list has its own list of experts, which must not be taken for another's."""
    experts = split_list(choices.expert or "")
    own = [*_stated_lists(table, wanted[at]), *experts[at : at + 1]]
    others = [name for name in nested_columns(table) if name not in own]
    people = [name for name in others if names.names_a_person(name)]
    if not experts and not all(any(_is_under(name, root) for root in wanted) for name in people):
        raise ranking.EXPERT.error(
            f"{table.name}: any of {some(people)} could hold the experts of {quoted(wanted[at])}."
        )
    answers = _flattened(replace(table, frame=table.frame.drop(others)), labels, wanted[at], True)
    return replace(answers, expert=experts[at]) if len(experts) == len(wanted) else answers


def _flattened(table: Table, labels: Names, wanted: str | None, several: bool) -> Answers:
    """With `several`, a bare list of labels is several picks, and not one answer with several labels."""
    answers = Answers(table)
    root = column = _answer_list(table, labels, wanted, _outer_lists(table, labels, wanted))
    while root and column:
        outer, answers = answers, _opened(answers, column, several and not answers.own)
        if answers.own == outer.own:  # each list was one answer
            break
        table = answers.table
        pick = _label_field(table, root, labels, wanted)
        answers = replace(answers, pick=pick, form=f"a list of answers in {quoted(root)}")
        if pick and pick not in nested_columns(table):
            break
        inner = [c for c in columns_but(table) if c.is_nested and _is_under(c.name, root)]
        column = _answer_list(table, labels, wanted, [c for c in inner if not c.share_of(labels)])
    return answers


def _opened(answers: Answers, column: str, several: bool) -> Answers:
    table = answers.table
    lists = [
        cell if isinstance(cell, list | tuple) else [] if cell is None else [cell]
        for cell in cells_of(table, column)
    ]
    beside = {other: cells_of(table, other) for other in nested_columns(table) if other != column}
    beside = {other: each for other, each in beside.items() if _are_side_by_side(lists, each)}
    if not (several or any(map(names.of_people, beside)) or any(map(_holds_several_answers, lists))):
        kept = [other for other in table.columns if other != column]
        picks = [{column: single(row)} for row in lists]
        return replace(answers, table=expanded(table, range(len(table)), kept, picks), pick=column)
    rows, records = [], []
    for row, items in enumerate(lists):
        for item, *others in zip_longest(items or [None], *(each[row] or () for each in beside.values())):
            rows.append(row)
            records.append({column: item, **dict(zip(beside, others, strict=True))})
    kept = [other for other in table.columns if other != column and other not in beside]
    table = expanded(table, rows, kept, records)
    added = columns_but(table, kept)
    expert = answers.expert or ranking.name_of(
        ranking.first(added, *named_expert(), lambda c: names.names_a_person(c.name))
    )
    own = (*answers.own, *(each.name for each in added))
    return replace(answers, table=table, expert=expert, own=own)


def _holds_several_answers(items: Sequence[Any]) -> bool:
    return any(isinstance(item, dict) for item in items) or len(set(map(str, items))) < len(items)


def _stated_lists(table: Table, wanted: str) -> list[str]:
    return [name for name in nested_columns(table) if _is_under(wanted, name) or _is_under(name, wanted)]


def _outer_lists(table: Table, labels: Names, wanted: str | None) -> list[Column]:
    """The columns of lists that could hold the answers."""
    columns = profile(table)
    nested = [columns[name] for name in nested_columns(table) if not columns[name].share_of(labels)]
    if wanted:
        fitting = [wanted] if wanted in columns else _stated_lists(table, wanted)
        return [column for column in nested if column.name in fitting]
    flat = [name for name in named(columns, names.PICK, ("label",)) if nested and columns[name].holds(labels)]
    if named(flat, names.PICK) or (flat and named(columns, names.EXPERT)):
        return []
    return [column for column in nested if not _is_about_the_case(column) and not (flat and _is_bare(column))]


def _is_about_the_case(column: Column) -> bool:
    """What came with the case, what was offered, the truth, or labels with a score and no person."""
    if column.name.startswith(names.CASE_FIELDS) or names.ends_among(column.name, _OFFERED, names.TRUTH):
        return True
    cells = cells_of(column.table.head(20), column.name)
    keys = {step for cell in cells for path, _ in leaves(cell) for step in path if isinstance(step, str)}
    return bool(named(keys - {"value"}, names.SCORE)) and not any(map(names.of_people, keys))


def _is_bare(column: Column) -> bool:
    """Whether nothing, in its name or its items, says that a list holds answers."""
    is_named = "." in column.name or names.of_people(column.name) or column.is_among(_ANSWER_KEYS)
    return not (is_named or column.sample.str.contains("{", literal=True).any())


def _answer_list(table: Table, labels: Names, wanted: str | None, offered: list[Column]) -> str | None:
    offered = [column for column in offered if wanted or not names.of_a_model(column.name)]
    holding = {c.name: cells for c in offered if holds_labels(cells := cells_of(table, c.name), labels)}
    if not holding:
        return ranking.name_of(
            ranking.first(offered, ranking.called(_ANSWER_KEYS, inside=True), lambda _: bool(wanted))
        )
    # With labels that are numbers, the lists of users beside the answers seem to hold them too.
    holding = {name: cells for name, cells in holding.items() if not names.of_people(name)} or holding
    return choose_question(table.name, holding, labels, None)


def _label_field(table: Table, root: str, labels: Names, wanted: str | None) -> str | None:
    if wanted in table.columns and wanted != root:
        return wanted
    fields = [
        column
        for column in columns_but(table)
        if _is_under(column.name, root)
        and (column.name == root or not _is_bookkeeping(column.name[len(root) :]))
    ]
    holding = [column for column in fields if holds_labels(cells_of(table, column.name), labels)]
    found = ranking.PICK.best(holding, lambda column: names.ends_among(column.name, _ANSWER_KEYS), bool)
    return ranking.name_of(found or ranking.first(fields, ranking.called(_ANSWER_KEYS, inside=True)))


def _is_bookkeeping(key: str) -> bool:
    return names.of_people(key) or names.of_a_model(key) or names.ends_among(key, _OFFERED, names.GENERIC_ID)


def _is_under(column: str, root: str) -> bool:
    return f"{column}.".startswith(f"{root}.")


def _are_side_by_side(lists: list[Any], others: list[Any]) -> bool:
    return all(
        (other is None or is_nested(other)) and len(own) == len(other or ())
        for own, other in zip(lists, others, strict=True)
    )


def lists_cases(answers: Answers) -> bool:
    """Whether each list is one expert's answers, each on a case of its own."""
    return (
        answers.expert is None
        and any(names.ends_among(name, names.OWN_ID) for name in answers.own)
        and _outer_expert(answers) is not None
    )


def _outer_expert(answers: Answers) -> Column | None:
    return ranking.first(columns_but(answers.table, answers.own), *named_expert())


def refuse_several_labels(answers: Answers) -> None:
    """Items of one list that share their expert are one answer."""
    table, pick = answers.table, answers.pick or ""
    expert = answers.expert or ranking.name_of(_outer_expert(answers))
    if not (pick and answers.own and expert) or lists_cases(answers):
        return
    cells = pl.DataFrame({"row": table.rows, "expert": table.text(expert), "pick": table.text(pick)})
    chosen = (
        cells.drop_nulls()
        .group_by("row", "expert", maintain_order=True)
        .agg(pl.col("pick").unique(maintain_order=True))
    )
    if len(several := chosen.filter(pl.col("pick").list.len() > 1)):
        row, _, picks = several.row(0)
        raise several_labels(table.place(int(np.argmax(table.rows == row)), pick), picks)
