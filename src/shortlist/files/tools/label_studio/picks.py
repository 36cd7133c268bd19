"""Picks from Label Studio's JSON, JSON_MIN and CSV exports."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import counted, some
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.formats.nested import cells_of, expanded, is_nested, nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import EXPERT, PICK, SHOWN, Answers, choose_question, holds_labels, single

# The names in the tasks and the labelling config that `label-studio export` writes.
CASE_KEY = "case"
OPTIONS_KEY = "options"
CONTROL_NAME = "pick"

# What Label Studio puts before the name of an uploaded file.
UPLOAD_PREFIX = r"/upload/\d+/[0-9a-f]{8}-"

_BOOKKEEPING = (
    *("id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement", "history"),
)
# In CSV, this stands before a field of the task that has a control's name.
_SHADOWED = "_data_"
_TASK = "(task id)"
_MARKS = ("was_cancelled", "ground_truth")
_NO_GROUND_TRUTH = (
    "Label Studio's CSV and JSON_MIN exports do not say which answers are the ground truth, so any such "
    "answers count as picks. If the project has some, export it as JSON."
)
_PREFILLED = (
    "the tasks have a field with the same name as the question, and JSON_MIN writes the answer over it. "
    "Where someone submitted no choice, the task's own value counts as their pick. If that can happen, "
    "export the project as JSON."
)
_NO_KEY_IN_CSV = (
    "If the tasks were imported with the case ids as 'id', give --case-column id. Otherwise 'id' is Label "
    "Studio's own number, so put each case's id in its task, or name the field with --case-column."
)
_NO_KEY_IN_JSON_MIN = (
    "Its fields are in the order of JSON_MIN, which writes Label Studio's own number over a field called "
    "'id'. If that held the case ids, export the project as JSON. Otherwise put each case's id in its task, "
    "or name the field with --case-column."
)


def read(table: Table, labels: Names, wanted: str | None) -> Answers | None:
    columns = table.columns
    try:
        if "result" in columns and any(column.startswith("task.data.") for column in columns):
            return _full(_as_tasks(table), labels, wanted)
        if _holds_tasks(table):
            entries = [each for task in cells_of(table, "annotations") for each in task or ()]
            if not entries or any(isinstance(each, dict) and "result" in each for each in entries):
                return _full(_with_task_ids(table), labels, wanted)
        elif _is_minimal(columns):
            return _minimal(table, labels, wanted)
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"{table.name}: not laid out as a Label Studio export ({error!r}). Export it again as JSON."
        ) from None
    return None


def as_cases(table: Table) -> Table:
    """Of an export, only what its tasks showed. Any other table stays."""
    if not _holds_tasks(table):
        return table
    data = _with_task_ids(table).frame.select(pl.col(r"^data\..*$"))
    data = data.rename(lambda name: name.removeprefix("data.")).drop(OPTIONS_KEY, strict=False)
    return replace(table, frame=data.rename({_TASK: CASE_KEY}, strict=False))


def _holds_tasks(table: Table) -> bool:
    return "annotations" in table.columns and any(column.startswith("data.") for column in table.columns)


def _with_task_ids(table: Table) -> Table:
    """For tasks that name no case. A bare number could be mistaken for the id of another case."""
    own = [column for column in table.columns if column.startswith("data.")]
    if "id" not in table.columns or any(names.ends_among(column, names.CASE) for column in own):
        return table
    ids = ("label-studio-" + table.text("id")).alias(f"data.{_TASK}")
    return replace(table, frame=table.frame.with_columns(ids))


def _is_minimal(columns: list[str]) -> bool:
    marks = {"id", "annotator"} <= {*columns} and bool({"annotation_id", OPTIONS_KEY} & {*columns})
    return marks and ("lead_time" in columns or columns[0] != "id")


def _as_tasks(table: Table) -> Table:
    """A target storage holds single annotations, each with its task inside."""
    author = next(
        filter(table.columns.__contains__, ("completed_by.email", "completed_by.id")), "completed_by"
    )
    fields = {name: cells_of(table, name) for name in ("id", "result", *_MARKS)}
    records = [
        {"annotations": [{"completed_by": who, **{name: cells[row] for name, cells in fields.items()}}]}
        for row, who in enumerate(cells_of(table, author))
    ]
    data = {
        column: column.removeprefix("task.") for column in table.columns if column.startswith("task.data.")
    }
    return expanded(
        replace(table, frame=table.frame.rename(data)), range(len(table)), [*data.values()], records
    )


def _full(table: Table, labels: Names, wanted: str | None) -> Answers:
    tasks = cells_of(table, "annotations")
    found = [(row, annotation) for row, task in enumerate(tasks) for annotation in task or ()]
    chosen = [_choices(annotation) for _, annotation in found]
    controls = {
        name: [each.get(name) for each in chosen] for name in dict.fromkeys(n for c in chosen for n in c)
    }
    control = _control(table, controls, labels, wanted)
    options = cells_of(table, f"data.{OPTIONS_KEY}")
    records = [
        {
            PICK: single(choices.get(control)),
            EXPERT: _expert(annotation.get("completed_by")),
            SHOWN: _shown(options[row], labels),
            "annotation_id": annotation.get("id"),
            "was_cancelled": _is_set(annotation.get("was_cancelled") or annotation.get("skipped")),
            "was_rejected": _was_rejected(annotation),
            "ground_truth": _is_set(annotation.get("ground_truth")),
        }
        for (row, annotation), choices in zip(found, chosen, strict=True)
    ]
    data = [column for column in table.columns if column.startswith(names.CASE_FIELDS)]
    others = Counter({"task": sum(not task for task in tasks)})
    for kind in ("draft", "prediction"):
        others[kind] = sum(len(each) for each in cells_of(table, f"{kind}s") if is_nested(each))
    reasons = {"task": " with no annotation", "draft": "", "prediction": " by a model"}
    left_out = [counted(count, kind) + reasons[kind] for kind, count in others.items() if count]
    return _answers(expanded(table, [row for row, _ in found], data, records), control, left_out)


def _minimal(table: Table, labels: Names, wanted: str | None) -> Answers:
    """A record holds a task's data, then `id`, then the answers. CSV has the same columns, sorted."""
    columns = table.columns
    bookkeeping = [column for column in columns if column in _BOOKKEEPING]
    is_csv = bookkeeping == sorted(bookkeeping)
    own = [column for column in columns if column not in (*_BOOKKEEPING, *_MARKS)]
    marks = [column for column in ("annotation_id", *_MARKS) if column in columns]
    is_bare = np.all(
        [table.text(c).is_null().to_numpy() for c in bookkeeping if c.startswith("annot")], axis=0
    )
    bare, table = table.keep(is_bare), table.keep(~is_bare)
    left_out = [f"{counted(len(bare), 'task')} with no annotation"] if len(bare) else []
    # What a task holds before anyone has answered it, or before its `id` in JSON_MIN, was imported with it.
    imported = {column for column in own if bare.frame[column].count()}
    imported |= set() if is_csv else set(columns[: columns.index("id")])
    fields = {c: list(map(_chosen, cells_of(table, c))) for c in own if c not in (CASE_KEY, OPTIONS_KEY)}
    controls = list(fields) if wanted else _possible_controls(table, fields, imported, is_csv, labels)
    control = _control(table, {name: fields[name] for name in controls}, labels, wanted)
    data = {c: f"data.{c}" for c in ([*own, "id"] if is_csv else own) if c != control}
    packed = {data[column]: cells_of(table, column) for column in nested_columns(table) if column in data}
    cells = zip(cells_of(table, "annotator"), cells_of(table, OPTIONS_KEY), strict=True)
    records = [
        {PICK: fields[control][row] if control in fields else None}
        | {EXPERT: _expert(author), SHOWN: _shown(options, labels)}
        | {name: each[row] for name, each in packed.items()}
        for row, (author, options) in enumerate(cells)
    ]
    kept = [name for name in (*data.values(), *marks) if name not in packed]
    table = expanded(replace(table, frame=table.frame.rename(data)), range(len(table)), kept, records)
    found = replace(
        _answers(table, control, left_out),
        doubtful_key=data.get("id"),
        if_no_key=_NO_KEY_IN_CSV if is_csv else _NO_KEY_IN_JSON_MIN,
    )
    found = found.doubting(_PREFILLED) if control in imported and not is_csv else found
    return found if "ground_truth" in columns else found.doubting(_NO_GROUND_TRUTH)


