"""The files that `shortlist certify` keeps from one run to the next."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import polars as pl

from shortlist.certifying.audit import Audit, Progress
from shortlist.certifying.sheets import SheetFolder, digest_of
from shortlist.files.writing import write_table


@dataclass(frozen=True)
class Folder(SheetFolder):
    IF_DAMAGED: ClassVar[str] = (
        "Put back a copy of it, or remove it: the same labels and target give the same draw."
    )

    def audit(self) -> Audit | None:
        return self.read("draw.bin", Audit.from_bytes)

    def keep_audit(self, audit: Audit) -> None:
        self.write("draw.bin", audit.to_bytes())

    def seen_labels(self, audit: Audit | None) -> pl.DataFrame | None:
        """The latest label and confidence of every case that the folder has known."""
        seen = self.seen()
        return audit.cases.select("case", "label", "confidence") if seen is None and audit else seen

    def deliver(self, progress: Progress, out: Path | None) -> tuple[Path, Path, str]:
        """Write the labels and the statement, and return their paths and its text."""
        self.clear()
        out = out or self.path / "delivered.csv"
        write_table(progress.delivered(), out)
        text = progress.statement(out.name, digest_of(out))
        self.write("statement.txt", f"{text}\n".encode())
        return out, self.path / "statement.txt", text
