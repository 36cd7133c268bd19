"""Every answer that the lead has given, with the file that it came from.

Sheets are read again on every run, and so is a file that stays on the command line. So an answer counts as
given when it first appears in its file, and it then replaces older ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import polars as pl

from shortlist.base.messages import quoted
from shortlist.certifying.answers import CANNOT_TELL, TRUTHS, latest_truths

_ENTRIES = TRUTHS | {"file": pl.String, "column": pl.String, "turn": pl.Int64, "stands": pl.Boolean}
UNKNOWN_FILE = ""
"""The first format of the folder did not record where an answer came from."""


class Reading(NamedTuple):
    """The answers that one file holds now."""

    file: str
    column: str
    truths: pl.DataFrame
    emptied: Sequence[str] = ()
    """The cases whose earlier answer in this file, if there was one, is taken back."""
    priority: int = 0
    """Of two answers that are new in one run, that of the higher priority stands. A tie is an error."""


@dataclass(frozen=True, eq=False)
class Ledger:
    entries: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_ENTRIES))

    @classmethod
    def of(cls, entries: pl.DataFrame) -> "Ledger":
        if "file" not in entries.columns:
            unknown = pl.lit(UNKNOWN_FILE)
            entries = entries.with_columns(file=unknown, column=unknown, turn=0, stands=True)
        return cls(entries.select(*_ENTRIES).cast(pl.Schema(_ENTRIES)))

    def truths(self) -> pl.DataFrame:
        return latest_truths(self.entries.filter("stands").select(*TRUTHS))

    def ever_answered(self) -> pl.DataFrame:
        """Also the answers that were taken back, as "cannot tell": the lead has seen those cases too."""
        withdrawn = self.entries.filter(~pl.col("stands")).select("case", truth=pl.lit(None, pl.String))
        return latest_truths(withdrawn, self.truths())

    def from_file(self, file: str) -> pl.DataFrame:
        return self.entries.filter(pl.col("stands"), file=file).select(*TRUTHS)

    def without(self, file: str) -> "Ledger":
        return Ledger(self.entries.filter(pl.col("file") != file))

    def after(self, readings: Sequence[Reading]) -> "Ledger":
        ledger, fresh = self, []
        turn = self.entries["turn"].to_numpy().max(initial=0) + 1
        for reading in sorted(readings, key=lambda each: each.priority):
            of_file = pl.col("file") == reading.file
            # Another column for some of the same cases corrects a misreading, so nothing of that is left.
            overlaps = pl.col("case").is_in(reading.truths["case"].implode()).any().over("file", "column")
            entries = ledger.entries.filter(~(of_file & (pl.col("column") != reading.column) & overlaps))
            is_emptied = of_file & pl.col("case").is_in(pl.Series(reading.emptied, dtype=pl.String).implode())
            ledger = Ledger(entries.with_columns(pl.col("stands") & ~is_emptied))
            before = latest_truths(ledger.from_file(reading.file))
            new = reading.truths.join(before, list(TRUTHS), "anti", nulls_equal=True, maintain_order="left")
            fresh.append(
                new.with_columns(
                    file=pl.lit(reading.file),
                    column=pl.lit(reading.column),
                    turn=pl.lit(turn + reading.priority, pl.Int64),
                    stands=True,
                )
            )
        if not fresh:
            return ledger
        # Within one turn, a label says more than "cannot tell".
        added = pl.concat(fresh).sort("turn", pl.col("truth").is_not_null(), maintain_order=True)
        _refuse_clashes(added)
        kept = ledger.entries.join(added, ["file", "case"], "anti", maintain_order="left")
        return Ledger(pl.concat([kept, added]))

    def corrections(self, earlier: "Ledger") -> list[str]:
        """Each answer that has changed since `earlier`, or overrules another that is new, in words."""
        now = self.truths().rename({"truth": "now"})
        new = self.entries.join(earlier.entries, ["file", "case", "turn"], "anti", maintain_order="left")
        said = pl.concat([earlier.truths(), new.select(*TRUTHS)]).join(now, "case", maintain_order="left")
        changed = said.filter(pl.col("truth").ne_missing(pl.col("now"))).unique("case", maintain_order=True)
        return [
            f"{quoted(case)} from {quoted(old or CANNOT_TELL)} to {quoted(label or CANNOT_TELL)}"
            for case, old, label in changed.rows()
        ]


def _refuse_clashes(added: pl.DataFrame) -> None:
    standing = added.drop_nulls("truth").filter(pl.col("turn") == pl.col("turn").max().over("case"))
    distinct = standing.unique(list(TRUTHS), maintain_order=True).select(*TRUTHS, "file")
    if len(clashes := distinct.filter(pl.col("case").is_duplicated()).sort("case", maintain_order=True)):
        (case, truth, file), (_, other, other_file) = clashes.head(2).rows()
        raise ValueError(
            f"The case {quoted(case)} is {quoted(truth)} in {Path(file).name} but {quoted(other)} in "
            f"{Path(other_file).name}. Correct one of them."
        )
