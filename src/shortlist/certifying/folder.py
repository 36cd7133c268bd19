"""The files that `shortlist certify` keeps from one run to the next."""

import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import polars as pl

from shortlist.base.atomic import atomic_write
from shortlist.certifying.audit import TRUTHS, Audit, Progress
from shortlist.files.writing import write_table

_BLANK_SHEET = re.compile(rb'case,truth\n(?:(?:"(?:[^"]|"")*+"|[^,\n]*+),\n)*+')


@dataclass(frozen=True)
class Folder:
    path: Path

    def audit(self) -> Audit | None:
        with self._reading("draw.bin") as content:
            return None if content is None else Audit.from_bytes(content)

    def truths(self) -> pl.DataFrame:
        """Every truth that an earlier run was given."""
        with self._reading("truths.parquet") as content:
            return pl.DataFrame(schema=TRUTHS) if content is None else pl.read_parquet(content)

    def keep_audit(self, audit: Audit) -> None:
        self._write("draw.bin", audit.to_bytes())

    def keep_truths(self, truths: pl.DataFrame) -> None:
        content = io.BytesIO()
        truths.write_parquet(content)
        self._write("truths.parquet", content.getvalue())

    def refuse_own_files(self, *inputs: Path, out: Path | None) -> None:
        """Each run writes some files anew, and reads others."""
        for path in (*inputs, *filter(None, [out])):
            is_lost = _is_sheet(path) if path is out else path.name == "delivered.csv"
            if is_lost and path.resolve().parent == self.path.resolve():
                raise ValueError(f"{path} is a file that certify keeps, and would be lost. Use another name.")

    def filled_sheets(self) -> list[Path]:
        return [path for path in self._sheets() if not _is_blank(path)]

    def write_sheet(self, step: str, cases: pl.Series) -> Path:
        """A sheet that the lead has touched is never replaced: the cases then go into a new one."""
        self._clear()
        names = (f"{step}.csv" if number == 1 else f"{step}-{number}.csv" for number in count(1))
        path = next(self.path / name for name in names if not (self.path / name).exists())
        write_table(cases.to_frame("case").with_columns(truth=pl.lit(None, pl.String)), path)
        return path

    def deliver(self, progress: Progress, out: Path | None) -> tuple[Path, Path, str]:
        """Write the labels and the statement, and return their paths and its text."""
        self._clear()
        out = out or self.path / "delivered.csv"
        write_table(progress.delivered(), out)
        with out.open("rb") as file:
            text = progress.statement(out.name, hashlib.file_digest(file, "sha256").hexdigest())
        self._write("statement.txt", f"{text}\n".encode())
        return out, self.path / "statement.txt", text

    def _clear(self) -> None:
        """Remove what an earlier run wrote for a step that is no longer the next."""
        blank = [path for path in self._sheets() if _is_blank(path)]
        for path in (self.path / "statement.txt", self.path / "delivered.csv", *blank):
            path.unlink(missing_ok=True)

    def _sheets(self) -> list[Path]:
        return sorted(filter(_is_sheet, self.path.glob("*.csv")))

    def _write(self, name: str, content: bytes) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        with atomic_write(self.path / name) as file:
            file.write(content)

    @contextmanager
    def _reading(self, name: str) -> Iterator[bytes | None]:
        path = self.path / name
        try:
            yield path.read_bytes() if path.exists() else None
        except (ValueError, TypeError, pl.exceptions.PolarsError) as error:
            raise ValueError(
                f"{path} cannot be read: {error}. Put back a copy of it, or remove it: the same labels and "
                "target give the same draw."
            ) from None


def _is_sheet(path: Path) -> bool:
    return bool(re.fullmatch(r"(audit|check)(-\d+)?\.csv", path.name))


def _is_blank(sheet: Path) -> bool:
    return bool(_BLANK_SHEET.fullmatch(sheet.read_bytes()))
