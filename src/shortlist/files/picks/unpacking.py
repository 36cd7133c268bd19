"""From an export, of whatever tool, to a flat table of the answers that stand."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.messages import quoted, some
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.matching import several_labels
from shortlist.files.formats.nested import cells_of, expanded, is_nested, leaves, nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers, choose_question, holds_labels, single
from shortlist.files.picks.standing import standing
from shortlist.files.tools import argilla, mechanical_turk, prodigy
from shortlist.files.tools.label_studio import picks as label_studio

_TOOLS = (label_studio, prodigy, mechanical_turk)
_OFFERED = ("options", "candidates", "comments", *names.SHOWN)
_FILE = r"[/\\=](([^/\\=?]+)\.\w{2,4})(?:\?[^/]*)?$"
_ANSWER_KEYS = (*names.PICK, "value", "label", "labels", "responses", "answers", "annotations", "votes")


def unpack(table: Table, labels: Names, wanted: str | None) -> Answers:
    """`labels` are those known so far, and `wanted` is what --pick-columns says."""
    argilla.warn_of_drafts(table)
    table = _with_case_fields(table)
    found = next(filter(None, (tool.read(table, labels, wanted) for tool in _TOOLS)), None)
    answers = standing(found or _flattened(table, labels, wanted), labels)
    if found is None and answers.pick and answers.form and answers.own:
        _refuse_several_labels(answers.table, answers.pick, answers.expert)
    return replace(answers, table=_with_file_names(answers.table)) if answers.form else answers


def _with_case_fields(table: Table) -> Table:
    """What came with the case may stand in one cell, as JSON."""
    packed = [column for column in nested_columns(table) if f"{column}." in names.CASE_FIELDS]
    if not packed:
        return table
    cells = zip(*(cells_of(table, column) for column in packed), strict=True)
    records = [dict(zip(packed, row, strict=True)) for row in cells]
    return expanded(table, range(len(table)), [c for c in table.columns if c not in packed], records)


def _with_file_names(table: Table) -> Table:
    """A tool knows an image by its address, and the scores by the file's name, with or without its ending."""
    added = []
    for column in table.columns:
        if column.startswith(names.CASE_FIELDS) and table.head(1).text(column).str.contains(_FILE).any():
            addresses = table.text(column).str.replace(label_studio.UPLOAD_PREFIX, "/")
            for group, part in enumerate(("file name", "file stem"), 1):
                found = addresses.str.extract(_FILE, group).alias(f"{column} ({part})")
                added += [found] if found.n_unique() == addresses.n_unique() else []
    return replace(table, frame=table.frame.with_columns(added)) if added else table


def _flattened(table: Table, labels: Names, wanted: str | None) -> Answers:
    """A row for each answer, where a case's answers stand in a list of objects or in lists side by side."""
    answers = Answers(table)
    root = None
    while (column := _answer_list(answers.table, labels, wanted, root)) is not None:
        table, cells = answers.table, cells_of(answers.table, column)
        lists = [cell if isinstance(cell, list | tuple) else [] if cell is None else [cell] for cell in cells]
        beside = {other: cells_of(table, other) for other in nested_columns(table) if other != column}
        beside = {other: each for other, each in beside.items() if _are_side_by_side(lists, each)}
        items = [item for row in lists for item in row]
        has_objects = any(isinstance(item, dict) for item in items)
        repeats = any(len(set(map(str, row))) < len(row) for row in lists)
        if not (has_objects or repeats or any(map(names.of_people, beside))):
            picks = [{column: single(row)} for row in lists]
            kept = [other for other in table.columns if other != column]
            return replace(answers, table=expanded(table, range(len(table)), kept, picks), pick=column)
        rows, records = [], []
        for row, own in enumerate(lists):
            for item, *others in zip_longest(own or [None], *(each[row] or () for each in beside.values())):
                rows.append(row)
                records.append({column: item, **dict(zip(beside, others, strict=True))})
        kept = [other for other in table.columns if other != column and other not in beside]
        table, root = expanded(table, rows, kept, records), root or column
        expert = answers.expert or names.expert_column(other for other in table.columns if other not in kept)
        pick = _label_field(table, root, labels, wanted)
        own = (*answers.own, *(other for other in table.columns if other not in kept))
        if expert is None and names.expert_column(kept) and names.ending(own, names.OWN_ID):
            own = ()  # one expert's answers, each on a case of its own
        answers = Answers(table, pick, f"a list of answers in {quoted(root)}", expert=expert, own=own)
        if answers.pick and answers.pick not in nested_columns(table):
            break
    return answers


