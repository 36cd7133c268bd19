"""What an expert is shown of a case: the images, text and fields of the cases table."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

logger = logging.getLogger("shortlist")

IMAGE_TYPES = {
    ".avif": "image/avif",
    ".bmp": "image/bmp",
    ".gif": "image/gif",
    ".jpeg": "image/jpeg",
    ".jpg": "image/jpeg",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webp": "image/webp",
}
_IMAGE_COLUMN = re.compile(r"(image|img|picture|photo)([_ ]?(path|file|url|\d+))?", re.IGNORECASE)
_IMAGE_CELL = rf"(?i)^[^\n]+({'|'.join(map(re.escape, [*IMAGE_TYPES, '.tif', '.tiff']))})$"
_ANSWER_COLUMN = re.compile(
    r"((true|gold|ground|correct|predicted|model)[_ ]?)?(truth|label|class|target|pred|prediction)([_ ]?id)?"
    r"|y_?(true|pred)|gold|correct|score|prob|probability|confidence|expected_accuracy",
    re.IGNORECASE,
)
_SCORE_PREFIX = re.compile(r"^(p|prob|proba|probability|score|logit)[_ .:]")
_LONGEST_FIELD = 80


@dataclass(frozen=True)
class CaseView:
    """Each part maps a column to this case's cell. Empty cells are left out."""

    images: dict[str, str]
    texts: dict[str, str]
    fields: dict[str, str]


class Content:
    def __init__(self, case_ids: list[str], frame: pl.DataFrame, folder: Path | None) -> None:
        """Images come from `folder`. Without one, no cell is taken for an image."""
        self.folder = folder and folder.resolve()
        self._rows = {case_id: row for row, case_id in enumerate(case_ids)}
        self._frame = frame
        self.image_columns = [column.name for column in frame if folder and _holds_images(column)]
        rest = [column for column in frame if column.name not in self.image_columns]
        self.text_columns = [column.name for column in rest if _holds_prose(column)]
        self.field_columns = [column.name for column in rest if column.name not in self.text_columns]

    def view(self, case_id: str) -> CaseView:
        cells = self._frame.row(self._rows[case_id], named=True) if case_id in self._rows else {}
        parts = (self.image_columns, self.text_columns, self.field_columns)
        return CaseView(*({name: cells[name] for name in names if cells.get(name)} for names in parts))

    def image_file(self, cell: str) -> Path | None:
        return self.folder and image_in(self.folder, cell)

    def image_cells(self) -> list[str]:
        return [
            cell
            for name in self.image_columns
            for cell in self._frame[name].unique(maintain_order=True)
            if cell
        ]

    def why_unusable(self, cell: str) -> str:
        return (
            f"{cell!r} is not an image file inside {self.folder}. Give each image's path from that folder, "
            f"ending in {', '.join(IMAGE_TYPES)}"
        )


def image_in(folder: Path, cell: str) -> Path | None:
    """The file that a cell names, if it is an image inside the resolved folder once links are followed."""
    try:
        path = (folder / cell.strip().replace("\\", "/")).resolve()
        allowed = path.is_relative_to(folder) and path.suffix.lower() in IMAGE_TYPES
        return path if allowed and path.is_file() else None
    except (OSError, RuntimeError, ValueError):
        return None


def choose_columns(frame: pl.DataFrame, labels: list[str], show: list[str], name: str) -> pl.DataFrame:
    """The columns asked for, or else all but those that seem to give away the truth or the scores."""
    for column in show:
        if column not in frame.columns:
            raise ValueError(f"{name} has no column {column!r} to show. Give --show one of {frame.columns}.")
    if show:
        return pl.DataFrame([frame[column] for column in dict.fromkeys(show)])
    folded = {label.strip().lower() for label in labels}
    hidden = [column.name for column in frame if _gives_answer_away(column, folded)]
    if hidden:
        logger.info(
            "%s: experts will not see %s%s, which may give away the truth or the scores. "
            "To choose the columns yourself, give --show for each.",
            name,
            ", ".join(map(repr, hidden[:8])),
            f" and {len(hidden) - 8} more" if len(hidden) > 8 else "",
        )
    return pl.DataFrame([column for column in frame if column.name not in hidden])


def _filled(column: pl.Series) -> pl.Series:
    cells = column.drop_nulls().str.strip_chars()
    return cells.filter(cells != "")


def _mostly(matches: pl.Series) -> bool:
    return matches.sum() > len(matches) / 2


def _gives_answer_away(column: pl.Series, folded_labels: set[str]) -> bool:
    name, cells = column.name.strip().lower(), _filled(column)
    is_named_for_a_label = name in folded_labels or _SCORE_PREFIX.sub("", name) in folded_labels
    return (
        bool(_ANSWER_COLUMN.fullmatch(name))
        or _mostly(cells.str.to_lowercase().str.replace(r"^(\d+)\.0$", "$1").is_in(list(folded_labels)))
        or (is_named_for_a_label and _mostly(cells.str.contains(r"^[-+]?[\d.,]+([eE][-+]?\d+)? ?%?$")))
    )


def _holds_images(column: pl.Series) -> bool:
    return bool(_IMAGE_COLUMN.fullmatch(column.name)) or _mostly(_filled(column).str.contains(_IMAGE_CELL))


def _holds_prose(column: pl.Series) -> bool:
    return column.name.lower() == "text" or bool((_filled(column).str.len_chars() > _LONGEST_FIELD).any())
