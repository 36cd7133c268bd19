"""What an encoder is to read of each case: a text, or an image file."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.faults import InputError
from shortlist.base.messages import log, quoted, some
from shortlist.classifying.given_features import ID_COLUMNS, as_fitted, checked_features, titles
from shortlist.estimator.arguments.labels import as_list, is_missing
from shortlist.files.content import IMAGE_ENDINGS, Content, revealing_columns


@dataclass(frozen=True)
class Cases:
    ids: Sequence[Any]
    items: list[Any]
    """Texts, or the paths of images, with None where a case has no image."""
    are_images: bool
    columns: Sequence[str] = ()
    """Those of the table that the items came from."""


def read_argument(
    cases: Any, labels: Sequence[Any], reads: str | None = None, fitted: Sequence[str] = ()
) -> Cases | np.ndarray:
    """A caller's cases. `reads` and `fitted` are what a fitted classifier needs, and the columns it read."""
    if isinstance(cases, str | os.PathLike):
        raise ValueError("cases is a single text or path. Put it in a list, with an entry for each case.")
    if hasattr(cases, "toarray"):
        cases = cases.toarray()
    is_table = frames.is_frame(cases) or getattr(cases, "ndim", 1) > 1
    values = cases if is_table else as_list(cases, "cases")
    if not len(values):
        raise ValueError("There are no cases. Give at least one.")
    if frames.is_frame(cases):
        return _of_frame(cases, labels, reads, fitted)
    if is_table or isinstance(values[0], list | tuple | np.ndarray):
        return checked_features(values, "cases")
    return of_list(values, reads)


def id_index(cases: Any) -> Any:
    """What a source is matched with: the column of ids, or else a pandas index."""
    if (column := _id_column(cases)) is None:
        return frames.row_names(cases)
    if not frames.is_pandas(cases):
        return cases[column].to_list()
    return cases.set_index(column).index


def feature_titles(cases: Any) -> list[str]:
    """For a frame of features, the names of its columns."""
    id_column = _id_column(cases)
    return titles([name for name in cases.columns if name != id_column]) if frames.is_frame(cases) else []


def _id_column(table: Any) -> Any:
    return next((name for name in getattr(table, "columns", ()) if str(name).lower() in ID_COLUMNS), None)


def _of_frame(
    table: Any, labels: Sequence[Any], reads: str | None, fitted: Sequence[str]
) -> Cases | np.ndarray:
    id_column = _id_column(table)
    names = [name for name in table.columns if name != id_column]
    if reads == "features" and fitted and set(fitted) <= set(map(str, names)):
        names = [name for name in names if str(name) in fitted]
    if names and (reads == "features" or not fitted) and not frames.other_than_numbers(table[names]):
        return as_fitted(checked_features(table[names], "cases"), titles(names), fitted)
    cells = {str(name): as_list(table[name], "cases") for name in names}
    texts = {name: [None if is_missing(cell) else str(cell) for cell in each] for name, each in cells.items()}
    frame = pl.DataFrame(texts, dict.fromkeys(texts, pl.String))
    ids = range(len(table)) if id_column is None else as_list(table[id_column], "cases")
    columns = columns_to_read(frame, labels, (), fitted)
    return of_table(ids, frame, columns, Path, reads == "text" and columns == list(fitted))


def of_list(values: list[Any], reads: str | None = None) -> Cases:
    ids = range(len(values))
    for row, value in enumerate(values):
        if not (is_missing(value) or isinstance(value, str | os.PathLike)):
            raise ValueError(
                f"Row {row} of cases is {quoted(value)}, of type {type(value).__name__}. Give texts, the "
                "paths of images, a table of either, or a matrix of features with a row for each case."
            )
    given = [value for value in values if not is_missing(value)]
    named = [each for each in given if isinstance(each, os.PathLike) or each.lower().endswith(IMAGE_ENDINGS)]
    if reads == "text":  # A text may end in the name of a file.
        named = [each for each in named if os.path.isfile(each)]  # noqa: PTH113 (pathlib raises on long names)
    if len(named) > len(given) / 2:
        return Cases(ids, [None if is_missing(value) else Path(value) for value in values], True)
    return Cases(ids, ["" if is_missing(value) else str(value) for value in values], False)


def columns_to_read(
    frame: pl.DataFrame, labels: Sequence[Any], wanted: Sequence[str] = (), fitted: Sequence[str] = ()
) -> list[str]:
    """One column of images, or else the columns of text. Every column of `frame` holds strings.

    `fitted` are the columns that a classifier was fitted on, which it keeps to unless others are `wanted`.
    """
    if fitted and not wanted:
        if not (lacking := [name for name in fitted if name not in frame.columns]):
            return list(fitted)
        if len(fitted) > 1 or (frame.width > 1 and len(_image_columns(frame, frame.columns)) != 1):
            raise InputError(
                f"This model reads {some(fitted, 8)} of each case, and these cases lack {some(lacking, 8)}. "
                f"Their columns are {some(frame.columns, 8)}.",
                "Give it the cases themselves and not their scores, or name the columns with --column.",
                "Give it the cases themselves and not their scores, with those columns or as a list.",
            )
    if unknown := [name for name in wanted if name not in frame.columns]:
        raise ValueError(
            f"The cases have no column {quoted(unknown[0])}. Give --column one of {some(frame.columns, 8)}."
        )
    hidden = revealing_columns(frame, [str(label) for label in labels])
    offered = list(dict.fromkeys(wanted)) or [name for name in frame.columns if name not in hidden]
    images = _image_columns(frame, offered)
    if wanted and images and len(offered) > 1:
        raise ValueError("The classifier reads either text or one image a case. Give --column only once.")
    if wanted:
        return offered
    lettered = [name for name in offered if _share(frame[name], r"\p{L}") > 0.5]
    # Words parted by a space, or a script that has no spaces. Dates, codes and names of sites are neither.
    wordy = [name for name in lettered if _share(frame[name], r"\p{L}\S*\s+\S*\p{L}|\p{Lo}{4}") > 0.5]
    chosen = images[:1] or wordy or lettered
    if not chosen:
        raise ValueError(
            f"None of the cases' columns ({some(frame.columns, 6)}) holds text or the paths of images. "
            "Name one with --column. A classifier can also learn from --features."
        )
    if len(frame.columns) > 1:
        log.info(f"Of each case, shortlist reads {some(chosen, 8)}.")
    return chosen


def of_table(
    ids: Sequence[Any],
    frame: pl.DataFrame,
    columns: list[str],
    find_image: Callable[[str], Path | None],
    is_text: bool = False,
) -> Cases:
    if not is_text and _image_columns(frame, columns):
        return Cases(ids, [find_image(cell) if cell else None for cell in frame[columns[0]]], True, columns)
    texts = ["\n".join(filter(None, cells)) for cells in frame[columns].iter_rows()]
    return Cases(ids, texts, False, columns)


def _image_columns(frame: pl.DataFrame, names: list[str]) -> list[str]:
    """By the rule that the review app shows them by."""
    return Content([], frame[names], Path()).image_columns


def _share(column: pl.Series, pattern: str) -> float:
    filled = column.filter(column != "")
    return int(filled.str.contains(pattern).sum()) / max(len(filled), 1)
