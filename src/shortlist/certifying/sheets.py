"""A folder in which a command hands the lead sheets to fill in, and remembers their answers."""

import codecs
import hashlib
import io
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import ClassVar, TypeVar

import polars as pl

from shortlist.base.atomic import atomic_write
from shortlist.base.messages import counted, log
from shortlist.certifying.answer_files import AnswerReader
from shortlist.certifying.ledger import Ledger, Reading
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.table import ReadOptions
from shortlist.files.writing import write_table

_Content = TypeVar("_Content")
_ASKED = {"sheet": pl.String, "digest": pl.String, "case": pl.String}
# A sheet that was saved under another name or in another format, and no spreadsheet's lock file.
_COPY = re.compile(r"(?i)(?![.~])(.*[^a-z])?(learn|audit|check)[^a-z]")
# The first format of the folder kept no digests of its sheets.
_BLANK_SHEET = re.compile(rb'case,truth\n(?:(?:"(?:[^"]|"")*+"|[^,\n]*+),\n)*+')


@dataclass(frozen=True)
class SheetFolder:
    path: Path

    SHEETS: ClassVar[str] = r"(audit|check)(-\d+)?\.csv"
    RESULTS: ClassVar[tuple[str, ...]] = ("statement.txt", "delivered.csv")
    """Each run removes these, or writes them anew."""
    IF_DAMAGED: ClassVar[str] = "Put back a copy of it."

    def ledger(self) -> Ledger:
        """Every answer that an earlier run was given."""
        return self.read("truths.parquet", lambda content: Ledger.of(pl.read_parquet(content))) or Ledger()

    def keep_ledger(self, ledger: Ledger) -> None:
        self.write_frame("truths.parquet", ledger.entries)

    def seen(self) -> pl.DataFrame | None:
        """What earlier runs knew of each case, by which another case with its id is noticed."""
        return self.read("seen.parquet", pl.read_parquet)

    def keep_seen(self, cases: pl.DataFrame, seen: pl.DataFrame | None) -> None:
        """Cases that have gone are kept too, in case their ids come back."""
        if seen is None or seen.schema != cases.schema:
            self.write_frame("seen.parquet", cases)
        elif not (cases.equals(seen) and (self.path / "seen.parquet").exists()):
            self.write_frame("seen.parquet", pl.concat([cases, seen.join(cases, "case", "anti")]))

    def asked(self, sheet: Path | None = None) -> pl.Series:
        """The cases that were put on this sheet, or on any."""
        return (self._asked if sheet is None else self._asked.filter(sheet=sheet.name))["case"]

    def filled_sheets(self) -> list[Path]:
        return [path for path in self._sheets() if not self._is_blank(path)]

    def read_sheets(self, reader: AnswerReader, options: ReadOptions, ledger: Ledger) -> list[Reading]:
        """A blank sheet is read only if it once held answers, which are then taken back."""
        return [
            reader.sheet(read_table(sheet, options), sheet.name, self.asked(sheet))
            for sheet in self._sheets()
            if len(ledger.from_file(sheet.name)) or not self._is_blank(sheet)
        ]

    def report(self, ledger: Ledger, earlier: Ledger, given: Sequence[Path]) -> None:
        """Say which answers have changed, or why there may be no new ones. `given` are those of --truth."""
        if changed := ledger.corrections(earlier):
            log.info(f"Corrected {counted(len(changed), 'earlier answer')}, such as {changed[0]}.")
        if n_lost := len(earlier.truths().join(ledger.truths(), "case", "anti")):
            log.info(f"Took back {counted(n_lost, 'earlier answer')}, which the files no longer hold.")
        read = {path.resolve() for path in (*given, *self._sheets())}
        copies = [
            each for each in self.path.glob("*") if _COPY.match(each.name) and each.resolve() not in read
        ]
        if copies and ledger.truths().equals(earlier.truths()):
            log.warning(
                f"Warning: there are no new answers. {max(copies, key=os.path.getmtime)} was not read, as it "
                "is not a sheet's own name. If it holds your answers, give it with --truth."
            )

    def own_files(self, paths: Sequence[Path]) -> dict[str, Path]:
        """Those that are no sheets, each under a name that does not depend on how its path was written."""
        sheets = {sheet.resolve() for sheet in self._sheets()}
        others = [path for path in paths if path.resolve() not in sheets]
        return {f"./{self.relative(path)}": path for path in others}

    def relative(self, path: Path) -> str:
        """The way from this folder to a file, which stays the same when a project moves."""
        try:
            return Path(os.path.relpath(path.resolve(), self.path.resolve())).as_posix()
        except ValueError:  # It is on another drive.
            return path.resolve().as_posix()

    def refuse_own_files(self, *inputs: Path, out: Path | None) -> None:
        """Each run writes some files anew, and reads others."""
        for path in (*inputs, *filter(None, [out])):
            is_record = path.suffix == ".parquet" and path.stem in ("truths", "asked", "seen")
            is_lost = is_record or (self._is_sheet(path) if path is out else path.name in self.RESULTS)
            if is_lost and path.resolve().parent == self.path.resolve():
                raise ValueError(
                    f"{path} is a file that this command keeps, and would be lost. Use another name."
                )

    def write_sheet(self, step: str, rows: pl.DataFrame) -> Path:
        """A sheet that the lead has touched is never replaced: the cases then go into a new one."""
        self.clear()
        names = (f"{step}.csv" if number == 1 else f"{step}-{number}.csv" for number in count(1))
        path = next(self.path / name for name in names if not (self.path / name).exists())
        write = write_table if rows.width == 1 else write_for_spreadsheets
        write(rows.with_columns(truth=pl.lit(None, pl.String)), path)
        asked = rows.select(sheet=pl.lit(path.name), digest=pl.lit(digest_of(path)), case="case")
        self.write_frame(
            "asked.parquet", pl.concat([self._asked.filter(pl.col("sheet") != path.name), asked])
        )
        return path

    def clear(self) -> None:
        """Remove what an earlier run wrote for a step that is no longer the next."""
        blank = [path for path in self._sheets() if self._is_blank(path)]
        for path in (*(self.path / name for name in self.RESULTS), *blank):
            path.unlink(missing_ok=True)

    def read(self, name: str, parse: Callable[[bytes], _Content]) -> _Content | None:
        path = self.path / name
        try:
            return parse(path.read_bytes()) if path.exists() else None
        except (ValueError, TypeError, LookupError, pl.exceptions.PolarsError) as error:
            raise ValueError(f"{path} cannot be read: {error}. {self.IF_DAMAGED}") from None

    def write(self, name: str, content: bytes) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        with atomic_write(self.path / name) as file:
            file.write(content)

    def write_frame(self, name: str, frame: pl.DataFrame) -> None:
        content = io.BytesIO()
        frame.write_parquet(content)
        self.write(name, content.getvalue())

    @cached_property
    def _asked(self) -> pl.DataFrame:
        """As it was when this run began."""
        asked = self.read("asked.parquet", pl.read_parquet)
        return pl.DataFrame(schema=_ASKED) if asked is None else asked

    def _sheets(self) -> list[Path]:
        return sorted(filter(self._is_sheet, self.path.glob("*.csv")))

    def _is_sheet(self, path: Path) -> bool:
        return bool(re.fullmatch(self.SHEETS, path.name))

    def _is_blank(self, sheet: Path) -> bool:
        written = self._asked.filter(sheet=sheet.name)["digest"].head(1).to_list()
        return written == [digest_of(sheet)] or bool(_BLANK_SHEET.fullmatch(sheet.read_bytes()))


def write_for_spreadsheets(rows: pl.DataFrame, path: Path) -> None:
    """Excel garbles any text but ASCII, unless the file begins with a byte order mark."""
    write_table(rows, path)
    if not (content := path.read_bytes()).isascii():
        with atomic_write(path) as file:
            file.write(codecs.BOM_UTF8 + content)


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