def _possible_controls(
    table: Table, fields: dict[str, list[Any]], imported: set[str], is_csv: bool, labels: Names
) -> list[str]:
    """The fields that could be answers. One that differs between the annotations of a task must be."""
    tasks = table.text("id")
    differing = [
        name
        for name in fields
        if len(filled := pl.DataFrame([tasks, table.text(name)]).drop_nulls())
        and filled.n_unique() > filled["id"].n_unique()
    ]
    free = [n for n in fields if not (n.startswith((_SHADOWED, *names.CASE_FIELDS)) or names.of_a_model(n))]
    added = [name for name in free if name not in imported]
    for found in (differing, added):
        if any(holds_labels(fields[name], labels) for name in found):
            # A task's own `label` gives way to answers that differ, as it does in a plain table.
            usual = (names.TRUTH, names.TRUTH_FALLBACK)
            return [*found, *(name for name in added if not names.is_among(name, *usual))]
    prefilled = [name for name in free if holds_labels(fields[name], labels)]
    if prefilled and (added or is_csv):
        raise InputError(
            f"{table.name}: only {some(prefilled)} holds labels, and it came with the tasks.",
            "Check the labels, or export the project as JSON, which keeps the answers apart from the tasks.",
        )
    return prefilled or [*differing, *added]


