"""What an expert is shown of a case: the images, sound, video, text and fields of the cases table."""

import logging
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import polars as pl

logger = logging.getLogger("shortlist")

IMAGE_TYPES = {
    ".avif": "image/avif",
    ".bmp": "image/bmp",
    ".gif": "image/gif",
    ".jfif": "image/jpeg",
    ".jpe": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".jpg": "image/jpeg",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webp": "image/webp",
}
TIFF_ENDINGS, HEIC_ENDINGS = (".tif", ".tiff"), (".heic", ".heif", ".hif")
IMAGE_ENDINGS = (*IMAGE_TYPES, *TIFF_ENDINGS, *HEIC_ENDINGS)
"""Those of images, whether or not a browser shows them."""
HEIC_ADVICE = (
    "Convert HEIC images to JPEG first, as with `magick mogrify -format jpg *.HEIC` (ImageMagick), or on a "
    "Mac `sips -s format jpeg a.HEIC --out a.jpg`"
)
CLIP_TYPES = {
    ".aac": "audio/aac",
    ".flac": "audio/flac",
    ".m4a": "audio/mp4",
    ".mp3": "audio/mpeg",
    ".oga": "audio/ogg",
    ".ogg": "audio/ogg",
    ".opus": "audio/ogg",
    ".wav": "audio/wav",
    ".m4v": "video/mp4",
    ".mov": "video/quicktime",
    ".mp4": "video/mp4",
    ".ogv": "video/ogg",
    ".webm": "video/webm",
}
_CLIP_COLUMN = re.compile(r"(audio|sound|video)([_ ]?(path|file|url|\d+))?", re.IGNORECASE)
_ORIGIN = re.compile(r"https?://([a-z0-9.-]+|\[[0-9a-f:]+\])(:\d{1,5})?")
_IMAGE_COLUMN = re.compile(r"(image|img|picture|photo)([_ ]?(path|file|url|\d+))?", re.IGNORECASE)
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
    clips: dict[str, str]
    """Sound and video."""
    texts: dict[str, str]
    fields: dict[str, str]


class Content:
    def __init__(
        self, case_ids: list[str], frame: pl.DataFrame, folder: Path | None, origins: Collection[str] = ()
    ) -> None:
        """Media come from `folder`, or by address from `origins`. With neither, every cell is text."""
        self.folder = folder and folder.resolve()
        self.origins = origins
        self.frame = frame
        self._rows = {case_id: row for row, case_id in enumerate(case_ids)}
        offered = list(frame) if folder or origins else []
        self.image_columns = [column.name for column in offered if self._holds_images(column)]
        clips = [each for each in offered if each.name not in self.image_columns and self._names_clips(each)]
        # A column that only mentions recordings, none of which can be played, stays a field.
        self.clip_columns = [each.name for each in clips if any(map(self.clip_source, _filled(each)))]
        self.unplayable_columns = [each.name for each in clips if each.name not in self.clip_columns]
        rest = [column for column in frame if column.name not in self.image_columns + self.clip_columns]
        self.text_columns = [column.name for column in rest if _holds_prose(column)]
        self.field_columns = [column.name for column in rest if column.name not in self.text_columns]

    def __contains__(self, case_id: str) -> bool:
        return case_id in self._rows

    def view(self, case_id: str) -> CaseView:
        cells = self.frame.row(self._rows[case_id], named=True) if case_id in self._rows else {}
        parts = (self.image_columns, self.clip_columns, self.text_columns, self.field_columns)
        return CaseView(*({name: cells[name] for name in names if cells.get(name)} for names in parts))

    def image_file(self, cell: str) -> Path | None:
        return self.folder and file_in(self.folder, cell, IMAGE_TYPES)

    def image_source(self, cell: str) -> Path | str | None:
        """The file or the address that a cell names, if it may be shown."""
        return self._address(cell) or self.image_file(cell)

    def clip_source(self, cell: str) -> Path | str | None:
        return self._address(cell) or (self.folder and file_in(self.folder, cell, CLIP_TYPES))

    def cells(self, columns: list[str]) -> list[str]:
        return [cell for name in columns for cell in self.frame[name].unique(maintain_order=True) if cell]

    def why_unusable(self, cell: str) -> str:
        if cell.strip().lower().endswith(HEIC_ENDINGS):
            return f"most browsers cannot show {cell!r}. {HEIC_ADVICE}"
        return (
            f"{cell!r} is not an image file inside {self.folder}. Give each image's path from that folder, "
            f"ending in {', '.join(IMAGE_TYPES)}"
        )

    def _address(self, cell: str) -> str | None:
        address = cell.strip()
        allowed = any(address.lower().startswith(f"{origin}/") for origin in self.origins)
        return address if allowed else None

    def _holds_images(self, column: pl.Series) -> bool:
        named = _IMAGE_COLUMN.fullmatch(column.name)
        return bool(named) or self._mostly_end_in(column, IMAGE_ENDINGS)

    def _names_clips(self, column: pl.Series) -> bool:
        return bool(_CLIP_COLUMN.fullmatch(column.name)) or self._mostly_end_in(column, CLIP_TYPES)

    def _mostly_end_in(self, column: pl.Series, endings: Collection[str]) -> bool:
        query = r"(\?\S*)?" if self.origins else ""
        return _mostly(
            _filled(column).str.contains(rf"(?i)^[^\n]+({'|'.join(map(re.escape, endings))}){query}$")
        )


