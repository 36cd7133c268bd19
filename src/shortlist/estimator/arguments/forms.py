"""Which arguments are plain, and which must go through the reader of tables."""

from collections.abc import Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np

from shortlist.base import frames
from shortlist.base.names import UNKNOWN, Names
from shortlist.base.picks import PickLog
from shortlist.base.titles import named
from shortlist.estimator.arguments.labels import as_list, is_missing
from shortlist.files.columns import names

# The case and pick columns of a frame in long form: ours, and crowd-kit's.
_LONG_FORMS = (("case", "pick"), ("task", "label"))


def whole(scores: Any) -> Any:
    """A pipeline may hand out its results one by one."""
    return list(scores) if isinstance(scores, Iterator) else scores


def scores_need_reader(scores: Any, labels: list[Any], are_all_labels: bool) -> bool:
    """`labels` are all of the labels, or else those that the truth mentions."""
    columns = frames.column_names(scores)
    if columns is None:
        if frames.is_pandas(scores) and scores.dtype.kind == "f":
            return isinstance(scores.name, str)
        return _holds_more_than_numbers(scores)
    if frames.unnamed(columns, []) and not frames.other_than_numbers(scores):
        return False
    if len(columns) == 1 or frames.mostly_gapped(scores):
        return True
    if are_all_labels and set(map(str, labels)) <= set(map(str, columns)):
        return False
    known = Names(labels)
    return any(not known.alike(column) for column in frames.other_than_floats(scores))


def _holds_more_than_numbers(value: Any) -> bool:
    if hasattr(value, "dtype") and getattr(value.dtype, "kind", "f") != "O" and not hasattr(value, "to_list"):
        return False
    if isinstance(value, Mapping):
        return True
    if isinstance(value, str) or not hasattr(value, "__len__") or not hasattr(value, "__iter__"):
        return False
    first = next(iter(value), None) if getattr(value, "ndim", 1) else None
    first = first.tolist() if isinstance(first, np.ndarray) else first
    cells = first if isinstance(first, list | tuple) else [first]
    return any(map(_is_part_of_a_list, cells[:2]))


def _is_part_of_a_list(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.replace(".", "", 1).isdecimal()
    if isinstance(cell, list | tuple):
        return any(map(_is_part_of_a_list, cell[:2]))
    return not (cell is None or isinstance(cell, Number | np.bool_) or hasattr(cell, "dtype"))


def truth_is_table(truth: Any) -> bool:
    return _are_records(truth) or isinstance(truth, Mapping) or len(frames.column_names(truth) or ()) > 1


def long_form(picks: Any) -> tuple[str, str] | None:
    columns = frames.column_names(picks) or []
    return next((form for form in _LONG_FORMS if set(form) <= set(columns)), None)


def picks_are_table(picks: Any, labels: list[Any]) -> bool:
    """Whether they hold more than a row of labels, or of counts, for each case."""
    columns = frames.column_names(picks)
    if columns is None:
        return _are_records(picks) or (
            isinstance(picks, list | tuple) and any(map(frames.is_frame, picks[:1]))
        )
    if len(columns) < 2 or frames.unnamed(columns, []) or ("shown" in columns and len(columns) == 2):
        return False
    known = Names(list(dict.fromkeys(labels)))
    titles = [str(column) for column in columns if not known.alike(column)]
    is_long = named(titles, names.EXPERT) and named(titles, names.PICK, names.PICK_FALLBACK)
    if long_form(picks) or is_long or any(_is_no_expert(title, titles) for title in titles):
        return True
    return any(_are_not_labels(cells, known) for cells in zip(*as_list(picks.head(50), "picks"), strict=True))


def _is_no_expert(title: str, titles: list[str]) -> bool:
    is_id = names.ends_among(title, names.CASE) or title.startswith("Unnamed: ")
    return (
        is_id
        or names.is_among(title, names.TRUTH)
        or names.of_an_outcome(title)
        or names.of_a_model(title, titles)
    )


def _are_not_labels(cells: tuple[Any, ...], labels: Names) -> bool:
    texts = [cell for cell in cells if isinstance(cell, str)]
    return 2 * sum(labels.find(text) == UNKNOWN for text in texts) > len(texts)


def mentioned(picks: Any) -> list[Any]:
    """The labels in picks that are given case by case."""
    if picks is None or isinstance(picks, PickLog):
        return []
    rows = as_list(picks, "picks")
    cells = (
        cell for row in rows for cell in (row if isinstance(row, list | tuple | set | np.ndarray) else [row])
    )
    return list(
        dict.fromkeys(frames.plain(cell) for cell in cells if np.isscalar(cell) and not is_missing(cell))
    )


def _are_records(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], Mapping)