def _chosen(cell: Any) -> Any:
    """The choice in a cell. Any control but a plain choice is written as a list of its results."""
    if isinstance(cell, list) and all(isinstance(value, dict) for value in cell):
        cell = _choices({"result": [{"value": value} for value in cell]})
    return single(cell)


def _answers(table: Table, control: str, left_out: list[str]) -> Answers:
    if not len(table):
        return Answers(table, None, None, left_out)
    true = {mark: np.array(list(map(_is_set, cells_of(table, mark)))) for mark in _MARKS}
    is_truth = true["ground_truth"] & ~true["was_cancelled"]
    table = replace(table, frame=table.frame.drop("ground_truth", strict=False))
    form = f"a Label Studio export, with the answers to {control!r}"
    return Answers(
        table.keep(~is_truth), PICK, form, left_out, table.keep(is_truth) if is_truth.any() else None
    )


def _control(table: Table, controls: dict[str, list[Any]], labels: Names, wanted: str | None) -> str:
    if not controls or (CONTROL_NAME in controls and not wanted):
        return CONTROL_NAME
    return choose_question(table.name, controls, labels, wanted)


def _choices(annotation: dict[str, Any]) -> dict[str, list[Any]]:
    """What was chosen under each control. A taxonomy's choice is the end of its path."""
    found: dict[str, list[Any]] = {}
    for result in annotation.get("result") or ():
        value = result.get("value") or {}
        if "choices" in value or "taxonomy" in value:
            chosen = [value["choices"]] if "choices" in value else [path[-1] for path in value["taxonomy"]]
            found.setdefault(str(result.get("from_name")), []).extend(chosen)
    return found


def _is_set(mark: Any) -> bool:
    return str(mark).lower() in ("true", "1")


def _was_rejected(annotation: dict[str, Any]) -> bool:
    """The Enterprise edition keeps every review, and the last one decides."""
    reviews = sorted(annotation.get("reviews") or (), key=lambda review: int(review.get("id") or 0))
    return reviews[-1].get("accepted") is False if reviews else annotation.get("last_action") == "rejected"


def _shown(options: Any, labels: Names) -> list[str] | None:
    """Another project's `options` may be for another question."""
    if not isinstance(options, list):
        return None
    shown = [str(each.get("alias") or each["value"] if isinstance(each, dict) else each) for each in options]
    is_ours = all(isinstance(each, dict) for each in options)
    return shown if is_ours or any(map(labels.alike, shown)) else None


def _expert(author: Any) -> Any:
    return author.get("email") or author.get("id") if isinstance(author, dict) else author
