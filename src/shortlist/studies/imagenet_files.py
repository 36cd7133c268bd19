"""Finds and reads ImageNet-16H, in its original two files or sliced by noise level."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from shortlist.base.arrays import Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.table import ReadOptions, Table

NOISE_LEVELS = (80, 95, 110, 125)
LABELS = (
    *("knife", "keyboard", "elephant", "bicycle", "airplane", "clock", "oven", "chair"),
    *("bear", "boat", "cat", "bottle", "truck", "car", "bird", "dog"),
)

_ORIGINAL_SCORES = "hai_epoch10_model_preds_max_normalized.csv"
_ORIGINAL_PICKS = "human_only_classification_6per_img_export.csv"
_SLICED_TRUTH = "imagenet16H.csv"
_WAY_OUT = "Use the file as it was published."
_PICK = "participant_classification"


class Images(NamedTuple):
    """The images of one noise level, with VGG-19's scores and people's unaided picks."""

    names: list[str]
    scores: Floats
    truth: Ints
    picks: PickLog


class Sheet(NamedTuple):
    """Rows of a file, whose columns are read with errors that name the file."""

    table: Table

    @classmethod
    def read(cls, path: Path) -> "Sheet":
        return cls(read_table(path, ReadOptions(header_row=1)))

    def text(self, column: str) -> pl.Series:
        if column not in self.table.columns:
            raise self.fault(f"there is no column {column!r}")
        return self.table.text(column).fill_null("")

    def numbers(self, column: str) -> Floats:
        text = self.text(column)
        numbers = text.cast(pl.Float64, strict=False).to_numpy()
        bad = np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))
        if len(bad):
            raise self.bad_cell(int(bad[0]), column, "is not a number of 0 or more")
        return numbers

    def places(self, column: str, known: list[str] | tuple[str, ...], what: str) -> Ints:
        position = {name: number for number, name in enumerate(known)}
        found = np.array([position.get(name, -1) for name in self.text(column)], dtype=np.int64)
        if (found < 0).any():
            raise self.bad_cell(int(found.argmin()), column, f"is not {what}")
        return found

    def where(self, column: str, wanted: str | int) -> "Sheet":
        values = self.text(column) if isinstance(wanted, str) else pl.Series(self.numbers(column))
        if not (values == wanted).any():
            raise self.fault(f"no row has {column} {wanted}")
        return Sheet(self.table.keep((values == wanted).to_numpy()))

    def image_names(self) -> list[str]:
        names = self.text("image_name")
        for index in (~names.is_first_distinct()).arg_true():
            raise self.bad_cell(index, "image_name", "is there twice")
        return names.to_list()

    def scores(self) -> Floats:
        return np.column_stack([self.numbers(label) for label in LABELS])

    def truth(self) -> Ints:
        return self.places("category", LABELS, "one of the 16 labels")

    def fault(self, problem: str) -> ValueError:
        return ValueError(f"{self.table.name}: {problem}. {_WAY_OUT}")

    def bad_cell(self, index: int, column: str, problem: str) -> ValueError:
        return ValueError(
            f"{self.table.place(index, column)}: {self.text(column)[index]!r} {problem}. {_WAY_OUT}"
        )


def open_imagenet16h(*places: Path) -> Callable[[int], Images]:
    """A reader of each noise level. A place is the data set's folder or the one above it."""
    folders = list(dict.fromkeys(folder for place in places for folder in (place, place / "imagenet16h")))
    for folder in folders:
        if (folder / _SLICED_TRUTH).is_file():
            return _sliced(folder)
        if (folder / _ORIGINAL_SCORES).is_file() and (folder / _ORIGINAL_PICKS).is_file():
            return _original(folder)
    raise ValueError(
        f"ImageNet-16H is not in {' or '.join(map(str, folders))}. Download {_ORIGINAL_SCORES} and "
        f"{_ORIGINAL_PICKS} from https://osf.io/2ntrf/ into one folder, and name it with --data. The "
        f"slices in the GitHub repository nooranisima/Human-AI-Collaborative-UQ serve as well: "
        f"{_SLICED_TRUTH}, models/noiseN/vgg19.csv and users/noiseN/predictions.csv."
    )


def _sliced(folder: Path) -> Callable[[int], Images]:
    truth = Sheet.read(folder / _SLICED_TRUTH)

    def read_level(noise: int) -> Images:
        scores = Sheet.read(folder / "models" / f"noise{noise}" / "vgg19.csv")
        rows = scores.places("image_name", truth.image_names(), f"in {truth.table.name}")
        picks = Sheet.read(folder / "users" / f"noise{noise}" / "predictions.csv")
        return _images(scores, truth.truth()[rows], picks)

    return read_level


def _original(folder: Path) -> Callable[[int], Images]:
    all_scores = Sheet.read(folder / _ORIGINAL_SCORES).where("model_name", "vgg19")
    all_picks = Sheet.read(folder / _ORIGINAL_PICKS)

    def read_level(noise: int) -> Images:
        scores = all_scores.where("noise_level", noise).where("noise_type", "phase")
        return _images(scores, scores.truth(), all_picks.where("noise_level", noise))

    return read_level


def _images(scores: Sheet, truth: Ints, picks: Sheet) -> Images:
    names = scores.image_names()
    # In order of name, so that both layouts give the same splits.
    order = np.argsort(names)
    log = PickLog.of(
        len(names),
        len(LABELS),
        picks.places("image_name", names, f"in {scores.table.name}"),
        picks.places(_PICK, LABELS, "one of the 16 labels"),
    )
    return Images(sorted(names), scores.scores()[order], truth[order], log.take(order))
