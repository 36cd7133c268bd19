"""Writing the tables of an export: all of them or none, and never over the user's own data."""

from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import polars as pl

from shortlist.files.formats.reader import read_batches
from shortlist.files.writing import refuse_to_overwrite, table_writer
from shortlist.review.database import snapshot
from shortlist.review.database.copies import check_whole
from shortlist.review.export.tables import audit_table, final_table, picks_table, suggestions_table

# Columns that an earlier export of each kind has, and other people's tables do not.
_MARKS = {
    "-o": {"pick", "arm", "answered_at"},
    "--final": {"state", "agreeing"},
    "--suggestions": {"suggestion", "rejected"},
    "--audit": {"truth", "audited_at"},
}


class Target(NamedTuple):
    flag: str
    title: str
    table: pl.DataFrame
    path: Path | None


def export_database(
    db: Path, output: Path | None, final: Path | None, suggestions: Path | None, audit: Path | None
) -> list[Target]:
    """Write the picks, the final labels, the suggestions and the audits, and return them in that order."""
    check_whole(db)
    with snapshot(db) as connection:
        tables = [read(connection) for read in (picks_table, final_table, suggestions_table, audit_table)]

    def beside(ending: str, is_needed: bool) -> Path | None:
        if not (output and output.suffix and (output.is_file() or not output.exists())):
            return None
        path = output.with_stem(f"{output.stem}-{ending}")
        return path if is_needed or path.exists() else None  # An earlier one must not be left stale.

    targets = [
        Target("-o", "picks", tables[0], output),
        Target("--final", "final labels", tables[1], final or beside("final", True)),
        Target(
            "--suggestions",
            "suggestions",
            tables[2],
            suggestions or beside("suggestions", len(tables[2]) > 0),
        ),
        Target("--audit", "audits", tables[3], audit or beside("audit", len(tables[3]) > 0)),
    ]
    written = [target for target in targets if target.path or target.flag == "-o"]
    for first, second in combinations(written, 2):
        if (first.path or Path("-")).resolve() == (second.path or Path("-")).resolve():
            raise ValueError(
                f"{second.path} cannot take both the {first.title} and the {second.title}. "
                f"Give {second.flag} another name."
            )
    for target in written:
        refuse_to_overwrite(target.path, db, flag=target.flag)
        _refuse_foreign_table(target)
    with ExitStack() as files:
        writers = [files.enter_context(table_writer(target.path)) for target in written]
        for write, target in zip(writers, written, strict=True):
            write(target.table)
    return targets


def _refuse_foreign_table(target: Target) -> None:
    if target.path is None or not target.path.is_file():
        return
    try:
        table = next(iter(read_batches(target.path)))
    except (ValueError, StopIteration):
        return
    if len(table) and not _MARKS[target.flag] <= set(table.columns):
        raise ValueError(
            f"{target.path} holds a table that is no earlier export of the {target.title}, and it would be "
            f"lost. Give {target.flag} another name, or remove that file first."
        )
