"""Picks from Label Studio's JSON and JSON_MIN exports."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

logger = logging.getLogger("shortlist")

# The names in the tasks and the labelling config that `label-studio export` writes.
CASE_KEY = "case"
OPTIONS_KEY = "options"
CONTROL_NAME = "pick"


@dataclass(frozen=True)
class _Annotation:
    data: dict[str, Any]
    author: Any
    choices: list[Any]
    cancelled: bool = False


def is_export(document: Any) -> bool:
    """Whether parsed JSON is a Label Studio export, and not some other array of records."""
    if not isinstance(document, list) or not document or not isinstance(document[0], dict):
        return False
    first = document[0]
    return _is_task(first) or ("annotator" in first and ("annotation_id" in first or OPTIONS_KEY in first))


def picks_from_export(document: list[Any], name: str) -> pl.DataFrame:
    """The columns case, expert, pick and shown. `shown` is empty where a task had no options of its own."""
    for number, entry in enumerate(document, 1):
        if not isinstance(entry, dict):
            raise ValueError(f"{name}, entry {number}: not a Label Studio task. Export the project again.")
    rows = []
    left_out: Counter[str] = Counter()
    read = _full_annotations if _is_task(document[0]) else _minimal_annotations
    try:
        for entry, annotation in read(document, name):
            if annotation is None:
                left_out["tasks with no annotation"] += 1
            elif annotation.cancelled:
                left_out["cancelled annotations"] += 1
            elif not annotation.choices:
                left_out["annotations with no choice"] += 1
            else:
                rows.append(_pick_row(annotation, f"{name}, task {entry.get('id', '?')}"))
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(
            f"{name}: not laid out as a Label Studio export ({error!r}). Export it again as JSON or JSON_MIN."
        ) from None
    omissions = ", ".join(f"{reason}: {count:,}" for reason, count in left_out.items())
    if not rows:
        raise ValueError(f"{name} holds no picks ({omissions}). Export the project once tasks are labelled.")
    if omissions:
        logger.info("%s: left out %s.", name, omissions)
    schema = {"case": pl.String(), "expert": pl.String(), "pick": pl.String(), "shown": pl.List(pl.String)}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _is_task(entry: dict[str, Any]) -> bool:
    return isinstance(entry.get("data"), dict)


def _full_annotations(tasks: list[Any], name: str) -> Iterator[tuple[Any, _Annotation | None]]:
    controls = {
        result.get("from_name")
        for task in tasks
        for annotation in task.get("annotations") or []
        for result in _choice_results(annotation)
    }
    control = _control_among(controls, name)
    for task in tasks:
        if not task.get("annotations"):
            yield task, None
        for annotation in task.get("annotations") or []:
            results = [result for result in _choice_results(annotation) if result.get("from_name") == control]
            choices = [choice for result in results for choice in _as_choices(result["value"])]
            cancelled = bool(annotation.get("was_cancelled") or annotation.get("skipped"))
            yield task, _Annotation(task["data"], annotation.get("completed_by"), choices, cancelled)


def _choice_results(annotation: dict[str, Any]) -> list[dict[str, Any]]:
    return [result for result in annotation.get("result") or [] if "choices" in (result.get("value") or {})]


def _minimal_annotations(records: list[Any], name: str) -> Iterator[tuple[Any, _Annotation | None]]:
    control = _control_among({key for record in records for key in _answer_keys(record)}, name)
    for record in records:
        choices = _as_choices(record.get(control))
        if choices or record.get("annotator") is not None:
            cancelled = bool(record.get("was_cancelled"))
            yield record, _Annotation(record, record.get("annotator"), choices, cancelled)
        else:
            yield record, None


def _answer_keys(record: dict[str, Any]) -> list[str]:
    """JSON_MIN flattens a task's data and its answers into one record, the answers after `id`."""
    if CONTROL_NAME in record:
        return [CONTROL_NAME]
    keys = list(record)
    if "id" not in record or "annotator" not in record:
        return []
    between = keys[keys.index("id") + 1 : keys.index("annotator")]
    return [key for key in between if key not in (CASE_KEY, OPTIONS_KEY)]


def _control_among(controls: set[Any], name: str) -> Any:
    if CONTROL_NAME in controls or not controls:
        return CONTROL_NAME
    if len(controls) > 1:
        raise ValueError(
            f"{name}: any of {', '.join(sorted(map(repr, controls)))} could hold the picks. "
            f"Rename the one that does to {CONTROL_NAME!r}."
        )
    (control,) = controls
    logger.info("%s: reading the picks from %r.", name, control)
    return control


def _as_choices(answer: Any) -> list[Any]:
    if isinstance(answer, dict):
        answer = answer["choices"]
    if isinstance(answer, list):
        return [choice for item in answer for choice in _as_choices(item)]
    return [] if answer is None or answer == "" else [answer]


def _pick_row(annotation: _Annotation, place: str) -> tuple[str, str, str, list[str]]:
    case = annotation.data.get(CASE_KEY)
    if not isinstance(case, str | int) or case == "":
        raise ValueError(
            f"{place}: its data has no {CASE_KEY!r}, and Label Studio's own ids do not name cases. "
            f"Put each case's id under {CASE_KEY!r}, as `shortlist label-studio export` does."
        )
    if len(annotation.choices) > 1:
        raise ValueError(
            f"{place}: {len(annotation.choices)} labels were chosen at once, but a pick is one label. "
            'Correct the annotation, and set choice="single" in the labelling config.'
        )
    pick = str(annotation.choices[0])
    options = annotation.data.get(OPTIONS_KEY) or []
    if not isinstance(options, list):
        raise ValueError(f"{place}: {OPTIONS_KEY!r} is not a list. Import the tasks as JSON, not as CSV.")
    shown = [_recorded_as(option) for option in options]
    if shown and pick not in shown:
        raise ValueError(
            f"{place}: the pick {pick!r} is not among the task's options, so they are not what was shown. "
            "Delete that annotation, or label the task again."
        )
    return str(case), _expert_name(annotation.author), pick, shown


def _recorded_as(option: Any) -> str:
    return str(option.get("alias") or option["value"] if isinstance(option, dict) else option)


def _expert_name(author: Any) -> str:
    if isinstance(author, dict):
        author = author.get("email") or author.get("id")
    return "unknown" if author is None else str(author)
