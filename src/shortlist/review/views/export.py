"""Writing the tables of an export: all of them or none, and never over the user's own data."""

from collections.abc import Mapping
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import polars as pl

from shortlist.files.formats.reader import read_batches
from shortlist.files.writing import refuse_to_overwrite, table_writer
from shortlist.review.store import snapshot
from shortlist.review.store.copies import check_whole
from shortlist.review.views.tables import TABLES


class Target(NamedTuple):
    flag: str
    title: str
    table: pl.DataFrame
    path: Path | None


def export_database(db: Path, output: Path | None, named: Mapping[str, Path | None]) -> dict[str, Target]:
    """Write the picks to `output`, and each other table where it is `named`, or else beside them."""
    check_whole(db)
    with snapshot(db) as store:
        tables, labels = {name: kind.read(store) for name, kind in TABLES.items()}, store.policy.labels
    is_needed = {name: len(table) > 0 or name == "final" for name, table in tables.items()}
    is_needed["log"] = len(tables["log"]) > len(tables["picks"]) or tables["log"]["note"].count() > 0
    is_needed["relabelled-scores"] &= bool(labels.added) or list(labels.meaning) != labels.present

    def path_of(name: str) -> Path | None:
        if name == "picks" or named.get(name):
            return named.get(name, output)
        if not (output and output.suffix and (output.is_file() or not output.exists())):
            return None
        path = output.with_stem(f"{output.stem}-{name}")
        return path if is_needed[name] or path.exists() else None  # An earlier one must not be left stale.

    targets = {
        name: Target(
            f"--{name}" if name in named else "-o", TABLES[name].title.lower(), tables[name], path_of(name)
        )
        for name in ("picks", *TABLES)
    }
    written = {name: target for name, target in targets.items() if target.path or name == "picks"}
    for first, second in combinations(written.values(), 2):
        if (first.path or Path("-")).resolve() == (second.path or Path("-")).resolve():
            raise ValueError(
                f"{second.path} cannot take both the {first.title} and the {second.title}. "
                f"Give {second.flag} another name."
            )
    for name, target in written.items():
        refuse_to_overwrite(target.path, db, flag=target.flag)
        _refuse_foreign_table(target, TABLES[name].marks)
    with ExitStack() as files:
        writers = [files.enter_context(table_writer(target.path)) for target in written.values()]
        for write, target in zip(writers, written.values(), strict=True):
            write(target.table)
    return targets


def _refuse_foreign_table(target: Target, marks: set[str]) -> None:
    if target.path is None or not target.path.is_file():
        return
    try:
        table = next(iter(read_batches(target.path)))
    except (ValueError, StopIteration):
        return
    if len(table) and not marks <= set(table.columns):
        raise ValueError(
            f"{target.path} holds a table that is no earlier export of the {target.title}, and it would be "
            f"lost. Give {target.flag} another name, or remove that file first."
        )
