"""Picks from Label Studio's JSON, JSON_MIN and CSV exports."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import counted
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.formats.nested import cells_of, expanded, is_nested
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import EXPERT, PICK, SHOWN, Answers, choose_question, single

# The names in the tasks and the labelling config that `label-studio export` writes.
CASE_KEY = "case"
OPTIONS_KEY = "options"
CONTROL_NAME = "pick"

# What Label Studio puts before the name of an uploaded file.
UPLOAD_PREFIX = r"/upload/\d+/[0-9a-f]{8}-"

_BOOKKEEPING = ("id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement")
_TASK = "(task id)"
_MARKS = ("was_cancelled", "ground_truth")
_NO_GROUND_TRUTH = (
    "Label Studio's CSV and JSON_MIN exports do not say which answers are the ground truth, so any such "
    "answers count as picks. If the project has some, export it as JSON."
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
    own = [column for column in columns if column not in (*_BOOKKEEPING, *_MARKS)]
    answers = (
        own
        if wanted or columns == sorted(columns)
        else [c for c in columns[columns.index("id") :] if c in own]
    )
    answers = [c for c in answers if c not in (CASE_KEY, OPTIONS_KEY) and (wanted or not names.of_a_model(c))]
    control = _control(table, {column: cells_of(table, column) for column in answers}, labels, wanted)
    cells = zip(*(cells_of(table, name) for name in (control, "annotator", OPTIONS_KEY)), strict=True)
    records = [
        {PICK: single(pick), EXPERT: _expert(author), SHOWN: _shown(options, labels)}
        for pick, author, options in cells
    ]
    data = {column: f"data.{column}" for column in own if column != control}
    table = replace(table, frame=table.frame.rename(data))
    kept = [*data.values(), *(column for column in ("annotation_id", *_MARKS) if column in columns)]
    found = _answers(expanded(table, range(len(table)), kept, records), control, [])
    return found if "ground_truth" in columns else found.doubting(_NO_GROUND_TRUTH)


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