def checked_origin(given: str) -> str:
    origin = given.strip().lower().removesuffix("/")
    if not _ORIGIN.fullmatch(origin):
        raise ValueError(
            f"--media-origin takes a scheme and a host alone, as in https://media.example; got {given!r}."
        )
    return origin


def is_sound(column: str, source: Path | str) -> bool:
    """Whether a clip has no picture. An address may have no ending, and then its column's name tells."""
    ending = Path(urlsplit(source).path if isinstance(source, str) else source).suffix.lower()
    return CLIP_TYPES.get(ending, column.lower()).startswith(("audio", "sound"))


def file_in(folder: Path, cell: str, endings: Collection[str]) -> Path | None:
    """The file that a cell names, if it has such an ending and is inside the folder or a linked subfolder.

    Neither `..` nor a link to a single file leads out of those.
    """
    try:
        named = Path(os.path.normpath(folder / cell.strip().replace("\\", "/")))
        path = named.resolve()
        is_inside = path.is_relative_to(folder) or (
            named.is_relative_to(folder) and path.is_relative_to(named.parent.resolve())
        )
        return path if is_inside and path.suffix.lower() in endings and path.is_file() else None
    except (OSError, RuntimeError, ValueError):
        return None


def choose_columns(frame: pl.DataFrame, labels: list[str], show: list[str], name: str) -> pl.DataFrame:
    """The columns asked for, or else all but those that seem to give away the truth or the scores."""
    for column in show:
        if column not in frame.columns:
            raise ValueError(f"{name} has no column {column!r} to show. Give --show one of {frame.columns}.")
    if show:
        return pl.DataFrame([frame[column] for column in dict.fromkeys(show)])
    hidden = revealing_columns(frame, labels)
    if hidden:
        logger.info(
            "%s: experts will not see %s%s, which may give away the truth or the scores. "
            "To choose the columns yourself, give --show for each.",
            name,
            ", ".join(map(repr, hidden[:8])),
            f" and {len(hidden) - 8} more" if len(hidden) > 8 else "",
        )
    return pl.DataFrame([column for column in frame if column.name not in hidden])


def revealing_columns(frame: pl.DataFrame, labels: list[str]) -> list[str]:
    """The columns that seem to give away the truth or the scores."""
    folded = {label.strip().lower() for label in labels}
    return [column.name for column in frame if _gives_answer_away(column, folded)]


def _filled(column: pl.Series) -> pl.Series:
    cells = column.drop_nulls().str.strip_chars()
    return cells.filter(cells != "")


def _mostly(matches: pl.Series) -> bool:
    return matches.sum() > len(matches) / 2


def _gives_answer_away(column: pl.Series, folded_labels: set[str]) -> bool:
    name, cells = column.name.strip().lower(), _filled(column)
    is_named_for_a_label = name in folded_labels or _SCORE_PREFIX.sub("", name) in folded_labels
    quoted = [mark + label + mark for label in folded_labels for mark in "\"'"]
    lists_a_label = cells.str.contains(r"^[\[{]") & cells.str.to_lowercase().str.contains_any(quoted)
    return (
        _mostly(lists_a_label)
        or bool(_ANSWER_COLUMN.fullmatch(name))
        or _mostly(cells.str.to_lowercase().str.replace(r"^(\d+)\.0$", "$1").is_in(list(folded_labels)))
        or (is_named_for_a_label and _mostly(cells.str.contains(r"^[-+]?[\d.,]+([eE][-+]?\d+)? ?%?$")))
    )


def _holds_prose(column: pl.Series) -> bool:
    return column.name.lower() == "text" or bool((_filled(column).str.len_chars() > _LONGEST_FIELD).any())
