"""What an encoder is to read of each case: a text, or an image file."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from shortlist.base.messages import log, quoted, some
from shortlist.estimator.arguments.labels import is_missing
from shortlist.files.content import IMAGE_ENDINGS, Content, revealing_columns


@dataclass(frozen=True)
class Cases:
    ids: Sequence[Any]
    items: list[Any]
    """Texts, or the paths of images, with None where a case has no image."""
    are_images: bool


def of_list(values: list[Any]) -> Cases:
    ids = range(len(values))
    for row, value in enumerate(values):
        if not (is_missing(value) or isinstance(value, str | os.PathLike)):
            raise ValueError(
                f"Row {row} of cases is {quoted(value)}, of type {type(value).__name__}. Give texts, the "
                "paths of images, a table of either, or a matrix of features with a row for each case."
            )
    given = [value for value in values if not is_missing(value)]
    n_images = sum(isinstance(each, os.PathLike) or each.lower().endswith(IMAGE_ENDINGS) for each in given)
    if n_images > len(given) / 2:
        return Cases(ids, [None if is_missing(value) else Path(value) for value in values], True)
    return Cases(ids, ["" if is_missing(value) else str(value) for value in values], False)


def columns_to_read(frame: pl.DataFrame, labels: Sequence[Any], wanted: Sequence[str] = ()) -> list[str]:
    """One column of images, or else the columns of text. Every column of `frame` holds strings."""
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
            "Name one with --column, or give --features."
        )
    if len(frame.columns) > 1:
        log.info(f"The classifier reads {some(chosen, 8)}.")
    return chosen


def of_table(
    ids: Sequence[Any], frame: pl.DataFrame, columns: list[str], find_image: Callable[[str], Path | None]
) -> Cases:
    if _image_columns(frame, columns):
        return Cases(ids, [find_image(cell) if cell else None for cell in frame[columns[0]]], True)
    return Cases(ids, ["\n".join(filter(None, cells)) for cells in frame[columns].iter_rows()], False)


def _image_columns(frame: pl.DataFrame, names: list[str]) -> list[str]:
    """By the rule that the review app shows them by."""
    return Content([], frame[names], Path()).image_columns


def _share(column: pl.Series, pattern: str) -> float:
    filled = column.filter(column != "")
    return int(filled.str.contains(pattern).sum()) / max(len(filled), 1)
