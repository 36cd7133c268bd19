"""The table of what an expert is shown of each case: an image's path, a text, other fields."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from shortlist.base.arrays import Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, some
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import find_case_column, read_ids, refuse_repeats
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.choosing import check_stated, stated
from shortlist.files.columns.profile import Column, columns_but, profile
from shortlist.files.columns.ranking import CASE, first
from shortlist.files.content import HEIC_ADVICE, HEIC_ENDINGS, IMAGE_TYPES
from shortlist.files.formats.folders import list_folder
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import PARQUET_ENDINGS, FilePath
from shortlist.files.formats.table import UNNAMED, ReadOptions, Table, numbered
from shortlist.files.hints import hints_for
from shortlist.files.tools.label_studio.picks import as_cases

# A folder of images is a table of these columns. Scores may know an image by any of them.
_PATH, _FILE_NAMES = "image", (f"{UNNAMED}name", f"{UNNAMED}stem")


class IdsByRow(list[str]):
    """The ids of a table that has none of its own: its row numbers, or those of the scores in their order."""


def open_cases(
    path: FilePath, options: ReadOptions | None = None, endings: Collection[str] = IMAGE_TYPES
) -> Table:
    """A table, a Label Studio export, or a folder of images with these endings."""
    images = _images_in(Path(path), endings) if Path(path).is_dir() else []
    if not images:
        return as_cases(read_table(path, replace(options or ReadOptions(), hints=hints_for("cases"))))
    columns = {_PATH: [image.relative_to(path).as_posix() for image in images]}
    columns |= zip(
        _FILE_NAMES, ([image.name for image in images], [image.stem for image in images]), strict=True
    )
    return Table(str(path), pl.DataFrame(columns), numbered(1, len(images)))


def _images_in(folder: Path, endings: Collection[str]) -> list[Path]:
    """Empty for a folder of Parquet files. Whatever else the folder holds is named as left out."""
    files, passed_over = list_folder(folder)
    images = [file for file in files if file.suffix.lower() in endings]
    others = [file.relative_to(folder).as_posix() for file in files if file.suffix.lower() not in endings]
    if not images and any(name.lower().endswith(PARQUET_ENDINGS) for name in others):
        return []
    for reason, paths in passed_over.items():
        log.warning(f"{folder}: left out {some(paths)}: {reason}.")
    advice = f"The names of images must end in {', '.join(endings)}."
    if any(are_heic := [name.lower().endswith(HEIC_ENDINGS) for name in others]):
        advice = f"{HEIC_ADVICE}." if all(are_heic) else f"{advice} {HEIC_ADVICE}."
    if not images:
        raise InputError(f"{folder} is a folder with no images that can be read. {advice}")
    if others:
        log.warning(f"{folder}: left out {counted(len(others), 'file')} ({some(others)}). {advice}")
    return images


def read_cases(
    path: FilePath,
    case_column: str | None = None,
    options: ReadOptions | None = None,
    earlier: Collection[str] = (),
    endings: Collection[str] = IMAGE_TYPES,
) -> tuple[list[str], pl.DataFrame]:
    """The case ids, and the other columns as text. `earlier` are ids that these cases may have had before."""
    table = open_cases(path, options, endings)
    given = [case_column] if case_column else []
    check_stated(given, [table], CASE.flag)
    key = stated(table, given, CASE.flag) or _own_key(table, Names(list(earlier)))
    if key is None:
        log.info(
            f"{table.name} has no case ids, so its rows are numbered from 0. Add new rows only at the end."
        )
    elif key not in ("case", case_column):
        log.info(f"{table.name}: case ids in {table.title(key)}.")
    ids = read_ids(table, key)
    refuse_repeats(table, ids)
    fields = _fields(table, key).select(pl.all().str.strip_chars(" "))
    return ids.to_list() if key else IdsByRow(ids.to_list()), fields


def _own_key(table: Table, earlier: Names) -> str | None:
    prose = [column for column in columns_but(table) if column.is_prose and not column.is_among(names.CASE)]
    if column := first(prose, lambda column: column.share_of(earlier) and column.n_distinct == len(table)):
        return column.name
    key = find_case_column(table, (), [column.name for column in prose])
    if key is None or names.is_among(key, names.CASE):
        return key
    # A few repeats are a fault in the ids, and many mean that these are no ids.
    found = profile(table)[key]
    # In a few rows, the words of a later column such as `channel` may differ by chance.
    by_chance = found.position > 0 and len(table) < 20 and not found.sample.str.contains(r"[\d.]").all()
    return key if found.n_distinct > 0.9 * len(table) and not by_chance else None


def _fields(table: Table, key: str | None) -> pl.DataFrame:
    def is_shown(column: Column) -> bool:
        is_content = (column.is_prose and not column.is_among(names.CASE)) or _FILE_NAMES[0] in table.columns
        return column.name not in (f"{UNNAMED}0", *_FILE_NAMES) and (column.name != key or is_content)

    return pl.DataFrame([column.text for column in columns_but(table) if is_shown(column)])


def beside_scores(
    table: Table, index: CaseIndex, labels: Sequence[str]
) -> tuple[list[str], Ints, pl.DataFrame]:
    """The ids of the table's cases that have scores, their rows in the scores, and their other columns."""
    key = index.key_of(table, (), Names(labels), sure=True) or _own_key(table, Names([]))
    lent = index
    if index.is_renumbered_by(table, key):
        log.warning(
            f"Warning: {index.file} has no case ids, so {table.title(key or '')} of {table.name} is taken "
            "for its row numbers. If the two files match row by row instead, add those ids to the scores."
        )
    else:
        lent = index.lent_by(table, key)
    rows = lent.rows_of(table, key, one_row_a_case=True)
    if key is None or lent is not index:
        log.info(f"{table.name} and {index.file} share no case ids, so they are matched by row order.")
    # The table's own spelling, which a cold start on the same database also used.
    own = _PATH if _FILE_NAMES[0] in table.columns else key
    ids = read_ids(table, own) if own else index.ids.texts.gather(rows)
    refuse_repeats(table, ids)
    scored = rows >= 0
    refuse_repeats(table.keep(scored), lent.ids.texts.gather(rows[scored]))
    if len(unscored := ids.filter(~scored)):
        log.info(
            f"{table.name}: left out {counted(len(unscored), 'case')} with no scores: {some(unscored, 2)}."
        )
    if absent := len(index.ids) - int(scored.sum()):
        log.info(f"{index.file}: left out {counted(absent, 'case')} with no row in {table.name}.")
    frame = _fields(table, own)
    kept = (list if own else IdsByRow)(ids.filter(scored).to_list())
    return kept, rows[scored], frame.filter(scored) if frame.width else frame


def id_table(file: str, case_ids: list[str]) -> Table:
    return Table(file, pl.DataFrame({"case": case_ids}, {"case": pl.String}), numbered(1, len(case_ids)))