def _answer_list(table: Table, labels: Names, wanted: str | None, root: str | None) -> str | None:
    nested = [column for column in nested_columns(table) if root is None or _is_under(column, root)]
    nested = [column for column in nested if not labels.share_of(table.text(column))]
    if wanted and root is None:
        named = [c for c in nested if c == wanted] or [
            c for c in nested if _is_under(wanted, c) or _is_under(c, wanted)
        ]
        nested = [] if wanted in table.columns and wanted not in nested else named
    elif root is None:
        beside_expert = names.PICK_FALLBACK[:1] if names.named(table.columns, names.EXPERT) else ()
        flat = names.named(table.columns, names.PICK, beside_expert) if nested else []
        if any(labels.share_of(table.text(column)) > 0.5 for column in flat):
            return None
        aside = names.ending(nested, _OFFERED, names.TRUTH)
        if any(labels.share_of(table.text(c)) > 0.5 for c in names.named(table.columns, ("label",))):
            aside += [column for column in nested if _is_bare_list(table, column)]
        nested = [
            c
            for c in nested
            if c not in aside and not names.of_a_model(c) and not c.startswith(names.CASE_FIELDS)
        ]
    questions = {
        column: cells_of(table, column) for column in nested if not names.of_a_model(column) or wanted
    }
    if not wanted and root is None:
        questions = {column: cells for column, cells in questions.items() if not _are_scores(cells)}
    holding = {column: cells for column, cells in questions.items() if holds_labels(cells, labels)}
    # With labels that are numbers, the lists of users beside the answers seem to hold them too.
    holding = {c: cells for c, cells in holding.items() if not names.of_people(c)} or holding
    if not holding:
        return next(iter(names.ending(questions, _ANSWER_KEYS) or (questions if wanted else ())), None)
    return choose_question(table.name, holding, labels, None)


def _is_bare_list(table: Table, column: str) -> bool:
    """Whether nothing, in its name or its items, says that a list holds answers."""
    is_named = "." in column or names.of_people(column) or names.ending([column], _ANSWER_KEYS)
    return not (is_named or table.head(200).text(column).str.contains("{", literal=True).any())


def _are_scores(cells: list[Any]) -> bool:
    """Labels with a score and no person are a model's."""
    keys = {step for cell in cells[:20] for path, _ in leaves(cell) for step in path if isinstance(step, str)}
    return bool(names.named(keys - {"value"}, names.SCORE)) and not any(map(names.of_people, keys))


def _label_field(table: Table, root: str, labels: Names, wanted: str | None) -> str | None:
    if wanted in table.columns and wanted != root:
        return wanted
    fields = [column for column in table.columns if _is_under(column, root)]
    fields = [
        c for c in fields if not any(test(c[len(root) :]) for test in (names.of_people, names.of_a_model))
    ]
    fields = [c for c in fields if not names.ending([c], _OFFERED, names.GENERIC_ID) or c == root]
    holding = [column for column in fields if holds_labels(cells_of(table, column), labels)]
    found = names.ending(holding, _ANSWER_KEYS) or holding or names.ending(fields, _ANSWER_KEYS)
    if any(not table.text(column).equals(table.text(found[0])) for column in found[1:]) and holding:
        raise ValueError(f"{table.name}: {some(found)} could each be the pick. Give --pick-columns.")
    return next(iter(found), None)


def _is_under(column: str, root: str) -> bool:
    return f"{column}.".startswith(f"{root}.")


def _are_side_by_side(lists: list[Any], others: list[Any]) -> bool:
    return all(
        len(own) == len(other or ()) and (other is None or is_nested(other))
        for own, other in zip(lists, others, strict=True)
    )


def _refuse_several_labels(table: Table, pick: str, expert: str | None) -> None:
    """Items of one list that share their expert are one answer."""
    expert = expert or names.expert_column([column for column in table.columns if column != pick])
    if expert is not None:
        cells = pl.DataFrame({"row": table.rows, "expert": table.text(expert), "pick": table.text(pick)})
        counts = (
            cells.drop_nulls()
            .group_by("row", "expert", maintain_order=True)
            .agg(pl.col("pick").unique(maintain_order=True))
        )
        several = counts.filter(pl.col("pick").list.len() > 1)
        if len(several):
            row, _, chosen = several.row(0)
            raise several_labels(table.place(int(np.argmax(table.rows == row)), pick), chosen)
