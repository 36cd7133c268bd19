"""The files that `shortlist label` keeps from one run to the next."""

import base64
import json
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from shortlist.base.messages import counted, log, quoted
from shortlist.certifying.audit import Audit
from shortlist.certifying.sheets import SheetFolder, digest_of
from shortlist.labelling.job import Plan
from shortlist.labelling.planner import Round

FORMAT_VERSION = 1
RECORD = "job.json"


@dataclass(frozen=True)
class Record:
    flags: dict[str, Any] = field(default_factory=dict)
    plan: Plan = field(default_factory=Plan)
    written: dict[str, str] = field(default_factory=dict)
    """The digest of each table of results, by which an edit is noticed."""


@dataclass(frozen=True)
class JobFolder(SheetFolder):
    SHEETS: ClassVar[str] = r"(learn|audit|check)(-\d+)?\.csv"
    RESULTS: ClassVar[tuple[str, ...]] = ("statement.txt", "delivered.csv", "changes.csv", "model.shortlist")

    def record(self) -> Record:
        if not (self.path / RECORD).exists() and (self.path / "draw.bin").exists():
            raise ValueError(f"{self.path} is a folder of certify. Give --folder another name.")
        return self.read(RECORD, self._parse) or Record()

    def keep_record(self, record: Record) -> None:
        """One file holds the rounds and the draw, so that no kill can part them."""
        plan, audit = record.plan, record.plan.audit
        document = {
            "version": FORMAT_VERSION,
            "flags": record.flags,
            "written": record.written,
            "rounds": [asdict(each) for each in plan.rounds],
            "spent": plan.spent,
            "asked": plan.asked,
            "audit": audit and base64.b64encode(audit.to_bytes()).decode(),
        }
        lines = (f"{self.encoded(key)}: {self.encoded(value)}" for key, value in document.items())
        self.write(RECORD, ("{\n" + ",\n".join(lines) + "\n}\n").encode())

    def encoded(self, value: Any) -> str:
        return json.dumps(value, default=lambda path: {"path": [self.relative(path)]})

    def rescue_edits(self, written: dict[str, str]) -> None:
        """Each run writes its results anew, so one that the lead has typed in is moved aside first."""
        for name, digest in written.items():
            if (path := self.path / name).exists() and digest_of(path) != digest:
                spare = (path.with_stem(f"{path.stem}-edited-{number}") for number in count(1))
                kept = path.rename(next(each for each in spare if not each.exists()))
                log.warning(
                    f"Warning: {path} was edited, and is now {kept.name}. No answers were read from it. If "
                    "it holds some, put them in a column 'truth' and give it with --truth."
                )

    def refuse_other_cases(
        self, contents: pl.DataFrame, seen: pl.DataFrame, matter: pl.Series, name: str
    ) -> None:
        """Answers and the audit belong to the cases that they were given for. `matter` are those cases."""
        both = seen.filter(pl.col("case").is_in(matter.implode())).join(contents, "case", suffix="\0")
        columns = [column for column in seen.columns[1:] if column in contents.columns]
        differs = pl.any_horizontal(
            False, *(pl.col(each).ne_missing(pl.col(f"{each}\0")) for each in columns)
        )
        if len(changed := both.filter(differs)["case"]):
            name += " (by its images, or else its features or first source)" if columns == ["key"] else ""
            raise ValueError(
                f"{name} has other contents than before for {counted(len(changed), 'case')}, such as "
                f"{quoted(changed[0])}, so the answers in {self.path} may not be theirs. For a new batch, "
                "give --folder a new name. If the rows were sorted, give the table as it was. If each id "
                "does still mean the same case, add --same-cases."
            )

    def _parse(self, content: bytes) -> Record:
        def paths(entry: dict[str, Any]) -> Any:
            if not isinstance(entry.get("path"), list):
                return entry
            path = (self.path.resolve() / entry["path"][0]).resolve()
            return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path

        document = json.loads(content, object_hook=paths)
        if document["version"] > FORMAT_VERSION:
            raise ValueError("it was written by a newer release, so upgrade shortlist")
        audit = document["audit"] and Audit.from_bytes(base64.b64decode(document["audit"]))
        rounds = tuple(Round(**each) for each in document["rounds"])
        plan = Plan(rounds, document["asked"], audit, tuple(document["spent"]))
        return Record(document["flags"], plan, document["written"])
